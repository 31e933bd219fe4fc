"""Who was where and when, as any movement file says it, and the checks that all of them get."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._radio.moving.movements import Movements
from dualcell._readers.positions import Positions
from dualcell._tables import limits

MOST_POINTS = 20_000_000

_LARGEST = 1e10
_SAME_PLACE_M = 1.0
_SAME_FIX_M = 100.0  # A receiver's log may give two fixes the same whole second.


@dataclass(frozen=True, eq=False)
class Sightings:
    """Timed positions in the file's own order.

    Attributes:
        user: Each row's user, which indexes `ids`.
        line: Where a row is in the file, as in ``line 7``.
        end_s: Set where the positions are corners of paths, rather than samples: when they end.
    """

    ids: pl.Series
    user: Ints
    time_s: Floats
    positions: Positions
    line: Callable[[int], str]
    end_s: float | None = None
    notes: tuple[str, ...] = ()

    def movements(self, metres: tuple[Floats, Floats]) -> Movements:
        """Sort by user and time, given each position in metres. Repeated samples count once."""
        place, are_samples = self.positions.place, self.end_s is None
        row = np.lexsort((self.time_s, self.user))
        points = np.array(metres)
        if are_samples:
            repeats = (np.diff(self.user[row]) == 0) & (np.diff(self.time_s[row]) == 0)
            first, second = row[:-1][repeats], row[1:][repeats]
            apart_m = np.hypot(*(points[:, first] - points[:, second]))
            if (
                far := apart_m > (_SAME_FIX_M if self.positions.in_degrees else _SAME_PLACE_M)
            ).any():
                at = int(far.argmax())
                name = self.ids[int(self.user[first[at]])]
                raise InputError(
                    f"{place}, {self.line(second[at])}: user {name!r} "
                    f"is in two places at once, {apart_m[at]:,.0f} m from where "
                    f"{self.line(first[at])} has it."
                )
            row = row[np.append(~repeats, True)]
        end_s = float(self.time_s.max()) if self.end_s is None else self.end_s
        timed = self.user[row], self.time_s[row], points.take(row, 1)
        return Movements(place, self.ids, *timed, end_s, are_samples, self.notes)


class Collector:
    """Gathers the positions of a file that is read line by line, in little memory."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.users: dict[str, int] = {}
        self._rows = array("d")

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.place}, line {line}: {cause}.")

    def number(self, text: str | None, what: str, line: int) -> float:
        """A finite number of a sensible size, or an error that names it as `what`."""
        if text is None:
            raise self.error(line, f"{what} is missing")
        try:
            if abs(value := float(text)) <= _LARGEST:
                return value
        except ValueError:
            pass
        raise self.error(line, f"{what} {text[:40]!r} is not a number within {_LARGEST:g} of 0")

    def add(self, user: str, time_s: float, x: float, y: float, speed: float, line: int) -> None:
        """Users are numbered in the order in which they first appear."""
        self._rows.extend((self.users.setdefault(user, len(self.users)), time_s, x, y, speed, line))
        limits.check_limit(self.place, len(self._rows) // 6, MOST_POINTS, "positions")

    def gathered(self) -> tuple[Sightings, Floats]:
        """All that was added, taken as samples in metres, and each one's speed."""
        user, time_s, x, y, speed, lines = np.frombuffer(self._rows).reshape(-1, 6).T
        ids = pl.Series(list(self.users), dtype=pl.String)
        positions = Positions(self.place, x, y, in_degrees=False)
        numbers = user.astype(np.int64)
        return Sightings(ids, numbers, time_s, positions, lambda n: f"line {lines[n]:.0f}"), speed


def legs(sightings: Sightings) -> tuple[Ints, Floats, Floats]:
    """Each row that follows another of its user, with the time and the distance between the two."""
    row = np.lexsort((sightings.time_s, sightings.user))
    follows = np.diff(sightings.user[row]) == 0
    leg_s, east, north = (
        np.diff(values[row])[follows]
        for values in (sightings.time_s, sightings.positions.east, sightings.positions.north)
    )
    return row[1:][follows], leg_s, np.hypot(east, north)
