"""A user's function in a study: which code it uses, and whether that has changed."""

import ast
import dis
import hashlib
import importlib.util
import inspect
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import accumulate
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from dualcell._base.user_code import Function

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))


class LateImport(NamedTuple):
    """A module of the user's that a function imports while it runs."""

    name: str
    module: ModuleType


_Part = str | ModuleType | LateImport


def own_modules(function: Function) -> tuple[set[ModuleType], dict[str, ModuleType]]:
    """The user's modules that a function uses, and by name those that it imports as it runs."""
    parts = list(_parts(function, set()))
    late = dict(part for part in parts if isinstance(part, LateImport))
    return {part for part in parts if isinstance(part, ModuleType)}, late


def code_hash(function: Function) -> str:
    """A hash of a function's code, and of the user's own functions and constants that it uses.

    Comments and line numbers are no part of it, nor is what lists and dicts gather at run time.
    """
    texts = (part for part in _parts(function, set()) if isinstance(part, str))
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()


def _parts(thing: Any, seen: set[int]) -> Iterator[_Part]:
    """Texts that describe `thing`, and the user's own modules that it comes from."""
    if isinstance(thing, str | bytes | int | float | np.generic | Path | None):
        yield repr(thing)
    elif isinstance(thing, np.ndarray):
        yield f"{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
    elif isinstance(thing, tuple | frozenset):
        for item in thing if isinstance(thing, tuple) else sorted(thing, key=repr):
            yield from _parts(item, seen)
    elif id(thing) not in seen:
        seen.add(id(thing))
        yield from _code_parts(thing, seen)


def _code_parts(thing: Any, seen: set[int]) -> Iterator[_Part]:
    if isinstance(thing, CodeType):
        yield from _parts((thing.co_code, thing.co_names, thing.co_consts), seen)
    elif isinstance(thing, partial):
        yield from _parts((thing.func, thing.args, *thing.keywords.items()), seen)
    elif isinstance(thing, MethodType):
        yield from _parts((thing.__func__, thing.__self__), seen)
    elif isinstance(thing, ModuleType):
        if _is_own(thing):
            yield thing
            yield from _parts(_named(vars(thing)), seen)
    elif isinstance(thing, FunctionType | type) and _is_own(sys.modules.get(thing.__module__)):
        if module := sys.modules.get(thing.__module__):
            yield module
        if isinstance(thing, type):
            yield from _parts((*thing.__bases__, *_named(vars(thing))), seen)
        else:
            yield from _function_parts(thing, seen)
    elif hasattr(thing, "__wrapped__"):  # As by a cache, or by Numba.
        yield from _parts(thing.__wrapped__, seen)
    elif isinstance(thing, FunctionType | type):
        yield f"{thing.__module__}.{thing.__qualname__}"
    elif _is_own(sys.modules.get(type(thing).__module__)):
        yield from _parts((type(thing), *_named(getattr(thing, "__dict__", {}))), seen)


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[_Part]:
    names = sorted(set(_names(function.__code__)) & function.__globals__.keys())
    held = [function.__defaults__, *(function.__kwdefaults__ or {}).items()]
    held += [function.__globals__[name] for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is not set yet.
            held.append(cell.cell_contents)
    yield from _parts((function.__code__, *held), seen)
    for name in sorted(set(_imports(function.__code__, function.__globals__.get("__package__")))):
        if (module := _own_module(name)) is not None:
            yield LateImport(name, module)
            yield from _parts(module, seen)
            with suppress(OSError, TypeError, SyntaxError):  # For its lists and dicts.
                yield ast.dump(ast.parse(inspect.getsource(module)))
    with suppress(OSError, TypeError, SyntaxError):  # The lists and dicts that its file sets up.
        for statement in ast.parse("".join(inspect.findsource(function)[0])).body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                found = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
                if any(isinstance(node.ctx, ast.Store) and node.id in names for node in found):
                    yield ast.dump(statement)


def _imports(code: CodeType, package: str | None) -> Iterator[str]:
    """The names that its imports may stand for, and those of the packages that hold them."""
    names, steps = (
        [],
        [each for each in dis.get_instructions(code) if each.opname != "EXTENDED_ARG"],
    )
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):
                name = importlib.util.resolve_name("." * level.argval + step.argval, package)
                names += [name, *(f"{name}.{member}" for member in members.argval or ())]
    if {"import_module", "__import__"} & {*code.co_names}:
        names += [each for each in code.co_consts if isinstance(each, str)]
    for name in names:
        yield from accumulate(name.split("."), "{}.{}".format)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _imports(inner, package)


def _own_module(name: str) -> ModuleType | None:
    """Imports it if it is the user's. No library is imported, and a failure is left to the rows."""
    with suppress(Exception, SystemExit):
        spec = importlib.util.find_spec(name.partition(".")[0])
        places = [spec.origin] if spec and spec.has_location else []
        places += (spec and spec.submodule_search_locations) or []
        if places and not _is_installed(str(places[0])):
            return importlib.import_module(name)
    return None


def _is_installed(path: str) -> bool:
    return path.startswith(_LIBRARIES) or "-packages" in path


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _named(members: Any) -> tuple[Any, ...]:
    """A namespace's entries, without those that Python itself makes."""
    kept = ((name, value) for name, value in members.items() if callable(value) or name[:2] != "__")
    return tuple(kept)


def _is_own(module: ModuleType | None) -> bool:
    """Whether a module is the user's, as opposed to installed. None is one that was only run."""
    if module is None or module.__name__ == "__main__":
        return True
    file = getattr(module, "__file__", None)
    return bool(file) and not _is_installed(str(file))
