"""The exact sum-rate optimum for one macro. docs/methods.md has the proof.

For a macro load ``n`` and any ``mu``, no association with that load is worth more than

    L(n, mu) = max over all associations of  B + A / n + mu (1 - m / n),

where ``A`` is the sum of the macro's full-band rates, ``m`` its load, and ``B`` the small cells'
sum rate. The maximum splits by small cell. ``L`` is convex in ``mu``, and in ``1 / n``.
"""

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.network import MACRO, SMALL
from dualcell._model.score import PROVEN_GAP
from dualcell._solvers.budget import checked_bound
from dualcell._solvers.sum_rate.cell_choice import STACK_SIZE, Cell, choose
from dualcell._solvers.sum_rate.closing import close_load
from dualcell._solvers.sum_rate.star import Star

_TOLERANCE = 1e-10  # A range of loads is dropped when its bound is this near the best value.
_CUTS = 128  # The latest that are kept: each estimate reads them all.
_MACRO_SUM, _LOAD, _SMALL_SUM = 0, 1, 2  # The columns of a cut: A, m and B.
_LOW, _HIGH, _CEILING = 0, 1, 2  # Of a range of loads.
_MU = 1  # A single load that stays open has its best mu in place of _HIGH.
_MOST_CUTS_A_RANGE = 100  # Only a guard against cycling in floating point.


def solve_star(star: Star, gap: float = 0.0) -> tuple[Bools, float]:
    """Return who is served, shape (rows, 2) for the macro and the small cell, and the bound."""
    near = 1 + max(gap * (1 - PROVEN_GAP), _TOLERANCE)
    served = np.ones((len(star.a), 2), dtype=np.bool_)
    best, bound, open_loads = _search_loads(star, served, near)
    for done, (n, mu, ceiling) in enumerate(open_loads):
        if ceiling > best * near:
            progress.report("Closing the proof", done, len(open_loads))
            closed = close_load(star, int(n), mu, ceiling - best)
            if closed is not None and closed[0] > best:
                best, served = closed
                checked_bound(ceiling, best)
        else:
            bound = max(bound, ceiling)
    return served, max(bound, best)  # Loads were dropped, or closed, against the best.


@kernel
def _search_loads(star: Star, served: Bools, near: float) -> tuple[float, float, Floats]:
    """Bisect the macro's loads, best bound first, and leave the best association in `served`.

    Every association met is a cut ``(A, m, B)`` that underestimates ``L`` at every ``n`` and
    ``mu``. The cuts suggest the next ``mu`` to try, and show when no ``mu`` can drop a range,
    which takes a bound of at most `near` times the best value.

    Returns:
        The best value, a bound on the dropped loads, and a row ``(n, mu, bound)`` for each load
        that could not be dropped.
    """
    rows = len(star.a)
    taken = np.empty(rows, dtype=np.bool_)
    bonus, work = np.empty(rows), np.empty(rows)
    stack = np.empty(STACK_SIZE, dtype=np.int64)

    # Two cuts are kept throughout, so that the estimate has a minimum: all on both tiers, and
    # all on the small cells.
    cuts = np.empty((_CUTS, 3))
    macro_sum, small_sum = star.macro_held_rate, 0.0
    for row in range(rows):
        macro_sum += star.a[row]
    for c in range(len(star.held)):
        if star.first[c] < star.first[c + 1]:
            small_sum += star.top_mean[star.first[c + 1] - 1]
        else:
            small_sum += star.held_rate[c] / max(star.held[c], 1)
    most = star.macro_held + rows
    cuts[0, _MACRO_SUM], cuts[0, _LOAD], cuts[0, _SMALL_SUM] = macro_sum, most, small_sum
    cuts[1, _MACRO_SUM], cuts[1, _LOAD] = star.macro_held_rate, star.macro_held
    cuts[1, _SMALL_SUM] = small_sum
    made = 2
    best = dropped = small_sum + macro_sum / max(most, 1)

    # An idle macro is never best: it loses nothing by adding a user who hears it.
    ranges, open_loads = np.empty((rows + 1, 3)), np.empty((rows + 1, 3))
    ranges[0, _LOW], ranges[0, _HIGH], ranges[0, _CEILING] = max(star.macro_held, 1), most, np.inf
    pending, opened = 1 if rows else 0, 0
    while pending:
        top = 0
        for place in range(pending):
            if ranges[place, _CEILING] > ranges[top, _CEILING]:
                top = place
        low, high, ceiling = ranges[top, _LOW], ranges[top, _HIGH], ranges[top, _CEILING]
        pending -= 1
        for field in range(3):
            ranges[top, field] = ranges[pending, field]

        own_ceiling, own_mu = np.inf, 0.0
        for attempt in range(_MOST_CUTS_A_RANGE):
            if ceiling <= best * near:
                break
            mu, estimate = _least_estimate(cuts, min(made, _CUTS), low, high)
            hopeless = low < high and estimate > best * near
            if attempt > 0 and (hopeless or own_ceiling <= estimate * (1 + 1e-13)):
                break
            ends = -np.inf
            for end in range(1 + (low < high)):
                n = high if end else low
                macro_sum, load, small_sum = _relax(star, n, mu, taken, bonus, work, stack)
                ends = max(ends, small_sum + macro_sum / n + mu * ((n - load) / n))
                cut = cuts[2 + (made - 2) % (_CUTS - 2)]
                cut[_MACRO_SUM], cut[_LOAD], cut[_SMALL_SUM] = macro_sum, load, small_sum
                made += 1
                if small_sum + macro_sum / max(load, 1) > best:
                    best = small_sum + macro_sum / max(load, 1)
                    for row in range(rows):
                        served[row, MACRO] = star.a[row] > mu or not taken[row]
                        served[row, SMALL] = taken[row]
            if ends < own_ceiling:
                own_ceiling, own_mu = ends, mu
            ceiling = min(ceiling, ends)

        if ceiling <= best * near:
            dropped = max(dropped, ceiling)
        elif low == high:
            open_loads[opened, _LOW], open_loads[opened, _MU] = low, own_mu
            open_loads[opened, _CEILING] = own_ceiling
            opened += 1
        else:
            middle = min(np.floor(np.sqrt(low * high)), high - 1)
            for half in range(2):
                ranges[pending, _LOW] = middle + 1 if half else low
                ranges[pending, _HIGH] = high if half else middle
                ranges[pending, _CEILING] = ceiling
                pending += 1
    return best, dropped, open_loads[:opened]


@kernel
def _relax(
    star: Star, n: float, mu: float, taken: Bools, bonus: Floats, work: Floats, stack: Ints
) -> tuple[float, int, float]:
    """The association that attains ``L(n, mu)``, as ``(A, m, B)``.

    A user on the macro adds ``(a - mu) / n``. One whom the small cell takes may leave the macro,
    so the small cell earns a bonus of ``max(mu - a, 0) / n`` for it.
    """
    first, a, b, top_mean, held, held_rate, load, macro_sum = star
    share, small_sum = 1.0 / n, 0.0
    for c in range(len(held)):
        begin, end = first[c], first[c + 1]
        for row in range(begin, end):
            bonus[row] = max(mu - a[row], 0.0) * share
        choose(Cell(begin, end, b, bonus, held[c], held_rate[c]), top_mean, taken, work, stack)
        count, total = held[c], held_rate[c]
        for row in range(begin, end):
            on_macro = (a[row] > mu) | (not taken[row])
            count += taken[row]
            total += b[row] * taken[row]
            load += on_macro
            macro_sum += a[row] * on_macro
        small_sum += total / max(count, 1)
    return macro_sum, load, small_sum


@kernel
def _least_estimate(cuts: Floats, count: int, low: float, high: float) -> tuple[float, float]:
    """The ``mu >= 0`` where the cuts' estimate of ``max(L(low, mu), L(high, mu))`` is least.

    Each cut is a line in ``mu`` for each end. Keep one falling line and one that does not fall,
    and replace one of them by the highest line above their crossing until there is none.
    """
    down_at_0, down = cuts[0, _SMALL_SUM] + cuts[0, _MACRO_SUM] / low, (low - cuts[0, _LOAD]) / low
    up_at_0, up = cuts[1, _SMALL_SUM] + cuts[1, _MACRO_SUM] / high, (high - cuts[1, _LOAD]) / high
    mu = top = 0.0
    for _ in range(2 * count):
        mu = max((down_at_0 - up_at_0) / (up - down), 0.0) if down < 0 else 0.0
        top, top_at_0, top_slope = -np.inf, 0.0, 0.0
        for end in range(2):
            n = high if end else low
            share = 1.0 / n
            for cut in range(count):
                at_0 = cuts[cut, _SMALL_SUM] + cuts[cut, _MACRO_SUM] * share
                slope = (n - cuts[cut, _LOAD]) * share
                if at_0 + slope * mu > top:
                    top, top_at_0, top_slope = at_0 + slope * mu, at_0, slope
        if top <= max(down_at_0 + down * mu, up_at_0 + up * mu) * (1 + 1e-14):
            break
        if top_slope < 0:
            down_at_0, down = top_at_0, top_slope
        else:
            up_at_0, up = top_at_0, top_slope
    return mu, top
