"""A fair objective under round-robin: local search, then ever tighter bounds."""

import math
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, value_of
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.assignment.matchings import is_single_pf, single_pf
from dualcell._solvers.fair.prices.relaxation import (
    FINE,
    GOOD_GAP,
    Relaxation,
    Relaxed,
    precision_for,
)
from dualcell._solvers.fair.prices.rounding import rounded
from dualcell._solvers.fair.round_robin.integer_closing import close_mean, close_minimum
from dualcell._solvers.fair.round_robin.local_search import improve
from dualcell._solvers.fair.round_robin.seat_bound import Seats
from dualcell._solvers.rules import Starts

_ANNEALING_WORK_A_SECOND = 2e6
_MOST_HOT_SWEEPS = 900
_SEAT_WORK_A_SECOND = 6e8
_SEAT_STEPS_A_ROUND = 150
_SEAT_ROUNDS = 8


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
    found = search_equal_shares(problem, settings, root, starts(), budget)
    is_open = not _is_closed(problem, settings, found, GOOD_GAP) and budget.left_s() > 0
    if settings.max_links == 2 and is_open and _seat_rounds(problem, budget) > 1:
        # The bound's choices are nearly exact for one link a user, and make a good start for two.
        single = replace(settings, max_links=1)
        start = improve(problem, single, problem.keep_best(found.links, problem.rate))
        start = _tightened(problem, single, root, start, budget).links
        links = _best(problem, settings, [found.links, _annealed(problem, settings, start, budget)])
        found = replace(found, links=links)
    if _is_closed(problem, settings, found, CLOSED - 1):
        return found
    if settings.alpha == math.inf:
        return close_minimum(problem, settings, found, budget)
    return close_mean(problem, settings, found, root.cell_price, budget)


def search_equal_shares(
    problem: Problem, settings: Settings, root: Relaxed, starts: list[Ints], budget: Budget
) -> Answer:
    """Climb from the best of `starts` and the relaxation's choice, anneal, then tighten."""
    tries = [*starts, rounded(problem, root, max_links=1)]
    if settings.alpha == 1:
        tries.append(single_pf(problem, root).links)
    links = improve(problem, settings, _best(problem, settings, tries))
    if not _is_closed(problem, settings, Answer(links, bound=root.bound), GOOD_GAP):
        links = _annealed(problem, settings, links, budget)
    return _tightened(problem, settings, root, links, budget)


def _annealed(problem: Problem, settings: Settings, links: Ints, budget: Budget) -> Ints:
    work = len(problem.rate) * (2 + problem.users / problem.cells)
    sweeps = min(
        budget.allows(_ANNEALING_WORK_A_SECOND / work), _MOST_HOT_SWEEPS, 10 * problem.users
    )
    return (
        improve(problem, settings, links, sweeps) if sweeps >= 10 and budget.left_s() > 0 else links
    )


def _tightened(
    problem: Problem, settings: Settings, root: Relaxed, links: Ints, budget: Budget
) -> Answer:
    """Lower the `Seats` bound round by round, and climb from the association that it suggests."""
    rounds = _seat_rounds(problem, budget)
    found = Answer(links, bound=root.bound)
    gap = CLOSED - 1 if precision_for(problem, settings.max_links) == FINE else GOOD_GAP
    if rounds == 0 or _is_closed(problem, settings, found, gap):
        return found
    seats = Seats(problem, settings, root, value_of(problem, settings, found))
    for _ in range(rounds):
        if _is_closed(problem, settings, found, gap) or budget.left_s() <= 0:
            break
        seats.lower(value_of(problem, settings, found), _SEAT_STEPS_A_ROUND)
        links = _best(problem, settings, [links, improve(problem, settings, seats.suggestion())])
        found = Answer(links, bound=seats.bound)
    return found


def _seat_rounds(problem: Problem, budget: Budget) -> int:
    step_work = (np.bincount(problem.cell) ** 2.0).sum() + 100 * len(problem.rate) + 100_000
    return min(budget.allows(_SEAT_WORK_A_SECOND / step_work / _SEAT_STEPS_A_ROUND), _SEAT_ROUNDS)


def _best(problem: Problem, settings: Settings, tries: list[Ints]) -> Ints:
    return max(tries, key=lambda links: value_of(problem, settings, Answer(links)))


def _is_closed(problem: Problem, settings: Settings, found: Answer, gap: float) -> bool:
    assert found.bound is not None
    return found.bound <= value_of(problem, settings, found) * (1 + gap)
