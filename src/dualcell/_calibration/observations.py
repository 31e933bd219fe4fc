"""From a log's serving rows to points of spectral efficiency against SINR."""

from dataclasses import dataclass, fields

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, counted, warn
from dualcell._model.interference import split_interference
from dualcell._model.rates import downlink_mhz
from dualcell._model.sinr import sum_of_others
from dualcell._readers.throughputs import Throughputs

_IDLE_ABOVE_DB = 0.0
"""Every modem decodes at this SINR, so a user who got nothing there had nothing to receive."""
_FULL_BACKHAUL = 0.95
"""A cell that carries this part of its backhaul is taken to be held back by it."""


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each serving row that is fitted.

    Attributes:
        link: Its place among the log's links.
        moment: The number of its time.
        mhz: Its part of its cell's downlink band.
        layers: The most that its cell sends.
    """

    link: Ints
    moment: Ints
    sinr_db: Floats
    mhz: Floats
    throughput_mbps: Floats
    layers: Ints

    def __len__(self) -> int:
        return len(self.link)

    def where(self, keep: Bools) -> "Observations":
        return Observations(*(getattr(self, each.name)[keep] for each in fields(self)))


def observe(log: Throughputs, interference: str) -> Observations:
    """The rows that say what a link carries. A warning counts those that do not.

    Raises:
        InputError: None is left, or none has a throughput above 0.
    """
    cells, links = log.cells, log.links
    assert links.serving is not None
    serving, moment = links.serving, log.moment[links.user()]
    cell_then = np.unique(moment * len(cells.ids) + links.cell, return_inverse=True)[1]
    served = np.bincount(cell_then, serving)[cell_then]
    share = np.where(np.isnan(log.share), 1 / np.maximum(served, 1), log.share)
    sinr_db = _sinr_db(log, served > 0 if interference == "load" else None)

    keep = serving & ~np.isnan(log.throughput_mbps)
    carried = np.bincount(cell_then, np.where(keep, log.throughput_mbps, 0))[cell_then]
    sample = links.user()
    unfit = {
        "of a user with two serving links and one throughput": (
            np.bincount(sample, serving & ~keep)[sample] > 0
        ),
        "with no SINR or RSRP": np.isnan(sinr_db),
        "with a share of 0": share == 0,
        f"idle, with no throughput above {_IDLE_ABOVE_DB:g} dB": (log.throughput_mbps == 0)
        & (sinr_db > _IDLE_ABOVE_DB),
        "held back by their cell's backhaul": carried
        >= _FULL_BACKHAUL * cells.backhaul_mbps[links.cell],
    }
    left_out = []
    for cause, rows in unfit.items():
        if count := int((keep & rows).sum()):
            left_out.append(f"{counted(count, 'row')} {cause}")
        keep &= ~rows
    if not (log.throughput_mbps[keep] > 0).any():
        causes = f", after leaving out {'; '.join(left_out)}" if left_out else ""
        raise InputError(
            f"{log.origin.inputs[0]}: no serving row has a throughput_mbps above 0{causes}. "
            "There is nothing to fit."
        )
    if left_out:
        warn(f"left out of the fit: {'; '.join(left_out)}.")

    layers = np.ones(len(cells.ids), np.int64) if cells.layers is None else cells.layers
    mhz = share * downlink_mhz(cells)[links.cell]
    columns = (moment, sinr_db, mhz, log.throughput_mbps, layers[links.cell])
    observed = Observations(np.arange(len(keep)), *columns).where(keep)
    if len(np.unique(moment)) == len(log.moment):
        _warn_of_one_handset(log, observed, interference)
    return observed


def _sinr_db(log: Throughputs, sends: Bools | None) -> Floats:
    """Each link's measured SINR, or else the derived one while only the cells of `sends` send."""
    sinr_db = log.links.sinr_db
    if sinr_db is None:
        return np.full(len(log.links.cell), np.nan)
    if sends is None:
        return sinr_db
    split = split_interference(log.cells, log.links)
    left = split.rest + split.per_power * sum_of_others(split.group, split.power * sends)
    return sinr_db - 10 * np.log10(np.where(log.is_measured_sinr, 1.0, np.minimum(left, 1.0)))


def _warn_of_one_handset(log: Throughputs, observed: Observations, interference: str) -> None:
    """Such a log cannot show the network's other users."""
    if np.isnan(log.share[observed.link]).any():
        warn(
            "the log has one user at a time, who is taken to have had its whole cell. If others "
            "shared it, the curve is too low: add a share column."
        )
    if interference == "load" and not log.is_measured_sinr[observed.link].all():
        warn(
            "the log has one user at a time, so every cell but its own counts as silent where "
            "SINR is worked out from RSRP. If they had users too, use --interference full."
        )
