"""Gives a command the flags of a class of options."""

import inspect
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from dualcell._base.user_code import Function, load_function, names_function
from dualcell._options.described import Option, described

Command = Callable[..., None]

_LISTED_LAST = ("out", "as_json")
_METAVARS = {int: "N", float: "NUMBER", str: "NAME"}


def takes_flags(options: type, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add a flag for each option that the command lacks. Its ``**options`` gets those typed."""

    def decorate(command: Command) -> Command:
        parameters = inspect.signature(command).parameters
        own = [each for each in parameters.values() if each.kind != each.VAR_KEYWORD]
        taken = {*without, *parameters}
        added = [_flag(each) for name, each in described(options).items() if name not in taken]
        context = inspect.Parameter(
            "_context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context
        )

        def call(*given: Any, _context: typer.Context, **values: Any) -> None:
            for each in added:
                source = _context.get_parameter_source(each.name)
                if source is not None and source.name == "DEFAULT":
                    del values[each.name]
            command(*given, **values)

        every = sorted([*own, *added, context], key=lambda each: each.name in _LISTED_LAST)
        return with_parameters(call, command, every)

    return decorate


def with_parameters(call: Command, like: Command, every: Sequence[inspect.Parameter]) -> Command:
    """Make Typer see `call` as having these parameters, and the name and help of `like`."""
    call.__name__, call.__doc__ = like.__name__, like.__doc__
    call.__annotations__ = {each.name: each.annotation for each in every}
    keywords = [each.replace(kind=each.KEYWORD_ONLY) for each in every]
    call.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    return call


def out_flag(files: str) -> Any:
    """For ``Annotated[Folder, ...]``: ``--out``, of a command that writes these files."""
    return typer.Option(metavar="DIR", help=f"Write {files}, summary.json and report.html here.")


Folder = Path | None
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in users.count=100."),
]


def loaded(value: str) -> str | Function:
    """The function of ``file.py:name``; any other value as it is."""
    return load_function(value) if names_function(value) else value


def all_loaded(values: Sequence[str] | None) -> list[str | Function] | None:
    """`loaded`, once for each value of a repeated flag; None if it was not given."""
    return [loaded(value) for value in dict.fromkeys(values)] if values else None


def _flag(about: Option) -> inspect.Parameter:
    metavar = about.unit.upper().replace("/", "P") or _METAVARS.get(about.kind)
    flag = typer.Option(about.flag, metavar=metavar, help=about.help)
    kind = about.kind | None if about.default is None else about.kind
    return inspect.Parameter(
        about.keyword,
        inspect.Parameter.KEYWORD_ONLY,
        default=about.default,
        annotation=Annotated[kind, flag],
    )
