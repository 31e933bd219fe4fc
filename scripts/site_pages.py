"""MkDocs hooks: the home page from the README, and the reference pages from the code."""

import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import Any

import griffe
import typer
from mkdocs.structure.files import File, Files
from typer.testing import CliRunner

import dualcell
import dualcell.envs
from dualcell._cli.app import app

_README = Path(__file__).parents[1] / "README.md"


def on_files(files: Files, config: Any) -> Files:
    home = re.sub(r"\]\(docs/", "](", _README.read_text(encoding="utf-8"))
    pages = {"index.md": home, "command-reference.md": _commands(), "api-reference.md": _api()}
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def _commands() -> str:
    parts = ["# Commands and flags"]
    for name in ["", *getattr(typer.main.get_command(app), "commands", ())]:
        arguments = [*name.split(), "--help"]
        shown = CliRunner().invoke(app, arguments, prog_name="dualcell").stdout
        parts.append(f"## `{f'dualcell {name}'.strip()}`\n\n```text\n{shown}```")
    return "\n\n".join(parts)


def _api() -> str:
    parts = ["# Python API", "Every public name. [Work from Python](python.md) has examples."]
    for module in (dualcell, dualcell.plots, dualcell.envs):
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name)):
            if not inspect.ismodule(getattr(module, name)):
                path = f"{module.__name__}.{name}"
                parts.append(
                    f"::: {path}\n    options:\n      heading: {path}\n      toc_label: {name}"
                )
    return "\n\n".join(parts)


class DescribedOptions(griffe.Extension):
    """Shows the keywords that ``takes_options`` adds, which the source does not spell out."""

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        if not any("takes_options" in str(each.value) for each in func.decorators):
            return
        live: Any = import_module(func.module.path)
        for name in func.path.removeprefix(f"{func.module.path}.").split("."):
            live = getattr(live, name)
        written = [
            each for each in func.parameters if each.kind != griffe.ParameterKind.var_keyword
        ]
        added = [
            griffe.Parameter(
                name,
                annotation=inspect.formatannotation(each.annotation),
                kind=griffe.ParameterKind.keyword_only,
                default=repr(each.default),
            )
            for name, each in inspect.signature(live).parameters.items()
            if name not in func.parameters
        ]
        func.parameters = griffe.Parameters(*written, *added)
        func.docstring = griffe.Docstring(live.__doc__, parent=func, parser="google")
