"""A Lagrangian bound on proportional fairness over every on-set.

The switchable cells are split into clusters, and a cluster's *state* says which of its cells are
on. Each band has a price in each state of its cluster. Each user picks a link and the states that
suit it, pays for its share, and pays a multiplier for each state that it picks. The planner picks
a state for each cluster, earns those prices and multipliers, and keeps to the number of
cells. In any true plan all pick the same states, so the multipliers cancel, and no band is
oversold. So the sum of everyone's best choice bounds the sum of log rates, whatever the prices.

With one price a cell, a cluster could take turns, and lend its quiet states the bands of its busy
ones. With multipliers for single clusters only, each user could assume that its neighbours are off
just when its own cell is on; so there are multipliers for the states of pairs of clusters too.
"""

import math
from collections.abc import Callable

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._solvers.activation.layout import lay_out
from dualcell._solvers.activation.messages import BARRED, Dual, sweep, users_utility
from dualcell._solvers.activation.switching import MoveLimit, Switching

_STRIDE = 1.6
"""Over-relaxation. On the presets it needs half the sweeps that 1 does, and 1.8 overshoots."""

_DAMPING = 0.7
"""The part of the way that the price of a cell goes in a sweep, since the clusters interact."""

_MARGIN, _MARGIN_HEATS = 0.1, 8.0
"""A link is hopeless if it loses by this, plus so many temperatures: more than prices soon move."""

_ROUNDING = 1e-10


class PatternBound:
    """The dual for one `Switching`, whose multipliers can be improved for any number of cells."""

    def __init__(self, switching: Switching, unit: float) -> None:
        """`unit` is a value near the optimum, in Mb/s."""
        self._switching, self._unit = switching, unit
        self._dual = dual = lay_out(switching, unit)
        self._cell, self._region = dual.cells["cell"], dual.cells["region"]
        self._clusters = int(self._region.max()) + 1
        needs = dual.cells["needs"][:, None]
        self._is_on = np.arange(dual.log_price.shape[1]) & needs == needs
        self._count = self._by_region(self._is_on * switching.optional[self._cell, None])
        self._exists = np.arange(dual.worth.shape[1]) < dual.regions["states"][:, None]
        self._cell_price = 0.0
        self._toll = None if switching.moves is None else _Toll(dual, switching.moves)
        self._totals = np.full(int(self._count.max(axis=1).sum()) + 1, np.inf)

    def size(self, pairs: bool) -> int:
        """The table entries and messages that a sweep reads, as a measure of its work."""
        dual, links = self._dual, self._dual.links
        edges = dual.edges if pairs else dual.edges[dual.edges["region"] < self._clusters]
        entries = np.bincount(links["receiver"] + 1, links["patterns"])[edges["receiver"] + 1]
        others = (dual.users["end"] - dual.users["first"])[edges["user"]]
        return int((entries + 4 * others + 2 * dual.regions["states"][edges["region"]]).sum())

    def improve(self, most_on: int, heat: float, sweeps: int, *, pairs: bool) -> float:
        """Make `sweeps` at this temperature, and return what the multipliers then prove.

        With `pairs`, users are tied to pairs of clusters too, which is tighter and dearer.
        """
        dual, users = self._dual, self._dual.users
        regions = len(dual.regions) if pairs else self._clusters
        edges = np.bincount(dual.edges["user"], dual.edges["region"] < regions)
        users["end_edge"] = users["first_edge"] + edges
        users_utility(dual, heat, np.zeros_like(dual.worth))
        self._skip_hopeless_links(heat)
        for _ in range(sweeps):
            if self._toll is not None:
                self._toll.adjust(heat)
            sweep(dual, self._cell_price * self._count[:regions], heat, _STRIDE)
            self._cell_price += _DAMPING * (self._clearing_price(most_on, heat) - self._cell_price)
        weight, paid = users["weight"], np.zeros_like(dual.worth)
        total = users_utility(dual, 0.0, paid) + (weight * (np.log(weight) - 1)).sum()
        total += 0.0 if self._toll is None else self._toll.allowance
        bands = self._by_region(np.exp(dual.log_price[self._cell]) * self._is_on)
        totals = total + self._best_earnings(np.where(self._exists, bands - paid, -np.inf))
        self._totals = np.minimum(self._totals, totals)
        return self._as_rate(totals, most_on)

    def bound(self, most_on: int) -> float:
        """In Mb/s, the least that any multipliers so far prove for this many optional cells."""
        return self._as_rate(self._totals, most_on)

    def suggestion(self) -> Bools:
        """The on-set of each cluster's best state. It may have too many cells, or too few."""
        state = self._net(self._cell_price).argmax(axis=1)[self._region]
        on = ~self._switching.optional
        on[self._cell] |= state & self._dual.cells["needs"] > 0
        return on

    def _skip_hopeless_links(self, heat: float) -> None:
        """Leave out of the sweeps each link that at best loses to one that is always there.

        That saves their time, and the smoothing of their edges. The bound counts every link.
        """
        dual, links, edges = self._dual, self._dual.links, self._dual.edges
        possible = self._is_on & self._exists[self._region, : self._is_on.shape[1]]
        price = np.where(possible, dual.log_price[self._cell], np.nan)
        cheapest, dearest = np.zeros((2, len(dual.log_price)))
        cheapest[self._cell], dearest[self._cell] = np.nanmin(price, 1), np.nanmax(price, 1)
        sure = np.where(links["needs"] == 0, links["least"] - dearest[links["cell"]], -np.inf)
        sure = np.maximum.reduceat(sure, dual.users["first"])[edges["user"][links["edge"]]]
        margin = _MARGIN + _MARGIN_HEATS * heat
        links["live"] = links["most"] - cheapest[links["cell"]] > sure - margin
        has_link = np.bincount(links["edge"], links["live"], len(edges)) > 0
        edges["live"] = has_link | (edges["parts"] > 1)

    def _best_earnings(self, earned: Floats) -> Floats:
        """The most that the planner earns with at most each number of cells: a knapsack."""
        has_choice = self._count.any(axis=1)
        best = np.full(len(self._totals), earned[~has_choice].max(axis=1).sum())
        for by_state, count in zip(earned[has_choice], self._count[has_choice], strict=True):
            before, best = best, np.full(len(best), -np.inf)
            for cells in range(int(count.max()) + 1):
                more = before[: len(best) - cells] + by_state[count == cells].max()
                best[cells:] = np.maximum(best[cells:], more)
        return best

    def _as_rate(self, totals: Floats, most_on: int) -> float:
        """From a sum of log rates to their mean, over whichever users are served."""
        total, weight = totals[min(most_on, len(totals) - 1)], self._dual.users["weight"]
        served = weight[self._switching.must_serve] if total > 0 else weight
        return self._unit * math.exp(min(total / served.sum() + _ROUNDING, -BARRED))

    def _by_region(self, values: Floats) -> Floats:
        sums = np.zeros_like(self._dual.worth)
        np.add.at(sums[:, : values.shape[1]], self._region, values)
        return sums

    def _net(self, cell_price: float) -> Floats:
        own = np.s_[: self._clusters, : self._is_on.shape[1]]
        net = self._dual.worth[own] - cell_price * self._count[own]
        return np.where(self._exists[own], net, -np.inf)

    def _clearing_price(self, most_on: int, heat: float) -> float:
        """The price of a cell at which the clusters, as they stand, want `most_on` in all."""
        worth, spread = self._net(0.0), heat * self._dual.regions["weight"][: self._clusters, None]
        count = self._count[: self._clusters, : worth.shape[1]]

        def excess(price: float) -> float:
            net = worth - price * count
            chance = np.exp((net - net.max(axis=1, keepdims=True)) / spread)
            wanted = ((chance * count).sum(axis=1) / chance.sum(axis=1)).sum()
            return float(wanted - max(most_on, 0.01))

        is_slack = most_on >= count.max(axis=1).sum()
        return 0.0 if is_slack else _clearing(excess, -BARRED * len(self._dual.users))


class _Toll:
    """Under a limit on moves, each user pays this multiplier for a link that it does not have."""

    def __init__(self, dual: Dual, moves: MoveLimit) -> None:
        self._dual, self._limit, self._price = dual, moves.users, 0.0
        self._user = dual.edges["user"][dual.links["edge"]]
        is_new = (moves.current[self._user] != dual.links["cell"][:, None]).all(axis=1)
        self._is_new, self._part = is_new, is_new / dual.users["weight"][self._user]
        self._table, self._table_part = dual.table.copy(), self._part.repeat(dual.links["patterns"])

    @property
    def allowance(self) -> float:
        """What the moves that are allowed would pay."""
        return self._price * self._limit

    def adjust(self, heat: float) -> None:
        """Go towards the toll at which, as things stand, just so many users would move."""
        users, best = self._dual.users, self._dual.links["best"]
        untolled = best + self._price * self._part
        move, stay = (
            np.maximum.reduceat(np.where(chosen, untolled, 2 * BARRED), users["first"])
            for chosen in (self._is_new, ~self._is_new)
        )

        def excess(price: float) -> float:
            lead = (move - stay - price / users["weight"]) / heat
            return float((1 + np.tanh(lead / 2)).sum() / 2 - self._limit)

        self._price += _DAMPING * (_clearing(excess, -BARRED) - self._price)
        best[:] = untolled - self._price * self._part
        self._dual.table[:] = self._table - self._price * self._table_part


def _clearing(excess: Callable[[float], float], highest: float) -> float:
    """The price from 0 to `highest` at which a falling `excess` of demand is gone."""
    from scipy.optimize import brentq

    if excess(0.0) <= 0:
        return 0.0
    return highest if excess(highest) >= 0 else float(brentq(excess, 0.0, highest, rtol=1e-4))
