"""Round-robin as an integer programme, indexed by load, and solved by HiGHS.

A binary ``y[c, s]`` says that cell ``c`` has load ``s``. A *column* puts one user on one or two
links, each at a stated load, so its rate and worth are constants. The constraints are
then well scaled, however far apart the rates are, and the relaxation is
far tighter than that of the usual big-M model.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.highs import CLOSING_GAP, PRECISE, Programme, Rows, limits, minimise

_WHOLE = 1e6  # The problem's worth is scaled to this, as HiGHS has absolute tolerances.


class Columns(NamedTuple):
    """`links` and `loads` have shape (columns, 2), macro then small; an absent link is -1."""

    links: Ints
    loads: Ints
    worth: Floats

    @classmethod
    def of_links(cls, problem: Problem, link: Ints, load: Ints, worth: Floats) -> "Columns":
        """Columns of one link each."""
        here = problem.is_small[problem.cell[link], None] == np.array([False, True])
        return cls(np.where(here, link[:, None], -1), load[:, None] * here, worth)


def solve_columns(
    problem: Problem,
    columns: Columns,
    per_user: int,
    scale: float,
    budget: Budget,
    rows: Rows | None = None,
) -> tuple[Ints | None, float]:
    """Choose 1 to `per_user` columns for each user, one cell a tier, for the highest worth.

    `scale` is a worth of which a ten-millionth does not matter. `rows` has any more constraints.

    Returns:
        The links chosen, shape (users, 2), if a choice was found; and a bound on the worth,
        which is minus infinity where no choice exists.
    """
    count = len(columns.worth)
    if not count:
        return None, -np.inf
    matrix, lower, upper = _constraints(problem, columns, per_user, rows or Rows())
    cost = np.zeros(len(matrix[0]) - 1)
    cost[:count] = -columns.worth * (_WHOLE / scale)
    gap = max(CLOSING_GAP, budget.gap / 3)  # It counts twice: in HiGHS's bound, and on top.
    options = {**limits(budget, budget.nodes(count)), **PRECISE}
    options |= {"mip_rel_gap": 0.0, "mip_abs_gap": gap * _WHOLE}
    found = minimise(Programme(cost, matrix, lower, upper, upper=1.0, integer=True), options)
    bound = (gap - found.bound / _WHOLE) * scale
    if found.x is None:
        return None, bound
    chosen = columns.links[found.x[:count] > 0.5]
    return problem.as_pairs(chosen[chosen >= 0]), bound


def _constraints(
    problem: Problem, columns: Columns, per_user: int, rows: Rows
) -> tuple[tuple[Ints, Ints, Floats], Floats, Floats]:
    """The matrix in compressed columns (the columns, then each ``y``), and the rows' limits."""
    column, tier = np.nonzero(columns.links >= 0)
    link, load = columns.links[column, tier], columns.loads[column, tier]
    count, base = len(columns.worth), problem.users + 1
    states, state = np.unique(problem.cell[link] * base + load, return_inverse=True)
    _, example, use = np.unique(link * base + load, return_index=True, return_inverse=True)
    y = count + np.arange(len(states))
    owner = problem.user[columns.links.max(axis=1)]
    rows.add(problem.users, 1, np.inf, (owner, np.arange(count), 1))
    slot = owner if per_user == 1 else 2 * owner + columns.links.argmax(axis=1)
    rows.add(per_user * problem.users, 0, 1, (slot, np.arange(count), 1))
    # A cell has one load; it then has that many users; and a link is used only at that load.
    rows.add(problem.cells, 0, 1, (states // base, y, 1))
    rows.add(len(states), 0, 0, (state, column, 1), (y - count, y, -(states % base)))
    uses = np.arange(len(example))
    rows.add(len(uses), -np.inf, 0, (use, column, 1), (uses, y[state[example]], -1))
    return rows.compressed(count + len(states))
