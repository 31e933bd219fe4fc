"""Closing the gap of a fair mean under round-robin, on networks small enough for HiGHS."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import PROVEN_GAP, Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.columns import ranges
from dualcell._solvers.load_model import Columns, solve_columns
from dualcell._solvers.utility import alpha_fair, rate_for

_LISTED_A_SECOND = 200_000  # Choices whose losses are worked out, for each second of limit.
_COLUMNS_A_SECOND = 400  # Those that HiGHS gets: it is slow where a column has two links.


def close_mean(
    problem: Problem, settings: Settings, found: Answer, cell_price: Floats, budget: Budget
) -> Answer:
    """List each user's choices of cells and loads, and let HiGHS pick among those that can matter.

    At load ``n`` a user takes ``1 / n`` of a cell. Charge it that part of the cell's price: the
    prices plus each user's best utility net of charges bound the total utility, and a choice that
    falls short of its user's best by more than the gap is in no better association.
    """
    assert found.bound is not None
    reach = np.bincount(problem.cell, minlength=problem.cells)[problem.cell]
    tier = problem.is_small[problem.cell]
    states = np.bincount(2 * problem.user + tier, reach, 2 * problem.users).reshape(-1, 2)
    listed = states.sum() + (settings.max_links - 1) * states.prod(axis=1).sum()
    if listed > budget.allows(_LISTED_A_SECOND) or problem.users > budget.allows(_COLUMNS_A_SECOND):
        return found

    links, loads, user = _choices(problem, settings.max_links)
    value, order = value_of(problem, settings, found), 1 - settings.alpha
    log_rate = np.log((problem.rate_of(links) / loads).sum(axis=1) / value)
    part = problem.weight / problem.weight.sum()
    worth = alpha_fair(log_rate, settings.alpha) * part[user]  # `found` is worth 0.
    price = cell_price * (found.bound / value) ** order
    net = worth - (np.append(price, 0.0)[problem.cell_of(links)] / loads).sum(axis=1)
    best = np.maximum.reduceat(net, np.searchsorted(user, np.arange(problem.users)))
    ceiling = float(price.sum() + best.sum()) + 1e-12
    useful = best[user] - net <= ceiling
    chosen = found.links
    if ceiling > PROVEN_GAP / 2 and useful.sum() <= budget.allows(_COLUMNS_A_SECOND):
        progress.report(f"Closing a gap of {found.bound / value - 1:.3%} with HiGHS")
        columns = Columns(links[useful], loads[useful], worth[useful])
        better, proven = solve_columns(problem, columns, 1, 1.0, budget)
        if better is not None and value_of(problem, settings, Answer(better)) > value:
            chosen = better
        ceiling = min(ceiling, proven) if proven > -math.inf else ceiling
    return Answer(chosen, bound=min(found.bound, value * rate_for(ceiling, settings.alpha)))


def _states(problem: Problem, link: Ints) -> tuple[Ints, Ints]:
    """Each of these links at each load that its cell can have."""
    which, load = ranges(np.ones_like(link), np.bincount(problem.cell)[problem.cell[link]] + 1)
    return link[which], load


def _choices(problem: Problem, max_links: int) -> tuple[Ints, Ints, Ints]:
    """Every user's every choice: its links and their loads, shape (choices, 2), and the user."""
    links, loads, users = [], [], []
    for k in range(problem.users):
        limits = ((problem.start[k], problem.split[k]), (problem.split[k], problem.start[k + 1]))
        (macro, n), (small, s) = (_states(problem, np.arange(*pair)) for pair in limits)
        i, j = np.indices((len(macro) + 1, len(small) + 1)).reshape(2, -1) - 1
        count = (i >= 0).astype(int) + (j >= 0)
        i, j = (index[(count >= 1) & (count <= max_links)] for index in (i, j))
        links.append(np.stack([np.append(macro, -1)[i], np.append(small, -1)[j]], axis=1))
        loads.append(np.stack([np.append(n, 1)[i], np.append(s, 1)[j]], axis=1))
        users.append(np.full(len(i), k))
    return np.concatenate(links), np.concatenate(loads), np.concatenate(users)
