"""The convex problem in which users may spread over any of a set of links, with its bound.

The bound is worked out from the prices alone, so it holds whether or not they have converged.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from dualcell._model import progress
from dualcell._model.arrays import Bools, Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import SLACK, fair_mean
from dualcell._solvers.fair.market import (
    Demand,
    Market,
    buy,
    clear,
    deliver,
    empty_demand,
    turnover,
)

FINE = 2e-7
"""A precision that is enough to prove optimality."""

_SHARPEST = 26
_WARM = 6
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solution of the relaxation. Values are `fair_mean`s, in Mb/s.

    Attributes:
        bound: Nothing on the allowed links does better; -1 where the floors are proven too high.
        value: What `flow` attains; -1 where it misses a floor.
        flow: Each of the problem's links' rate.
        cost: Each link's cost per bit; infinite where it is not allowed.
        price: Each resource's price, the cells' bands first.
        cell_price: The value's relative gain per relative gain of each cell's bandwidth.
    """

    bound: float
    value: float
    flow: Floats
    cost: Floats
    price: Floats
    cell_price: Floats


class Relaxation:
    """One problem and objective, to be solved on any subset of its links."""

    def __init__(self, problem: Problem, alpha: float, max_links: int) -> None:
        self.problem, self.alpha, self.max_links = problem, alpha, max_links
        best_rate = np.maximum.reduceat(problem.rate, problem.start[:-1])
        self._weight = problem.weight / problem.weight.mean()
        # In this unit the rates that matter are near 1, so that their powers stay in range.
        crowd = max(problem.users / problem.cells, 1.0)
        self._unit = fair_mean(best_rate / crowd, self._weight, min(alpha, 1e3))
        self._resource, self._use = [problem.cell], [self._unit / problem.rate]
        self._count = problem.cells
        limited = np.isfinite(problem.backhaul)
        if limited.any():
            self._add_kind(limited, problem.cell, self._unit / problem.backhaul[problem.cell])
        self._uncapped = len(self._use), self._count

    def _add_kind(self, exists: Bools, owner: Ints, use: Floats) -> None:
        number = self._count + np.cumsum(exists) - 1
        self._resource.append(np.where(exists[owner], number[owner], 0))
        self._use.append(np.where(exists[owner], use, 0.0))
        self._count += int(exists.sum())

    def root(self, precision: float) -> Relaxed:
        """Solve on all links, with a user's shares in one slot adding up to at most 1.

        That binds only where cells have a user or two, so it is added for those who break it.
        """
        relaxed = self.solve(None, precision)
        slot = self.problem.slot(self.max_links)
        capped = np.zeros(2 * self.problem.users, dtype=np.bool_)
        for _ in range(4):
            shares = np.bincount(slot, relaxed.flow / self.problem.rate, len(capped))
            if relaxed.bound < 0 or shares.max() <= 1 + 1e-4:
                break
            capped |= shares > 1 - 1e-3
            kinds, self._count = self._uncapped
            del self._resource[kinds:], self._use[kinds:]
            self._add_kind(capped, slot, self._use[0])
            tighter = self.solve(None, precision)
            relaxed = replace(tighter, bound=min(tighter.bound, relaxed.bound))
        return relaxed

    def solve(
        self,
        allowed: Bools | None,
        precision: float,
        near: Relaxed | None = None,
        *,
        useless: float = 0.0,
    ) -> Relaxed:
        """Solve on the `allowed` links (None: all), starting from the prices of `near`.

        Stops once the bound is within `precision` of the value, or is down to `useless`.
        """
        problem = self.problem
        resource, use, start = np.stack(self._resource), np.stack(self._use), problem.start
        if allowed is not None:
            kept = np.flatnonzero(allowed)
            resource, use = resource.take(kept, axis=1), use.take(kept, axis=1)
            start = np.concatenate([[0], np.cumsum(allowed)])[start]
        market = Market(start, resource, use, self._weight, problem.floor / self._unit)
        warm = None if near is None else near.price
        while True:
            relaxed = self._cool(market, precision, warm, useless)
            # Under max-min, a user whose floor is above the common level buys just its floor.
            level = problem.floor / problem.weight
            pinned = (level > max(relaxed.bound, level.min())) & (market.weight > 0)
            if self.alpha < math.inf or relaxed.bound <= useless or not pinned.any():
                break
            market = market._replace(weight=np.where(pinned, 0.0, market.weight))
        if allowed is None:
            return relaxed
        flow, cost = np.zeros(len(allowed)), np.full(len(allowed), np.inf)
        flow[kept], cost[kept] = relaxed.flow, relaxed.cost
        return replace(relaxed, flow=flow, cost=cost)

    def _cool(
        self, market: Market, precision: float, warm: Floats | None, useless: float
    ) -> Relaxed:
        """Clear the market at ever higher sharpness; keep the best bound and the best flows."""
        problem, count = self.problem, self._count
        demand = empty_demand(market, count)
        # Errors in a smooth market cost their square; elsewhere they cost in full.
        smooth = 0.5 <= self.alpha < math.inf and len(market.use) == 1 and not market.floor.any()
        cutoff = 40.0 if not smooth or precision <= FINE else 8.0
        is_max_min = self.alpha == math.inf
        price = np.full(count, (1.0 if is_max_min else problem.users) / count)
        if warm is not None:
            price = np.maximum(warm, 1e-2 / count if is_max_min else 0.0)
        previous = None
        bound, value, flow, cost, kept_price, budget = math.inf, -1.0, None, None, price, 1.0
        for doublings in range(2 if warm is None else _WARM, _SHARPEST + 1, 2):
            progress.report("Finding the cells' prices")
            softness = 0.5**doublings
            alpha = max(self.alpha, softness)
            if smooth:
                barrier, tolerance = np.zeros(count), min(0.5 * math.sqrt(softness), 0.1)
            else:
                tolerance = max(0.3 * softness, 2e-15 / softness)
                if is_max_min:
                    barrier = np.full(count, softness / count)
                else:
                    if previous is None:
                        buy(market, alpha, doublings, cutoff, price, demand)
                    scale = np.clip(turnover(market, demand, count), 1e-3 * price, price.max())
                    barrier = min(2 * softness, 0.25) * scale
            start_price = price.copy()
            if previous is not None and doublings > (4 if warm is None else _WARM + 2):
                # Prices move in a nearly straight line with the softness.
                price = np.maximum(price + (price - previous) / 4, price / 4)
            previous = start_price
            price = np.maximum(price, barrier)
            clear(market, alpha, doublings, cutoff, tolerance, _MOST_STEPS, barrier, price, demand)
            if smooth and softness**2 > 100 * precision:
                continue

            new_bound, new_budget = self._bound(market, demand, price, alpha)
            if new_bound < bound or cost is None:
                bound, budget = min(bound, new_bound), new_budget
                cost, kept_price = demand.cost.copy(), price.copy()
            new_flow, rates = deliver(market, demand, count)
            new_value = self._value(rates * self._unit, doublings == _SHARPEST)
            if new_value > value or value < 0:
                value, flow = new_value, new_flow
            if bound <= max(useless, value * (1 + precision)):
                break
        assert flow is not None and cost is not None
        cell_price = kept_price[: problem.cells] / budget
        return Relaxed(bound, value, flow * self._unit, cost, kept_price, cell_price)

    def _value(self, rates: Floats, last_chance: bool) -> float:
        problem = self.problem
        if not (rates >= problem.floor * (1 - (SLACK / 2 if last_chance else 1e-12))).all():
            return -1.0
        return fair_mean(rates, problem.weight, self.alpha)

    def _bound(
        self, market: Market, demand: Demand, price: Floats, alpha: float
    ) -> tuple[float, float]:
        """The bound that these prices prove, and the money that buys it.

        Any feasible rates ``R`` cost at most what there is: ``sum q R <= sum price``. For any
        ``0 <= q' <= q``, floors give ``sum q' R <= sum price - sum (q - q') floor``, the budget.
        The objective is homogeneous, so it is at most the budget over the cost of one unit of it.
        """
        q, weight, floor = demand.cheapest, market.weight, market.floor
        budget = total = float(price.sum())
        if floor.any():
            if (q * floor).sum() > total * (1 + SLACK):
                return -1.0, total
            if self.alpha == math.inf:
                own = np.where(weight > 0, q, 0.0)
            else:
                with np.errstate(divide="ignore", over="ignore"):
                    own = np.clip(weight * floor**-alpha, 1e-300, q)
            budget = max(total - float(((q - own) * floor).sum()), 0.0) + 1e-13 * total
            q = own
        if self.alpha == math.inf:
            unit_cost = float((q * self.problem.weight).sum())
        elif self.alpha == 0:
            unit_cost = float((q / weight).min()) * len(weight)
        else:
            unit_cost = fair_mean(q / weight, weight, 1 / self.alpha) * len(weight)
        return self._unit * budget / unit_cost * (1 + 1e-12), budget
