"""Closing the gap within a number of moves, by an integer programme over the columns that matter.

An association's utility is at most the bound less what each cell loses against its own best choice.
So a column (a link, of one kind, at one load) that loses more than the gap is in no better one.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import MACRO, SMALL
from dualcell._solvers.budget import Budget
from dualcell._solvers.columns import ranges
from dualcell._solvers.highs import CLOSING_GAP, Rows
from dualcell._solvers.load_choice import ALONE, PAIR
from dualcell._solvers.load_model import Columns, solve_columns
from dualcell._solvers.moves.move_price import MovePrice, Priced
from dualcell._solvers.moves.position import Position

_LISTED_A_SECOND = 300_000  # Columns whose losses are worked out, for each second of limit.


class _Columns(NamedTuple):
    """`Columns`, with each one's kind of credit and what it loses against the bound."""

    links: Ints
    loads: Ints
    worth: Floats
    kind: Ints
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
    problem, utility, listed = prices.problem, prices.utility, budget.allows(_LISTED_A_SECOND)
    if prices.size() > listed:
        return None, math.inf
    priced = prices.at_best_prices()
    gap = priced.bound - best.total + CLOSING_GAP * problem.users
    link, load, kind, loss = prices.cells.losses(priced.terms, gap)
    worth = utility.weight[problem.user[link]] * utility.of(
        problem.rate[link] / utility.unit / load
    )
    single = _Columns(*Columns.of_links(problem, link, load, worth), kind, loss)
    # The sum rate is linear, so there each link of a pair can stay a column of its own.
    columns = _paired(prices, priced, single, listed) if utility.alpha > 0 else single
    if columns is None:
        return None, math.inf
    order = np.argsort(columns.loss, kind="stable")
    order = order[columns.loss[order] <= gap]
    if whole and len(order) > most:
        return None, math.inf
    outside = priced.bound - columns.loss[order[most]] if len(order) > most else best.total
    links, inside = _solved(prices, columns.where(order[:most]), best, budget)
    return links, max(inside, outside)


def _paired(prices: MovePrice, priced: Priced, single: _Columns, most: int) -> _Columns | None:
    """Join the links of each pair, for its true utility; None if there are too many ways."""
    problem, utility = prices.problem, prices.utility
    group = (single.kind - PAIR) * problem.users + problem.user[single.links.max(axis=1)]
    macro, small = (
        np.flatnonzero((single.kind != ALONE) & (single.links[:, t] >= 0)) for t in (MACRO, SMALL)
    )
    small = small[np.argsort(group[small], kind="stable")]
    begin, end = (np.searchsorted(group[small], group[macro] + after) for after in (0, 1))
    if (end - begin).sum() > most:
        return None
    which, place = ranges(begin, end)
    macro, small = macro[which], small[place]
    links, loads = (np.maximum(field[macro], field[small]) for field in single[:2])
    weight, kind = utility.weight[problem.user[links[:, MACRO]]], single.kind[macro]
    rate = (problem.rate[links] / loads).sum(axis=1) / utility.unit
    worth, tangent = weight * utility.of(rate), priced.tangent.ravel()[group[macro]]
    credited = weight * (utility.of(tangent) + utility.slope(tangent) * (rate - tangent))
    loss = single.loss[macro] + single.loss[small] + (credited - worth)
    alone, pairs = (
        single.where(np.flatnonzero(single.kind == ALONE)),
        (links, loads, worth, kind, loss),
    )
    return _Columns._make(map(np.concatenate, zip(alone, pairs, strict=True)))


def _solved(
    prices: MovePrice, columns: _Columns, best: Position, budget: Budget
) -> tuple[Ints | None, float]:
    """The best choice of columns and a bound on it, which is minus infinity if there is none."""
    problem, (links, loads, worth, kind, _) = prices.problem, columns
    link, legs, every = links.max(axis=1), (links >= 0).sum(axis=1), np.arange(len(kind))
    user, part, rows = problem.user[link], np.where(kind == ALONE, 1.0, legs / 2), Rows()
    rows.add(1, 0, prices.limit, (0 * every, every, prices.moves[kind, link] * legs))
    if has_halves := prices.utility.alpha == 0:  # A user has one link, or both of one kind of pair.
        rows.add(problem.users, 1, 1, (user, every, part))
        pair, side = np.maximum(kind - PAIR, 0) * problem.users + user, 1 - 2 * links.argmax(axis=1)
        rows.add(2 * problem.users, 0, 0, (pair, every, (kind != ALONE) * side))
    gains = Columns(links, loads, worth - part * best.worth[user])
    found, gain = solve_columns(problem, gains, 1 + has_halves, problem.users, budget, rows)
    return found, best.total + gain
