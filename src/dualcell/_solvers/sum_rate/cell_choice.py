"""One cell's best set of users, when each user that it takes also earns a bonus.

The cell already holds `held` users whose rates add up to `held_rate`. Taking ``j`` more makes
its load ``s = held + j``, and is worth at best

    f(j) = held_rate / s + (the j largest of rate / s + bonus).
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel, kernel
from dualcell._solvers.columns import largest_first

STACK_SIZE = 256  # Room for the pending halves of a bisection: two numbers for each of its levels.


class Cell(NamedTuple):
    """The users to choose from are rows `begin` up to `end`, by falling rate."""

    begin: int
    end: int
    rate: Floats
    bonus: Floats
    held: int
    held_rate: float


@kernel
def top_means(first: Ints, rate: Floats, held: Ints, held_rate: Floats) -> Floats:
    """For each row, the cell's mean rate if it takes that row and all above it."""
    means = np.empty(len(rate))
    for c in range(len(held)):
        total = held_rate[c]
        for row in range(first[c], first[c + 1]):
            total += rate[row]
            means[row] = total / (held[c] + row - first[c] + 1)
    return means


@entry_kernel
def choose(cell: Cell, top_mean: Floats, taken: Bools, work: Floats, stack: Ints) -> float:
    """Return the largest ``f(j)``, and mark in `taken` a set that attains it.

    Two bounds spare most ``j``. Rates and bonuses, each at their best, give
    ``f(j) <= top_mean(j) + min(j * largest bonus, all positive bonuses)``. And `_ceiling` is
    convex in ``1 / s``, so its values at the ends of an interval bound all of it.
    """
    begin, end, rate, bonus, held, held_rate = cell
    size = end - begin
    best, count = held_rate / max(held, 1), 0
    if size == 0:
        return best
    share = 1.0 / (held + 1)
    total, positive, largest, single = 0.0, 0.0, -np.inf, -np.inf
    for row in range(begin, end):
        total += bonus[row]
        positive += max(bonus[row], 0.0)
        largest = max(largest, bonus[row])
        single = max(single, rate[row] * share + bonus[row])
    cut = -np.inf
    if single + held_rate * share > best:
        best, count, cut = single + held_rate * share, 1, single
    if top_mean[end - 1] + total > best:
        best, count, cut = top_mean[end - 1] + total, size, -np.inf

    stack[0], stack[1] = 2, size - 1
    depth = 2
    while depth > 0:
        depth -= 2
        low, high = stack[depth], stack[depth + 1]
        while low <= high and top_mean[begin + low - 1] + min(low * largest, positive) <= best:
            low += 1
        while low < high and top_mean[begin + high - 1] + min(high * largest, positive) <= best:
            high -= 1
        if low > high:
            continue
        middle = min(max(int(np.sqrt(low * high)), low), high)
        value, last = take(cell, middle, work)
        if value > best:
            best, count, cut = value, middle, last
        nu = last * (held + middle)
        for side in range(2):
            far = high if side else low
            if far != middle and _ceiling(cell, far, nu) > best:
                stack[depth] = middle + 1 if side else low
                stack[depth + 1] = high if side else middle - 1
                depth += 2

    share = 1.0 / max(held + count, 1)
    if count == 0:
        cut = np.inf
    for row in range(begin, end):
        taken[row] = rate[row] * share + bonus[row] > cut
        count -= taken[row]
    for row in range(begin, end):
        if count == 0:
            break
        if rate[row] * share + bonus[row] == cut:
            taken[row] = True
            count -= 1
    return best


@inner_kernel
def take(cell: Cell, count: int, work: Floats) -> tuple[float, float]:
    """Return ``f(count)`` and the least term in it. `count` is 1 or more."""
    begin, end, rate, bonus, held, held_rate = cell
    share = 1.0 / (held + count)
    for row in range(begin, end):
        work[row] = rate[row] * share + bonus[row]
    return held_rate * share + largest_first(work, begin, end, count), work[begin + count - 1]


@inner_kernel
def _ceiling(cell: Cell, count: int, nu: float) -> float:
    """An upper bound on ``f(count)``: charge each user ``nu / s``, refund `nu`, and take freely."""
    begin, end, rate, bonus, held, held_rate = cell
    share = 1.0 / (held + count)
    value = nu + (held_rate - nu * held) * share
    for row in range(begin, end):
        value += max((rate[row] - nu) * share + bonus[row], 0.0)
    return value
