"""The fewest optional cells that leave every user a link: a set cover."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools
from dualcell._solvers.activation.switching import Switching
from dualcell._solvers.budget import Budget
from dualcell._solvers.highs import Programme, minimise

_LEAST_S = 1.0
"""Even with no time limit to speak of, HiGHS needs this to tell a few cells from too few."""


class Cover(NamedTuple):
    """An on-set in which every user keeps a link, and the `least` optional cells of any such."""

    on: Bools
    least: int


def smallest_cover(switching: Switching, usable: Bools, budget: Budget) -> Cover:
    """Over the links that are `usable`, of which each user who must be served has one."""
    from scipy.sparse import csc_array

    problem, optional = switching.problem, switching.optional
    link = usable & needy_users(switching, usable)[problem.user]
    if not link.any():
        return Cover(~optional, 0)
    _, row = np.unique(problem.user[link], return_inverse=True)
    cell, column = np.unique(problem.cell[link], return_inverse=True)
    matrix, needs = csc_array((np.ones(len(row)), (row, column))), np.ones(row.max() + 1)
    entries, every = (matrix.indptr, matrix.indices, matrix.data), np.ones(len(cell))
    outcome = minimise(
        Programme(every, entries, needs, needs * np.inf, 0.0, 1.0, True),
        {"time_limit": max(budget.left_s(), _LEAST_S), "mip_rel_gap": 0.0},
        every,
    )
    on = ~optional
    on[cell] = True if outcome.x is None else outcome.x > 0.5
    return Cover(on, math.ceil(max(outcome.bound, 1.0) - 1e-6))


def needy_users(switching: Switching, usable: Bools) -> Bools:
    """Those who must be served, and whose `usable` links are all to optional cells."""
    problem = switching.problem
    sure = np.bincount(problem.user, usable & ~switching.optional[problem.cell])
    return switching.must_serve & (sure == 0)
