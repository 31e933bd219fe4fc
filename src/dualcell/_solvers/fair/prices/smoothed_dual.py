"""The fast way to the cells' prices, for an alpha-fair objective with no limit but the bands.

Each cell sells its band at a price. A user buys ``(w / q) ** (1 / alpha)`` of rate, where ``q`` is
the cost of a bit on its cheapest link. The prices are right when every band is just sold out; they
then minimise the convex dual.

"Cheapest" is smoothed, so that Newton's method applies: a user spreads its spending over links in
proportion to ``cost ** -sharpness``, and the sharpness is raised in stages. The Hessian is never
formed. Only undecided users couple one price to another, so conjugate gradients run over a list
of just those, and the work grows in step with the network.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel, kernel_with
from dualcell._solvers.fair.prices.convex_problem import Convex, Iterate

ALPHAS = (0.25, 5.0)
"""Outside this range demand is too steep, or prices are too far apart, for this method."""

_COLD, _WARM, _SHARPEST = 2, 6, 24
_MOST_STEPS = 40


class _Market(NamedTuple):
    """The links, and what users buy at the present prices.

    Attributes:
        time: The part of its cell's band that each link needs for a unit of rate.
        first: Where each user's entries start: those are the links that it buys from.
        link: Each entry's link, and `part` its part of the user's `spend`.
        sold: The spending on each cell; it equals the price when the band is just sold out.
    """

    start: Ints
    cell: Ints
    time: Floats
    weight: Floats
    cheapest: Floats
    spend: Floats
    first: Ints
    link: Ints
    part: Floats
    sold: Floats


def iterates(convex: Convex, precision: float, warm: Floats | None) -> Iterator[Iterate]:
    """Clear the market at ever higher sharpness. Ends early if a stage does not converge."""
    users, links, cells = len(convex.weight), convex.use.shape[1], convex.resources
    market = _Market(
        start=convex.start,
        cell=convex.resource[0],
        time=convex.use[0],
        weight=convex.weight,
        cheapest=np.empty(users),
        spend=np.empty(users),
        first=np.zeros(users + 1, dtype=np.int64),
        link=np.empty(links + 1, dtype=np.int64),
        part=np.empty(links + 1),
        sold=np.empty(cells),
    )
    cutoff = 8.0 if precision > 1e-5 else 30.0
    price = np.full(cells, users / cells) if warm is None else warm.copy()
    cleared: list[Floats] = []
    for doublings in range(_COLD if warm is None else _WARM, _SHARPEST + 1, 2):
        softness = 0.5**doublings
        if len(cleared) == 2:  # Log-prices move in a nearly straight line with the softness.
            price *= (cleared[1] / cleared[0]) ** 0.25
        tolerance = min(0.5 * math.sqrt(softness), 0.1)
        converged = _clear(market, convex.alpha, doublings, cutoff, tolerance, price)
        cleared = [*cleared[-1:], price.copy()]
        if softness**2 <= 10 * precision or not converged:
            yield Iterate(cleared[-1], market.cheapest, 1.0, *_deliver(market))
        if not converged:
            return


@kernel
def _buy(market: _Market, alpha: float, doublings: int, cutoff: float, price: Floats) -> None:
    """Work out demand. Sharpness is ``2 ** doublings``; parts under ``exp(-cutoff)`` are 0."""
    start, cell, time, weight, cheapest, spend, first, link, part, sold = market
    softness = 0.5**doublings
    reach = math.exp(cutoff * softness)
    entries = 0
    for k in range(len(weight)):
        least = np.inf
        for item in range(start[k], start[k + 1]):
            least = min(least, time[item] * price[cell[item]])
        cheapest[k] = least
        scale = 1.0 / least
        for item in range(start[k], start[k + 1]):
            ratio = time[item] * price[cell[item]] * scale
            link[entries], part[entries] = item, ratio
            entries += ratio <= reach
        first[k + 1] = entries
    for _ in range(doublings):
        for entry in range(entries):
            part[entry] *= part[entry]
    for entry in range(entries):
        part[entry] = 1.0 / part[entry]

    for c in range(len(price)):
        sold[c] = 0.0
    for k in range(len(weight)):
        total = 0.0
        for entry in range(first[k], first[k + 1]):
            total += part[entry]
        spend[k] = weight[k]
        if alpha != 1:
            smooth_cost = cheapest[k] * total**-softness
            spend[k] = smooth_cost * (weight[k] / smooth_cost) ** (1 / alpha)
        scale = 1.0 / total
        for entry in range(first[k], first[k + 1]):
            part[entry] *= scale
            sold[cell[link[entry]]] += spend[k] * part[entry]


@kernel
def _clear(
    market: _Market, alpha: float, doublings: int, cutoff: float, tolerance: float, price: Floats
) -> bool:
    """Move each `price` to within `tolerance` of what is `sold`; say whether that succeeded.

    Steps are in log-prices. Each price has its own trust radius, which grows while its error keeps
    its sign, so that prices many orders of magnitude apart all converge. The line search reads
    slopes only, since the dual's value stops changing in floating point long before they do.
    """
    cells, sold, softness = len(price), market.sold, 0.5**doublings
    error, scale, damping = np.empty(cells), np.empty(cells), np.empty(cells)
    step, before, radius = np.empty(cells), np.empty(cells), np.empty(cells)
    for c in range(cells):
        radius[c] = min(8 * softness, 1.0)
    _buy(market, alpha, doublings, cutoff, price)
    for _ in range(_MOST_STEPS):
        total = worst = 0.0
        for c in range(cells):
            total += price[c]
        # The cutoff makes demand jump a little, so prices that are next to nothing may be rough.
        negligible = min(10 * math.exp(-cutoff) / tolerance, 0.1) * total / cells
        for c in range(cells):
            error[c], scale[c], before[c] = price[c] - sold[c], max(price[c], negligible), price[c]
            worst = max(worst, abs(error[c]) / scale[c])
            damping[c] = abs(error[c]) / radius[c] + 1e-9 * price[c]
        if worst <= tolerance:
            return True
        accuracy = max(min(0.1, worst) * worst, 0.2 * tolerance)
        _newton_step(market, alpha, 1 / softness, error, damping, scale, accuracy, step)

        slope, length = 0.0, 1.0
        for c in range(cells):
            step[c] = min(max(step[c], -4.0), 4.0)
            slope -= error[c] * step[c]
        for _ in range(12):
            for c in range(cells):
                price[c] = max(before[c] * math.exp(length * step[c]), 1e-100)
            _buy(market, alpha, doublings, cutoff, price)
            overshoot = 0.0
            for c in range(cells):
                overshoot += (price[c] - sold[c]) * step[c]
            if overshoot <= 0.6 * abs(slope):
                break
            length *= max(abs(slope) / (abs(slope) + overshoot), 0.2)
        for c in range(cells):
            after = price[c] - sold[c]
            if after * error[c] < 0 and abs(after) > 0.5 * abs(error[c]):
                radius[c] = max(0.4 * radius[c], softness)
            elif length == 1:
                radius[c] = min(3 * radius[c], 4.0)
    return False


@kernel_with(fastmath={"reassoc", "contract"})
def _newton_step(
    market: _Market,
    alpha: float,
    sharpness: float,
    error: Floats,
    damping: Floats,
    scale: Floats,
    accuracy: float,
    step: Floats,
) -> None:
    """Solve ``(Hessian + damping) step = -error`` by conjugate gradients, scaled by the diagonal.

    With ``v`` the change in log-price, a user adds to the quadratic form its spending times
    ``Mean(v ** 2) / alpha + (1 + sharpness - 1 / alpha) Var(v)``, weighted by `part`. The variance
    is a sum over pairs of its links, so the Hessian is a diagonal plus a graph's Laplacian.
    """
    _, cell, _, _, _, spend, first, link, part, sold = market
    cells, pairs = len(step), 0
    for k in range(len(spend)):
        pairs += (first[k + 1] - first[k]) * (first[k + 1] - first[k] - 1) // 2
    # Pairs of the same two cells are merged where they meet in a small table of recent pairs.
    slots = 1024
    while slots < min(64 * cells, pairs):
        slots *= 2
    recent = np.empty(slots, dtype=np.uint32)
    for slot in range(slots):
        recent[slot] = 0
    one, other = np.empty(pairs + 1, dtype=np.uint32), np.empty(pairs + 1, dtype=np.uint32)
    pull = np.empty(pairs + 1)
    one[0], other[0], pull[0], edges = 0, 0, 0.0, 1
    for k in range(len(spend)):
        stiffness = spend[k] * (1 + sharpness - 1 / alpha)
        for i in range(first[k] + 1, first[k + 1]):
            for j in range(first[k], i):
                a, b = min(cell[link[i]], cell[link[j]]), max(cell[link[i]], cell[link[j]])
                slot = ((a * cells + b) * 2654435761 >> 12) & (slots - 1)
                edge = recent[slot]
                if one[edge] == a and other[edge] == b:
                    pull[edge] += stiffness * part[i] * part[j]
                else:
                    one[edges], other[edges], pull[edges] = a, b, stiffness * part[i] * part[j]
                    recent[slot] = edges
                    edges += 1

    plain, diagonal = np.empty(cells), np.empty(cells)
    residual, direction, product = np.empty(cells), np.empty(cells), np.empty(cells)
    for c in range(cells):
        plain[c] = diagonal[c] = sold[c] / alpha + damping[c]
    for edge in range(edges):
        diagonal[one[edge]] += pull[edge]
        diagonal[other[edge]] += pull[edge]
    size = 0.0
    for c in range(cells):
        step[c], residual[c], direction[c] = 0.0, -error[c], -error[c] / diagonal[c]
        size += residual[c] * direction[c]
    for _ in range(min(20 + 4 * cells, 500)):
        for c in range(cells):
            product[c] = plain[c] * direction[c]
        for edge in range(edges):
            force = pull[edge] * (direction[one[edge]] - direction[other[edge]])
            product[one[edge]] += force
            product[other[edge]] -= force
        curvature = 0.0
        for c in range(cells):
            curvature += direction[c] * product[c]
        if not curvature > 0:
            break
        length, new_size, worst = size / curvature, 0.0, 0.0
        for c in range(cells):
            step[c] += length * direction[c]
            residual[c] -= length * product[c]
            new_size += residual[c] * (residual[c] / diagonal[c])
            worst = max(worst, abs(residual[c]) / scale[c])
        if worst <= accuracy:
            break
        for c in range(cells):
            direction[c] = residual[c] / diagonal[c] + new_size / size * direction[c]
        size = new_size


@kernel
def _deliver(market: _Market) -> tuple[Floats, Floats]:
    """Share each cell in proportion to the spending on it; return the links' and users' rates.

    Slivers are dropped, so that a user counts as split only where both links carry something.
    """
    _, cell, time, _, _, spend, first, link, part, sold = market
    flow, rate, kept = np.zeros(len(time)), np.zeros(len(spend)), np.zeros(len(sold))
    for k in range(len(spend)):
        for entry in range(first[k], first[k + 1]):
            paid, c = spend[k] * part[entry], cell[link[entry]]
            if part[entry] > 1e-4 or paid > 1e-4 * sold[c]:
                flow[link[entry]] = paid
                kept[c] += paid
    for k in range(len(spend)):
        for entry in range(first[k], first[k + 1]):
            item = link[entry]
            flow[item] /= max(kept[cell[item]], 1e-300) * time[item]
            rate[k] += flow[item]
    return flow, rate
