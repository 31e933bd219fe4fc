"""Paths as straight legs between timed points, and where they put users at each step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._model.trace import Samples

_ROUNDING_STEPS = 1e-6


class Clock(NamedTuple):
    """A trace's steps: step ``n`` is at ``first_s + n * step_s`` seconds."""

    first_s: float
    step_s: float
    steps: int


@dataclass(frozen=True, eq=False)
class Paths:
    """Each user's stays, in order of time. A stay is a run of points, joined by straight legs.

    A user is present from the first point of a stay to its last, and away between stays.

    Attributes:
        user: Each stay's user. Every user has at least one.
        start: Stay ``k`` has the points from ``start[k]`` up to ``start[k + 1]``.
        time_s: Each point's time, which never falls within a stay.
        points: Shape (2, points): metres east and north.
    """

    user: Ints
    start: Ints
    time_s: Floats
    points: Floats

    def of(self, users: Bools) -> "Paths":
        """The paths of these users, numbered anew."""
        kept, lengths = users[self.user], np.diff(self.start)
        points = np.repeat(kept, lengths)
        start = np.append(0, np.cumsum(lengths[kept]))
        user = np.cumsum(users)[self.user[kept]] - 1
        return Paths(user, start, self.time_s[points], self.points[:, points])

    def spans(self, clock: Clock, first_step: int = 0) -> tuple[Ints, Ints]:
        """Each stay's first step, and its number of steps, among the clock's from `first_step`."""
        first_s, step_s, steps = clock
        arrives, leaves = (
            (self.time_s[point] - first_s) / step_s
            for point in (self.start[:-1], self.start[1:] - 1)
        )
        first = np.ceil(arrives - _ROUNDING_STEPS).clip(first_step, steps).astype(np.int64)
        end = (np.floor(leaves + _ROUNDING_STEPS) + 1).clip(first_step, steps).astype(np.int64)
        return first, np.maximum(end - first, 0)

    def sample(self, clock: Clock, first_step: int = 0) -> Samples:
        """Where each user is at each of those steps at which it is present."""
        first_s, step_s, _ = clock
        first, counts = self.spans(clock, first_step)
        start = np.append(0, np.cumsum(counts))
        stay = owners(start)
        step = np.arange(start[-1]) + (first - start[:-1])[stay]

        low, high = self.start[:-1][stay], self.start[1:][stay] - 1
        time_s = np.clip(first_s + step * step_s, self.time_s[low], self.time_s[high])
        before = np.searchsorted(self._keys, stay + 1j * time_s, side="right") - 1
        after = np.minimum(before + 1, high)
        leg_s = self.time_s[after] - self.time_s[before]
        done = (time_s - self.time_s[before]) / np.where(leg_s > 0, leg_s, 1.0)
        x_m, y_m = (axis[before] + done * (axis[after] - axis[before]) for axis in self.points)
        first_stay = np.searchsorted(self.user, np.arange(self.user[-1] + 2))
        return Samples(start[first_stay], step, step_s, first_s, x_m, y_m)

    @cached_property
    def _keys(self) -> NDArray[np.complex128]:
        """Complex numbers sort by their real part and then by the other: by stay, then by time."""
        return owners(self.start) + 1j * self.time_s


def steps_in(duration_s: float, step_s: float) -> int:
    """How many steps start within a duration. There is at least one."""
    return max(int(np.ceil(duration_s / step_s - _ROUNDING_STEPS)), 1)
