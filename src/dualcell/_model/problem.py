"""What a solver sees: each servable user's candidate links, with their full-band rates."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._base.compiled import entry_kernel
from dualcell._model.interference import LoadCoupling
from dualcell._model.network import MACRO, SMALL, Network, Parts, parts_of
from dualcell._model.usable import best_of_each_tier, has_offsets, levels_db, usable_rates_mbps
from dualcell._options.solve import Settings


@dataclass(frozen=True, eq=False)
class Problem:
    """Candidate links, grouped by user and tier, strongest first.

    User ``k`` has its macro links from ``start[k]`` up to ``split[k]`` and its small-cell links
    from there up to ``start[k + 1]``. Every user has a link, and every rate is positive.
    `left_out` counts the network's usable links that are not here, which no proof covers.

    `rate` is at full interference. Under ``--interference load`` there is a `coupling`, and an
    association's true rates are those of the problem that `at` gives.
    """

    start: Ints
    split: Ints
    cell: Ints
    rate: Floats
    weight: Floats
    floor: Floats
    backhaul: Floats
    is_small: Bools
    network_user: Ints
    network_link: Ints
    left_out: int = 0
    coupling: LoadCoupling | None = None

    @property
    def users(self) -> int:
        return len(self.split)

    @property
    def cells(self) -> int:
        return len(self.is_small)

    @cached_property
    def user(self) -> Ints:
        """Each link's user."""
        return owners(self.start)

    def strongest(self) -> Ints:
        """Shape (users, 2): each user's strongest macro and small-cell link, or -1."""
        links = np.empty((self.users, 2), dtype=np.int64)
        links[:, MACRO] = np.where(self.start[:-1] < self.split, self.start[:-1], -1)
        links[:, SMALL] = np.where(self.split < self.start[1:], self.split, -1)
        return links

    def best_links(self, merit: Floats) -> Ints:
        """Shape (users, 2): each user's link of highest merit in each tier, or -1."""
        links = np.full((self.users, 2), -1)
        _best_links(self.start, self.split, merit, links)
        return links

    def keep_best(self, links: Ints, merit: Floats) -> Ints:
        """Keep only each user's link of higher merit; the macro where they tie."""
        macro, small = links[:, MACRO], links[:, SMALL]
        on_macro = (small < 0) | ((macro >= 0) & (merit[macro] >= merit[small]))
        return np.stack([np.where(on_macro, macro, -1), np.where(on_macro, -1, small)], axis=1)

    def nearest(self, usage: Floats, max_links: int) -> Ints:
        """The association nearest to these fractions of each link."""
        links = self.best_links(usage)
        both = (usage[links] >= 0.5).all(axis=1, keepdims=True) & (max_links == 2)
        return np.where(both, links, self.keep_best(links, usage))

    def as_pairs(self, link: Ints) -> Ints:
        """Shape (users, 2): the association that uses just these links."""
        links = np.full((self.users, 2), -1)
        links[self.user[link], self.is_small[self.cell[link]].astype(np.int64)] = link
        return links

    def slot(self, max_links: int) -> Ints:
        """Each link's slot: of the links in one slot, an association uses at most one."""
        return self.user if max_links == 1 else 2 * self.user + self.is_small[self.cell]

    def restricted(self, links: Ints) -> "Problem":
        """The problem that has just the links of this association."""
        kept = links[links >= 0]
        start = np.concatenate([[0], np.cumsum((links >= 0).sum(axis=1))])
        return replace(
            self,
            start=start,
            split=start[:-1] + (links[:, MACRO] >= 0),
            cell=self.cell[kept],
            rate=self.rate[kept],
            network_link=self.network_link[kept],
        )

    def sending(self, links: Ints) -> Bools:
        """Shape (cells,): the cells that serve somebody in this association."""
        return np.bincount(self.cell[links[links >= 0]], minlength=self.cells) > 0

    def while_sending(self, sending: Bools) -> "Problem":
        """The same links, with fixed rates: those that they have while only these cells send."""
        if self.coupling is None:
            return self
        rate = self.coupling.rates_mbps(sending, self.network_link)
        return replace(self, rate=rate, coupling=None)

    def at(self, links: Ints) -> "Problem":
        """`while_sending`, for the cells that serve in this association."""
        return self if self.coupling is None else self.while_sending(self.sending(links))

    def rate_of(self, links: Ints) -> Floats:
        """The full-band rates of these links; 0 where the link is -1."""
        return np.where(links >= 0, self.rate[links], 0.0)

    def cell_of(self, links: Ints) -> Ints:
        """The cells of these links; -1 where the link is -1."""
        return np.where(links >= 0, self.cell[links], -1)


def build_problem(network: Network, settings: Settings, also: Ints | None = None) -> Problem:
    """Pick each user's candidates, and the links in `also`. A rate of zero is not usable."""
    return problem_of(parts_of(network), settings, also)


def problem_of(parts: Parts, settings: Settings, also: Ints | None = None) -> Problem:
    """`build_problem`, for a network that is already open."""
    cells, users, links, _ = parts
    rate = usable_rates_mbps(parts, settings)
    if has_offsets(parts):  # What ``stronger`` would choose is always a candidate.
        preferred = best_of_each_tier(parts, levels_db(parts, rate))
        also = np.union1d(preferred[preferred >= 0], preferred[:0] if also is None else also)
    rsrp = rate[:0] if links.rsrp_dbm is None else links.rsrp_dbm
    sinr = rate[:0] if links.sinr_db is None else links.sinr_db

    count = len(users.ids)
    start, split, user = (np.zeros(count + 1, dtype=np.int64) for _ in range(3))
    most = min(settings.candidates_per_tier, len(cells.ids))
    link = np.empty(min(len(rate), 2 * most * count), dtype=np.int64)
    served = _pick_candidates(
        links.start, links.cell, cells.is_small, rsrp, sinr, rate, most, start, split, user, link
    )
    user, link = user[:served], link[: start[served]]
    start, split = start[: served + 1], split[:served]
    if also is not None and len(extra := _not_among(link, also, rate)):
        link = np.concatenate([link, extra])
        slot = 2 * links.user()[link] + cells.is_small[links.cell[link]]
        order = np.argsort(slot, kind="stable")
        link, slot = link[order], slot[order]
        start = np.append(np.searchsorted(slot, 2 * user), len(link))
        split = np.searchsorted(slot, 2 * user + SMALL)
    is_coupled = settings.interference == "load"
    coupling = LoadCoupling.of(cells, links, settings.rate_model) if is_coupled else None
    floor = np.full(served, float(settings.min_rate_mbps))
    if users.min_rate_mbps is not None:
        floor = np.fmax(floor, users.min_rate_mbps[user])
    return Problem(
        start=start,
        split=split,
        cell=links.cell[link],
        rate=rate[link],
        weight=np.ones(served) if users.weight is None else users.weight[user],
        floor=floor,
        backhaul=cells.backhaul_mbps.copy(),
        is_small=cells.is_small.copy(),
        network_user=user,
        network_link=link,
        left_out=int(np.count_nonzero(rate > 0)) - len(link),
        coupling=coupling,
    )


def _not_among(picked: Ints, also: Ints, rate: Floats) -> Ints:
    """The usable links of `also` that were not picked. A mask is far quicker than `setdiff1d`."""
    wanted = np.zeros(len(rate), dtype=np.bool_)
    wanted[also], wanted[picked] = True, False
    return np.flatnonzero(wanted & (rate > 0))


def candidates_for_all(parts: Parts, settings: Settings) -> int:
    """The least ``--candidates`` that leaves no usable link out."""
    cells, _, links, _ = parts
    slot = 2 * links.user() + cells.is_small[links.cell]
    return int(np.bincount(slot[usable_rates_mbps(parts, settings) > 0]).max())


@entry_kernel
def _pick_candidates(
    first: Ints,
    cell: Ints,
    is_small: Bools,
    rsrp: Floats,
    sinr: Floats,
    rate: Floats,
    most: int,
    start: Ints,
    split: Ints,
    user: Ints,
    picked: Ints,
) -> int:
    """Keep the `most` strongest usable links of each user and tier; ties keep input order.

    Strength is the first of RSRP, SINR and rate that all the links being ranked have.
    """
    served = end = 0
    for k in range(len(first) - 1):
        for tier in range(2):
            has_rsrp, has_sinr = len(rsrp) > 0, len(sinr) > 0
            for link in range(first[k], first[k + 1]):
                if is_small[cell[link]] == tier and rate[link] > 0:
                    has_rsrp = has_rsrp and rsrp[link] == rsrp[link]
                    has_sinr = has_sinr and sinr[link] == sinr[link]
            strength = rsrp if has_rsrp else sinr if has_sinr else rate
            begin = end
            for link in range(first[k], first[k + 1]):
                if is_small[cell[link]] != tier or not rate[link] > 0:
                    continue
                place = end
                while place > begin and strength[picked[place - 1]] < strength[link]:
                    place -= 1
                if place - begin < most:
                    end = min(end + 1, begin + most)
                    for later in range(end - 1, place, -1):
                        picked[later] = picked[later - 1]
                    picked[place] = link
            if tier == 0:
                split[served] = end
        if end > start[served]:
            user[served] = k
            served += 1
            start[served] = end
    return served


@entry_kernel
def _best_links(start: Ints, split: Ints, merit: Floats, links: Ints) -> None:
    for k in range(len(split)):
        for link in range(start[k], start[k + 1]):
            tier = 1 if link >= split[k] else 0
            if links[k, tier] < 0 or merit[link] > merit[links[k, tier]]:
                links[k, tier] = link
