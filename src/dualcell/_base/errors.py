"""What dualcell raises and warns, and the wording that its messages share."""

import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches


class InputError(ValueError):
    """A file, table or option is wrong. The message names the place and the cause."""


class InputWarning(UserWarning):
    """The input was used, but something in it deserves a look."""


class InfeasibleError(Exception):
    """The minimum rates were not met, or no plan serves everyone or reaches its target.

    Attributes:
        proven: True where no association can meet them; False where none was found.
        ues: Ids of the users at fault.
        cells: Ids of the cells at fault; from `plan`, of a set that would serve everyone.
        floor_mbps: A rate that every user can be given at once; from `plan`, the best value found.
    """

    def __init__(
        self,
        message: str,
        proven: bool = False,
        ues: Sequence[str] = (),
        cells: Sequence[str] = (),
        floor_mbps: float = 0.0,
    ) -> None:
        super().__init__(message)
        self.proven = proven
        self.ues = tuple(ues)
        self.cells = tuple(cells)
        self.floor_mbps = floor_mbps


_recorders: ContextVar[tuple[list[str], ...]] = ContextVar("recorders", default=())
_is_quiet: ContextVar[bool] = ContextVar("is_quiet", default=False)


def warn(message: str) -> None:
    """Give an `InputWarning`, which points at the caller's own code."""
    for recorder in _recorders.get():
        recorder.append(message)
    if _is_quiet.get():
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "dualcell":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextmanager
def recorded_warnings(quiet: bool = False) -> Iterator[list[str]]:
    """Collect what this thread passes to `warn`, so that a result can carry it.

    Args:
        quiet: Only collect, and give no `InputWarning`.
    """
    said: list[str] = []
    token = _recorders.set((*_recorders.get(), said))
    quiet_token = _is_quiet.set(quiet or _is_quiet.get())
    try:
        yield said
    finally:
        _is_quiet.reset(quiet_token)
        _recorders.reset(token)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?`` for the nearest known word, or nothing if none is near."""
    near = get_close_matches(word, list(known), n=1)
    return f" Did you mean {near[0]!r}?" if near else ""


def listing(names: Sequence[str], most: int = 8) -> str:
    """Quote the first few names and count the rest."""
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return ``1 user`` or ``1,200 users``."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
