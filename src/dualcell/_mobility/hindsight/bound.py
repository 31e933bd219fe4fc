"""A bound on every policy's utility, from a price for each cell at each step.

Cells can sell load or shares. Either way the users no longer affect each other, and any prices
from 0 give a bound.

- *Load*, for one link. A sample's ``w log(rate)`` is ``w log(w r) - w log(load)``. The user pays
  ``w p`` in place of the last term, and the cell gets the best ``p load - load log(load)``.
- *Shares*. A user buys a share of at most 1 from each of its cells at ``p``. The cell gets ``p``.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import entry_kernel, in_threads, inner_kernel
from dualcell._mobility.block import Block, Costs, UsableLinks
from dualcell._mobility.hindsight.paths import Trellis, sweep_forward, trace_back
from dualcell._model.network import MACRO, SMALL

_MOST_BATCHES, _LEAST_BATCH = 8, 100_000
"""A batch is a thread's work, in attachments. A smaller one costs more to hand out than to do."""


class _Offer(NamedTuple):
    """What the cells sell, and each band's price."""

    of_shares: bool
    prices: Floats
    log_prices: Floats


class Relaxation:
    """The Lagrangian bound as a function of the prices.

    Attributes:
        links: Shape (samples, 2): the users' best paths at the prices that were last tried.
    """

    def __init__(self, block: Block, trellis: Trellis, costs: Costs, *, of_shares: bool) -> None:
        self._of_shares, (self._usable, self._bands) = of_shares, block.over_time
        self._trellis, self._costs = trellis, costs
        weight, runs = block.usable.weight, block.run_start
        self.links = np.full((len(weight), 2), -1)
        self._own_logs = float((weight * np.log(weight)).sum())
        self._heaviest = 1.0 if (weight == np.round(weight)).all() else float(weight.max())
        # The batches depend on the trace alone, so the sums do not depend on the threads.
        states = trellis.state_start[runs]
        count = min(states[-1] // max(_LEAST_BATCH, 4 * self._bands), _MOST_BATCHES)
        cuts = np.unique(np.searchsorted(states, np.linspace(0, states[-1], max(count, 1) + 1)))
        self._batches = [runs[a : b + 1] for a, b in pairwise(cuts)]

    def guess(self, load: Floats) -> tuple[Floats, Floats]:
        """Prices that go with these loads, and about how fast each one's slope grows with it.

        A cell that only one user can use is given away.
        """
        usable = self._usable
        users = np.bincount(usable.band)
        mean_weight = np.bincount(usable.band, usable.weight[owners(usable.start)]) / users
        if self._of_shares:
            return np.where(users > 1, load, 0.0), 1 / (load + mean_weight)
        prices = 1 + np.log(np.maximum(load, 1.0))
        return np.where((users > 1) & (load > 0), prices, 0.0), load + mean_weight

    def at(self, prices: Floats) -> tuple[float, Floats]:
        """The bound, and its slope in each price."""
        usable, bands = self._usable, self._bands
        offer = _Offer(self._of_shares, prices, np.log(np.maximum(prices, 1e-300)))

        def respond(runs: Ints) -> tuple[float, Floats]:
            demand, room = np.zeros(bands), self._trellis.twin()
            return _respond(usable, room, runs, self._costs, offer, demand, self.links), demand

        worths, demands = zip(*in_threads(respond, self._batches), strict=True)
        demand = np.sum(demands, axis=0)
        if self._of_shares:
            return sum(worths) + float(prices.sum()), 1 - demand
        income, supply = self._best_loads(prices)
        return sum(worths) + self._own_logs + income, supply - demand

    def _best_loads(self, prices: Floats) -> tuple[float, Floats]:
        """The cells' best ``p load - load log(load)``, summed, and the loads that give it.

        ``n`` users weigh from ``n`` to ``n`` times the heaviest, and whole weights add up to a
        whole load. The function is concave, so the best lies next to its free peak.
        """
        peak = np.exp(np.minimum(prices, 200.0) - 1)
        whole = np.floor(peak)
        under, over = np.minimum(peak, whole * self._heaviest), whole + 1
        low, high = (load * (prices - np.log(np.maximum(load, 1.0))) for load in (under, over))
        return float(np.maximum(low, high).sum()), np.where(low > high, under, over)


@inner_kernel
def _purchase(
    weight: float, rate: float, price: float, other_rate: float, other_price: float
) -> tuple[float, float]:
    """The shares of two cells that give the most ``weight * log(rate)`` less their price."""
    if rate * other_price >= other_rate * price:
        rest = weight / other_price - rate / other_rate
        return min(weight / price, 1.0), min(max(rest, 0.0), 1.0)
    rest = weight / price - other_rate / rate
    return min(max(rest, 0.0), 1.0), min(weight / other_price, 1.0)


@entry_kernel
def _respond(
    usable: UsableLinks,
    trellis: Trellis,
    runs: Ints,
    costs: Costs,
    offer: _Offer,
    demand: Floats,
    links: Ints,
) -> float:
    """Write each run's best path to `links`, add what it takes to `demand`, and sum the worths."""
    start, band, rate, worth = usable.start, usable.band, usable.rate, trellis.worth
    (of_shares, prices, log_prices), total = offer, 0.0
    for run in range(len(runs) - 1):
        begin, stop = runs[run], runs[run + 1]
        weight = usable.weight[begin]
        level = math.log(weight) - 1
        for sample in range(begin, stop):
            first, split, end = start[sample], usable.split[sample], start[sample + 1]
            alone = trellis.state_start[sample] - trellis.state_start[begin] - first
            for link in range(first, end):
                price = prices[band[link]]
                if not of_shares:
                    price *= weight
                elif price > weight:
                    price = weight * (log_prices[band[link]] - level)
                worth[alone + link] = weight * usable.log_rate[link] - price
            state = alone + end
            for macro in range(first, split if trellis.max_links == 2 else first):
                for small in range(split, end):
                    worth[state] = max(worth[alone + macro], worth[alone + small])
                    macro_price, small_price = prices[band[macro]], prices[band[small]]
                    if min(macro_price, small_price) < weight:  # Only then can one cell run out.
                        x, y = _purchase(weight, rate[macro], macro_price, rate[small], small_price)
                        if x > 0 and y > 0:
                            paid = x * macro_price + y * small_price
                            bought = x * rate[macro] + y * rate[small]
                            worth[state] = weight * math.log(bought) - paid
                    state += 1
            for small in range(split, end if usable.needs_anchor else split):
                worth[alone + small] = -np.inf
        total += sweep_forward(usable, trellis, begin, stop, costs)
        trace_back(usable, trellis, begin, stop, costs, links)
        for sample in range(begin, stop):
            macro, small = links[sample, MACRO], links[sample, SMALL]
            if macro >= 0 and small >= 0:
                macro_price, small_price = prices[band[macro]], prices[band[small]]
                x, y = _purchase(weight, rate[macro], macro_price, rate[small], small_price)
                demand[band[macro]] += x
                demand[band[small]] += y
            else:
                only = band[max(macro, small)]
                demand[only] += min(weight / prices[only], 1.0) if of_shares else weight
    return total
