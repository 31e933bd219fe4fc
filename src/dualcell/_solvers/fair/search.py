"""Which steps solve each fair objective under each scheduler."""

import math
from dataclasses import replace

import numpy as np

from dualcell._model.arrays import Ints
from dualcell._model.network import Network
from dualcell._model.problem import Problem
from dualcell._model.score import PROVEN_GAP, Answer, value_of
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.closing import close_mean, close_minimum
from dualcell._solvers.fair.exact import greedy_sum_rate, single_pf
from dualcell._solvers.fair.floors import meet_floors
from dualcell._solvers.fair.relaxation import FINE, Relaxation, Relaxed
from dualcell._solvers.fair.shares import GOOD_GAP, ShareSearch, precision_for
from dualcell._solvers.moves import improve
from dualcell._solvers.rules import Starts

_ANNEALING_WORK = 2e7
_MOST_HOT_SWEEPS = 900


def best_round_robin(
    problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """A fair objective with equal shares. Free shares do at least as well, so they bound it."""
    is_single_pf = _is_single_pf(problem, settings)
    precision = 1e-4 if is_single_pf else precision_for(problem, settings.max_links)
    root = Relaxation(problem, settings.alpha, settings.max_links).root(precision)
    if is_single_pf:
        return single_pf(problem, root)
    found = Answer(_local_search(problem, settings, root, starts()), bound=root.bound)
    if root.bound <= value_of(problem, settings, found) * (1 + PROVEN_GAP / 2):
        return found
    if settings.alpha == math.inf:
        return close_minimum(problem, settings, found, budget)
    return close_mean(problem, settings, found, root.cell_price, budget)


def best_shares(
    network: Network, problem: Problem, settings: Settings, starts: Starts, budget: Budget
) -> Answer:
    """Any objective with free shares, floors and backhaul limits."""
    has_floors = bool(problem.floor.any())
    if not has_floors and np.isinf(problem.backhaul).all():
        if settings.alpha == 0:
            matched = greedy_sum_rate(problem, problem.slot(settings.max_links))
            return _as_objective(problem, settings, matched, is_sum=True)
        if _is_single_pf(problem, settings):
            return best_round_robin(problem, settings, starts, budget)

    feasible = meet_floors(network, problem, settings, budget) if has_floors else None
    search = ShareSearch(problem, settings.alpha, settings.max_links)
    search.improve()
    if search.gap() > GOOD_GAP and not has_floors and settings.alpha > 0:
        search.offer(_local_search(problem, settings, search.root, starts()))
    for links in [
        *(starts() if search.wants_more() else []),
        *([feasible.links] if feasible else []),
    ]:
        if search.wants_more():
            search.offer(links)
    search.branch(budget)
    if search.value >= 0:
        return _as_objective(problem, settings, search.answer(), is_sum=False)
    # The floors leave no room to choose: only the answer that was made to meet them does.
    assert feasible is not None
    bound = search.root.bound if search.root.bound >= 0 else None
    return _as_objective(
        problem, settings, replace(feasible, bound=bound, prices=None), is_sum=False
    )


def _as_objective(problem: Problem, settings: Settings, answer: Answer, is_sum: bool) -> Answer:
    """Put the bound in the objective's terms: ``sum-rate`` is a sum, and ``alpha:0`` a mean."""
    if answer.bound is None:
        return answer
    power = (settings.objective == "sum-rate") - is_sum
    return replace(answer, bound=answer.bound * float(problem.weight.sum()) ** power)


def _is_single_pf(problem: Problem, settings: Settings) -> bool:
    return settings.max_links == 1 and settings.alpha == 1 and np.ptp(problem.weight) == 0


def _local_search(problem: Problem, settings: Settings, root: Relaxed, starts: list[Ints]) -> Ints:
    """The best round-robin association that local search finds near the relaxation's."""

    def value(links: Ints) -> float:
        return value_of(problem, settings, Answer(links))

    rounded = problem.keep_best(problem.best_links(root.flow), root.flow)
    tries = [rounded, *sorted(starts, key=value)[-1:]]
    if settings.alpha == 1:
        tries.append(single_pf(problem, root).links)
    best = improve(problem, settings, max(tries, key=value))
    crowd = problem.users / problem.cells
    sweeps = int(min(_ANNEALING_WORK / (len(problem.rate) * (2 + crowd)), _MOST_HOT_SWEEPS))
    if sweeps >= 10 and root.bound > value(best) * (1 + FINE):
        best = improve(problem, settings, best, min(sweeps, 10 * problem.users))
    return best
