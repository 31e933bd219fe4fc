"""Round-robin as an integer programme, indexed by load, and solved by HiGHS.

A binary ``y[c, s]`` says that cell ``c`` has load ``s``. A *column* puts one user on one or two
links, each at a stated load, so its rate and worth are constants. The constraints are
then well scaled, however far apart the rates are, and the relaxation is
far tighter than that of the usual big-M model.
"""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.highs import Programme, minimise

_WHOLE = 1e6
"""Worths are scaled so that the problem's is this large: HiGHS has absolute tolerances."""

_GAP = 1e-7


@dataclass(frozen=True, eq=False)
class Columns:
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
    problem: Problem, columns: Columns, per_user: int, scale: float, budget: Budget
) -> tuple[Ints | None, float]:
    """Choose 1 to `per_user` columns for each user, one cell a tier, for the highest worth.

    `scale` is a worth of which a ten-millionth does not matter.

    Returns:
        The links chosen, shape (users, 2), if a choice was found; and a bound on the worth,
        which is minus infinity where no choice exists.
    """
    matrix, lower, upper = _constraints(problem, columns, per_user)
    cost = np.zeros(len(matrix[0]) - 1)
    cost[: len(columns.worth)] = -columns.worth * (_WHOLE / scale)
    options = {
        **limits(budget, len(columns.worth)),
        "mip_pscost_minreliable": 2,
        "mip_feasibility_tolerance": 1e-8,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": _GAP * _WHOLE,
    }
    found = minimise(Programme(cost, matrix, lower, upper, upper=1.0, integer=True), options)
    bound = (_GAP - found.bound / _WHOLE) * scale
    if found.x is None:
        return None, bound
    chosen = columns.links[found.x[: len(columns.worth)] > 0.5]
    return problem.as_pairs(chosen[chosen >= 0]), bound


def limits(budget: Budget, columns: int) -> dict[str, float | int]:
    """The options that keep HiGHS to the budget."""
    return {"time_limit": budget.left_s(), "mip_max_nodes": budget.nodes(columns)}


class Rows:
    """The constraints of an integer programme, gathered a family at a time."""

    def __init__(self) -> None:
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._lower: list[float] = []
        self._upper: list[float] = []

    def add(
        self, rows: int, low: float, high: float, *terms: tuple[Ints, Ints, Ints | Floats | float]
    ) -> None:
        """Add `rows` rows from `low` to `high`. A term lists rows, variables and factors."""
        for row, variable, factor in terms:
            self._entries.append((len(self._lower) + row, variable, np.ones(len(row)) * factor))
        self._lower.extend([low] * rows)
        self._upper.extend([high] * rows)

    def compressed(self, variables: int) -> tuple[tuple[Ints, Ints, Floats], Floats, Floats]:
        """The matrix in compressed columns, and the rows' limits."""
        row, variable, factor = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        order = np.lexsort((row, variable))
        start = np.searchsorted(variable[order], np.arange(variables + 1))
        return (start, row[order], factor[order]), np.array(self._lower), np.array(self._upper)


def _constraints(
    problem: Problem, columns: Columns, per_user: int
) -> tuple[tuple[Ints, Ints, Floats], Floats, Floats]:
    """The matrix in compressed columns (the columns, then each ``y``), and the rows' limits."""
    column, tier = np.nonzero(columns.links >= 0)
    link, load = columns.links[column, tier], columns.loads[column, tier]
    count, base = len(columns.worth), problem.users + 1
    states, state = np.unique(problem.cell[link] * base + load, return_inverse=True)
    _, example, seat = np.unique(link * base + load, return_index=True, return_inverse=True)
    y = count + np.arange(len(states))
    rows = Rows()
    owner = problem.user[columns.links.max(axis=1)]
    rows.add(problem.users, 1, np.inf, (owner, np.arange(count), 1))
    slot = owner if per_user == 1 else 2 * owner + columns.links.argmax(axis=1)
    rows.add(per_user * problem.users, 0, 1, (slot, np.arange(count), 1))
    # A cell has one load; it then has that many users; and a link is used only at that load.
    rows.add(problem.cells, 0, 1, (states // base, y, 1))
    rows.add(len(states), 0, 0, (state, column, 1), (y - count, y, -(states % base)))
    seats = np.arange(len(example))
    rows.add(len(seats), -np.inf, 0, (seat, column, 1), (seats, y[state[example]], -1))
    return rows.compressed(count + len(states))
