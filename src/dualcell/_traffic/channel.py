"""The links as the simulator needs them: how each one's rate depends on which cells are busy.

A link's SINR holds with every cell busy. Its reciprocal is split into three parts: noise, the other
cells that its user lists on the carrier, by their RSRP, and a remainder that stands for unlisted
cells. Idle cells take their part away, so with none idle a link has exactly its own rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._model.interference import has_rsrp, require_rsrp, split_interference
from dualcell._model.network import Parts
from dualcell._model.rates import (
    curve_of,
    downlink_mhz,
    full_band_rate_mbps,
    link_rates_mbps,
    shannon_sinr_db,
)
from dualcell._model.sinr import sum_of_others
from dualcell._options.rate_model import RateModel
from dualcell._traffic.engine.records import CURVE_POINT, LINK, Records

_ROUNDING = 1e-6
"""A smaller part of a link's noise and interference is left to its noise."""
_WIDEST_DB = 300.0
"""Levels are clipped to this, so that their ratios stay within a float."""
_TRUNCATED_LEAST_SINR = 0.1
_BISECTIONS = 45
"""They narrow the widest range of levels to 2e-11 dB."""


@dataclass(frozen=True, eq=False)
class Channel:
    """Every listed link, by user and then by carrier. All runs on a network share it.

    Attributes:
        interference: ``load`` or ``full``.
        links: A `LINK` record each.
        curve: A `CURVE_POINT` record each; none where the rate model is a formula.
        idle_mbps: Each link's full-band rate while no other cell is busy.
        start: Shape (users + 1,): where each user's links begin.
        network_link: Each link's place among the network's.
        varies: Whether any rate depends on which cells are busy.
    """

    parts: Parts
    interference: str
    links: Records
    curve: Records
    idle_mbps: Floats
    start: Ints
    network_link: Ints
    varies: bool


def build_channel(parts: Parts, interference: str | None, rate_model: RateModel) -> Channel:
    """Lay the links out for the simulator. An `interference` of None is ``load`` given RSRP."""
    cells, given = parts.cells, parts.links
    interference = interference or ("load" if has_rsrp(given) else "full")
    if interference == "load":
        require_rsrp(given, "--interference load", "--interference full")
    links = np.zeros(len(given.cell), LINK)
    links["cell"] = given.cell
    links["full_mbps"] = idle_mbps = link_rates_mbps(cells, given, rate_model)
    if interference == "load":
        _set_interference(parts, links)
        idle_mbps = _set_rate_model(parts, rate_model, links)

    carrier = cells.carrier_numbers()
    key = given.user() * (int(carrier.max()) + 1) + carrier[given.cell]
    order = np.argsort(key, kind="stable")
    opens = np.diff(key[order], prepend=-1) > 0
    group, edges = np.cumsum(opens) - 1, np.append(np.flatnonzero(opens), len(order))
    links = links[order]
    links["first"], links["end"] = edges[group], edges[group + 1]
    return Channel(
        parts=parts,
        interference=interference,
        links=links,
        curve=_curve_points(rate_model),
        idle_mbps=idle_mbps[order],
        start=given.start.copy(),
        network_link=order,
        varies=bool(links["varies"].any()),
    )


def _set_interference(parts: Parts, links: Records) -> None:
    """Fill in each link's power, and the three parts of its noise and interference."""
    cells, given = parts.cells, parts.links
    split = split_interference(cells, given)
    power, group = split.power, split.group
    signal = np.where(power > 0, power, 1.0)
    noise = _from_db(np.array(given.noise_dbm_per_hz))[cells.is_small[given.cell].astype(np.int64)]
    sinr_db = np.full(len(links), np.nan) if given.sinr_db is None else given.sinr_db
    if np.isnan(sinr_db).any():  # A link with a rate and an RSRP hears just the listed cells.
        derived_db = 10 * np.log10(signal / (noise + sum_of_others(group, power)))
        sinr_db = np.where(np.isnan(sinr_db), derived_db, sinr_db)
        split = split_interference(cells, replace(given, sinr_db=sinr_db))

    carrier = cells.carrier_numbers()
    has_unlisted = np.bincount(group, power > 0)[group] < np.bincount(carrier)[carrier[given.cell]]
    noise = np.minimum(noise * _from_db(sinr_db) / signal, 1.0)
    listed, unlisted = 1 - split.rest, np.where(has_unlisted, split.rest - noise, 0.0)
    listed, unlisted = (np.where(part > _ROUNDING, part, 0.0) for part in (listed, unlisted))
    links["power_mw"] = power
    links["varies"] = (listed + unlisted > 0) & (power > 0) & (links["full_mbps"] > 0)
    links["noise"] = np.maximum(1 - listed - unlisted, noise)
    links["per_listed_mw"], links["unlisted"] = split.per_power * (listed > 0), unlisted


def _set_rate_model(parts: Parts, rate_model: RateModel, links: Records) -> Floats:
    """Turn the three parts into those of the reciprocal SINR, and return the idle rates.

    A link that lists its rate gains as one would whose SINR the rate model turns into that rate.
    """
    cells, given = parts.cells, parts.links
    cell, full_mbps = given.cell, links["full_mbps"]
    links["layers"] = layers = 1 if cells.layers is None else cells.layers[cell]
    links["most_mbps"] = np.maximum(_rate_at(_WIDEST_DB, parts, rate_model)[cell], full_mbps)
    sinr_db = np.zeros(len(links)) if given.sinr_db is None else given.sinr_db.copy()
    is_listed = np.full(len(links), False) if given.rate_mbps is None else given.rate_mbps >= 0

    if curve_of(rate_model) is None:
        one_layer = parts._replace(cells=replace(cells, layers=None))
        mbps_per_bit = _rate_at(0.0, one_layer, rate_model)[cell]
        implied_db = shannon_sinr_db(full_mbps, layers * mbps_per_bit) + 10 * np.log10(layers)
        sinr = _from_db(np.where(is_listed | (layers == 1), implied_db, sinr_db))
        links["layer_sinr"] = least = _TRUNCATED_LEAST_SINR * (rate_model == "truncated")

        def nats(sinr: Floats) -> Floats:
            used = np.clip(np.floor(sinr / least), 1, layers) if least else layers
            return np.asarray(used * np.log1p(sinr / used), float)

        links["mbps_per_unit"] = full_mbps / nats(sinr)
        idle_mbps = links["mbps_per_unit"] * nats(sinr / links["noise"])
    else:
        listed = np.flatnonzero(is_listed)
        sinr_db[listed] = _least_sinr_db(full_mbps[listed], cell[listed], parts, rate_model)
        sinr, modelled = _from_db(sinr_db), full_band_rate_mbps(sinr_db, cells, cell, rate_model)
        scale = np.divide(full_mbps, modelled, out=np.ones(len(links)), where=modelled > 0)
        links["mbps_per_unit"] = scale * downlink_mhz(cells)[cell]
        idle_db = sinr_db - 10 * np.log10(links["noise"])
        idle_mbps = scale * full_band_rate_mbps(idle_db, cells, cell, rate_model)
    for part in ("noise", "per_listed_mw", "unlisted"):
        links[part] /= sinr
    return np.where(links["varies"], np.minimum(idle_mbps, links["most_mbps"]), full_mbps)


def _least_sinr_db(rate_mbps: Floats, cell: Ints, parts: Parts, rate_model: RateModel) -> Floats:
    """The least SINR at which these cells give these rates; the widest where none does."""
    low, high = np.full(len(cell), -_WIDEST_DB), np.full(len(cell), _WIDEST_DB)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_enough = full_band_rate_mbps(middle, parts.cells, cell, rate_model) >= rate_mbps
        low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
    return high


def _curve_points(rate_model: RateModel) -> Records:
    curve = curve_of(rate_model)
    points = np.zeros(len(curve.sinr_db) if curve else 0, CURVE_POINT)
    if curve:
        points["sinr_db"], points["bits_per_hz"] = curve.sinr_db, curve.bits_per_hz
        width_db = np.diff(curve.sinr_db)
        points["slope"][:-1] = np.diff(curve.bits_per_hz) / np.where(width_db > 0, width_db, np.inf)
    return points


def over_cap_users(channel: Channel, rate_model: RateModel) -> Bools:
    """Who has a link that Shannon's formula, in an idle network, puts over the truncated cap."""
    parts, links = channel.parts, channel.links
    is_over = channel.idle_mbps > _rate_at(_WIDEST_DB, parts, "truncated")[links["cell"]]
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
