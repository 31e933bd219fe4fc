"""Max-min under round-robin: searches for a higher level take turns with proofs against one."""

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, PROVEN_GAP, Answer, equal_shares, value_of
from dualcell._model.settings import Settings
from dualcell._solvers.budget import WIDE_GAP, Budget
from dualcell._solvers.fair.prices.relaxation import GOOD_GAP, Relaxed
from dualcell._solvers.fair.round_robin.level_bound import Levels
from dualcell._solvers.fair.round_robin.level_model import choices_at, reach_level
from dualcell._solvers.fair.round_robin.local_search import even_out
from dualcell._solvers.fair.round_robin.weighted_search import WeightedSearch
from dualcell._solvers.parts import connected_users, outside, part_of

_SWEEP_LINKS_A_SECOND = 3e6
_FEWEST_SWEEPS, _MOST_SWEEPS = 16, 300
_PUSHES_A_SECOND = 5e5
_PUSHES_A_LINK = 1_000
_MOST_PUSHES = 10_000_000
_STEPS = 80
_FALL = 0.999
"""A bound that falls by less in a turn gets only every fourth."""

_TURN_LINKS_A_SECOND = 12_000
_LEVEL_LINKS_A_SECOND = 300_000
_CHOICES_A_SECOND = 600
_FEW_CHOICES = 200


def raise_minimum(
    problem: Problem, settings: Settings, root: Relaxed, links: Ints, budget: Budget
) -> Ints:
    """A first association, at least as good as `links`, in a small part of the budget."""
    value = value_of(problem, settings, Answer(links))
    if root.bound <= value * CLOSED:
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
    may_decide = is_falling = True
    for turn in budget.turns(_TURN_LINKS_A_SECOND / (len(problem.rate) + 2_000)):
        if bound <= best.value * (CLOSED if turn < 3 else 1 + WIDE_GAP):
            break
        if turn > 0 or len(problem.rate) > _FEW_CHOICES:
            has_time = budget.left_s() * _LEVEL_LINKS_A_SECOND > len(problem.rate)
            is_falling = is_falling and has_time
            if is_falling or (turn % 4 == 0 and has_time):
                levels = levels or Levels(problem, settings.max_links, root)
                levels.lower(best.value, _STEPS, budget)
                is_falling, bound = levels.bound < _FALL * bound, min(bound, levels.bound)
            before = search.value
            search.run(_pushes(problem, budget), bound, budget)
            best = max(best, search, key=lambda each: each.value)
            # A search that stalls has put some weak user on the wrong cell: start another.
            if search.value == before and not is_falling and has_time and budget.left_s() > 0:
                plain = problem.keep_best(problem.strongest(), problem.rate)
                search = _annealed(problem, settings, plain, budget, seed=turn + 1)
        if may_decide:
            prices = None if levels is None else levels.prices
            bound, may_decide = _decide(problem, settings, best, bound, prices, budget)
    return Answer(best.links, bound=max(bound, best.value))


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


def _decide(
    problem: Problem,
    settings: Settings,
    search: WeightedSearch,
    bound: float,
    prices: Floats | None,
    budget: Budget,
) -> tuple[float, bool]:
    """Ask HiGHS about levels between the value and `bound`, for as long as it can tell.

    A level that some users cannot reach is out of reach for all. HiGHS gets the connected part that
    has the least rate or, if that is too large, the users whose `prices` matter.

    Returns:
        The new bound, and whether to ask again later.
    """
    parts, most = connected_users(problem), budget.allows(_CHOICES_A_SECOND)
    part_number = np.empty(problem.users, dtype=np.int64)
    part_number[np.concatenate(parts)] = np.repeat(np.arange(len(parts)), [len(p) for p in parts])
    while bound > search.value * CLOSED and budget.left_s() > 0:
        links, gap = search.links.copy(), bound / search.value - 1
        rates = (equal_shares(problem, links) * problem.rate_of(links)).sum(axis=1)
        whole = parts[part_number[(rates / problem.weight).argmin()]]
        priced = [] if prices is None else [np.flatnonzero(prices > 1e-3 * prices.max())]
        for users in [whole, *priced]:
            part_links, part = part_of(problem, users)
            is_near = gap < WIDE_GAP or (users is whole and len(part.rate) <= _FEW_CHOICES)
            level = search.value * (1 + (PROVEN_GAP / 3 if is_near else min(gap / 3, 0.1)))
            choices = choices_at(part, settings.max_links, level, most)
            if choices is not None:
                break
        else:
            return bound, True
        progress.report(f"Closing a gap of {gap:.3%} with HiGHS")
        allowed = budget if users is whole else budget.part(0.2)
        found, is_impossible = reach_level(part, choices, allowed)
        if is_impossible:
            bound = level
        elif found is None or users is not whole:
            return bound, False
        else:
            links[users] = outside(part_links, found)
            search.restart(links)
            search.run(_pushes(part, budget), bound, budget)
    return bound, False
