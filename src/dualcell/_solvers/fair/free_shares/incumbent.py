"""The best association and shares found so far, and the steps that round the relaxation."""

import math
from collections.abc import Iterator

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, fair_mean
from dualcell._solvers.budget import WIDE_GAP, Budget, checked_bound
from dualcell._solvers.fair.prices.backhaul import backhaul_prices
from dualcell._solvers.fair.prices.relaxation import (
    FINE,
    GOOD_GAP,
    Relaxation,
    Relaxed,
    precision_for,
)
from dualcell._solvers.fair.prices.rounding import rounded

_QUICK_LINKS, _QUICK_ITERATED = 10_000, 700_000  # Up to these, a solve costs next to nothing.
_WORTH_A_DIVE = 1e-3  # On a large network, a narrower gap does not repay the solves.
_EFFORT_GROWTH = 3  # From round to round, so that the earlier ones cost little in all.


class Incumbent:
    """What the steps of a search share. Values are `fair_mean`s; -1 stands for none.

    Attributes:
        bound: Nothing does better; -1 where the floors are proven too high.
        root: The relaxation over all links, and `root_work` what it took.
        links: The best association, and `flow` its rate on each of the problem's links.
        assured: A value that a like search reaches with time to spare.
        needed: A value that has to be reached or ruled out, however small the gap.
        enough: A value at which the search ends, and `hopeless` a bound under which it does.
    """

    def __init__(self, problem: Problem, alpha: float, max_links: int, budget: Budget) -> None:
        self.problem, self.alpha, self.max_links, self.budget = problem, alpha, max_links, budget
        self.relaxation = Relaxation(problem, alpha, max_links, budget)
        self.precision = precision_for(problem, max_links)
        self.root = self.relaxation.root(self.precision)
        self.root_work = self.relaxation.work
        self.value = self.assured = -1.0
        self.bound, self.flow = self.root.bound, self.root.flow
        self.links = self.rounded(self.root)
        self.needed, self.enough, self.hopeless = 0.0, math.inf, 0.0
        self._priced: Relaxed | None = None
        if self.bound >= 0:
            self.offer(self.links, required=True)

    def gap(self) -> float:
        return self.bound / self.value - 1 if self.value > 0 else math.inf

    def is_done(self) -> bool:
        """Whether nothing is left to search for."""
        if self.value >= self.enough or self.bound < self.hopeless:
            return True
        if self.value < self.needed:
            return self.bound <= self.value * CLOSED
        return self.budget.is_met(self.value, self.bound)

    def is_wide(self) -> bool:
        is_open = self.gap() > WIDE_GAP or self.value < self.needed <= self.bound
        return is_open and not self.is_done()

    def wants_more(self) -> bool:
        is_worth_it = self.precision == FINE or self.gap() > GOOD_GAP
        return self.is_wide() or (is_worth_it and not self.is_done())

    def goes_on(self) -> bool:
        """Whether a step that the time limit pays for should be taken."""
        return self.wants_more() and self.budget.seconds > 0 and self.budget.left_s() > 0

    def is_quick(self) -> bool:
        """Whether solving is so cheap that the first answer includes careful rounding."""
        return len(self.flow) <= _QUICK_LINKS and self.relaxation.iterated_links <= _QUICK_ITERATED

    def efforts(self) -> Iterator[float]:
        """The rounds of a search, as seconds of limit to size each round's steps by.

        The first is sized by the limit. Ever larger ones follow while the gap is wide, but only
        where a deadline will end them.
        """
        effort = self.budget.seconds
        while self.goes_on():
            yield min(effort, 1e7)
            effort *= _EFFORT_GROWTH
            if not self.is_wide() or not self.budget.has_clock:
                return

    def offer(self, links: Ints, near: Relaxed | None = None, *, required: bool = False) -> None:
        """Find the best shares for an association, and keep it if it is the best so far.

        Unless it is `required`, a large network's is given up at the deadline.
        """
        is_optional = not (required or self.is_quick())
        if is_optional and self.budget.left_s() <= 0:
            return
        if self.value > 0 and self.relaxation.bound_at(self.root, links) <= self.value:
            return
        allowed = np.zeros(len(self.flow), dtype=np.bool_)
        allowed[links[links >= 0]] = True
        settled = self.root
        if not allowed.all():
            settled = self.relaxation.solve(
                allowed,
                self.precision,
                near or self.root,
                useless=max(self.value, 0.0),
                caps=False,
                optional=is_optional,
            )
        if settled.value > self.value:
            self.links, self.flow, self.value = links, settled.flow, settled.value
            self._priced = settled
            if required or self.budget.left_s() >= self.budget.seconds / 3:
                self.assured = self.value

    def adopt(self, answer: Answer) -> None:
        """Take an answer that keeps the limits, with its own shares unless better are found."""
        assert answer.shares is not None
        links = answer.links
        if self.max_links == 2:  # A tier that it leaves idle may be of use to this objective.
            links = np.where(links >= 0, links, self.rounded(self.root))
        self.offer(links, required=True)
        problem, used = self.problem, answer.links >= 0
        carried = answer.shares * problem.rate_of(answer.links)
        value = fair_mean(carried.sum(axis=1), problem.weight, self.alpha)
        if self.value < 0 or value > self.value * CLOSED:
            self.links, self.flow, self.value = answer.links, np.zeros(len(self.flow)), value
            self.flow[answer.links[used]] = carried[used]
            # Only the dual knows what a full backhaul is worth; `marginal_prices` does not.
            has_backhaul = np.isfinite(problem.backhaul).any()
            self._priced = (self._priced or self.root) if has_backhaul else None

    def answer(self) -> Answer:
        """The best found, with a `fair_mean` for a bound. Links that carry nothing are dropped."""
        assert self.value >= 0
        problem, links, flow = self.problem, self.links, self.flow
        carrying = np.where((links >= 0) & (flow[links] > 0), links, -1)
        idle = np.maximum(carrying[:, MACRO], carrying[:, SMALL]) < 0
        carrying[idle] = problem.keep_best(links[idle], problem.rate)
        shares = np.where(carrying >= 0, flow[carrying] / problem.rate[carrying], 0.0)
        # Rates that miss a floor within its tolerance leave others more than any bound allows.
        is_strict = (sum_by(problem.user, flow) >= problem.floor * (1 - 1e-14)).all()
        bound = (checked_bound if is_strict else max)(self.bound, self.value)
        if (priced := self._priced) is None:
            return Answer(carrying, shares, bound)
        backhaul = backhaul_prices(problem, self.alpha, priced, links, flow)
        return Answer(carrying, shares, bound, priced.cell_price, backhaul_prices=backhaul)

    def rounded(self, relaxed: Relaxed) -> Ints:
        return rounded(self.problem, relaxed, self.max_links)

    def spread(self, relaxed: Relaxed) -> Floats:
        """For each slot, the spending on links that rounding drops, against a typical user's."""
        links = self.rounded(relaxed)
        spend = relaxed.flow * np.where(relaxed.flow > 0, relaxed.cost, 0.0)
        typical = spend.sum() / self.problem.users
        spend[links[links >= 0]] = 0.0
        return sum_by(self.relaxation.slot, spend / typical)

    def dive(self) -> None:
        """Settle the half of the split slots that are least split, solve again, and repeat."""
        slot = self.relaxation.slot
        if self.bound < 0 or not (self.wants_more() if self.is_quick() else self.goes_on()):
            return
        if len(slot) > _QUICK_LINKS and self.gap() < _WORTH_A_DIVE and not self.is_wide():
            return
        relaxed, allowed = self.root, np.ones(len(slot), dtype=np.bool_)
        rounds = 12 if self.precision == FINE else 5
        for done in range(rounds):
            progress.report("Settling users who split", done, rounds)
            spread = self.spread(relaxed)
            split = spread > 1e-6 * spread.max()
            if not split.any():
                break
            links = self.rounded(relaxed)
            allowed &= ~(split & (spread <= np.median(spread[split])))[slot]
            allowed[links[links >= 0]] = True
            precision, useless = max(self.precision, min(self.gap(), 1e-2) / 50), max(self.value, 0)
            relaxed = self.relaxation.solve(
                allowed, precision, relaxed, useless=useless, optional=not self.is_quick()
            )
            if relaxed.bound <= useless or not (self.is_quick() or self.goes_on()):
                return
        if relaxed is not self.root:
            self.offer(self.rounded(relaxed), relaxed)
