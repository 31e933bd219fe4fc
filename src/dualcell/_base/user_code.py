"""A user's own function: loading it from ``file.py:name``, naming it, and telling its faults."""

import re
import sys
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

from dualcell._base.errors import InputError, did_you_mean

Function = Callable[..., Any]

_SPEC = re.compile(r"(?P<file>.+\.py)(?::(?P<name>[^:/\\]*))?", re.IGNORECASE)
_PACKAGE = str(Path(__file__).parents[1])


def names_function(option: str) -> bool:
    """Whether an option's value has the form ``file.py:name``. Only a command line may obey it."""
    return bool(_SPEC.fullmatch(option))


def load_function(option: str) -> Function:
    """Run the file of ``file.py:name``, as a module that can import its neighbours.

    The module is left out of `sys.modules`, so its functions travel to workers by value.

    Raises:
        InputError: The file is missing or fails, or it has no such function.
    """
    spec = _SPEC.fullmatch(option)
    assert spec is not None
    path, name = Path(spec["file"]).expanduser(), spec["name"]
    if not name:
        raise InputError(f"{option}: name the function too, as in {spec['file']}:my_function.")
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}.") from None
    module = ModuleType(f"_own_{path.stem}")
    module.__file__ = str(path)
    if (folder := str(path.absolute().parent)) not in sys.path:
        sys.path.append(folder)
    sys.modules[module.__name__] = module  # Dataclasses look for it while the file runs.
    try:
        exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(f"{path} could not be loaded.\n{own_traceback(error)}") from None
    finally:
        del sys.modules[module.__name__]
    function = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(f"{path} has no function {name!r}.{did_you_mean(name, known)}")
    return function


def load_functions(options: Iterable[str]) -> dict[str, Function]:
    """The functions among these options, each under its name, or its option where names repeat."""
    specs = list(dict.fromkeys(filter(names_function, options)))
    names = [spec.rpartition(":")[2] for spec in specs]
    return {
        name if names.count(name) == 1 else spec: load_function(spec)
        for name, spec in zip(names, specs, strict=True)
    }


def function_name(function: Function) -> str:
    """What to call a function in a table."""
    inner = getattr(function, "func", function)  # Of a `functools.partial`.
    return str(getattr(inner, "__name__", type(inner).__name__)).strip("<>")


def own_traceback(error: BaseException) -> str:
    """The traceback of an error in a user's code, from that code's first frame on."""
    frames = error.__traceback__
    while frames and frames.tb_frame.f_code.co_filename.startswith(_PACKAGE):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()
