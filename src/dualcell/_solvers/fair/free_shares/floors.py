"""Whether the minimum rates can be met, and if not, who is at fault."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.errors import InfeasibleError, listing
from dualcell._model.network import Parts
from dualcell._model.problem import Problem
from dualcell._model.score import SLACK, Answer
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares.branching import ShareSearch

_MET = 1 - SLACK / 2


def meet_floors(parts: Parts, problem: Problem, settings: Settings, budget: Budget) -> Answer:
    """Return an answer that meets every floor: max-min, with the floors as weights, reaches 1.

    Raises:
        InfeasibleError: None exists, or none was found.
    """
    best_rate = np.maximum.reduceat(problem.rate, problem.start[:-1])
    search = _max_min(problem, np.maximum(problem.floor, 1e-12 * best_rate), settings, budget, _MET)
    if search.value >= _MET:
        return search.answer()

    alone = problem.floor * _MET > _rate_alone(problem, settings.max_links)
    proven = bool(search.is_done() or alone.any())
    if alone.any():
        users, cells = np.flatnonzero(alone), np.unique(problem.cell[alone[problem.user]])
        cause = "cannot reach the minimum even with the cells to themselves"
    else:
        cheapest = np.minimum.reduceat(search.root.cost, problem.start[:-1])
        paid = search.root.flow * search.root.cost
        users = _main_part(cheapest * problem.floor)
        cells = _main_part(sum_by(problem.cell, paid))
        cause = "need more than these cells can give"
    ues = parts.users.ids.gather(problem.network_user[users]).to_list()
    cell_ids = parts.cells.ids.gather(cells).to_list()

    common = _max_min(problem, np.ones(problem.users), settings, budget, math.inf)
    floor_mbps = _rounded(common.value, math.floor)
    if settings.method != "optimal":
        proven = False
        verdict = (
            f"No shares were found that meet the minimum rates on the cells that --method "
            f"{settings.method} chooses. --method optimal chooses the cells too."
        )
    elif proven:
        verdict = "The minimum rates are proven impossible."
    else:
        verdict = (
            "No association that meets the minimum rates was found, but one may exist. "
            "A longer --time-limit searches further."
        )
    lines = [
        verdict,
        f"Users who {cause}: {listing(ues)}.",
        f"Cells at fault: {listing(cell_ids)}.",
        f"The highest common floor that can be met is {floor_mbps:g} Mb/s"
        + (
            "." if common.is_done() else f" (found; at most {_rounded(common.bound, math.ceil):g})."
        ),
    ]
    raise InfeasibleError("\n".join(lines), proven, ues, cell_ids, floor_mbps)


def _max_min(
    problem: Problem, weight: Floats, settings: Settings, budget: Budget, enough: float
) -> ShareSearch:
    free = replace(problem, weight=weight, floor=np.zeros(problem.users))
    search = ShareSearch(free, math.inf, settings.max_links, enough)
    search.improve()
    search.branch(budget)
    return search


def _rate_alone(problem: Problem, max_links: int) -> Floats:
    """Each user's rate if it had the network to itself."""
    rate = np.minimum(problem.rate, problem.backhaul[problem.cell])
    links = problem.best_links(rate)
    rates = np.where(links >= 0, rate[links], 0.0)
    return rates.sum(axis=1) if max_links == 2 else rates.max(axis=1)


def _main_part(amounts: Floats) -> Ints:
    """The fewest entries that hold 99% of the total, largest first."""
    order = np.argsort(-amounts, kind="stable")
    return order[: np.searchsorted(np.cumsum(amounts[order]), 0.99 * amounts.sum()) + 1]


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    """To five digits, so that a floor can be typed back in."""
    exponent = math.floor(math.log10(value)) - 4
    return float(f"{direction(round(value / 10.0**exponent, 4))}e{exponent}")
