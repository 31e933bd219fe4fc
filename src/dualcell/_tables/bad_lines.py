"""Leaves out a few damaged lines, where the user asks for that."""

import numpy as np

from dualcell._base.arrays import Bools
from dualcell._base.errors import InputError, counted, warn

ADVICE = "If only a few lines are damaged, --skip-bad-lines leaves them out."
_FEW, _PART = 10, 0.01
"""More damage than both of these is likelier a column that is misunderstood."""


class BadRowsError(InputError):
    """An error in some of a table's `rows`, the first of which its message names."""

    rows: Bools = np.zeros(0, dtype=np.bool_)


def are_few(bad: int, rows: int) -> bool:
    """Whether this many of a table's rows may be skipped."""
    return bad <= max(_FEW, _PART * rows) and 2 * bad <= rows


def report_skipped(causes: list[str], bad: int, rows: int) -> None:
    """Warn of the `bad` lines, or refuse too many. `causes` are the errors that they would be."""
    if not are_few(bad, rows):
        raise InputError(
            f"{causes[-1]} At least {bad:,} of {rows:,} lines are damaged, which is too many for "
            "--skip-bad-lines."
        )
    if bad:
        warn(f"skipped {counted(bad, 'damaged line')} of {rows:,}, such as {causes[0]}")
