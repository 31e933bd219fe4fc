"""The closing step: the exact optimum at one macro load, by dynamic programming."""

import heapq

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.network import MACRO, SMALL
from dualcell._solvers.sum_rate.cell_choice import STACK_SIZE, Cell, choose, take
from dualcell._solvers.sum_rate.star import Star


def close_load(star: Star, n: int, mu: float, slack: float) -> tuple[float, Bools] | None:
    """The best association with `n` users on the macro, if it is within `slack` of ``L(n, mu)``.

    At load `n`, an association's value is ``L(n, mu)`` less what each small cell loses against
    its own best choice in ``L``. So only choices that lose at most `slack` matter. Each cell
    lists its least loss for each number of users that it leaves on the macro, and a min-plus
    convolution finds the numbers that add up to `n`. With an infinite `slack`, this is the plain
    dynamic programme.

    Returns:
        The value and who is served, shape (rows, 2); or None.
    """
    slack += 1e-12 * (mu + star.b.sum() + star.a.sum())  # Rounding must not cut the optimum off.
    bonus = np.maximum(mu - star.a, 0.0) / n
    served = np.empty((len(star.a), 2), dtype=np.bool_)
    losses, base = np.zeros(1), star.macro_held
    steps = []
    for c in range(len(star.held)):
        loss, small_count = _cell_losses(star, c, n, mu, bonus, slack, served)
        useful = np.flatnonzero(loss <= slack)
        losses, pick = _convolve(losses, loss[useful], useful - useful[0], slack)
        base += useful[0]
        steps.append((pick, useful[0], small_count))
    place = n - base
    if not (0 <= place < len(losses) and losses[place] < np.inf):
        return None

    value = star.macro_held_rate / n
    for c, (pick, least, small_count) in reversed(list(enumerate(steps))):
        on_macro = least + pick[place]
        place -= pick[place]
        value += _transport(star, c, n, small_count[on_macro], on_macro, served)[on_macro]
    return value, served


@kernel
def _cell_losses(
    star: Star, c: int, n: int, mu: float, bonus: Floats, slack: float, served: Bools
) -> tuple[Floats, Ints]:
    """For each number of the cell's users on the macro: the least loss, and the cell's count."""
    begin, end = star.first[c], star.first[c + 1]
    size, cell = end - begin, Cell(begin, end, star.b, bonus, star.held[c], star.held_rate[c])
    taken, work = np.empty(end, dtype=np.bool_), np.empty(end)
    stack = np.empty(STACK_SIZE, dtype=np.int64)
    best = choose(cell, star.top_mean, taken, work, stack)
    all_on_macro = all_bonuses = 0.0
    for row in range(begin, end):
        all_on_macro += (star.a[row] - mu) / n
        all_bonuses += bonus[row]

    loss = np.full(size + 1, np.inf)
    small_count = np.zeros(size + 1, dtype=np.int64)
    for count in range(size + 1):
        if count > 0 and (
            star.top_mean[begin + count - 1] + all_bonuses < best - slack
            or take(cell, count, work)[0] < best - slack
        ):
            continue
        values = _transport(star, c, n, count, size - count, served)
        for on_macro in range(size - count, size + 1):
            lost = all_on_macro + best - (values[on_macro] - mu * on_macro / n)
            if lost < loss[on_macro]:
                loss[on_macro], small_count[on_macro] = lost, count
    return loss, small_count


@kernel
def _transport(star: Star, c: int, n: int, count: int, fewest: int, served: Bools) -> Floats:
    """The cell's users' best summed rate with `count` on the small cell, by how many the macro has.

    Start with all on the macro and the `count` best on the small cell; then take users off the
    macro one at a time, down to `fewest`. This is a transportation problem, solved by shortest
    augmenting paths, and there are two kinds: a user on both leaves the macro; or a user on the
    macro alone moves to the small cell, and one on both leaves the small cell. The cell's rows
    of `served` are left at the last association.
    """
    begin, end = star.first[c], star.first[c + 1]
    a, b = star.a, star.b
    s = max(star.held[c] + count, 1)
    value = star.held_rate[c] / s
    on_both = [(np.inf, -1)]
    macro_alone = [(np.inf, -1)]
    for row in range(begin, end):
        served[row, MACRO], served[row, SMALL] = True, row < begin + count
        value += a[row] / n
        if served[row, SMALL]:
            value += b[row] / s
            heapq.heappush(on_both, (a[row] / n, row))
        else:
            heapq.heappush(macro_alone, (a[row] / n - b[row] / s, row))

    values = np.full(end - begin + 1, -np.inf)
    values[end - begin] = value
    weakest = begin + count - 1
    for on_macro in range(end - begin - 1, fewest - 1, -1):
        while not served[on_both[0][1], 1] or not served[on_both[0][1], 0]:
            heapq.heappop(on_both)
        while not (served[weakest, MACRO] and served[weakest, SMALL]):
            weakest -= 1
        if on_both[0][0] <= macro_alone[0][0] + b[weakest] / s:
            cost, row = heapq.heappop(on_both)
        else:
            cost, row = heapq.heappop(macro_alone)
            cost += b[weakest] / s
            served[weakest, SMALL] = False
            heapq.heappush(macro_alone, (a[weakest] / n - b[weakest] / s, weakest))
        served[row, MACRO], served[row, SMALL] = False, True
        value -= cost
        values[on_macro] = value
    return values


@kernel
def _convolve(losses: Floats, loss: Floats, offset: Ints, slack: float) -> tuple[Floats, Ints]:
    """Min-plus convolution with one more cell: the new losses, and the offset that gave each."""
    merged = np.full(len(losses) + offset[-1], np.inf)
    pick = np.zeros(len(merged), dtype=np.int64)
    for place in range(len(losses)):
        if losses[place] < np.inf:
            for option in range(len(loss)):
                total = losses[place] + loss[option]
                if total <= slack and total < merged[place + offset[option]]:
                    merged[place + offset[option]] = total
                    pick[place + offset[option]] = offset[option]
    return merged, pick
