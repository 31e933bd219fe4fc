"""Gives a public function the keywords of a class of options."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any, TypeVar, cast

from dualcell._base.errors import did_you_mean
from dualcell._options.described import Option, described

_Function = TypeVar("_Function", bound=Callable[..., Any])

_END_OF_ARGS = re.compile(r"\n\n(?=Returns:|Raises:)|\Z")


def takes_options(options: type, without: Collection[str] = ()) -> Callable[[_Function], _Function]:
    """Spell out a function's ``**options`` in its signature and under its docstring's Args.

    The function gets only those that were given, as `Options.given` takes them. An option that it
    has as an argument of its own is left to it.
    """

    def decorate(function: _Function) -> _Function:
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        taken = {*without, *(each.name for each in own)}
        added = [each for name, each in described(options).items() if name not in taken]
        signature = signature.replace(parameters=[*own, *map(_parameter, added)])

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            for name in keywords.keys() - signature.parameters.keys():
                raise TypeError(
                    f"{function.__qualname__}() got an unexpected keyword argument {name!r}."
                    + did_you_mean(name, signature.parameters)
                )
            return function(*arguments, **keywords)

        lines = "".join(f"\n{_documented(each)}" for each in added)
        text = inspect.getdoc(function) or ""
        call.__doc__ = _END_OF_ARGS.sub(lambda end: lines + end[0], text, count=1)
        call.__signature__ = signature  # type: ignore[attr-defined]
        return cast(_Function, call)

    return decorate


def _parameter(about: Option) -> inspect.Parameter:
    kind = about.kind | None if about.default is None else about.kind
    return inspect.Parameter(
        about.keyword, inspect.Parameter.KEYWORD_ONLY, default=about.default, annotation=kind
    )


def _documented(about: Option) -> str:
    text = f"{about.keyword}: {about.help}" + (f" In {about.unit}." if about.unit else "")
    return textwrap.fill(text, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
