"""Each link's recent mean SINR, by which it is judged safe."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.levels import grown
from dualcell._model.network import Links

_MEAN_S = 1.0
"""The time constant. On single reports, a decibel of noise sends users to and fro at the limit."""

_MOST_LAG_DB = 3.0
"""The mean stays this close to the report, so that a true change shows at once."""


class _Last(NamedTuple):
    """The last update's links, of which each slot's user had those from `first` up to `end`."""

    first: Ints
    end: Ints
    cell: Ints
    mean_db: Floats


class RunningMeans:
    """Takes each update's links in turn."""

    def __init__(self, cells: int) -> None:
        self._place = np.full(cells, -1)
        none = np.empty(0, np.int64)
        self._last = _Last(none, none, none, np.empty(0))

    def forget(self, slot: Ints) -> None:
        self._last.end[slot[slot < len(self._last.end)]] = -1

    def of(self, links: Links, slot: Ints, step_s: float) -> Floats:
        """NaN for a link with no SINR."""
        mean_db = (
            np.full(len(links.cell), np.nan) if links.sinr_db is None else links.sinr_db.copy()
        )
        slots = int(slot.max()) + 1
        last = self._last._replace(
            first=grown(self._last.first, slots), end=grown(self._last.end, slots)
        )
        cell, kept = links.cell.copy(), math.exp(-step_s / _MEAN_S)
        _blend(links.start, cell, slot, last, kept, self._place, mean_db)
        self._last = _Last(last.first, last.end, cell, mean_db)
        return mean_db


@entry_kernel
def _blend(
    start: Ints, cell: Ints, slot: Ints, last: _Last, kept: float, place: Ints, mean_db: Floats
) -> None:
    """`mean_db` comes as the reports. `place` is working space, an entry a cell."""
    for user in range(len(slot)):
        first, end = last.first[slot[user]], last.end[slot[user]]
        for old in range(first, end):
            place[last.cell[old]] = old
        for link in range(start[user], start[user + 1]):
            old = place[cell[link]]
            if first <= old < end and last.cell[old] == cell[link]:
                lag_db = kept * (last.mean_db[old] - mean_db[link])
                if lag_db == lag_db:
                    mean_db[link] += min(max(lag_db, -_MOST_LAG_DB), _MOST_LAG_DB)
        last.first[slot[user]], last.end[slot[user]] = start[user], start[user + 1]
