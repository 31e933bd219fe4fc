"""A fair objective under round-robin: local search, then ever tighter bounds."""

import math
from dataclasses import replace

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import WIDE_GAP, Budget
from dualcell._solvers.fair.assignment.matchings import is_single_pf, single_pf
from dualcell._solvers.fair.prices.relaxation import (
    GOOD_GAP,
    Relaxation,
    Relaxed,
    precision_for,
)
from dualcell._solvers.fair.prices.rounding import rounded
from dualcell._solvers.fair.round_robin.integer_closing import close_mean
from dualcell._solvers.fair.round_robin.local_search import improve
from dualcell._solvers.fair.round_robin.max_min import close_minimum, raise_minimum
from dualcell._solvers.fair.round_robin.mean_bound import MeanBound
from dualcell._solvers.rules import Starts

_SMALL_LINKS = 10_000  # Up to so many, a proof of optimality is within reach.
_NARROW_GAP = 1e-3  # With more, a gap under this is not worth the time that it takes to close.
_ANNEALING_LINKS_A_SECOND = 6e5  # Links that annealing visits, for each second of limit.
_MOST_ANNEALING_SWEEPS = 900  # A small network is no better for cooling more slowly.
_BOUND_LINKS_A_SECOND = 20_000  # Links times rounds of the bound, for each second of limit.
_STEPS_A_ROUND = 150  # Of the volume algorithm, between tries of its suggestion.
_MOST_ROUNDS = 8  # By then the bound has mostly stalled.


def best_round_robin(
    problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """Free shares do at least as well as equal ones, so they give the first bound."""
    if len(problem.rate) == problem.users:  # There is nothing to choose.
        only = Answer(problem.strongest())
        return replace(only, bound=value_of(problem, settings, only))
    relaxation = Relaxation(problem, settings.alpha, settings.max_links)
    if is_single_pf(problem, settings):
        return single_pf(problem, relaxation.solve(None, 1e-4))
    root = relaxation.root(precision_for(problem, settings.max_links))
    if settings.alpha == math.inf:
        links = search_equal_shares(problem, settings, root, starts(), budget).links
        return close_minimum(problem, settings, root, links, budget)
    search = _MeanSearch(problem, settings, root, _start(problem, settings, root, starts()), budget)
    search.begin()
    search.finish()
    return Answer(search.links, bound=search.bound)


def search_equal_shares(
    problem: Problem, settings: Settings, root: Relaxed, starts: list[Ints], budget: Budget
) -> Answer:
    """The first steps of `best_round_robin`, which leave most of the budget."""
    links = _start(problem, settings, root, starts)
    if settings.alpha == math.inf:
        return Answer(raise_minimum(problem, settings, root, links, budget), bound=root.bound)
    search = _MeanSearch(problem, settings, root, links, budget)
    search.begin()
    return Answer(search.links, bound=search.bound)


def _start(problem: Problem, settings: Settings, root: Relaxed, starts: list[Ints]) -> Ints:
    """The best of `starts` and the relaxation's choice."""
    tries = [*starts, rounded(problem, root, max_links=1)]
    if settings.alpha == 1:
        tries.append(single_pf(problem, root).links)
    return max(tries, key=lambda links: value_of(problem, settings, Answer(links)))


class _MeanSearch:
    """The best association for a fair mean so far, and the steps that better it or its bound."""

    def __init__(
        self, problem: Problem, settings: Settings, root: Relaxed, links: Ints, budget: Budget
    ) -> None:
        self._problem, self._settings, self._root, self._budget = problem, settings, root, budget
        self._is_small = len(problem.rate) <= _SMALL_LINKS
        self._dual: MeanBound | None = None
        self.links, self.value, self.bound = links, 0.0, root.bound
        self._offer(improve(problem, settings, links, budget))

    def begin(self) -> None:
        """Anneal and tighten the bound. Up to pf, a round of the bound often spares the rest."""
        rounds = self._bound_rounds()
        first = min(rounds, 1) if self._settings.alpha <= 1 else 0
        self._tighten(first)
        if self._is_open(GOOD_GAP if self._is_small else _NARROW_GAP):
            self._anneal(self.links)
        self._tighten(rounds - first)

    def finish(self) -> None:
        """Try a second start and HiGHS; then, while the gap is wide, go on as at first."""
        problem, settings, budget = self._problem, self._settings, self._budget
        has_pairs = settings.max_links == 2
        if has_pairs and self._is_small and self._is_open(GOOD_GAP) and self._bound_rounds() > 1:
            # The bound's choices are nearly exact for one link a user, and a good start for two.
            start = problem.keep_best(self.links, problem.rate)
            single = _MeanSearch(problem, replace(settings, max_links=1), self._root, start, budget)
            single._tighten(self._bound_rounds())
            self._anneal(single.links)
        if self._is_open(CLOSED - 1):
            found = Answer(self.links, bound=self.bound)
            found = close_mean(problem, settings, found, self._root.cell_price, budget)
            assert found.bound is not None
            self._offer(found.links)
            self.bound = found.bound
        for turn in budget.turns(0):
            if not self._is_open(WIDE_GAP):
                break
            self._tighten(1)
            if self._is_open(0.0):
                self._anneal(self.links, seed=turn + 1)

    def _is_open(self, gap: float) -> bool:
        return not self._budget.is_met(self.value, self.bound, gap) and self._budget.left_s() > 0

    def _offer(self, links: Ints) -> None:
        value = value_of(self._problem, self._settings, Answer(links))
        if value > self.value:
            self.links, self.value = links, value

    def _anneal(self, links: Ints, seed: int = 0) -> None:
        problem, budget = self._problem, self._budget
        sweeps = budget.allows(_ANNEALING_LINKS_A_SECOND / len(problem.rate))
        if sweeps >= 10 and budget.left_s() > 0:
            sweeps = min(sweeps, _MOST_ANNEALING_SWEEPS, 10 * problem.users)
            self._offer(improve(problem, self._settings, links, budget, sweeps, seed))

    def _bound_rounds(self) -> int:
        rounds = self._budget.allows(_BOUND_LINKS_A_SECOND / (len(self._problem.rate) + 1_000))
        return min(rounds, _MOST_ROUNDS)

    def _tighten(self, rounds: int) -> None:
        """Lower the Lagrangian bound round by round, and climb from the association it suggests."""
        problem, settings, budget = self._problem, self._settings, self._budget
        gap = CLOSED - 1 if self._is_small else _NARROW_GAP
        for _ in range(rounds):
            if not self._is_open(gap):
                break
            self._dual = self._dual or MeanBound(problem, settings, self._root, self.value)
            self._dual.lower(self.value, _STEPS_A_ROUND, gap, budget)
            self.bound = min(self.bound, self._dual.bound)
            if self._is_open(gap):
                self._offer(improve(problem, settings, self._dual.suggestion(), budget))
