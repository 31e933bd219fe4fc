"""The optimal scheduler: choose cells and shares, by rounding the relaxation, then branching."""

import heapq
import itertools
import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares.single_link_search import balance
from dualcell._solvers.fair.prices.relaxation import (
    FINE,
    GOOD_GAP,
    Relaxation,
    Relaxed,
    precision_for,
)
from dualcell._solvers.fair.prices.rounding import rounded

_FEWEST_NODES = 4
_WIDE_GAP = 0.005
_WORK_A_SECOND = 120_000


class ShareSearch:
    """The best association and shares found so far. Values are `fair_mean`s; -1 stands for none.

    Attributes:
        bound: Nothing does better; -1 where the floors are proven too high.
        root: The relaxation over all links.
    """

    def __init__(
        self, problem: Problem, alpha: float, max_links: int, enough: float = math.inf
    ) -> None:
        self._problem, self._enough = problem, enough
        self._relaxation = Relaxation(problem, alpha, max_links)
        self._precision = precision_for(problem, max_links)
        self._slot = self._relaxation.slot
        self._best: tuple[Ints, Relaxed] | None = None
        self.root = self._relaxation.root(self._precision)
        self._root_work = self._relaxation.work
        self.value, self.bound = -1.0, self.root.bound
        self._round(self.root)

    def gap(self) -> float:
        return self.bound / self.value - 1 if self.value > 0 else math.inf

    def is_done(self) -> bool:
        """Whether the gap is closed, or it is settled whether `enough` can be reached."""
        return self.value >= self._enough or self.bound <= self._useless()

    def _useless(self) -> float:
        """A bound that leaves nothing to search for."""
        return max(self.value * CLOSED, 0.0) if self._enough == math.inf else self._enough

    def wants_more(self) -> bool:
        return not self.is_done() and (self.gap() > GOOD_GAP or self._precision == FINE)

    def answer(self) -> Answer:
        """The best found, with a `fair_mean` for a bound. Links that carry nothing are dropped."""
        assert self._best is not None
        problem, (links, best) = self._problem, self._best
        flow = best.flow
        carrying = np.where((links >= 0) & (flow[links] > 0), links, -1)
        idle = np.maximum(carrying[:, MACRO], carrying[:, SMALL]) < 0
        carrying[idle] = problem.keep_best(links[idle], problem.rate)
        shares = np.where(carrying >= 0, flow[carrying] / problem.rate[carrying], 0.0)
        return Answer(carrying, shares, max(self.bound, self.value), best.cell_price)

    def offer(self, links: Ints, near: Relaxed | None = None) -> None:
        """Find the best shares for an association, and keep it if it is the best so far."""
        allowed = np.zeros(len(self._slot), dtype=np.bool_)
        allowed[links[links >= 0]] = True
        settled = self._relaxation.solve(
            allowed, self._precision, near or self.root, useless=max(self.value, 0.0), caps=False
        )
        if settled.value > self.value:
            self._best, self.value = (links, settled), settled.value

    def improve(self) -> None:
        """Round with more care: a few users at a time, then by local search."""
        if self.wants_more():
            self._dive()
        if self.wants_more() and self._relaxation.max_links == 1:
            sweeps = int(np.clip(3e6 / len(self._slot), 0, 300))
            start = self._best[0] if self._best else self._links(self.root)
            self.offer(balance(self._problem, self._relaxation.alpha, start, sweeps))

    def branch(self, budget: Budget) -> None:
        """Branch and bound, best first: a user takes its busiest link in a slot, or does not."""
        size = len(self._slot)
        relaxation, work = self._relaxation, budget.allows(_WORK_A_SECOND)
        nodes = work / self._root_work
        if self.is_done() or nodes < _FEWEST_NODES:
            return
        # Each split slot takes a level of the tree, so a few nodes help only with a wide gap.
        levels = int(np.count_nonzero(self._spread(self.root) > 1e-4))
        if nodes < 2 * levels and self.gap() < _WIDE_GAP:
            return
        tie_break = itertools.count()
        tree = [(-self.bound, next(tie_break), np.ones(size, dtype=np.bool_), self.root)]
        closed = -1.0
        relaxation.work = 0
        while tree and not self.is_done() and relaxation.work < work and budget.left_s() > 0:
            progress.report("Branching on users who split", relaxation.work, work)
            key, _, allowed, parent = heapq.heappop(tree)
            spread = self._spread(parent)
            if spread.max() <= 0:
                closed, children = max(closed, -key), []
            else:
                children = self._children(allowed, parent, spread)
            for child in children:
                useless = self._useless()
                relaxed = self._relaxation.solve(child, self._precision, parent, useless=useless)
                bound = min(relaxed.bound, -key)
                if bound <= useless:
                    closed = max(closed, bound)
                else:
                    self._round(relaxed)
                    heapq.heappush(tree, (-bound, next(tie_break), child, relaxed))
            self.bound = max(closed, self.value, -tree[0][0] if tree else -1.0)

    def _children(self, allowed: Bools, parent: Relaxed, spread: Floats) -> list[Bools]:
        rivals = np.flatnonzero(self._slot == spread.argmax())
        busiest = rivals[parent.flow[rivals].argmax()]
        only, without = allowed.copy(), allowed.copy()
        only[rivals], only[busiest], without[busiest] = False, True, False
        return [only, without]

    def _links(self, relaxed: Relaxed) -> Ints:
        return rounded(self._problem, relaxed, self._relaxation.max_links)

    def _round(self, relaxed: Relaxed) -> None:
        if relaxed.bound >= 0:
            self.offer(self._links(relaxed), relaxed)

    def _spread(self, relaxed: Relaxed) -> Floats:
        """For each slot, the spending on links that rounding drops, against a typical user's."""
        links = self._links(relaxed)
        spend = relaxed.flow * np.where(relaxed.flow > 0, relaxed.cost, 0.0)
        typical = spend.sum() / self._problem.users
        spend[links[links >= 0]] = 0.0
        return sum_by(self._slot, spend / typical)

    def _dive(self) -> None:
        """Settle the half of the split slots that are least split, solve again, and repeat."""
        relaxed, allowed = self.root, np.ones(len(self._slot), dtype=np.bool_)
        rounds = 12 if self._precision == FINE else 5
        for done in range(rounds):
            progress.report("Settling users who split", done, rounds)
            spread = self._spread(relaxed)
            split = spread > 1e-6 * spread.max()
            if not split.any():
                break
            links = self._links(relaxed)
            allowed &= ~(split & (spread <= np.median(spread[split])))[self._slot]
            allowed[links[links >= 0]] = True
            precision = max(self._precision, min(self.gap(), 1e-2) / 50)
            relaxed = self._relaxation.solve(
                allowed, precision, relaxed, useless=max(self.value, 0.0)
            )
            if relaxed.bound <= max(self.value, 0.0):
                return
        self._round(relaxed)
