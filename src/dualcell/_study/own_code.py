"""A user's function in a study: sending it to workers, and telling whether it has changed."""

import ast
import hashlib
import inspect
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function

_LIBRARIES = (sysconfig.get_path("stdlib"), str(Path(__file__).parents[1]))


class Portable:
    """A function that travels with the user's own modules, and is unpacked at its first call.

    So a worker needs none of the user's files, and one that lacks a library fails only the rows
    of the function that imports it.
    """

    def __init__(self, label: str, function: Function) -> None:
        self.__name__ = label
        self._function: Function | None = function
        self._packed: bytes | None = None

    def __call__(self, *arguments: Any) -> Any:
        if self._function is None:
            assert self._packed is not None
            self._function = pickle.loads(self._packed)
        return self._function(*arguments)

    def pack(self) -> None:
        """Make it ready to be pickled."""
        own = {part for part in _parts(self._function, set()) if isinstance(part, ModuleType)}
        own = {
            each for each in own if each.__name__ not in cloudpickle.list_registry_pickle_by_value()
        }
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            self._packed = self._packed or cloudpickle.dumps(self._function)
        except Exception as error:
            raise InputError(
                f"{self.__name__} cannot be sent to workers: {error}. Create such objects inside "
                "the function, or use --jobs 1."
            ) from None
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)

    def __getstate__(self) -> dict[str, Any]:
        self.pack()
        return vars(self) | {"_function": None}


def code_hash(function: Function) -> str:
    """A hash of a function's code, and of the user's own functions and constants that it uses.

    Comments and line numbers are no part of it, nor is what lists and dicts gather at run time.
    """
    texts = (part for part in _parts(function, set()) if isinstance(part, str))
    return hashlib.sha256("\0".join(texts).encode(errors="replace")).hexdigest()


def _parts(thing: Any, seen: set[int]) -> Iterator[str | ModuleType]:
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


def _code_parts(thing: Any, seen: set[int]) -> Iterator[str | ModuleType]:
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


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[str | ModuleType]:
    names = sorted(set(_names(function.__code__)) & function.__globals__.keys())
    held = [function.__defaults__, *(function.__kwdefaults__ or {}).items()]
    held += [function.__globals__[name] for name in names]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # It is not set yet.
            held.append(cell.cell_contents)
    yield from _parts((function.__code__, *held), seen)
    with suppress(OSError, TypeError, SyntaxError):  # The lists and dicts that its file sets up.
        for statement in ast.parse("".join(inspect.findsource(function)[0])).body:
            if isinstance(statement, ast.Assign | ast.AnnAssign):
                found = (node for node in ast.walk(statement) if isinstance(node, ast.Name))
                if any(isinstance(node.ctx, ast.Store) and node.id in names for node in found):
                    yield ast.dump(statement)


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
    return bool(file) and not (str(file).startswith(_LIBRARIES) or "-packages" in str(file))
