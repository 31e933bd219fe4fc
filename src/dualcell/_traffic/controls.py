"""Control variates: how much easier or harder a run's files happened to be than the average.

Each control is a sum over the arrivals whose expected value is exactly 0, under any policy. The
part of a throughput's error that the controls explain can therefore be taken out.
"""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._traffic.arrivals import CHUNK, Demand
from dualcell._traffic.channel import Channel
from dualcell._traffic.engine.records import Records

_GROUP = 64
"""The sums are kept for each this many arrivals."""


def efforts(channel: Channel, demand: Demand) -> Floats:
    """Shape (2, users): the time of a megabit in an idle network, over that of the mean file.

    The first row is on a place's best link, and the second on its best of both tiers.
    """
    cells, cell = channel.parts.cells, channel.links["cell"]
    best_mbps = np.zeros((2, len(channel.start) - 1))
    slot = cells.is_small[cell].astype(np.int64), channel.parts.links.user()
    np.maximum.at(best_mbps, slot, np.minimum(channel.idle_mbps(), cells.backhaul_mbps[cell]))
    served = best_mbps[:, demand.users]
    seconds = 1 / np.stack([served.max(axis=0), served.sum(axis=0)])
    effort = np.zeros_like(best_mbps)
    effort[:, demand.users] = seconds / (demand.size_mb * seconds @ demand.part)[:, None]
    return effort


class Controls:
    """Sums the controls over the measured files of one run."""

    def __init__(self, effort: Floats, mean_gap_s: float) -> None:
        self._effort, self._mean_gap_s = effort, mean_gap_s
        self._groups = [np.zeros((4, 1))]

    def note(self, chunk: Records) -> None:
        """Take in a chunk of arrivals that has just been simulated.

        Three controls are the files' two efforts and their gaps. The fourth is an arrival's effort
        less its gap, times the backlog before either was drawn: luck counts for more in a queue.
        """
        terms = np.zeros((4, CHUNK))
        terms[:2] = self._effort.take(chunk["user"], axis=1) * chunk["size_mb"] - 1
        terms[2] = chunk["gap_s"] / self._mean_gap_s - 1
        terms[3, 1:] = (terms[1, 1:] - terms[2, 1:]) * chunk["found"][:-1]
        self._groups.append(terms.reshape(4, -1, _GROUP).sum(axis=2))

    def up_to(self, edges: Ints) -> Floats:
        """Shape (edges, controls): the sums over the first so many files."""
        sums = np.hstack(self._groups).cumsum(axis=1)
        counts = _GROUP * np.arange(sums.shape[1])
        return np.column_stack([np.interp(edges, counts, each) for each in sums])
