"""The cells' side of the bound: each cell takes the load and the users that credit it most."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel, kernel_with
from dualcell._solvers.columns import largest_first

ALONE, MOVED_PAIR, KEPT_PAIR = 0, 1, 2
"""The kinds of seat: a user's only link, or one of a new pair, or one of its current pair."""

NOT_SEATED = -1


class Rows(NamedTuple):
    """A row a link, grouped by cell: cell ``c`` has those from ``first[c]`` to ``first[c + 1]``.

    Attributes:
        lowest: Each cell's lowest possible load, and `highest` its highest.
        own: The weighted utility of the full-band `rate`.
        factor: With `term`, by load: see `Utility.dividing`.
        cut: At ``first[c] + load - 1``, the least credit that the cell took at that load.
        credit: At the same place, the sum of those credits.
        load: Each cell's chosen load.
    """

    first: Ints
    lowest: Ints
    highest: Ints
    rate: Floats
    own: Floats
    weight: Floats
    factor: Floats
    term: Floats
    cut: Floats
    credit: Floats
    load: Ints


@kernel
def seat(
    rows: Rows, price: Floats, slope: Floats, every_load: bool, work: Floats, kind: Ints
) -> float:
    """The cells' summed best credits. Fills in each row's `kind` of seat, and `rows.load`.

    A load's largest credits add up to at most ``load * t + sum(max(credit - t, 0))`` for any
    ``t``, so its last `cut` mostly dismisses it unsorted. With `every_load`, none is dismissed.

    Args:
        price: Shape (3, rows): what each kind of seat is credited with, besides its utility.
        slope: Shape (3, rows): the utility of a pair's seat for each unit of rate.
    """
    total = 0.0
    for c in range(len(rows.load)):
        begin, end = rows.first[c], rows.first[c + 1]
        best, best_load = (0.0 if rows.lowest[c] == 0 else -np.inf), 0
        for turn in range(rows.lowest[c] - 1, rows.highest[c] + 1):
            load = rows.load[c] if turn < rows.lowest[c] else turn  # Last time's choice first.
            if load == 0:
                continue
            cut, ceiling = rows.cut[begin + load - 1], 0.0
            for row in range(begin, end):
                work[row] = _best_seat(rows, price, slope, row, load)[0]
                ceiling += max(work[row] - cut, 0.0)
            if every_load or ceiling + load * cut + 1e-12 * (ceiling + load * abs(cut)) > best:
                credit = largest_first(work, begin, end, load)
                rows.cut[begin + load - 1] = work[begin + load - 1]
                rows.credit[begin + load - 1] = credit
                if credit > best:
                    best, best_load = credit, load
        total += best
        rows.load[c], free = best_load, best_load
        for row in range(begin, end):
            kind[row] = NOT_SEATED
        for with_ties in range(2 if best_load else 0):
            cut = rows.cut[begin + best_load - 1]
            for row in range(begin, end):
                credit, which = _best_seat(rows, price, slope, row, best_load)
                if free and (credit == cut if with_ties else credit > cut):
                    kind[row] = which
                    free -= 1
    return total


@kernel_with(inline="always")
def _best_seat(rows: Rows, price: Floats, slope: Floats, row: int, load: int) -> tuple[float, int]:
    best = rows.own[row] * rows.factor[load] + rows.weight[row] * rows.term[load]
    best, kind = best + price[ALONE, row], ALONE
    rate = rows.rate[row] * (1.0 / load)
    moved = slope[MOVED_PAIR, row] * rate + price[MOVED_PAIR, row]
    kept = slope[KEPT_PAIR, row] * rate + price[KEPT_PAIR, row]
    if moved > best:
        best, kind = moved, MOVED_PAIR
    if kept > best:
        best, kind = kept, KEPT_PAIR
    return best, kind
