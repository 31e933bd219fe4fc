"""Closing the gap within a number of moves, by an integer programme over the seats that matter.

An association's utility is at most the bound less what each cell loses against its own best choice.
So a seat (a link, of one kind, at one load) that loses more than the gap is in no better one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._model.network import MACRO, SMALL
from dualcell._solvers.budget import Budget
from dualcell._solvers.highs import Programme, minimise
from dualcell._solvers.moves.move_price import MovePrice, Priced
from dualcell._solvers.moves.position import Position
from dualcell._solvers.moves.seating import ALONE, MOVED_PAIR

_LISTED_A_SECOND = 300_000
_WHOLE = 1e6
"""Utilities are scaled so that the problem's is this large: HiGHS has absolute tolerances."""
_GAP = 1e-7


class _Columns(NamedTuple):
    """One seat each, or the two of a pair. `row` and `load` have shape (columns, 2); -1 is none."""

    row: Ints
    load: Ints
    kind: Ints
    worth: Floats
    loss: Floats

    def where(self, kept: Ints) -> "_Columns":
        return _Columns._make(field[kept] for field in self)


def close(
    prices: MovePrice, best: Position, most: int, budget: Budget, *, whole: bool = False
) -> tuple[Ints | None, float]:
    """Give HiGHS the `most` columns that lose least; if `whole`, only where no others matter.

    Returns:
        The links of the best association that it found, if any; and a bound on the total utility.
    """
    rows = prices.rows
    listed = budget.allows(_LISTED_A_SECOND)
    if (np.diff(rows.first) * (rows.highest - rows.lowest + 1.0)).sum() > listed:
        return None, math.inf
    priced = prices.at_best_prices()
    gap = priced.bound - best.total + _GAP * prices.problem.users
    columns: _Columns | None = _seats(prices, priced, gap)
    if columns is not None and prices.utility.alpha > 0:
        columns = _paired(prices, priced, columns, listed)
    if columns is None:
        return None, math.inf
    order = np.argsort(columns.loss, kind="stable")
    order = order[columns.loss[order] <= gap]
    if whole and len(order) > most:
        return None, math.inf
    outside = priced.bound - columns.loss[order[most]] if len(order) > most else best.total
    links, inside = _solved(prices, columns.where(order[:most]), best, budget)
    return links, max(inside, outside)


def _seats(prices: MovePrice, priced: Priced, gap: float) -> _Columns:
    """Every seat that loses at most `gap`. One of a pair is worth its tangent's linear part."""
    rows, cell = prices.rows, prices.cell
    load = np.arange(len(cell)) - rows.first[cell] + 1  # A cell's nth row holds its load n too.
    chosen = np.where(rows.load > 0, rows.credit[rows.first[:-1] + rows.load - 1], 0.0)
    load_loss = chosen[cell] - rows.credit
    is_open = (rows.lowest[cell] <= load) & (load <= rows.highest[cell]) & (load_loss <= gap)
    state = np.flatnonzero(is_open)
    which, place = _spread(np.diff(rows.first)[cell[state]])
    state, row = state[which], rows.first[cell[state]][which] + place
    load = load[state]
    worth = priced.slope[:, row] * (rows.rate[row] / load)
    worth[ALONE] = rows.own[row] * rows.factor[load] + rows.weight[row] * rows.term[load]
    credit = worth + priced.price[:, row]
    loss = load_loss[state] + np.maximum(rows.cut[state], credit.max(axis=0)) - credit
    kind, kept = np.nonzero((loss <= gap) & prices.allowed[:, row])
    here = prices.tier[row[kept], None] == np.array([MACRO, SMALL])
    row, load = (np.where(here, each[kept, None], -1) for each in (row, load))
    return _Columns(row, load, kind, worth[kind, kept], loss[kind, kept])


def _paired(prices: MovePrice, priced: Priced, seats: _Columns, most: int) -> _Columns | None:
    """Join the seats of each pair, for its true utility; None if there are too many ways."""
    utility, users = prices.utility, prices.problem.users
    group = (seats.kind - MOVED_PAIR) * users + prices.user[seats.row.max(axis=1)]
    macro, small = (
        np.flatnonzero((seats.kind != ALONE) & (seats.row[:, tier] >= 0)) for tier in (MACRO, SMALL)
    )
    small = small[np.argsort(group[small], kind="stable")]
    first = np.searchsorted(group[small], np.arange(2 * users + 1))
    partners = np.diff(first)[group[macro]]
    if partners.sum() > most:
        return None
    which, place = _spread(partners)
    macro, small = macro[which], small[first[group[macro]][which] + place]
    row, load = (np.maximum(field[macro], field[small]) for field in (seats.row, seats.load))
    weight, kind = prices.rows.weight[row[:, MACRO]], seats.kind[macro]
    rate, tangent = (prices.rows.rate[row] / load).sum(axis=1), priced.tangent.ravel()[group[macro]]
    worth = weight * utility.of(rate)
    credited = weight * utility.of(tangent) + priced.slope[kind, row[:, MACRO]] * (rate - tangent)
    loss = seats.loss[macro] + seats.loss[small] + (credited - worth)
    alone = seats.where(np.flatnonzero(seats.kind == ALONE))
    pairs = _Columns(row, load, kind, worth, loss)
    return _Columns._make(map(np.concatenate, zip(alone, pairs, strict=True)))


def _spread(counts: Ints) -> tuple[Ints, Ints]:
    """For groups of these sizes: each item's group, and its place in the group."""
    first = np.append(0, np.cumsum(counts))
    group = owners(first)
    return group, np.arange(len(group)) - first[group]


def _solved(
    prices: MovePrice, columns: _Columns, best: Position, budget: Budget
) -> tuple[Ints | None, float]:
    """The best choice of columns and a bound on it, which is minus infinity if there is none."""
    from scipy.sparse import block_array, csc_array, diags_array

    problem, count = prices.problem, len(columns.worth)
    if not count:
        return None, -math.inf
    column, tier = np.nonzero(columns.row >= 0)
    row, load = columns.row[column, tier], columns.load[column, tier]
    kind, user, base = columns.kind[column], prices.user[row], problem.users + 1
    states, state = np.unique(prices.cell[row] * base + load, return_inverse=True)
    _, example, seat = np.unique(row * base + load, return_index=True, return_inverse=True)

    def by_column(rows: int, index: Ints, entry: Floats | float = 1.0) -> "csc_array":
        return csc_array((np.ones(len(column)) * entry, (index, column)), (rows, count))

    def by_state(rows: int, index: Ints, of: Ints) -> "csc_array":
        return csc_array((np.ones(len(of)), (index, of)), (rows, len(states)))

    part = np.where(kind == ALONE, 1.0, 0.5)
    pair = np.maximum(kind - MOVED_PAIR, 0) * problem.users + user
    every_state, seats = np.arange(len(states)), len(example)
    constraints: list[tuple[Any, Any, float, float]] = [
        # A user has one seat or both of a pair, and no more than the limit move.
        (by_column(problem.users, user, part), None, 1, 1),
        (by_column(2 * problem.users, pair, (kind != ALONE) * (1.0 - 2 * tier)), None, 0, 0),
        (by_column(1, 0 * user, prices.moves[kind, row]), None, 0, prices.limit),
        # A cell has one load; it then has that many users; and a link serves only at that load.
        (None, by_state(problem.cells, states // base, every_state), 0, 1),
        (by_column(len(states), state), diags_array(-1.0 * (states % base)), 0, 0),
        (by_column(seats, seat), -by_state(seats, np.arange(seats), state[example]), -np.inf, 0),
        # A user has one link a tier.
        (by_column(2 * problem.users, 2 * user + tier), None, 0, 1),
    ]
    matrix = block_array([blocks for *blocks, _, _ in constraints], format="csc")
    matrix.eliminate_zeros()
    heights = [(right if left is None else left).shape[0] for left, right, _, _ in constraints]
    lower, upper = np.repeat([limits for _, _, *limits in constraints], heights, axis=0).T
    scale = _WHOLE / problem.users
    gain = columns.worth - np.bincount(column, part * best.worth[user], count)
    cost = np.append(-scale * gain, np.zeros(len(states)))
    outcome = minimise(
        Programme(cost, (matrix.indptr, matrix.indices, matrix.data), lower, upper, 0.0, 1.0, True),
        {
            "time_limit": budget.left_s(),
            "mip_max_nodes": budget.nodes(count),
            "mip_feasibility_tolerance": 1e-8,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": _GAP * _WHOLE,
        },
    )
    bound = best.total + (_GAP * _WHOLE - outcome.bound) / scale
    if outcome.x is None:
        return None, bound
    return problem.as_pairs(prices.link[row[outcome.x[column] > 0.5]]), bound
