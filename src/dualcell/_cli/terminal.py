"""Runs a command's work: progress and warnings on standard error, and the exit status."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any, NoReturn, TypeVar

import typer

from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError, InputWarning

_Outcome = TypeVar("_Outcome")

BAD_INPUT = 2
INFEASIBLE = 3
INTERRUPTED = 130

_QUIET_S = 1.0
_LOG_EVERY_S = 5.0


def printable(text: str) -> str:
    """Show control characters as escapes, so that text from a file cannot steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def say(message: str) -> None:
    """Print a line that is not a result: a note, a warning or an error."""
    print(printable(message), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a result. What the terminal's encoding lacks is shown as escapes."""
    encoding = sys.stdout.encoding or "utf-8"
    print(printable(text).encode(encoding, "backslashreplace").decode(encoding), flush=True)


def run(work: Callable[[], _Outcome], *, interruptible: bool = False) -> _Outcome:
    """Do `work`, show its progress once it has taken a second, and turn errors into exits.

    Compiled code and HiGHS do not notice Ctrl-C, so the work runs on a thread while this one
    waits, and Ctrl-C ends the process. Work that has to clean up (it writes files, or has
    workers) is `interruptible`: it runs on this thread and gets the KeyboardInterrupt.
    """
    display = _Display()
    outcome: Future[_Outcome] = Future()

    def attempt() -> None:
        try:
            with progress.listening(display.update):
                outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    shower = threading.Thread(target=display.show_until, args=(outcome,), daemon=True)
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        _announce_compilation()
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
    try:
        return outcome.result()
    except KeyboardInterrupt:
        _fail("Stopped.", INTERRUPTED)
    except InputError as error:
        _fail(f"error: {error}", BAD_INPUT)
    except InfeasibleError as error:
        _fail(f"infeasible: {error}", INFEASIBLE)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"error: {place}{error.strerror or error}", BAD_INPUT)
    except MemoryError:
        _fail("error: there is not enough memory for a network of this size.", BAD_INPUT)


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

    def show_until(self, outcome: Future[Any]) -> None:
        began = time.monotonic()
        if not sys.stderr.isatty():
            while not wait([outcome], _LOG_EVERY_S).done:
                stage, done, total = self._state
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
                stage, done, total = self._state
                self._bar.tasks[0].total = total
                self._bar.update(task, description=stage, completed=done or 0)
            self.close()

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
