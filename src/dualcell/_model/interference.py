"""How much of each link's interference each listed cell causes, and the rates that follow."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError
from dualcell._model.network import Cells, Links
from dualcell._model.rates import full_band_rate_mbps, link_rates_mbps
from dualcell._model.sinr import from_db, sum_of_others
from dualcell._options.rate_model import RateModel

_WIDEST_DB = 300.0
"""Levels are clipped to this, so that their ratios stay within a float."""


@dataclass(frozen=True, eq=False)
class Interference:
    """Each link's noise and interference at full load, in parts that add up to 1.

    The part that is left while only some cells send is ``rest + per_power * P``, where P sums
    `power` over the other links of its `group` whose cells send. Arrays have shape (links,).

    Attributes:
        group: Links with one number have one listener and one carrier.
        power: The received power per hertz; 0 where a link has no RSRP.
        rest: The part that no listed cell explains: noise, and cells that are not listed.
        noise: The part of `rest` that is noise.
        per_power: 0 where nothing listed interferes, or the link has no RSRP or SINR.
    """

    cells: Cells
    links: Links
    group: Ints
    power: Floats
    rest: Floats
    per_power: Floats
    noise: Floats

    def part_left(self, sending: Bools) -> Floats:
        """`sending` is True for each cell that sends. Exactly 1 where no silent cell is heard."""
        is_on = sending[self.links.cell]
        silent = np.where(is_on, 0.0, self.power)
        gains = (np.bincount(self.group, silent)[self.group] > silent) & (self.per_power > 0)
        left = self.rest + self.per_power * sum_of_others(self.group, self.power * is_on)
        return np.where(gains, np.minimum(left, 1.0), 1.0)

    def sinr_db(self, sending: Bools) -> Floats:
        """Each link's SINR while only these cells send; NaN where it lists none."""
        if self.links.sinr_db is None:
            return np.full(len(self.group), np.nan)
        return self.links.sinr_db - 10 * np.log10(self.part_left(sending))


def has_rsrp(links: Links) -> bool:
    """Whether the links tell how much any cell interferes."""
    return links.rsrp_dbm is not None and bool(np.isfinite(links.rsrp_dbm).any())


def require_rsrp(links: Links, flag: str, instead: str = "") -> None:
    """Refuse `flag` for links with no RSRP. `instead` is a flag that would work."""
    if not has_rsrp(links):
        raise InputError(
            f"{flag} needs the links' RSRP, to tell how much each cell interferes, and these links "
            f"have none. Add an rsrp_dbm column{instead and f', or use {instead}'}."
        )


def split_interference(cells: Cells, links: Links) -> Interference:
    """For the links of a network or of a trace.

    A measured SINR may be better than the RSRPs allow: then the listed cells count for less.
    """
    carrier = cells.carrier_numbers()
    group = links.user() * (int(carrier.max()) + 1) + carrier[links.cell]
    if len(group) and group.max() > 4 * len(group):
        group = np.unique(group, return_inverse=True)[1]

    def linear(level_db: Floats | None) -> Floats:
        if level_db is None:
            return np.zeros(len(group))
        return np.nan_to_num(from_db(np.clip(level_db, -_WIDEST_DB, _WIDEST_DB)))

    power, sinr = linear(links.rsrp_dbm) / (cells.scs_khz[links.cell] * 1e3), linear(links.sinr_db)
    is_known = (power > 0) & (sinr > 0)
    per_total = np.divide(sinr, power, out=np.zeros(len(group)), where=is_known)
    noise = from_db(np.array(links.noise_dbm_per_hz))[cells.is_small[links.cell].astype(np.int64)]
    others = sum_of_others(group, power)
    rest = np.minimum(np.maximum(1 - others * per_total, noise * per_total), 1.0)
    per_power = np.divide(1 - rest, others, out=np.zeros(len(group)), where=others > 0)
    return Interference(
        cells, links, group, power, rest, per_power, np.minimum(noise * per_total, rest)
    )


@dataclass(frozen=True, eq=False)
class LoadCoupling:
    """The links' rates where a cell that serves nobody adds no interference.

    Attributes:
        full_mbps: Each link's rate while every cell sends.
        varies: The links whose rate depends on the cells that send. One that lists its own rate
            keeps it, and one whose rate is 0 at full interference stays unusable.
    """

    interference: Interference
    rate_model: RateModel
    full_mbps: Floats
    varies: Bools

    @classmethod
    def of(cls, cells: Cells, links: Links, rate_model: RateModel) -> "LoadCoupling":
        interference = split_interference(cells, links)
        full_mbps = link_rates_mbps(cells, links, rate_model)
        varies = (interference.per_power > 0) & (full_mbps > 0)
        if links.rate_mbps is not None:
            varies &= np.isnan(links.rate_mbps)
        return cls(interference, rate_model, full_mbps, varies)

    def rates_mbps(self, sending: Bools, link: Ints) -> Floats:
        """The full-band rates of these links of the network, while only these cells send."""
        split = self.interference
        sinr_db, cell = split.sinr_db(sending)[link], split.links.cell[link]
        rates = full_band_rate_mbps(sinr_db, split.cells, cell, self.rate_model)
        return np.where(self.varies[link], rates, self.full_mbps[link])
