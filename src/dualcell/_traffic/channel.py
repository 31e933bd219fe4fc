"""The links as the simulator needs them: how each one's rate depends on which cells are busy.

A link's SINR holds with every cell busy. Its reciprocal is split into three parts: noise, the other
cells that its user lists on the carrier, by their RSRP, and a remainder that stands for unlisted
cells. Idle cells take their part away, so with none idle a link has exactly its own rate.
"""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError
from dualcell._model.network import Parts
from dualcell._model.rates import full_band_rate_mbps, link_rates_mbps, shannon_sinr_db
from dualcell._options.rate_model import RateModel
from dualcell._traffic.engine.records import LINK, Records

_ROUNDING = 1e-6
"""A smaller part of a link's noise and interference is left to its noise."""
_WIDEST_DB = 300.0


@dataclass(frozen=True, eq=False)
class Channel:
    """Every listed link, by user and then by carrier. All runs on a network share it.

    Attributes:
        interference: ``load`` or ``full``.
        links: A `LINK` record each.
        start: Shape (users + 1,): where each user's links begin.
        network_link: Each link's place among the network's.
        varies: Whether any rate depends on which cells are busy.
    """

    parts: Parts
    interference: str
    links: Records
    start: Ints
    network_link: Ints
    varies: bool

    def idle_mbps(self) -> Floats:
        """Each link's full-band rate while no other cell is busy."""
        rates: Floats = self.links["full_mbps"].copy()
        varying = self.links[self.links["varies"]]
        uncapped = varying["mbps_per_nat"] * np.log1p(1 / varying["noise"])
        rates[self.links["varies"]] = np.minimum(uncapped, varying["most_mbps"])
        return rates


def build_channel(parts: Parts, interference: str | None, rate_model: RateModel) -> Channel:
    """Lay the links out for the simulator. An `interference` of None is ``load`` given RSRP."""
    cells, given = parts.cells, parts.links
    has_rsrp = given.rsrp_dbm is not None and bool(np.isfinite(given.rsrp_dbm).any())
    interference = interference or ("load" if has_rsrp else "full")
    if interference == "load" and not has_rsrp:
        raise InputError(
            "--interference load needs the links' RSRP, to tell how much each cell interferes, "
            "and these links have none. Add an rsrp_dbm column, or use --interference full."
        )
    carrier = cells.carrier_numbers()
    key = given.user() * (int(carrier.max()) + 1) + carrier[given.cell]
    order = np.argsort(key, kind="stable")
    opens = np.diff(key[order], prepend=-1) > 0
    group, edges = np.cumsum(opens) - 1, np.append(np.flatnonzero(opens), len(order))

    links = np.zeros(len(order), LINK)
    links["cell"] = given.cell[order]
    links["first"], links["end"] = edges[group], edges[group + 1]
    links["full_mbps"] = link_rates_mbps(cells, given, rate_model)[order]
    if interference == "load":
        _split_interference(parts, order, group, rate_model, links)
    varies = bool(links["varies"].any())
    return Channel(parts, interference, links, given.start.copy(), order, varies)


def _split_interference(
    parts: Parts, order: Ints, group: Ints, rate_model: RateModel, links: Records
) -> None:
    """Fill in each link's power, the three parts of its reciprocal SINR, and its rate's formula."""
    cells, given, cell = parts.cells, parts.links, links["cell"]

    def ordered(values: Floats | None) -> Floats:
        return np.full(len(order), np.nan) if values is None else values[order]

    links["power_mw"] = power = np.nan_to_num(_from_db(ordered(given.rsrp_dbm)))
    signal = np.where(power > 0, power, 1.0)
    listed_mw = np.maximum(np.bincount(group, power)[group] - power, 0.0)
    noise_dbm_per_hz = np.array(given.noise_dbm_per_hz)[cells.is_small.astype(np.int64)]
    noise_mw = (_from_db(noise_dbm_per_hz) * cells.scs_khz * 1e3)[cell]
    total_mw = signal / _from_db(ordered(given.sinr_db))
    total_mw = np.where(np.isnan(total_mw), noise_mw + listed_mw, total_mw)

    # A measured SINR may be better than the RSRPs allow: then the listed cells count for less.
    noise = np.minimum(noise_mw / total_mw, 1.0)
    interference = 1 - noise
    listed = np.minimum(listed_mw / total_mw, interference)
    carrier = cells.carrier_numbers()
    has_unlisted = np.bincount(group, power > 0)[group] < np.bincount(carrier)[carrier[cell]]
    unlisted = np.where(has_unlisted, interference - listed, 0.0)
    listed, unlisted = (np.where(part > _ROUNDING, part, 0.0) for part in (listed, unlisted))

    # A given rate gains as a link would whose SINR the rate model turns into that rate.
    full_mbps = links["full_mbps"]
    mbps_per_bit = _rate_at(0.0, parts, rate_model)[cell]
    sinr = _from_db(shannon_sinr_db(full_mbps, mbps_per_bit))
    links["varies"] = (listed + unlisted > 0) & (power > 0) & (full_mbps > 0)
    links["noise"] = np.maximum(1 - listed - unlisted, noise) / sinr
    links["per_listed_mw"] = listed / np.where(listed > 0, listed_mw, 1.0) / sinr
    links["unlisted"] = unlisted / sinr
    links["mbps_per_nat"] = full_mbps / np.log1p(sinr)
    links["most_mbps"] = np.maximum(_rate_at(_WIDEST_DB, parts, rate_model)[cell], full_mbps)


def flattered_users(channel: Channel, rate_model: RateModel) -> Bools:
    """Who has a link that Shannon's formula, in an idle network, puts over the truncated cap."""
    parts, links = channel.parts, channel.links
    is_over = channel.idle_mbps() > _rate_at(_WIDEST_DB, parts, "truncated")[links["cell"]]
    if parts.links.rate_mbps is not None:
        is_over &= links["varies"] | np.isnan(parts.links.rate_mbps[channel.network_link])
    users = np.bincount(parts.links.user(), is_over, len(parts.users.ids)) > 0
    return users & (rate_model == "shannon")


def _rate_at(sinr_db: float, parts: Parts, rate_model: RateModel) -> Floats:
    """Each cell's full-band rate at this SINR."""
    count = len(parts.cells.ids)
    return full_band_rate_mbps(np.full(count, sinr_db), parts.cells, np.arange(count), rate_model)


def _from_db(level_db: Floats) -> Floats:
    return 10 ** (np.clip(level_db, -_WIDEST_DB, _WIDEST_DB) / 10)
