"""The public surface of the installed dualcell: names, arguments and flags.

``python -m tests.releases.surface`` prints it, to pin a new release.
"""

import dataclasses
import inspect
import json

import typer

import dualcell
from dualcell._cli.app import app


def arguments(function):
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": None if each.default is each.empty else repr(each.default),
        }
        for each in inspect.signature(function).parameters.values()
    ]


def python_surface():
    """From each dotted public name to its arguments; None for what is not a function."""
    found = {}
    for name in dualcell.__all__:
        thing = getattr(dualcell, name)
        found[name] = arguments(thing) if inspect.isfunction(thing) else None
        members = []
        if inspect.ismodule(thing):
            members = thing.__all__
        elif inspect.isclass(thing):
            fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
            members = [*vars(thing), *(field.name for field in fields)]
        for member in (member for member in members if not member.startswith("_")):
            value = getattr(thing, member, None)
            found[f"{name}.{member}"] = arguments(value) if inspect.isfunction(value) else None
    found["InfeasibleError.__init__"] = arguments(dualcell.InfeasibleError.__init__)
    return found


def command_surface():
    """From each command to its flags, each with its default and whether it is required."""
    group = typer.main.get_command(app)
    return {
        name: {
            flag if flag.startswith("-") else "(argument)": {
                "default": getattr(option.default, "value", option.default),
                "required": option.required,
            }
            for option in command.params
            for flag in option.opts
        }
        for name, command in {"": group, **group.commands}.items()
    }


if __name__ == "__main__":
    print(json.dumps({"python": python_surface(), "commands": command_surface()}, indent=1))
