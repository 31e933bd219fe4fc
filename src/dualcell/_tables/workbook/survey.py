"""What a sheet holds besides its values. Rows and columns count from 0."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError
from dualcell._tables import limits


class Block(NamedTuple):
    """A rectangle of fields, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True, eq=False)
class Axis:
    """A sheet's rows, or its columns, with each long run of empty ones cut short.

    Attributes:
        filled: Those that hold a value, sorted; empty where nothing was cut.
        moved: Where each of them is now.
    """

    filled: Ints = field(default_factory=lambda: np.arange(0))
    moved: Ints = field(default_factory=lambda: np.arange(0))

    @classmethod
    def closed_up(cls, filled: Ints) -> "Axis":
        """Leave two empty ones of each run, so that what stood apart still does."""
        return cls(filled, np.cumsum(np.minimum(np.diff(filled, prepend=-1), 3)) - 1)

    def now(self, before: Ints) -> Ints:
        """Where these are after the cut. Those in a gap go to its start."""
        if not len(self.filled):
            return before
        above = np.searchsorted(self.filled, before, side="right") - 1
        return np.where(above < 0, 0, self.moved[above] + (before > self.filled[above]))

    def before(self, now: Ints) -> Ints:
        """Where these were."""
        if not len(self.filled):
            return now
        above = np.searchsorted(self.moved, now, side="right") - 1
        return np.where(above < 0, now, self.filled[above] + now - self.moved[above])


@dataclass(eq=False)
class Survey:
    """Positions are those that the library will see, after any closing up.

    Attributes:
        count: How many fields hold a value.
        area: How many there are in the rectangle around those, all of which the library allocates.
        corner: The far corner of that rectangle, as a spreadsheet names it.
        unsaved: The row and column of each formula that has no stored value.
        errors: How many formulas gave an error.
    """

    count: int = 0
    area: int = 0
    corner: str = ""
    merged: list[Block] = field(default_factory=list)
    unsaved: list[tuple[int, int]] = field(default_factory=list)
    errors: int = 0
    rows: Axis = field(default_factory=Axis)
    columns: Axis = field(default_factory=Axis)

    def check_size(self, place: str) -> None:
        """Refuse a sheet whose few values are spread so far that it would fill the memory."""
        if self.area > max(limits.SHEET_FIELDS, limits.SHEET_SPREAD * self.count):
            raise InputError(
                f"{place} is too large: its values reach to {self.corner}, and the limit for a "
                f"sheet that is mostly empty is {limits.SHEET_FIELDS:,} fields. Delete any stray "
                "value far from the table, or save the table as CSV."
            )


def address(row: int, column: int) -> str:
    """As in ``C7``."""
    return f"{column_letters(column)}{row + 1}"


def column_letters(column: int) -> str:
    """``A`` for 0, ``AA`` for 26."""
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)
