"""Whether the minimum rates can be met, and if not, who is at fault."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._base.errors import InfeasibleError, listing
from dualcell._model.network import Parts
from dualcell._model.problem import Problem
from dualcell._model.score import SLACK, Answer
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.fair.free_shares.max_min import first_level, highest_level
from dualcell._solvers.rules import Starts

MET = 1 - SLACK / 2  # The part of a floor that counts as meeting it.


def meet_floors(
    parts: Parts, problem: Problem, settings: Settings, budget: Budget, starts: Starts = list
) -> Answer:
    """Return an answer that meets every floor, by max-min with the floors as weights.

    For a common floor that is the very search that `max-min` runs, stopped at the floor.

    Raises:
        InfeasibleError: None exists, or none was found.
    """
    problem = without_idle_backhaul(problem)
    best_rate = np.maximum.reduceat(problem.rate, problem.start[:-1])
    highest = float(problem.floor.max())
    weight = np.where(problem.floor > 0, problem.floor, np.minimum(1e-12 * best_rate, highest / 2))
    best = _max_min(problem, weight / highest, settings, budget)
    best.needed = best.enough = highest * MET
    if np.ptp(weight) > 0:  # Otherwise it goes on, to find the floor that can be met.
        best.hopeless = math.inf if _too_weak(problem, settings).any() else best.needed
    first_level(best, starts)
    highest_level(best)
    if best.value < best.needed:
        raise refusal(parts, problem, settings, best, starts)
    return best.answer()


def refusal(
    parts: Parts, problem: Problem, settings: Settings, failed: Incumbent, starts: Starts
) -> InfeasibleError:
    """The error for floors that the max-min search `failed` to reach."""
    alone = _too_weak(problem, settings)
    proven = bool(failed.bound < failed.needed or alone.any())
    if alone.any():
        users, cells = np.flatnonzero(alone), np.unique(problem.cell[alone[problem.user]])
        cause = "cannot reach the minimum even with the cells to themselves"
    else:
        cheapest = np.minimum.reduceat(failed.root.cost, problem.start[:-1])
        paid = failed.root.flow * failed.root.cost
        users = _main_part(cheapest * problem.floor)
        cells = _main_part(sum_by(problem.cell, paid))
        cause = "need more than these cells can give"
    ues = parts.users.ids.gather(problem.network_user[users]).to_list()
    cell_ids = parts.cells.ids.gather(cells).to_list()

    common = failed
    if (failed.problem.weight != 1).any():
        common = _max_min(problem, np.ones(problem.users), settings, failed.budget)
        first_level(common, starts)
        highest_level(common)
    floor_mbps = _rounded(common.assured, math.floor)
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
    offer = f"The highest common floor that can be met is {floor_mbps:g} Mb/s"
    if common.bound > common.assured * (1 + 1e-5):
        offer += f" (found; at most {_rounded(common.bound, math.ceil):g})"
    own = parts.users.min_rate_mbps
    if own is not None and (own > floor_mbps).any():
        offer += ", in place of the users' own min_rate_mbps"
    lines = [
        verdict,
        f"Users who {cause}: {listing(ues)}.",
        f"Cells at fault: {listing(cell_ids)}.",
        offer + ".",
    ]
    return InfeasibleError("\n".join(lines), proven, ues, cell_ids, floor_mbps)


def without_idle_backhaul(problem: Problem) -> Problem:
    """Drop each backhaul limit that cannot bind: a cell carries at most its best link's rate."""
    if not np.isfinite(problem.backhaul).any():
        return problem
    can_bind = np.zeros(problem.cells, dtype=np.bool_)
    can_bind[problem.cell[problem.rate > problem.backhaul[problem.cell]]] = True
    return replace(problem, backhaul=np.where(can_bind, problem.backhaul, np.inf))


def _max_min(problem: Problem, weight: Floats, settings: Settings, budget: Budget) -> Incumbent:
    free = replace(problem, weight=weight, floor=np.zeros(problem.users))
    return Incumbent(free, math.inf, settings.max_links, budget)


def _too_weak(problem: Problem, settings: Settings) -> Bools:
    """Who would miss its floor even with the network to itself."""
    rate = np.minimum(problem.rate, problem.backhaul[problem.cell])
    links = problem.best_links(rate)
    rates = np.where(links >= 0, rate[links], 0.0)
    alone = rates.sum(axis=1) if settings.max_links == 2 else rates.max(axis=1)
    return np.asarray(problem.floor * MET > alone)


def _main_part(amounts: Floats) -> Ints:
    """The fewest entries that hold 99% of the total, largest first."""
    order = np.argsort(-amounts, kind="stable")
    return order[: np.searchsorted(np.cumsum(amounts[order]), 0.99 * amounts.sum()) + 1]


def _rounded(value: float, direction: Callable[[float], int]) -> float:
    """To five digits, so that a floor can be typed back in."""
    exponent = math.floor(math.log10(value)) - 4
    return float(f"{direction(round(value / 10.0**exponent, 4))}e{exponent}")
