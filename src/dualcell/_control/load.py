"""The links' rates where only the cells that carry data interfere, and what waking a cell costs."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._base.compiled import entry_kernel
from dualcell._model.interference import split_interference
from dualcell._model.network import Cells, Links
from dualcell._model.rates import full_band_rate_mbps, link_rates_mbps
from dualcell._options.control import ControlOptions

_HYSTERESIS_DB = 0.5
"""How far an attached link may fall under the safe SINR before it is discounted."""

_STAY_DB = 2.0
"""A user whose links are all weak keeps its own while that is within this of its best."""

_TENFOLD_DB = 2.0
"""Each such step further down cuts the rate that an attached link is trusted with tenfold.
That follows ns-3, as `SAFE_SINR_DB` does. A slope, unlike a limit, outlasts one bad sample."""

_LAST_RESORT_MBPS = 0.01
"""The rate of a user's best link where the rate model gives it none."""


class Outlook(NamedTuple):
    """What the links would carry.

    Attributes:
        rate_mbps: Each link's full-band rate; 0 where it is not to be used.
        offered_mbps: The same for a policy. A user who moves to an empty cell is charged its
            `wake_cost`, so what that user would itself have lost is given back here.
        wake_cost: For each cell with one user or none, what the other cells' users lose from
            their weighted sum of log rates while it sends.
        last_resort: The links that are usable only because their users have no other.
    """

    rate_mbps: Floats
    offered_mbps: Floats
    wake_cost: Floats
    last_resort: Bools


class _Limits(NamedTuple):
    least_db: float
    safe_db: float
    needs_anchor: bool


class LoadModel:
    """Works out each update's `Outlook`.

    Only ``priced`` is kept off unsafe links: the other policies' rules are not ours to bend. The
    paper's algorithm goes by the reports alone, and so by the rates at full interference.
    """

    def __init__(self, cells: Cells, options: ControlOptions, policy: object) -> None:
        self._cells, self._options, self._follows_load = cells, options, policy != "paper"
        self._carrier = np.array(cells.carrier_numbers())
        safe_db = options.safe_sinr if policy == "priced" else -math.inf
        self._limits = _Limits(options.min_sinr, safe_db, options.require_anchor)

    def outlook(
        self, links: Links, mean_db: Floats, weight: Floats, attached: Ints, carrying: Ints
    ) -> Outlook:
        """`mean_db` is each link's recent SINR. The last two are each user's two links, or -1."""
        cells, count = self._cells, len(links.cell)
        rate = np.array(link_rates_mbps(cells, links, self._options.rate_model))
        trust, last_resort = np.ones(count), np.zeros(count, np.bool_)
        wake_cost = np.zeros(len(cells.ids))
        if links.sinr_db is None:
            return Outlook(rate, rate, wake_cost, last_resort)
        judged = _Judged(
            cells.is_small[links.cell], links.sinr_db, mean_db, rate, trust, last_resort
        )
        legs = carrying.copy()
        _judge(links.start, judged, self._limits, attached, legs)

        users_of = np.bincount(links.cell[legs[legs >= 0]], minlength=len(cells.ids))
        affected = np.zeros(count, np.bool_)
        if links.rsrp_dbm is not None and self._follows_load and users_of.min() <= 1:
            _mark_affected(links.start, links.cell, self._carrier, users_of, trust, legs, affected)
        link = np.flatnonzero(affected)
        if links.rsrp_dbm is None or not len(link):
            rate *= trust
            return Outlook(rate, rate, wake_cost, last_resort)

        start = np.searchsorted(link, links.start)
        users = np.flatnonzero(np.diff(start))
        start = np.append(start[users], len(link))
        heard = replace(
            links,
            start=start,
            cell=links.cell[link],
            sinr_db=links.sinr_db[link],
            rsrp_dbm=links.rsrp_dbm[link],
            rate_mbps=None if links.rate_mbps is None else links.rate_mbps[link],
        )
        legs = np.where(legs[users] >= 0, np.searchsorted(link, legs[users]), -1)
        offered = rate.copy()
        is_open = (trust[link] > 0) & ~last_resort[link]
        rate[link], offered[link], wake_cost = self._by_load(
            heard, rate[link], is_open, weight[users], legs, users_of
        )
        return Outlook(rate * trust, offered * trust, wake_cost, last_resort)

    def _by_load(
        self, links: Links, full: Floats, is_open: Bools, weight: Floats, legs: Ints, users_of: Ints
    ) -> tuple[Floats, Floats, Floats]:
        """The rates, the offered rates and the wake costs, from the rates at `full` interference.

        Args:
            is_open: The links whose rates matter, and may follow the load.
            legs: Shape (users, 2): the links that carry data; `users_of` counts them by cell.
        """
        cells, cell, user = self._cells, links.cell, links.user()
        split, sending = split_interference(cells, links), users_of > 0
        left, varies = split.part_left(sending), is_open & (split.per_power > 0)
        if links.rate_mbps is not None:
            varies &= np.isnan(links.rate_mbps)

        def rates(link: Ints, part_left: Floats) -> Floats:
            assert links.sinr_db is not None
            sinr_db = links.sinr_db[link] - 10 * np.log10(np.clip(part_left, split.rest[link], 1))
            return full_band_rate_mbps(sinr_db, cells, cell[link], self._options.rate_model)

        rate = full.copy()
        helped = np.flatnonzero(varies & (left < 1))
        rate[helped] = np.maximum(rates(helped, left[helped]), full[helped])
        share = np.where(legs >= 0, rate[legs] / np.maximum(users_of[cell[legs]], 1), 0.0)

        # Pairs of a leg that carries data and another link of its user on the same carrier.
        leg_group = np.where(legs >= 0, split.group[legs], -1)
        other, tier = np.nonzero(leg_group[user] == split.group[:, None])
        leg = legs[user[other], tier]
        other, tier, leg = (each[leg != other] for each in (other, tier, leg))
        replaces = (self._options.max_links == 1) | (cells.is_small[cell[other]] == tier)

        offered = rate.copy()
        falls_silent = replaces & varies[other] & (users_of[cell[leg]] == 1)
        new, old = other[falls_silent], leg[falls_silent]
        offered[new] = rates(new, left[new] - split.per_power[new] * split.power[old])

        disturbs = varies[leg] & (users_of[cell[other]] <= 1)
        other, tier, leg, replaces = (each[disturbs] for each in (other, tier, leg, replaces))
        sign = np.where(sending[cell[other]], -1.0, 1.0)
        switched = rates(leg, left[leg] + sign * split.per_power[leg] * split.power[other])
        now, apart = share[user[leg], tier], share[user[leg], 1 - tier]
        loss = sign * np.log((apart + now) / (apart + now * switched / rate[leg]))
        refunded = replaces & (sign > 0)
        offered[other[refunded]] *= np.exp(loss[refunded])
        return rate, offered, sum_by(cell[other], weight[user[leg]] * loss, len(users_of))


@entry_kernel
def _mark_affected(
    start: Ints, cell: Ints, carrier: Ints, users_of: Ints, trust: Floats, legs: Ints, marks: Bools
) -> None:
    """Mark each user's links on a carrier where it has a usable one and hears a cell that may start
    or stop sending, and then its legs too. No other link needs more work."""
    for user in range(len(start) - 1):
        first, end = start[user], start[user + 1]
        for quiet in range(first, end):
            if users_of[cell[quiet]] > 1 or marks[quiet]:
                continue
            own, is_used = carrier[cell[quiet]], False
            for link in range(first, end):
                is_used |= carrier[cell[link]] == own and trust[link] > 0
            for link in range(first, end):
                marks[link] |= is_used and carrier[cell[link]] == own
        is_marked = False
        for link in range(first, end):
            is_marked |= marks[link]
        for tier in range(2):
            if is_marked and legs[user, tier] >= 0:
                marks[legs[user, tier]] = True


class _Judged(NamedTuple):
    """An entry a link. `trust` is the part of its rate to count on."""

    is_small: Bools
    sinr_db: Floats
    mean_db: Floats
    rate: Floats
    trust: Floats
    last_resort: Bools


@entry_kernel
def _judge(start: Ints, links: _Judged, limits: _Limits, attached: Ints, legs: Ints) -> None:
    """Bar or discount weak links. A user with none of `legs` is taken to get its best link.

    A link that lists only a rate has an SINR of NaN, which passes every limit.
    """
    sinr, rate, trust = links.mean_db, links.rate, links.trust
    for user in range(len(start) - 1):
        best = best_macro = -1
        for link in range(start[user], start[user + 1]):
            if rate[link] <= 0 or links.sinr_db[link] < limits.least_db:
                trust[link] = 0.0
            elif sinr[link] == sinr[link]:
                if best < 0 or sinr[link] > sinr[best]:
                    best = link
                if not links.is_small[link] and (best_macro < 0 or sinr[link] > sinr[best_macro]):
                    best_macro = link

        fastest = weak = -1
        weak_db = -math.inf
        for link in range(start[user], start[user + 1]):
            is_own = link == attached[user, 0] or link == attached[user, 1]
            is_anchor = limits.needs_anchor and not links.is_small[link]
            if trust[link] > 0 and sinr[link] < limits.safe_db:
                best_db = sinr[best_macro if is_anchor else best]
                least_db = min(
                    limits.safe_db - _HYSTERESIS_DB * is_own, best_db - _STAY_DB * is_own
                )
                under_db = least_db - sinr[link]
                if under_db > 0:
                    trust[link] = 10 ** (-min(under_db / _TENFOLD_DB, 9.0)) if is_own else 0.0
            if is_anchor or not limits.needs_anchor:
                if trust[link] > 0 and (fastest < 0 or rate[link] > rate[fastest]):
                    fastest = link
                if sinr[link] + _STAY_DB * is_own > weak_db:
                    weak, weak_db = link, sinr[link] + _STAY_DB * is_own

        if fastest < 0 and weak >= 0:
            fastest, trust[weak], links.last_resort[weak] = weak, 1.0, True
            rate[weak] = max(rate[weak], _LAST_RESORT_MBPS)
        for tier in range(2):
            if legs[user, tier] >= 0 and trust[legs[user, tier]] == 0:
                legs[user, tier] = -1
        if legs[user, 0] < 0 and legs[user, 1] < 0 and fastest >= 0:
            legs[user, 1 if links.is_small[fastest] else 0] = fastest
