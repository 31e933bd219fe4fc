"""The optimal scheduler: which steps solve each objective."""

import math
from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import Parts
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, as_objective, equal_shares
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.assignment.matchings import greedy_sum_rate, is_single_pf
from dualcell._solvers.fair.free_shares.branching import branch
from dualcell._solvers.fair.free_shares.by_parts import search_parts
from dualcell._solvers.fair.free_shares.floors import (
    MET,
    meet_floors,
    refusal,
    without_idle_backhaul,
)
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.fair.free_shares.integer_model import most_utility
from dualcell._solvers.fair.free_shares.max_min import first_level, highest_level
from dualcell._solvers.fair.free_shares.packing import climb
from dualcell._solvers.fair.free_shares.single_link_search import balance
from dualcell._solvers.fair.prices.relaxation import GOOD_GAP, Relaxation
from dualcell._solvers.fair.round_robin.search import best_round_robin, search_equal_shares
from dualcell._solvers.rules import Starts

_FEW_USERS_A_CELL = 6  # With fewer, rounding is crude, and equal shares are a better start.
_ROOM = 2.0  # Limits kept by this factor in the relaxation are left out, unless they then break.
_LAST_STEP = 0.03  # Of the limit, kept for the step under way at the deadline, and for scoring.
_HIGHS_GAP = 0.003  # About what the tangents overstate, so HiGHS cannot prove less.
_HIGHS_LINKS_A_SECOND = 300  # The largest programme that HiGHS gets, for each second of limit.
_HIGHS_NODE_WORK_A_SECOND = 40_000  # Its nodes times links, likewise.


def best_shares(
    parts: Parts, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """Any objective with free shares, floors and backhaul limits."""
    problem = without_idle_backhaul(problem)
    budget = replace(budget, deadline=budget.deadline - _LAST_STEP * budget.seconds)
    if settings.alpha == math.inf:
        return _best_minimum(parts, problem, settings, starts, budget)
    if not _has_limits(problem):
        return _best_unlimited(parts, problem, settings, starts, budget)
    if settings.alpha > 0:
        free = replace(
            problem, floor=np.zeros(problem.users), backhaul=np.full(problem.cells, np.inf)
        )
        rough = Relaxation(free, settings.alpha, settings.max_links).solve(None, 1e-2)
        if _keeps_limits(problem, np.arange(len(problem.rate)), rough.flow, _ROOM):
            answer = _best_unlimited(parts, free, settings, starts, budget)
            shares = equal_shares(free, answer.links) if answer.shares is None else answer.shares
            used = answer.links[answer.links >= 0]
            if _keeps_limits(problem, used, shares[answer.links >= 0] * free.rate[used], 1.0):
                return answer
            return _best_mean(parts, problem, settings, lambda: [answer.links, *starts()], budget)
    return _best_mean(parts, problem, settings, starts, budget)


def _has_limits(problem: Problem) -> bool:
    return bool(problem.floor.any() or np.isfinite(problem.backhaul).any())


def _keeps_limits(problem: Problem, link: Ints, flow: Floats, room: float) -> bool:
    rate = sum_by(problem.user[link], flow, problem.users)
    carried = sum_by(problem.cell[link], flow, problem.cells)
    return bool((rate >= room * problem.floor).all() and (room * carried <= problem.backhaul).all())


def _best_unlimited(
    parts: Parts, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    if settings.alpha == 0:
        matched = greedy_sum_rate(problem, problem.slot(settings.max_links))
        return as_objective(problem, settings, matched, is_sum=True)
    if is_single_pf(problem, settings):
        return best_round_robin(problem, settings, starts, budget)
    return _best_mean(parts, problem, settings, starts, budget)


def _best_minimum(
    parts: Parts, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """Floors that are in step with the weights, or under a level reached, change nothing."""
    levels = problem.floor / problem.weight
    free = replace(problem, floor=np.zeros(problem.users))
    best = Incumbent(free, math.inf, settings.max_links, budget)
    best.needed = float(levels.max()) * MET
    first_level(best, starts)
    if best.value < best.needed and np.ptp(levels) > 0:
        best = Incumbent(problem, math.inf, settings.max_links, budget)
        first_level(best, starts)
        if best.value < 0:
            best.adopt(meet_floors(parts, problem, settings, budget, starts))
    highest_level(best)
    if best.value < best.needed:
        raise refusal(parts, problem, settings, best, starts)
    return best.answer()


def _best_mean(
    parts: Parts, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    best = Incumbent(problem, settings.alpha, settings.max_links, budget)
    has_limits = _has_limits(problem)
    if best.value < 0 <= best.bound:
        climb(best, 0.0)
    if best.value < 0:
        best.adopt(meet_floors(parts, problem, settings, budget, starts))
    best.dive()
    if settings.max_links == 1 and best.wants_more():
        balance(best, 0.0)
    is_sparse = problem.users < _FEW_USERS_A_CELL * problem.cells
    is_open = best.gap() > max(GOOD_GAP, budget.gap)
    if is_sparse and is_open and not has_limits and settings.alpha > 0:
        equal = search_equal_shares(problem, settings, best.root, starts(), budget)
        best.offer(equal.links)
    for links in starts() if best.wants_more() else []:
        if best.wants_more():
            best.offer(links)
    search_parts(best, _close_mean)
    _close_mean(best)
    return as_objective(problem, settings, best.answer(), is_sum=False)


def _close_mean(best: Incumbent) -> None:
    for effort in best.efforts():
        if best.max_links == 1 and best.is_wide():
            balance(best, effort)
        if _has_limits(best.problem) or best.alpha > 1:
            climb(best, effort)
        if branch(best, effort / 4 if best.is_wide() else effort):
            break
        _close_with_highs(best, effort)


def _close_with_highs(best: Incumbent, effort: float) -> None:
    """The programme is exact for the sum rate; for the rest, it only comes near."""
    links, gap = len(best.flow), _HIGHS_GAP if best.alpha else 0.0
    fits = links <= _HIGHS_LINKS_A_SECOND * min(effort, 10 * best.budget.seconds)
    if not (fits and best.goes_on() and best.value > 0 and best.gap() > gap):
        return
    progress.report(f"Closing a gap of {best.gap():.3%} with HiGHS")
    nodes = 1 + int(effort * _HIGHS_NODE_WORK_A_SECOND / links)
    found, bound = most_utility(best, nodes, max(gap, best.budget.gap) / 3)
    if found is not None:
        best.offer(found)
    best.bound = min(best.bound, bound)
