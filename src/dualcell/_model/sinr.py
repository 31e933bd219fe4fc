"""SINR from a CQI, an RSRQ, or the RSRP of the cells that are heard together."""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._model.network import Cells
from dualcell._model.rates import CQI_SINR_DB, THERMAL_NOISE_DBM_PER_HZ

_SUBCARRIERS = 12
"""Of a resource block, over which the RSSI in an RSRQ is summed (TS 36.214 and 38.215)."""


class Reception:
    """What each link receives, per resource element and at full load. Arrays have shape (links,).

    A link's interference is the power per hertz of its listener's other links on the same carrier.

    Args:
        listener: Links with one number were heard at once.
        cell: A number past the end of `cells` has no known carrier, so it interferes on every one.
        rsrp_dbm: NaN where a link has none.
    """

    def __init__(
        self, listener: Ints, cell: Ints, rsrp_dbm: Floats, cells: Cells, noise_figure_db: float
    ) -> None:
        carrier = cells.carrier_numbers()
        width = int(carrier.max()) + 2
        cell = np.minimum(cell, len(cells.ids))
        group = listener * width + np.append(carrier, width - 1)[cell]
        if group.max() > 4 * len(group):
            group = np.unique(group, return_inverse=True)[1]
        self._group, self._rsrp_dbm = group, rsrp_dbm
        self._power_mw = power_mw = from_db(np.fmax(rsrp_dbm, -np.inf))

        self._spacing: Floats | float = 1.0
        if np.ptp(cells.scs_khz) == 0:
            self._other_mw = sum_of_others(group, power_mw)
        else:
            self._spacing = np.append(cells.scs_khz, 1.0)[cell]
            self._other_mw = sum_of_others(group, power_mw / self._spacing) * self._spacing
        if (unknown := cell == len(cells.ids)).any():
            self._other_mw += np.bincount(listener, power_mw * unknown)[listener]
        noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * np.log10(cells.scs_khz * 1e3) + noise_figure_db
        self._other_mw += np.append(from_db(noise_dbm), 1.0)[cell]

    def sinr_db(self) -> Floats:
        """From the listed cells and noise alone; NaN where a link has no RSRP."""
        return self._rsrp_dbm - 10 * np.log10(self._other_mw)

    def is_alone(self) -> Bools:
        """The links whose listener has no other on the same carrier."""
        return np.bincount(self._group)[self._group] == 1

    def shares_a_carrier(self, links: Bools) -> Bools:
        """The links whose listener has one of `links` on the same carrier."""
        return np.bincount(self._group, links)[self._group] > 0

    def sinr_beside_db(self, measured_db: Floats) -> Floats:
        """Like `sinr_db`, with the power that a measured SINR shows to be missing on its carrier.

        A link with an RSRP and a measured SINR gives its interference, of which the listed cells
        may be only a part; the strongest such link counts. A link with only a measured SINR gives
        its own power. A measurement never takes interference away, as the load may be light.
        """
        group, groups = self._group, int(self._group.max()) + 1
        other = self._other_mw / self._spacing
        is_measured, has_rsrp = np.isfinite(measured_db), ~np.isnan(self._rsrp_dbm)
        ratio = from_db(np.where(is_measured, measured_db, 0.0))

        strongest = np.full(groups, -np.inf)
        both = np.flatnonzero(is_measured & has_rsrp)
        np.maximum.at(strongest, group[both], self._rsrp_dbm[both])
        both = both[self._rsrp_dbm[both] == strongest[group[both]]]
        missing = np.zeros(groups)
        unlisted = self._power_mw / self._spacing / ratio - other
        np.maximum.at(missing, group[both], unlisted[both])

        # An SINR of s is s / (1 + s) of all that the carrier holds. Where such parts add up to
        # more than the whole, each link is taken as measured against the listed cells alone.
        alone = np.flatnonzero(is_measured & ~has_rsrp)
        part = np.bincount(group[alone], (ratio / (1 + ratio))[alone], groups)
        summed = np.bincount(group[alone], ratio[alone], groups)
        times_listed = np.where(part < 1 - 1e-9, part / np.maximum(1 - part, 1e-9), summed)
        np.maximum.at(missing, group[alone], other[alone] * times_listed[group[alone]])
        return self._rsrp_dbm - 10 * np.log10(self._other_mw + missing[group] * self._spacing)


def sinr_of_cqi_db(cqi: Floats) -> Floats:
    """The middle of the SINRs at which each CQI is reported; a mean CQI lies between two."""
    edges = np.append(CQI_SINR_DB, 2 * CQI_SINR_DB[-1] - CQI_SINR_DB[-2])
    return np.interp(cqi, np.arange(1, len(edges)), (edges[:-1] + edges[1:]) / 2)


def sinr_of_rsrq_db(rsrq_db: Floats, own_subcarriers: float, most_db: float) -> Floats:
    """Solve ``1 / RSRQ = own_subcarriers + 12 / SINR``, up to `most_db`.

    Args:
        own_subcarriers: On how many of a resource block's 12 the cell itself sends.
    """
    others = (from_db(-rsrq_db) - own_subcarriers) / _SUBCARRIERS
    return -10 * np.log10(np.maximum(others, 10 ** (-most_db / 10)))


def from_db(level_db: Floats) -> Floats:
    return np.exp(level_db * (np.log(10) / 10))


def sum_of_others(group: Ints, power: Floats) -> Floats:
    # Taking the strongest link from its group's total would lose the rest to rounding.
    leads = power > 0.75 * np.bincount(group, power)[group]
    lead = np.where(leads, power, 0.0)
    weak = power - lead
    others = np.bincount(group, weak)[group] - weak
    others += np.bincount(group, lead)[group] - lead
    return others
