"""How strong a handset finds each link: RSRP, or else SINR, through the layer 3 filter."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._model.network import Cells, Links
from dualcell._model.rates import shannon_sinr_db

UNHEARD_DB = -200.0
"""The seen RSRP and SINR of a link whose first report is still under way."""

_FILTER_PERIOD_S = 0.2
"""The time between samples for which TS 36.331 defines the filter's coefficient."""

_LOWEST_DB = -300.0
"""Stands for the level of a rate of 0, so that the filter stays finite."""


class Heard(NamedTuple):
    """Every listed link, usable or not. `start`, `row` and `before` are as in `UsableLinks`.

    Attributes:
        by_rsrp: Whether each sample's levels are RSRPs, as they are where all its links have one.
    """

    start: Ints
    row: Ints
    before: Ints
    by_rsrp: Bools
    level_db: Floats


def grown(state: NDArray[Any], *shape: int) -> NDArray[Any]:
    """`state`, or where it is smaller than `shape`, a copy with -1 in the new places."""
    if all(has >= needs for has, needs in zip(state.shape, shape, strict=False)):
        return state
    larger = np.full((*map(max, state.shape, shape), *state.shape[len(shape) :]), -1, state.dtype)
    larger[tuple(map(slice, state.shape))] = state
    return larger


def levels_db(cells: Cells, links: Links) -> tuple[Bools, Floats]:
    """`Heard.by_rsrp` and `Heard.level_db`."""
    by_rsrp = np.full(len(links.start) - 1, links.rsrp_dbm is not None)
    level = links.rsrp_dbm
    if level is not None:
        lacking = np.flatnonzero(np.isnan(level))
        by_rsrp[np.searchsorted(links.start, lacking, side="right") - 1] = False
    if level is None or not by_rsrp.all():
        sinr = implied_sinr_db(cells, links)
        level = sinr if level is None else np.where(by_rsrp[links.user()], level, sinr)
    return by_rsrp, np.maximum(level, _LOWEST_DB)


def implied_sinr_db(cells: Cells, links: Links) -> Floats:
    """Each link's SINR, or else that at which Shannon's formula gives its rate."""
    sinr = links.sinr_db
    if links.rate_mbps is not None:
        implied = shannon_sinr_db(links.rate_mbps, cells.bandwidth_mhz[links.cell])
        sinr = implied if sinr is None else np.where(np.isnan(sinr), implied, sinr)
    assert sinr is not None
    return sinr


class Layer3Filter:
    """TS 36.331 5.5.3.2, for one feed's blocks in turn. A `filter_k` of 0 filters nothing.

    It runs on unusable links too, and starts anew for a cell that was not heard a step earlier, or
    was measured in another way.
    """

    def __init__(self, filter_k: float) -> None:
        self._kept = 1 - 2 ** (-filter_k / 4)
        self._level, self._by_rsrp = np.empty((0, 0)), np.empty(0, np.int64)

    def apply(self, heard: Heard, step_s: float) -> Floats:
        if not self._kept:
            return heard.level_db
        rows = int(heard.row.max(initial=0) | 1) + 1
        self._level = grown(self._level, rows, int(np.diff(heard.start).max(initial=0)))
        self._by_rsrp = grown(self._by_rsrp, rows)
        filtered = np.empty(len(heard.level_db))
        gain = 1 - self._kept ** (step_s / _FILTER_PERIOD_S)
        _filter(heard, gain, self._level, self._by_rsrp, filtered)
        return filtered


@entry_kernel
def _filter(heard: Heard, gain: float, kept: Floats, by_rsrp: Ints, filtered: Floats) -> None:
    for sample in range(len(heard.row)):
        row, first = heard.row[sample], heard.start[sample]
        by_rsrp[row] = heard.by_rsrp[sample]
        for link in range(first, heard.start[sample + 1]):
            level = heard.level_db[link]
            if heard.before[link] >= 0 and by_rsrp[row] == by_rsrp[row ^ 1]:
                old = kept[row ^ 1, heard.before[link]]
                if old != UNHEARD_DB and level != UNHEARD_DB:
                    level = old + gain * (level - old)
            filtered[link] = kept[row, link - first] = level
