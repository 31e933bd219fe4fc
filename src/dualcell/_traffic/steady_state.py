"""Whether a run has left its empty start behind, is still filling, or never will stop filling."""

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._traffic.arrivals import CHUNK
from dualcell._traffic.engine.records import Records, World

_BATCHES = 64
"""Of the backlog's history, among which White's rule chooses a cut."""
_FIRST_LOOK_A_CELL = 32
_FEWEST_CHUNKS = 4
"""The shortest warm-up gives each cell this many files, and has two earlier looks to compare."""
_MOST_DOUBLINGS = 6
"""The longest is 64 times that, which bounds the time that a slight overload takes."""
_LONG_QUEUE = 5
"""A cell with a shorter mean backlog forgets its start within a few dozen files."""
_RISING = 1.25
_GROWING = 2.0
"""With no drift a backlog grows by the root of 2 a doubling: 1.41 in one, and 2 in two."""


class SteadyState:
    """Looks at the backlog each time that the count of arrivals has doubled.

    The warm-up ends at the first look at which neither the whole backlog nor any one cell's is
    still rising. If a later look finds a cell's rising, all until then was warm-up after all.

    Attributes:
        warm_up: The arrivals to leave out; None while the run is still warming up.
        is_overloaded: A cell's backlog still grew after the longest warm-up.
    """

    def __init__(self, cells: int) -> None:
        chunks = max(_FIRST_LOOK_A_CELL * cells // CHUNK, _FEWEST_CHUNKS)
        self._shortest = CHUNK << (chunks - 1).bit_length()
        self._found: list[Floats] = []
        self._file_sums: list[Floats] = []
        self.warm_up: int | None = None
        self.is_overloaded = False

    def note(self, world: World, chunk: Records) -> None:
        """Take in a chunk of arrivals that has just been simulated."""
        arrived, cells = int(world.state[0].arrived), world.cells
        if self.warm_up is None:
            self._found.append(chunk["found"].reshape(_BATCHES, -1).mean(axis=1))
        if arrived & (arrived - 1):
            return
        since = arrived - cells["changed_at"]
        self._file_sums.append((cells["file_sum"] + cells["files"] * since).astype(float))
        if arrived < self._shortest:
            return
        queue = self._mean_files(0, arrived)
        stuck = (cells["files"] > 0) & (cells["busy_since"] < arrived // 2) & (queue > _LONG_QUEUE)
        if arrived >= self._shortest << _MOST_DOUBLINGS:
            growing = stuck & (queue > _GROWING * self._mean_files(2, arrived))
            self.is_overloaded = bool(growing.any())
            self.warm_up = self.warm_up or arrived
        elif (stuck & self._is_unproven(queue, cells, arrived)).any():
            self.warm_up = None
        elif self.warm_up is None and is_level(np.concatenate(self._found)):
            self.warm_up = arrived

    def _mean_files(self, doublings_ago: int, arrived: int) -> Floats:
        """Each cell's mean backlog between two looks."""
        later, earlier = self._file_sums[-1 - doublings_ago], self._file_sums[-2 - doublings_ago]
        return (later - earlier) / (arrived >> (doublings_ago + 1))

    def _is_unproven(self, queue: Floats, cells: Records, arrived: int) -> Bools:
        """Rising, or too long to judge yet: a queue of n takes about n squared files to forget."""
        return (queue > _RISING * self._mean_files(1, arrived)) | (queue**2 > cells["joined"])


def is_level(series: Floats) -> bool:
    """White's marginal standard error rule: is the best place to cut in the first half?

    The best cut leaves the rest of the batch means with the least variance of their mean.
    """
    means = series.reshape(_BATCHES, -1).mean(axis=1)[::-1]
    kept = np.arange(1, _BATCHES + 1)
    squares = np.cumsum(means**2) - np.cumsum(means) ** 2 / kept
    errors = (squares / kept**2)[::-1][: 3 * _BATCHES // 4]
    return bool(errors.argmin() <= _BATCHES // 2)
