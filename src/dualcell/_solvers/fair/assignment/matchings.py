"""The two cases that are assignment problems, and so exact at any size."""

import math

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer
from dualcell._options.solve import Settings
from dualcell._solvers.columns import by_cell
from dualcell._solvers.fair.assignment.augmenting_paths import assign
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation, Relaxed

_MANY_USERS = 20_000  # With more, rough prices leave so many paths that the time grows as a square.


def is_single_pf(problem: Problem, settings: Settings) -> bool:
    return settings.max_links == 1 and settings.alpha == 1 and bool(np.ptp(problem.weight) == 0)


def single_pf(problem: Problem, near: Relaxed) -> Answer:
    """Unweighted proportional fairness with one link a user, where equal shares are the best.

    The sum of log rates is ``sum log r - sum over cells of n log n``, and ``n log n`` is convex.
    """
    if problem.users > _MANY_USERS:
        near = Relaxation(problem, 1.0, 1).solve(None, FINE, near)
    load = np.arange(problem.users + 1.0)
    marginal = np.append(np.diff(load * np.log(np.maximum(load, 1))), np.inf)
    expected_load = np.clip(near.cell_price * problem.users, 1e-12, problem.users)
    link, bound = assign(
        problem.start, problem.cell, np.log(problem.rate), marginal, np.log(expected_load) + 1
    )
    return Answer(problem.as_pairs(link), bound=math.exp(bound / problem.users))


def greedy_sum_rate(problem: Problem, slot: Ints) -> Answer:
    """The sum rate with free shares and no limits: a matching of cells to users' slots.

    The rate is linear in a cell's shares, so some best answer gives each cell to one user. The
    other users stay attached to a cell, with a share of 0.
    """
    # Each cell's options are its links, then staying idle, which is a place of its own.
    cells, count = problem.cells, len(problem.rate)
    worth = np.append(problem.rate * problem.weight[problem.user], np.zeros(cells))
    start, order = by_cell(np.append(problem.cell, np.arange(cells)), worth, cells)
    slots = int(slot.max()) + 1
    place = np.append(slot, slots + np.arange(cells))
    marginal = np.array([0.0, np.inf])
    choice, bound = assign(start, place[order], worth[order], marginal, np.zeros(slots + cells))

    winners = order[choice][order[choice] < count]
    links = problem.as_pairs(winners)
    shares = (links >= 0).astype(np.float64)
    idle = (links < 0).all(axis=1)
    links[idle] = problem.keep_best(problem.strongest(), problem.rate)[idle]
    return Answer(links, shares, bound=bound)
