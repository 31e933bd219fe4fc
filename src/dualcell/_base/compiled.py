"""Numba kernels, and the threads that run them."""

import os
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numba

from dualcell._base.kernel_cache import enable_cache, is_tested_numba

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")

_thread_cap: ContextVar[int | None] = ContextVar("thread_cap", default=None)
_PRIVATE_OPTIONS = {"_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"}  # They only add speed.


def kernel_with(**options: Any) -> Callable[[_Function], _Function]:
    """Like `kernel`, with more of Numba's options, such as ``inline`` or ``fastmath``."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def decorate(function: _Function) -> _Function:
        known = options.keys() - (() if is_tested_numba() else _PRIVATE_OPTIONS)
        compiled = numba.njit(**{name: options[name] for name in known})(function)
        if compiled is not function:  # It is the same with NUMBA_DISABLE_JIT set.
            enable_cache(compiled)
        return cast(_Function, compiled)

    return decorate


def kernel(function: _Function) -> _Function:
    """Compile on first use, cache on disk, and release the GIL while running."""
    return kernel_with()(function)


# For kernels that make no array, and so need not count references: they compile and run faster.
# An inner one is faster still to compile, but only other kernels can call it.
entry_kernel = kernel_with(_nrt=False)
inner_kernel = kernel_with(_nrt=False, no_cpython_wrapper=True)


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """How many threads a job may use: all cores, unless capped here or by NUMBA_NUM_THREADS."""
    return _thread_cap.get() or min(core_count(), numba.config.NUMBA_NUM_THREADS)


@contextmanager
def threads(count: int) -> Iterator[None]:
    """Set the threads that `in_threads` uses, as a study does in each of its workers."""
    token = _thread_cap.set(count)
    try:
        yield
    finally:
        _thread_cap.reset(token)


def in_threads(work: Callable[[_Item], _Answer], items: Iterable[_Item]) -> list[_Answer]:
    """Map in order on plain threads, which (unlike Numba's own) are safe to nest and to fork."""
    items = list(items)
    count = min(thread_count(), len(items))
    if count <= 1:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(count)
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


class _Compilations:
    """Hears of each kernel that is compiled, as opposed to loaded. Numba does one at a time."""

    def __init__(self) -> None:
        self.callbacks: set[Callable[[], None]] = set()
        self.seconds = 0.0
        self._starts: list[float] = []

    @property
    def is_running(self) -> bool:
        return bool(self._starts)

    def notify(self, event: Any) -> None:
        if event.is_start:
            self._starts.append(time.perf_counter())
            for callback in self.callbacks:
                callback()
            return
        started = self._starts.pop()
        if not self._starts:  # A kernel's time includes that of the kernels that it calls.
            self.seconds += time.perf_counter() - started


_compilations = _Compilations()
with suppress(ImportError, AttributeError):  # Without it, compiling is silent and takes its time.
    from numba.core.event import Listener, register

    Listener.register(_Compilations)
    register("numba:compile", _compilations)


def on_compile(callback: Callable[[], None]) -> None:
    """Call `callback` whenever a kernel has to be compiled."""
    _compilations.callbacks.add(callback)


def is_compiling() -> bool:
    """Whether any thread is compiling a kernel now."""
    return _compilations.is_running


def working_clock() -> float:
    """Seconds that stand still during compilation, so that a first run gets its whole limit."""
    return time.perf_counter() - _compilations.seconds
