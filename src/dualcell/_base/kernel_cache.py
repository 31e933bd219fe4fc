"""Numba's disk cache of compiled kernels, with three corrections.

A damaged file, or a folder that cannot be written, makes Numba raise in every later run; here it
only costs a compilation. Before loading a kernel, Numba imports its whole compiler, and SciPy with
it, which takes longer than all the rest of a small solve; loaded code needs only the runtime. And
Numba checks only a kernel's own file for changes, not those of the kernels that it calls. The last
two lean further on Numba's internals, so they apply only to versions that were tested. A version
that has no place even for the first gets Numba's plain cache.
"""

from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

try:
    from numba.core.caching import FunctionCache
except ImportError:
    FunctionCache = object  # Which takes no function, so that `enable_cache` falls back.

_TESTED = ((0, 61), (0, 68))  # The oldest and the newest version of Numba.


def is_tested_numba() -> bool:
    """Whether this version's private options and modules are known to work as they are used."""
    return bool(_TESTED[0] <= numba.version_info.short <= _TESTED[1])


class _SturdyCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return self._load(sig, target_context)
        except Exception:  # A damaged file, or one from another version: compile again.
            return None

    def _load(self, sig: Any, target_context: Any) -> Any:
        return super().load_overload(sig, target_context)

    def save_overload(self, sig: Any, data: Any) -> None:
        for _ in range(2):
            try:
                return super().save_overload(sig, data)
            except Exception:
                # Either the index is damaged, and the second try makes a new one; or it now
                # points at a file that could not be replaced, which may hold an older kernel.
                with suppress(OSError, AttributeError):
                    Path(self._cache_file._index_path).unlink()


class _QuickCache(_SturdyCache):
    def _load(self, sig: Any, target_context: Any) -> Any:
        from numba.core.runtime import rtsys

        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        return (*super()._index_key(sig, codegen), _callee_stamps(self._py_func))


@cache
def _callee_stamps(function: Any) -> tuple[float, ...]:
    """When the files of all the kernels that `function` calls, at any depth, last changed."""
    callees, waiting = set(), [function]
    while waiting:  # The names include attributes, so a kernel may seem to call itself.
        caller = waiting.pop()
        for name in caller.__code__.co_names:
            callee = getattr(caller.__globals__.get(name), "py_func", None)
            if callee is not None and callee not in callees:
                callees.add(callee)
                waiting.append(callee)
    return tuple(sorted({Path(each.__code__.co_filename).stat().st_mtime for each in callees}))


def enable_cache(dispatcher: Any) -> None:
    """Cache beside the source, else in the user's cache folder, else nowhere."""
    with suppress(RuntimeError):  # No folder is writable: compile in every run.
        try:
            kind = _QuickCache if is_tested_numba() else _SturdyCache
            dispatcher._cache = kind(dispatcher.py_func)
        except TypeError:
            dispatcher.enable_caching()
