"""Max-min under round-robin: searches for a higher level take turns with proofs against one."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, PROVEN_GAP, Answer, equal_shares, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import WIDE_GAP, Budget
from dualcell._solvers.fair.prices.relaxation import GOOD_GAP, Relaxed
from dualcell._solvers.fair.round_robin.level_bound import LevelBound
from dualcell._solvers.fair.round_robin.level_model import choices_at, reach_level
from dualcell._solvers.fair.round_robin.local_search import even_out
from dualcell._solvers.fair.round_robin.weighted_search import WeightedSearch
from dualcell._solvers.parts import connected_users, outside, part_of

_SWEEP_LINKS_A_SECOND = 3e6  # Links that annealing visits, for each second of limit.
_FEWEST_SWEEPS, _MOST_SWEEPS = 16, 300  # Too few skip alphas; more are better spent on pushes.
_PUSHES_A_SECOND = 5e5  # Users that a run of the weighted search looks at, for each second.
_PUSHES_A_LINK, _MOST_PUSHES = 1_000, 10_000_000  # Caps on that, so that the bound gets its turns.
_STEPS = 80  # Of the bound in each turn: enough to pay for the proof that ends them.
_FALL = 0.999  # A bound that falls by less in a turn gets only every fourth.
_TURN_LINKS_A_SECOND = 12_000  # Links times turns, where there is no deadline.
_LEVEL_LINKS_A_SECOND = 300_000  # With less time left than this implies, no proof would finish.
_CHOICES_A_SECOND = 300  # On a larger model, one step of HiGHS can outlast the whole limit.
_TRIAL = 0.2  # HiGHS's part of the budget until it decides a level: a wide gap needs the rest too.
_FEW_CHOICES = 200  # Up to so many links, HiGHS is quicker than prices.


def raise_minimum(
    problem: Problem, settings: Settings, root: Relaxed, links: Ints, budget: Budget
) -> Ints:
    """A first association, at least as good as `links`, in a small part of the budget."""
    value = value_of(problem, settings, Answer(links))
    if budget.is_met(value, root.bound):
        return links
    search = _annealed(problem, settings, links, budget)
    if root.bound > search.value * (1 + GOOD_GAP):
        search.run(_pushes(problem, budget), root.bound, budget.part(0.07))
    return search.links


def close_minimum(
    problem: Problem, settings: Settings, root: Relaxed, links: Ints, budget: Budget
) -> Answer:
    """Narrow the gap between `links` and the bound of free shares."""
    best = search = WeightedSearch(problem, settings, links)
    bound, levels = root.bound, None
    tests, is_falling = _LevelTests(problem, settings, budget), True
    for turn in budget.turns(_TURN_LINKS_A_SECOND / (len(problem.rate) + 2_000)):
        if budget.is_met(best.value, bound, CLOSED - 1 if turn < 3 else WIDE_GAP):
            break
        if turn > 0 or len(problem.rate) > _FEW_CHOICES:
            has_time = budget.left_s() * _LEVEL_LINKS_A_SECOND > len(problem.rate)
            is_falling = is_falling and has_time
            if is_falling or (turn % 4 == 0 and has_time):
                levels = levels or LevelBound(problem, settings.max_links, root)
                levels.lower(best.value, _STEPS, budget)
                is_falling, bound = levels.bound < _FALL * bound, min(bound, levels.bound)
            before = search.value
            search.run(_pushes(problem, budget), bound, budget)
            best = max(best, search, key=lambda each: each.value)
            # A search that stalls has put some weak user on the wrong cell: start another.
            has_stalled = search.value == before and not budget.is_met(best.value, bound, 0.0)
            if has_stalled and not is_falling and has_time and budget.left_s() > 0:
                plain = problem.keep_best(problem.strongest(), problem.rate)
                search = _annealed(problem, settings, plain, budget, seed=turn + 1)
        prices = None if levels is None else levels.prices
        while tests.decide(best, bound, prices):
            bound = min(bound, tests.bound)
            if is_falling and bound > best.value * (1 + WIDE_GAP):
                break  # Prices narrow a wide gap more cheaply.
    return Answer(best.links, bound=bound)


def _annealed(
    problem: Problem, settings: Settings, links: Ints, budget: Budget, seed: int = 0
) -> WeightedSearch:
    sweeps = min(budget.allows(_SWEEP_LINKS_A_SECOND / len(problem.rate)), 5 * problem.users)
    sweeps = min(max(sweeps, _FEWEST_SWEEPS), _MOST_SWEEPS)
    return WeightedSearch(
        problem, settings, even_out(problem, settings, links, sweeps, budget, seed)
    )


def _pushes(problem: Problem, budget: Budget) -> int:
    links = len(problem.rate)
    return min(budget.allows(_PUSHES_A_SECOND), min(links, _PUSHES_A_LINK) * links, _MOST_PUSHES)


class _LevelTests:
    """Asks HiGHS about levels, until it cannot tell. No association is worth more than `bound`.

    A level that some users cannot reach is out of reach for all. HiGHS gets the connected part that
    has the least rate or, if that is too large, the users whose prices matter.
    """

    def __init__(self, problem: Problem, settings: Settings, budget: Budget) -> None:
        self.bound = math.inf
        self._problem, self._max_links, self._budget = problem, settings.max_links, budget
        self._parts = parts = connected_users(problem)
        self._part_number = np.empty(problem.users, dtype=np.int64)
        numbers = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self._part_number[np.concatenate(parts)] = numbers
        self._has_decided = self._has_given_up = False

    def decide(self, search: WeightedSearch, bound: float, prices: Floats | None) -> bool:
        """Try one level between the search's value and `bound`: whether either has moved."""
        problem, budget = self._problem, self._budget
        if self._has_given_up or budget.is_met(search.value, bound) or budget.left_s() <= 0:
            return False
        links, gap = search.links.copy(), bound / search.value - 1
        rates = (equal_shares(problem, links) * problem.rate_of(links)).sum(axis=1)
        whole = self._parts[self._part_number[(rates / problem.weight).argmin()]]
        priced = [] if prices is None else [np.flatnonzero(prices > 1e-3 * prices.max())]
        for users in [whole, *priced]:
            part_links, part = part_of(problem, users)
            is_near = gap < WIDE_GAP or (users is whole and len(part.rate) <= _FEW_CHOICES)
            step = PROVEN_GAP / 3 if is_near else min(gap / 3, 0.1)
            level = search.value * (1 + max(step, 0.99 * budget.gap))  # A higher one is easier.
            choices = choices_at(part, self._max_links, level, budget.allows(_CHOICES_A_SECOND))
            if choices is not None:
                break
        else:
            return False
        progress.report(f"Closing a gap of {gap:.3%} with HiGHS")
        is_trusted = users is whole and (self._has_decided or gap < WIDE_GAP)
        allowed = budget if is_trusted else budget.part(_TRIAL)
        found, is_impossible = reach_level(part, choices, allowed)
        if is_impossible:
            self.bound = level
        elif found is None or users is not whole:
            self._has_given_up = True
            return False
        else:
            links[users] = outside(part_links, found)
            search.restart(links)
            search.run(_pushes(part, budget), bound, budget)
        self._has_decided = True
        return True
