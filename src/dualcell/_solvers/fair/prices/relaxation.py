"""The problem in which users may spread over any of a set of links, with its bound.

The bound is worked out from the prices alone, so it holds whether or not they have converged.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import SLACK, fair_mean
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.prices import interior_point, smoothed_dual
from dualcell._solvers.fair.prices.convex_problem import Convex, Iterate
from dualcell._solvers.parts import connected_users

FINE = 1e-7  # A precision that is enough to prove optimality.
GOOD_GAP = 2e-4  # Under this gap, a large network is not searched further.
_ROUGH = GOOD_GAP / 4  # A large network's precision, which leaves most of that gap to rounding.
_SMALL_LINKS = 10_000  # Up to so many, full precision is cheap.
_HURRIED = 5e-3  # The precision that a long solve settles for when it is late.
_SPARE = 0.5  # The part of the limit that the root leaves, for an association's shares.
_FEW_LINKS = 3_000  # Up to so many, the interior point is the quicker method with limits.
_FEW_USERS_A_PART = 100  # It also is with parts this small, whose factors stay sparse.
_CAP_ROUNDS = 3  # Capping some users makes others break theirs, but ever fewer.


def precision_for(problem: Problem, max_links: int) -> float:
    """Full precision where it is cheap, or where the relaxation is the problem itself."""
    slots = problem.users
    if max_links == 2:
        slots += int(
            ((problem.start[:-1] < problem.split) & (problem.split < problem.start[1:])).sum()
        )
    return FINE if len(problem.rate) <= max(_SMALL_LINKS, slots) else _ROUGH


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A solution of the relaxation. Values are `fair_mean`s, in Mb/s.

    Attributes:
        bound: Nothing on the allowed links does better; -1 where the floors are proven too high.
        value: What `flow` attains; -1 where it misses a floor.
        flow: Each of the problem's links' rate.
        cost: Each link's cost per bit; infinite where it is not allowed.
        cell_price: The value's relative gain per relative gain of each cell's bandwidth.
        price: The same for every resource, the bands first.
        free: The part of each user's cost that the objective pays, as opposed to its floor.
    """

    bound: float
    value: float
    flow: Floats
    cost: Floats
    cell_price: Floats
    price: Floats
    free: Floats | float


class Relaxation:
    """One problem and objective, to be solved on any subset of its links.

    Attributes:
        work: The links solved so far, weighted by the cost of the method that solved them.
        iterated_links: The links of every iterate so far: many where convergence is slow.
    """

    def __init__(
        self, problem: Problem, alpha: float, max_links: int, budget: Budget | None = None
    ) -> None:
        self._budget = budget
        self.problem, self.alpha, self.max_links = problem, alpha, max_links
        self.work, self.iterated_links, self.slot = 0, 0, problem.slot(max_links)
        best_rate = np.maximum.reduceat(problem.rate, problem.start[:-1])
        weight = problem.weight / problem.weight.mean()
        # In this unit the rates that matter are near 1, so that their powers stay in range.
        self._unit = fair_mean(best_rate / max(problem.users / problem.cells, 1.0), weight, alpha)
        use, floor = self._unit / problem.rate, problem.floor / self._unit
        self._plain = Convex(
            problem.start, problem.cell[None], use[None], problem.cells, weight, floor, float(alpha)
        )
        limited = np.isfinite(problem.backhaul)
        if limited.any():
            carried = self._unit / problem.backhaul[problem.cell]
            self._plain = _with_kind(self._plain, limited, problem.cell, carried)
        self._capped = self._plain

    def root(self, precision: float) -> Relaxed:
        """Solve on all links, with a user's shares in one slot adding up to at most 1.

        A share is here a part of the most that the link could carry, by its band and its backhaul.
        The cap binds only where cells have a user or two, so it is added for those who break it,
        and only where it could matter against `precision`.
        """
        problem, slot = self.problem, self.slot
        spare = _SPARE if precision > FINE else 0.0
        relaxed = self.solve(None, precision, spare=spare)
        use = self._plain.use[0] if len(self._plain.use) == 1 else self._plain.use.max(axis=0)
        capped = np.zeros(2 * problem.users, dtype=np.bool_)
        for _ in range(_CAP_ROUNDS):
            share = relaxed.flow * use / self._unit
            shares = sum_by(slot, share, len(capped))
            if relaxed.bound < 0 or shares.max() <= 1 + 1e-6:
                break
            too_much = relaxed.flow / self._unit * (1 - 1 / np.maximum(shares[slot], 1))
            if (too_much * relaxed.cost).sum() <= precision:
                break
            capped |= shares > 0.6
            self._capped = _with_kind(self._plain, capped, slot, use)
            tighter = self.solve(None, precision, optional=len(use) > _SMALL_LINKS, spare=spare)
            is_rough = len(use) > _SMALL_LINKS and tighter.bound > max(tighter.value, 0) * 1.01
            if is_rough or tighter.bound > relaxed.bound * (1 + 4 * precision):
                break
            relaxed = replace(tighter, bound=min(tighter.bound, relaxed.bound))
        return relaxed

    def solve(
        self,
        allowed: Bools | None,
        precision: float,
        near: Relaxed | None = None,
        *,
        useless: float = 0.0,
        caps: bool = True,
        optional: bool = False,
        spare: float = 0.0,
    ) -> Relaxed:
        """Solve on the `allowed` links (None: all), starting from the prices of `near`.

        Stops once the bound is within `precision` of the value, or is down to `useless`. The links
        of one association need no `caps`. When only the part `spare` of the time limit is left,
        an `optional` solve gives up, and a long one settles for less precision.
        """
        problem = self.problem
        convex = self._capped if caps else self._plain
        if allowed is not None:
            kept = np.flatnonzero(allowed)
            convex = convex.on_links(kept, np.searchsorted(kept, problem.start))
        is_long = convex.use.shape[1] > _SMALL_LINKS and not smoothed_dual.is_easy(convex)
        bound, value, price, flow = math.inf, -1.0, None, None
        free: Floats | float = 1.0

        def is_late() -> bool:
            may_stop = optional or (is_long and bound <= value * (1 + _HURRIED))
            limit = self._budget
            return may_stop and limit is not None and limit.left_s() <= spare * limit.seconds

        for solved, iterates in self._methods(convex, precision, near, is_late):
            for iterate in iterates:
                progress.report("Finding the cells' prices")
                self.iterated_links += len(iterate.flow) + 500
                new_bound, budget = self._bound(
                    solved, iterate.price, iterate.cheapest, iterate.free
                )
                if new_bound < bound or price is None:
                    bound, price, free = min(bound, new_bound), iterate.price / budget, iterate.free
                rate = iterate.rate * self._unit
                met = (rate >= problem.floor * (1 - SLACK / 2)).all()
                new_value = fair_mean(rate, problem.weight, self.alpha) if met else -1.0
                if new_value > value or value < 0:
                    value, flow = new_value, iterate.flow
                    strictly = met and (iterate.rate >= solved.floor * (1 - 1e-12)).all()
                if bound <= useless or (strictly and bound <= value * (1 + precision)) or is_late():
                    break
            if bound <= max(useless, value * (1 + 4 * precision)) or is_late():
                break
        assert price is not None and flow is not None
        flow, cost = flow * self._unit, convex.cost(price)
        if allowed is not None:
            found = flow, cost
            flow, cost = np.zeros(len(allowed)), np.full(len(allowed), np.inf)
            flow[kept], cost[kept] = found
        return Relaxed(bound, value, flow, cost, price[: problem.cells], price, free)

    def bound_at(self, relaxed: Relaxed, links: Ints) -> float:
        """What the prices of `relaxed` prove of an association, at the cost of one look at it."""
        cost = np.where(links >= 0, relaxed.cost[links], np.inf)
        cheapest = np.minimum(cost[:, MACRO], cost[:, SMALL])
        return self._bound(self._plain, relaxed.price, cheapest, relaxed.free)[0]

    @cached_property
    def _is_scattered(self) -> bool:
        """Whether every connected part is small, so that the interior point's factors are too."""
        return len(connected_users(self.problem)[-1]) <= _FEW_USERS_A_PART

    def _methods(
        self, convex: Convex, precision: float, near: Relaxed | None, is_late: Callable[[], bool]
    ) -> Iterator[tuple[Convex, Iterator[Iterate]]]:
        """The methods to try in turn, the quickest first, each with the problem that it solves."""
        links, is_easy = convex.use.shape[1], smoothed_dual.is_easy(convex)
        newton_first = is_easy or (links > _FEW_LINKS and not self._is_scattered)
        if newton_first:
            self.work += (links + 300) * (1 if is_easy else 4)
            warm = None
            if near is not None and len(near.price) >= convex.resources and near.value > 0:
                # The scale at which users spend what they would at its value.
                power = 1 - self.alpha if self.alpha < math.inf else 0.0
                spend = self.problem.users * max(near.value / self._unit, 1e-3) ** power
                warm = np.maximum(near.price[: convex.resources], 1e-100) * spend
            yield convex, smoothed_dual.iterates(convex, precision, warm, is_late)
            if warm is not None and not is_easy:
                yield convex, smoothed_dual.iterates(convex, precision, None, is_late)
        self.work += 6 * (links + 500)
        yield convex, interior_point.iterates(convex, precision, is_late)
        if not newton_first:
            self.work += 6 * (links + 500)
            yield convex, smoothed_dual.iterates(convex, precision, None, is_late)
        if convex.floor.any():  # Floors that fill a resource exactly leave no interior.
            self.work += 6 * (links + 500)
            eased = convex._replace(floor=convex.floor * (1 - SLACK / 4))
            yield eased, interior_point.iterates(eased, precision, is_late)

    def _bound(
        self, convex: Convex, price: Floats, q: Floats, free: Floats | float
    ) -> tuple[float, float]:
        """The bound that these prices prove, and the budget that buys it.

        Any feasible rates ``R`` cost at most what there is: ``sum q R <= sum price``. For any
        ``0 <= q' <= q``, floors give ``sum q' R <= sum price - sum (q - q') floor``, the budget.
        The objective is homogeneous, so it is at most the budget over the cost of one unit of it.
        """
        weight = convex.weight
        budget = total = float(price.sum())
        if convex.floor.any():
            if (q * convex.floor).sum() > total * (1 + SLACK):
                return -1.0, total
            budget = max(total - float((q * (1 - free) * convex.floor).sum()), 0.0)
            budget += 1e-13 * total
            q = q * free
        if self.alpha == math.inf:
            unit_cost = float((q * self.problem.weight).sum())
        elif self.alpha == 0:
            unit_cost = float((q / weight).min()) * len(weight)
        else:
            unit_cost = fair_mean(q / weight, weight, 1 / self.alpha) * len(weight)
        return self._unit * budget / unit_cost * (1 + 1e-12) if unit_cost > 0 else math.inf, budget


def _with_kind(convex: Convex, exists: Bools, owner: Ints, use: Floats) -> Convex:
    """Add a resource for each owner that `exists`; each link uses its owner's."""
    number = convex.resources + np.cumsum(exists) - 1
    return convex._replace(
        resource=np.vstack([convex.resource, np.where(exists[owner], number[owner], 0)]),
        use=np.vstack([convex.use, np.where(exists[owner], use, 0.0)]),
        resources=convex.resources + int(exists.sum()),
    )
