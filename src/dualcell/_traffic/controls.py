"""Control variates: how much easier or harder a run's files happened to be than the average.

Each control is a sum over the arrivals whose expected value is exactly 0, under any policy. The
part of a throughput's error that the controls explain can therefore be taken out.
"""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._traffic.arrivals import CHUNK, Demand
from dualcell._traffic.channel import Channel
from dualcell._traffic.engine.records import Records

_GROUP = 64
"""The sums are kept for each this many arrivals."""
_FEW_FILES = 30
"""With fewer files from the places that matter, the batches' means are far from normal."""


def service_times(channel: Channel, demand: Demand, allowed: Bools) -> Floats:
    """Shape (2, users): the time of a megabit in an idle network, over that of the mean file.

    The first row is on a place's best `allowed` link, and the second on its best of both tiers.
    """
    cells, cell = channel.parts.cells, channel.links["cell"]
    best_mbps = np.zeros((2, len(channel.start) - 1))
    slot = cells.is_small[cell].astype(np.int64), channel.parts.links.user()
    rate_mbps = np.minimum(channel.idle_mbps, cells.backhaul_mbps[cell])
    np.maximum.at(best_mbps, slot, rate_mbps * allowed)
    served = best_mbps[:, demand.users]
    seconds = 1 / np.stack([served.max(axis=0), served.sum(axis=0)])
    service = np.zeros_like(best_mbps)
    service[:, demand.users] = seconds / (demand.size_mb * seconds @ demand.part)[:, None]
    return service


class SlowPlaces:
    """The places with the longest files, of which a run may see too few to know their effect."""

    def __init__(self, channel: Channel, demand: Demand, allowed: Bools) -> None:
        time = service_times(channel, demand, allowed)[0, demand.users] * demand.size_mb
        order = np.argsort(-time, kind="stable")
        part, time = demand.part[order], time[order]
        self.slowest = int(demand.users[order[0]])
        self._sums = np.cumsum([part, part * time, part * time**2], axis=1)

    def error(self, files: int) -> float:
        """How far off, as a fraction, the rarely seen ones may leave this many files' mean time."""
        rare = int(np.searchsorted(self._sums[0], _FEW_FILES / files))
        if rare == 0:
            return 0.0
        _, share, square = self._sums[:, rare - 1]
        return float(min(2 * np.sqrt(square / files), share))


class Controls:
    """Sums the controls over the measured files of one run."""

    def __init__(self, service: Floats, mean_gap_s: float) -> None:
        self._service, self._mean_gap_s = service, mean_gap_s
        self._groups = [np.zeros((4, 1))]

    def note(self, chunk: Records) -> None:
        """Take in a chunk of arrivals that has just been simulated.

        Three controls are the files' two service times and their gaps. The fourth is an arrival's
        service time less its gap, times the backlog before it: chance counts for more in a queue.
        """
        terms = np.zeros((4, CHUNK))
        terms[:2] = self._service.take(chunk["user"], axis=1) * chunk["size_mb"] - 1
        terms[2] = chunk["gap_s"] / self._mean_gap_s - 1
        terms[3, 1:] = (terms[1, 1:] - terms[2, 1:]) * chunk["found"][:-1]
        self._groups.append(terms.reshape(4, -1, _GROUP).sum(axis=2))

    def up_to(self, edges: Ints) -> Floats:
        """Shape (edges, controls): the sums over the first so many files."""
        sums = np.hstack(self._groups).cumsum(axis=1)
        counts = _GROUP * np.arange(sums.shape[1])
        return np.column_stack([np.interp(edges, counts, each) for each in sums])
