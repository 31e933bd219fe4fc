"""The exact method applied to one macro's users, while all other users stay as they are."""

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.columns import by_cell
from dualcell._solvers.sum_rate.one_macro import solve_star
from dualcell._solvers.sum_rate.star import build_star

_MOST_PASSES = 6  # Over all macros; later passes change little.


def solve_users(
    problem: Problem, pairs: Ints, cell: Ints, held: Ints, held_rate: Floats, gap: float = 0.0
) -> tuple[Ints, float]:
    """The best use of `pairs`, each user's macro link (all to one macro) and small-cell link.

    `cell` numbers each user's small cell, and `held` and `held_rate` say what else it carries.

    Returns:
        The links to use, and a bound on the weighted sum rate of the macro and these cells.
    """
    a, b = (_worth(problem, pairs[:, tier]) for tier in range(2))
    has_macro, has_small = pairs[:, MACRO] >= 0, pairs[:, SMALL] >= 0
    free = np.flatnonzero(has_macro & has_small)
    held = held + np.bincount(cell[~has_macro], minlength=len(held))
    held_rate = held_rate + np.bincount(cell[~has_macro], b[~has_macro], len(held))
    star, order = build_star(a[free], b[free], cell[free], held, held_rate, a[~has_small])
    served, bound = solve_star(star, gap)
    keep = np.ones(pairs.shape, dtype=np.bool_)
    keep[free[order]] = served
    return np.where(keep, pairs, -1), bound


def _worth(problem: Problem, link: Ints) -> Floats:
    return problem.rate[link] * problem.weight[problem.user[link]]


def improve_by_macro(problem: Problem, links: Ints, budget: Budget) -> Ints:
    """Re-solve each macro's users exactly, in turn, until nothing changes.

    A user's options are its present links and, in a tier that it does not use, the link whose
    cell it would harm least.
    """
    links = links.copy()
    used = links[links >= 0]
    load, total = _loads(problem, used, problem.cell[used], problem.cells)
    mean = total / np.maximum(load, 1)
    gain = (problem.rate * problem.weight[problem.user] - mean[problem.cell]) / (load + 1)[
        problem.cell
    ]
    pairs = np.where(links >= 0, links, problem.best_links(gain))
    first, order = by_cell(problem.cell_of(pairs[:, MACRO]) + 1, problem.weight, problem.cells + 1)
    groups = [users for users in np.split(order, first[1:-1])[1:] if len(users)]
    held, held_rate = _loads(
        problem, links[:, SMALL], problem.cell_of(links[:, SMALL]), problem.cells
    )
    changed_at = np.zeros(problem.cells, dtype=np.int64)
    solved_at = np.full(len(groups), -1)
    for turn in range(_MOST_PASSES * len(groups)):
        if budget.left_s() <= 0:
            break
        users = groups[turn % len(groups)]
        cells, cell = np.unique(problem.cell_of(pairs[users, SMALL]), return_inverse=True)
        if changed_at[cells].max() <= solved_at[turn % len(groups)]:
            continue
        solved_at[turn % len(groups)] = turn
        own, own_rate = _loads(problem, links[users, SMALL], cell, len(cells))
        # A cell of -1 collects the users with no small cell, and must hold nothing.
        others = np.where(cells >= 0, held[cells] - own, 0)
        others_rate = np.where(others > 0, held_rate[cells] - own_rate, 0.0)
        links[users], _ = solve_users(problem, pairs[users], cell, others, others_rate)
        now, now_rate = _loads(problem, links[users, SMALL], cell, len(cells))
        moved = (now != own) | (now_rate != own_rate)
        held[cells[moved]] += (now - own)[moved]
        held_rate[cells[moved]] += (now_rate - own_rate)[moved]
        changed_at[cells[moved]] = turn
    return links


def _loads(problem: Problem, link: Ints, cell: Ints, cells: int) -> tuple[Ints, Floats]:
    used = link >= 0
    rate = sum_by(cell[used], _worth(problem, link[used]), cells)
    return np.bincount(cell[used], minlength=cells), rate
