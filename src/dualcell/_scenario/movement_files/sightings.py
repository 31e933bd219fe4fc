"""Who was where and when, as any movement file says it, and the checks that all of them get."""

from array import array
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError
from dualcell._base.projection import Projection
from dualcell._radio.moving.movements import Movements
from dualcell._readers.positions import Positions
from dualcell._tables import limits

MOST_POINTS = 20_000_000

_FARTHEST_M = 1e6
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
        speed: What the file says of each row's speed, if anything.
        may_be_degrees: The file calls its positions x and y, and gives them no unit.
        time_advice: Where the times have no unit, a sentence on how to give one.
        user_advice: Where no column names users, a sentence on how to choose one.
    """

    ids: pl.Series
    user: Ints
    time_s: Floats
    positions: Positions
    line: Callable[[int], str]
    end_s: float | None = None
    speed: Floats | None = None
    may_be_degrees: bool = False
    notes: tuple[str, ...] = ()
    time_advice: str = ""
    user_advice: str = ""

    def only(self, kept: Bools) -> "Sightings":
        """Some of the rows, and the users who are in them."""
        if kept.all():
            return self
        rows = np.flatnonzero(kept)
        users, user = np.unique(self.user[rows], return_inverse=True)
        return replace(
            self,
            ids=self.ids.gather(users),
            user=user,
            time_s=self.time_s[rows],
            positions=self.positions.only(rows),
            line=lambda row: self.line(int(rows[row])),
            speed=None if self.speed is None else self.speed[rows],
        )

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
                    f"{self.line(first[at])} has it.{self.user_advice}"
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

    def gathered(self) -> Sightings:
        """All that was added, taken as samples of x and y."""
        user, time_s, x, y, speed, lines = np.frombuffer(self._rows).reshape(-1, 6).T
        ids = pl.Series(list(self.users), dtype=pl.String)
        positions = Positions(self.place, x, y, in_degrees=False)
        numbers = user.astype(np.int64)
        return Sightings(
            ids,
            numbers,
            time_s,
            positions,
            lambda n: f"line {lines[n]:.0f}",
            speed=speed,
            may_be_degrees=True,
        )


def legs(sightings: Sightings) -> tuple[Ints, Floats, Floats]:
    """Each row that follows another of its user, with the time and the distance between the two."""
    row = np.lexsort((sightings.time_s, sightings.user))
    follows = np.diff(sightings.user[row]) == 0
    leg_s, east, north = (
        np.diff(values[row])[follows]
        for values in (sightings.time_s, sightings.positions.east, sightings.positions.north)
    )
    return row[1:][follows], leg_s, np.hypot(east, north)


def on_map(positions: Positions, projection: Projection | None) -> tuple[Floats, Floats]:
    """The positions in metres. Degrees go on the site list's map, which is `projection`."""
    if not positions.in_degrees:
        return positions.east, positions.north
    if projection is None:
        raise InputError(
            f"{positions.place} has latitudes and longitudes, but the layout is not on a map. "
            "Give x and y in metres, or use a site list that has latitudes and longitudes."
        )
    x_m, y_m = projection.to_metres(positions.east, positions.north)
    if not (nearest_m := np.nanmin(np.hypot(x_m, y_m))) < _FARTHEST_M:
        raise InputError(
            f"{positions.place}: its positions are {nearest_m / 1000:,.0f} km from the sites. "
            "Are latitude and longitude swapped, or has a minus sign been lost?"
        )
    return x_m, y_m
