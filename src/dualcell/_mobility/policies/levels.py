"""How strong a handset finds each link: RSRP, or else SINR, through the layer 3 filter."""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.course import Course, continues
from dualcell._model.rates import shannon_sinr_db

_FILTER_PERIOD_S = 0.2
_LOWEST_DB = -300.0


def levels_db(course: Course, filter_k: float = 0.0) -> Floats:
    """Each usable link's level, filtered as in TS 36.331 5.5.3.2; a `filter_k` of 0 filters none.

    A sample goes by RSRP if all its links have one. The filter runs on unusable links too. It
    starts anew for a cell that was not heard a step earlier, or was measured in another way.
    """
    cells, _, samples, links, _ = course.trace
    by_rsrp = np.zeros(len(samples.step), np.bool_)
    if links.rsrp_dbm is not None:
        lacking = np.flatnonzero(np.isnan(links.rsrp_dbm))
        by_rsrp[:] = True
        by_rsrp[np.searchsorted(links.start, lacking, side="right") - 1] = False
    level = links.rsrp_dbm
    if level is None or not by_rsrp.all():
        sinr = links.sinr_db
        if links.rate_mbps is not None:
            implied = shannon_sinr_db(links.rate_mbps, cells.bandwidth_mhz[links.cell])
            sinr = implied if sinr is None else np.where(np.isnan(sinr), implied, sinr)
        assert sinr is not None
        level = sinr if level is None else np.where(by_rsrp[links.user()], level, sinr)
    level = np.maximum(level, _LOWEST_DB)
    if filter_k > 0:
        gain = 1 - (1 - 2 ** (-filter_k / 4)) ** (course.step_s / _FILTER_PERIOD_S)
        follows = continues(course.trace) & (by_rsrp == np.roll(by_rsrp, 1))
        _filter(links.start, follows, links.cell, gain, np.full(len(cells.ids), -1), level)
    return level[course.trace_link]


@entry_kernel
def _filter(
    start: Ints, follows: Bools, cell: Ints, gain: float, latest: Ints, level: Floats
) -> None:
    for sample in range(len(follows)):
        for link in range(start[sample], start[sample + 1]):
            before = latest[cell[link]]
            if follows[sample] and before >= start[sample - 1]:
                level[link] = level[before] + gain * (level[link] - level[before])
            latest[cell[link]] = link
