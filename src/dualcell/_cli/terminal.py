"""Runs a command's work: progress and warnings on standard error, and the exit status."""

import json
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NoReturn, TypeVar

import typer

from dualcell import __version__
from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError, InputWarning
from dualcell._cli import process
from dualcell._cli.process import BAD_INPUT, INFEASIBLE, INTERRUPTED
from dualcell._cli.wrapping import width_of, wrapped

_Outcome = TypeVar("_Outcome")

_QUIET_S = 1.0
_LOG_EVERY_S = 5.0


def printable(text: str) -> str:
    """Show control characters as escapes, so that text from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Print a line that is not a result: a note, a warning or an error.

    It is wrapped for a terminal, or to ``COLUMNS``. In a log it stays one line, for ``grep``.
    """
    text = printable(message)
    if sys.stderr.isatty() or "COLUMNS" in os.environ:
        text = wrapped(text, width_of(sys.stderr))
    print(text, file=sys.stderr, flush=True)


def show(text: str, *, wrap: bool = True) -> None:
    """Print a result, with its prose wrapped. What the encoding lacks is shown as escapes."""
    encoding = sys.stdout.encoding or "utf-8"
    text = printable(text).encode(encoding, "backslashreplace").decode(encoding)
    print(wrapped(text, width_of(sys.stdout)) if wrap else text, flush=True)


def show_json(data: object) -> None:
    """Print strict JSON."""
    show(json.dumps(data, indent=2, allow_nan=False), wrap=False)


def run(
    work: Callable[[], _Outcome], *, interruptible: bool = False, as_json: bool = False
) -> _Outcome:
    """Do `work`, show its progress once it has taken a second, and turn errors into exits.

    Compiled code and HiGHS do not notice Ctrl-C, so the work runs on a thread while this one
    waits, and Ctrl-C ends the process. Work that has to clean up (it writes files, or has
    workers) is `interruptible`: it runs on this thread and gets the KeyboardInterrupt.
    With `as_json`, minimum rates that cannot be met are also told as JSON on standard output.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            _announce_compilation()
            with process.raising_interrupts():
                return _with_progress(work, interruptible)
    except KeyboardInterrupt:
        _fail("Stopped.", INTERRUPTED)
    except InputError as error:
        _fail(f"error: {error}", BAD_INPUT)
    except InfeasibleError as error:
        if as_json:
            show_json(_infeasible_summary(error))
        _fail(f"infeasible: {error}", INFEASIBLE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"error: {place}{error.strerror or error}", BAD_INPUT)
    except MemoryError:
        _fail("error: there is not enough memory for a network of this size.", BAD_INPUT)


def _with_progress(work: Callable[[], _Outcome], interruptible: bool) -> _Outcome:
    display = _Display()
    outcome: Future[_Outcome] = Future()

    def attempt() -> None:
        try:
            with progress.listening(display.update):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    shower = threading.Thread(target=display.show_until, args=(outcome,), daemon=True)
    shower.start()
    if interruptible:
        attempt()
    else:
        try:
            threading.Thread(target=attempt, daemon=True).start()
            while not wait([outcome], 0.2).done:
                pass
        except KeyboardInterrupt:
            display.close()
            say("Stopped. Nothing was written.")
            os._exit(INTERRUPTED)
    shower.join()
    return outcome.result()


def _infeasible_summary(error: InfeasibleError) -> dict[str, Any]:
    from dualcell._results.result import FORMAT_VERSION

    return {
        "format_version": FORMAT_VERSION,
        "dualcell_version": __version__,
        "status": "infeasible",
        "proven": bool(error.proven),
        "ues": list(error.ues),
        "cells": list(error.cells),
        "floor_mbps": float(error.floor_mbps),
        "message": str(error),
    }


def _fail(message: str, status: int) -> NoReturn:
    say(message)
    raise typer.Exit(status)


_compiling = threading.Event()


def _announce_compilation() -> None:
    from dualcell._base.compiled import on_compile

    on_compile(_say_compiling)


def _say_compiling() -> None:
    if not _compiling.is_set():
        _compiling.set()
        say("Compiling for this machine. This is done once; later runs start at once.")


class _Display:
    """A progress bar on a terminal; a line every few seconds in a log."""

    def __init__(self) -> None:
        self._state: tuple[str, int | None, int | None] = ("Working", None, None)
        self._bar: Any = None

    def update(self, stage: str, done: int | None, total: int | None) -> None:
        self._state = (stage, done, total)

    def _now(self) -> tuple[str, int | None, int | None]:
        from dualcell._base.compiled import is_compiling

        return ("Compiling", None, None) if is_compiling() else self._state

    def show_until(self, outcome: Future[Any]) -> None:
        began = time.monotonic()
        if not sys.stderr.isatty():
            while not wait([outcome], _LOG_EVERY_S).done:
                stage, done, total = self._now()
                count = f": {done:,} of {total:,}" if total else ""
                say(f"{stage}{count} ({time.monotonic() - began:.0f} s)")
        elif not wait([outcome], _QUIET_S).done:
            from rich import progress as rich
            from rich.console import Console

            self._bar = rich.Progress(
                rich.TextColumn("{task.description}", markup=False),
                rich.BarColumn(),
                rich.TaskProgressColumn(),
                rich.TimeElapsedColumn(),
                console=Console(stderr=True),
                transient=True,
                redirect_stdout=False,
            )
            task = self._bar.add_task("", total=None)
            self._bar.start()
            while not wait([outcome], 0.1).done:
                stage, done, total = self._now()
                self._bar.tasks[0].total = total
                self._bar.update(task, description=stage, completed=done or 0)
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
