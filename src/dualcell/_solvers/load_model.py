"""Round-robin as an integer programme, indexed by load, and solved by HiGHS.

A binary ``y[c, s]`` says that cell ``c`` has load ``s``. A *column* puts one user on one or two
links, each at a stated load, so its rate and worth are constants. The constraints are
then well scaled, however far apart the rates are, and the relaxation is
far tighter than that of the usual big-M model.
"""

import math
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget

_WHOLE = 1e6
"""Worths are scaled so that the problem's is this large: HiGHS has absolute tolerances."""

_GAP = 1e-7


@dataclass(frozen=True, eq=False)
class Columns:
    """`links` and `loads` have shape (columns, 2), macro then small; an absent link is -1.

    The `cover` of a user's columns has to add up to 1 or more.
    """

    links: Ints
    loads: Ints
    worth: Floats
    cover: Floats | float = 1.0

    @classmethod
    def of_links(
        cls, problem: Problem, link: Ints, load: Ints, worth: Floats, cover: Floats | float = 1.0
    ) -> "Columns":
        """Columns of one link each."""
        here = problem.is_small[problem.cell[link], None] == np.array([False, True])
        return cls(np.where(here, link[:, None], -1), load[:, None] * here, worth, cover)


def solve_columns(
    problem: Problem, columns: Columns, per_user: int, scale: float, budget: Budget
) -> tuple[Ints | None, float]:
    """Choose 1 to `per_user` columns for each user, one cell a tier, for the highest worth.

    `scale` is a worth of which a ten-millionth does not matter.

    Returns:
        The links chosen, shape (users, 2), if a choice was found; and a bound on the worth,
        which is minus infinity where no choice exists.
    """
    import highspy

    highs = highspy.Highs()
    for option, value in {
        "output_flag": False,
        "time_limit": budget.left_s(),
        "mip_max_nodes": budget.nodes(len(columns.worth)),
        "mip_pscost_minreliable": 2,
        "mip_feasibility_tolerance": 1e-8,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": _GAP * _WHOLE,
    }.items():
        highs.setOptionValue(option, value)
    (start, index, entry), lower, upper = _constraints(problem, columns, per_user)
    count = len(start) - 1
    cost = np.zeros(count)
    cost[: len(columns.worth)] = -columns.worth * (_WHOLE / scale)
    model = highspy.HighsLp()
    model.num_col_, model.num_row_ = count, len(lower)
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros(count), np.ones(count)
    model.row_lower_, model.row_upper_ = lower, upper
    model.a_matrix_.start_, model.a_matrix_.index_, model.a_matrix_.value_ = start, index, entry
    model.integrality_ = [highspy.HighsVarType.kInteger] * count
    highs.passModel(model)
    highs.run()

    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status == statuses.kInfeasible:
        return None, -math.inf
    if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
        return None, math.inf
    bound = (_GAP - info.mip_dual_bound / _WHOLE) * scale
    if not (info.mip_node_count >= 0 and math.isfinite(bound)):
        bound = math.inf
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return None, bound
    chosen = columns.links[np.array(highs.getSolution().col_value)[: len(columns.worth)] > 0.5]
    return problem.as_pairs(chosen[chosen >= 0]), bound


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
    entries: list[tuple[Ints, Ints, Floats]] = []
    lower: list[float] = []
    upper: list[float] = []

    def add(
        rows: int, low: float, high: float, *terms: tuple[Ints, Ints, Ints | Floats | float]
    ) -> None:
        for row, variable, factor in terms:
            entries.append((len(lower) + row, variable, np.ones(len(row)) * factor))
        lower.extend([low] * rows)
        upper.extend([high] * rows)

    owner = problem.user[columns.links.max(axis=1)]
    add(problem.users, 1, np.inf, (owner, np.arange(count), columns.cover))
    slot = owner if per_user == 1 else 2 * owner + columns.links.argmax(axis=1)
    add(per_user * problem.users, 0, 1, (slot, np.arange(count), 1))
    # A cell has one load; it then has that many users; and a link is used only at that load.
    add(problem.cells, 0, 1, (states // base, y, 1))
    add(len(states), 0, 0, (state, column, 1), (y - count, y, -(states % base)))
    add(
        len(example),
        -np.inf,
        0,
        (seat, column, 1),
        (np.arange(len(example)), y[state[example]], -1),
    )

    row, variable, factor = (np.concatenate(part) for part in zip(*entries, strict=True))
    order = np.lexsort((row, variable))
    start = np.searchsorted(variable[order], np.arange(count + len(states) + 1))
    return (start, row[order], factor[order]), np.array(lower), np.array(upper)
