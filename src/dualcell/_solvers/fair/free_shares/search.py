"""The optimal scheduler: which steps solve each objective."""

from dataclasses import replace

import numpy as np

from dualcell._model.network import Parts
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, as_objective
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.assignment.matchings import greedy_sum_rate, is_single_pf
from dualcell._solvers.fair.free_shares.branching import ShareSearch
from dualcell._solvers.fair.free_shares.floors import meet_floors
from dualcell._solvers.fair.prices.relaxation import GOOD_GAP
from dualcell._solvers.fair.round_robin.search import best_round_robin, search_equal_shares
from dualcell._solvers.rules import Starts

_FEW_USERS_A_CELL = 6


def best_shares(
    parts: Parts, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """Any objective with free shares, floors and backhaul limits."""
    has_floors = bool(problem.floor.any())
    has_limits = has_floors or bool(np.isfinite(problem.backhaul).any())
    if not has_limits:
        if settings.alpha == 0:
            matched = greedy_sum_rate(problem, problem.slot(settings.max_links))
            return as_objective(problem, settings, matched, is_sum=True)
        if is_single_pf(problem, settings):
            return best_round_robin(problem, settings, starts, budget)

    feasible = meet_floors(parts, problem, settings, budget) if has_floors else None
    search = ShareSearch(problem, settings.alpha, settings.max_links)
    search.improve()
    # Where cells have few users, rounding is crude, and equal shares are nearly the best.
    is_sparse = problem.users < _FEW_USERS_A_CELL * problem.cells
    if is_sparse and search.gap() > GOOD_GAP and not has_limits and settings.alpha > 0:
        search.offer(search_equal_shares(problem, settings, search.root, starts(), budget).links)
    for links in [
        *(starts() if search.wants_more() else []),
        *([feasible.links] if feasible else []),
    ]:
        if search.wants_more():
            search.offer(links)
    search.branch(budget)
    if search.value >= 0:
        return as_objective(problem, settings, search.answer(), is_sum=False)
    # The floors leave no room to choose: only the answer that was made to meet them does.
    assert feasible is not None
    bound = search.root.bound if search.root.bound >= 0 else None
    return as_objective(
        problem, settings, replace(feasible, bound=bound, prices=None), is_sum=False
    )
