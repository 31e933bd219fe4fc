"""Newton's method on the prices of a market that stands for the relaxed problem.

Each resource (a cell's band, its backhaul, a user's cap) has one unit to sell. A link's cost per
bit is the price of what it uses. A user buys the rate that it wants at its cheapest link's cost
``q``: ``(w / q) ** (1 / alpha)``, or its floor if that is more. Under max-min it buys ``t w``, for
a common ``t`` that spends 1 in all. The prices are right when nothing is oversold and everything
with a price is sold out; they then minimise the convex dual.

"Cheapest" is smoothed, so that the dual has a Hessian: a user spreads its spending over links in
proportion to ``cost ** -sharpness``. The Hessian is never formed. Only undecided users couple one
price to another, so conjugate gradients run over a list of just those.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._model.arrays import Floats, Ints
from dualcell._model.compiled import kernel, kernel_with


class Market(NamedTuple):
    """Links grouped by user. `resource` and `use` (per bit) have shape (kinds, links).

    Under max-min, a user with a weight of 0 buys just its floor.
    """

    start: Ints
    resource: Ints
    use: Floats
    weight: Floats
    floor: Floats


class Demand(NamedTuple):
    """What users buy at some prices.

    Attributes:
        cost: Each link's cost per bit.
        cheapest: Each user's least cost per bit.
        spend: What each user spends, and `elasticity` how fast its rate falls with cost.
        first: Where each user's entries start: those are the links that it buys from.
        link: Each entry's link, and `part` its part of the user's spending.
        sold: The spending on each resource; it equals the price when the resource is sold out.
        free_sold: Under max-min, the part of `sold` that scales with ``t``.
    """

    cost: Floats
    cheapest: Floats
    spend: Floats
    elasticity: Floats
    first: Ints
    link: Ints
    part: Floats
    sold: Floats
    free_sold: Floats


def empty_demand(market: Market, resources: int) -> Demand:
    users, links = len(market.weight), market.use.shape[1]
    return Demand(
        cost=np.empty(links),
        cheapest=np.empty(users),
        spend=np.empty(users),
        elasticity=np.empty(users),
        first=np.zeros(users + 1, dtype=np.int64),
        link=np.empty(links + 1, dtype=np.int64),
        part=np.empty(links + 1),
        sold=np.empty(resources),
        free_sold=np.empty(resources),
    )


@kernel
def buy(
    market: Market, alpha: float, doublings: int, cutoff: float, price: Floats, demand: Demand
) -> None:
    """Fill in `demand`. Sharpness is ``2 ** doublings``; parts under ``exp(-cutoff)`` are 0."""
    start, resource, use, weight, floor = market
    cost, cheapest, spend, elasticity, first, link, part, sold, free_sold = demand
    kinds, links = use.shape
    for item in range(links):
        cost[item] = use[0, item] * price[resource[0, item]]
    for kind in range(1, kinds):
        for item in range(links):
            cost[item] += use[kind, item] * price[resource[kind, item]]

    softness = 0.5**doublings
    reach = math.exp(cutoff * softness)
    entries = 0
    for k in range(len(weight)):
        least = np.inf
        for item in range(start[k], start[k + 1]):
            least = min(least, cost[item])
        cheapest[k] = least
        for item in range(start[k], start[k + 1]):
            link[entries], part[entries] = item, least
            entries += cost[item] <= least * reach
        first[k + 1] = entries
    for entry in range(entries):
        part[entry] /= cost[link[entry]]
    for _ in range(doublings):
        for entry in range(entries):
            part[entry] *= part[entry]

    free_spend = 0.0
    for k in range(len(weight)):
        total = 0.0
        for entry in range(first[k], first[k + 1]):
            total += part[entry]
        scale = 1.0 / total
        for entry in range(first[k], first[k + 1]):
            part[entry] *= scale
        if alpha == 1 and floor[k] == 0:
            spend[k], elasticity[k] = weight[k], 1.0
            continue
        q = cheapest[k] if total == 1 else cheapest[k] * total**-softness
        if alpha == np.inf:
            spend[k], elasticity[k] = q * (weight[k] if weight[k] > 0 else floor[k]), 0.0
            free_spend += q * weight[k]
        else:
            wanted = weight[k] / q if alpha == 1 else min((weight[k] / q) ** (1 / alpha), 1e60)
            spend[k] = q * max(wanted, floor[k])
            elasticity[k] = 1 / alpha if wanted > floor[k] else 0.0

    for j in range(len(price)):
        sold[j] = free_sold[j] = 0.0
    for k in range(len(weight)):
        free = alpha == np.inf and weight[k] > 0
        if free:
            spend[k] /= free_spend
        for entry in range(first[k], first[k + 1]):
            item = link[entry]
            for kind in range(kinds):
                j = resource[kind, item]
                paid = spend[k] * part[entry]
                if kinds > 1:
                    paid *= use[kind, item] * price[j] / cost[item]
                sold[j] += paid
                if free:
                    free_sold[j] += paid


@kernel
def clear(
    market: Market,
    alpha: float,
    doublings: int,
    cutoff: float,
    tolerance: float,
    most_steps: int,
    barrier: Floats,
    price: Floats,
    demand: Demand,
) -> int:
    """Move `price` until each is within `tolerance` of ``sold + barrier``; return the steps taken.

    Steps are in log-prices. Each price has its own trust radius, which grows while its error keeps
    its sign, so that prices many orders of magnitude apart all converge. The line search reads
    slopes only, since the dual's value stops changing in floating point long before they do.
    """
    count = len(price)
    error, scale, damping = np.empty(count), np.empty(count), np.empty(count)
    step, before = np.empty(count), np.empty(count)
    least_radius = min(0.5**doublings, alpha)
    radius = np.full(count, min(8 * least_radius, 1.0))
    buy(market, alpha, doublings, cutoff, price, demand)
    for steps in range(most_steps):
        total = floor_spend = worst = 0.0
        for j in range(count):
            total += price[j]
        for k in range(len(market.floor)):
            floor_spend += demand.cheapest[k] * market.floor[k]
        # The cutoff makes demand jump a little, so prices that are next to nothing may be rough.
        negligible = 10 * math.exp(-cutoff) / tolerance * total / count
        for j in range(count):
            error[j] = price[j] - demand.sold[j] - barrier[j]
            scale[j] = max(price[j], negligible)
            worst = max(worst, abs(error[j]) / scale[j])
            damping[j] = barrier[j] + abs(error[j]) / radius[j] + 1e-9 * price[j]
            before[j] = price[j]
        if worst <= tolerance or floor_spend > 1.001 * total:
            return steps
        accuracy = max(min(0.1, worst) * worst, 0.2 * tolerance)
        _newton_step(market, demand, price, 2.0**doublings, error, damping, scale, accuracy, step)

        slope = 0.0
        for j in range(count):
            step[j] = min(max(step[j], -4.0), 4.0)
            slope += error[j] * step[j]
        length = 1.0
        for _ in range(12):
            for j in range(count):
                price[j] = min(max(before[j] * math.exp(length * step[j]), 1e-150), 1e150)
            buy(market, alpha, doublings, cutoff, price, demand)
            new_slope = 0.0
            for j in range(count):
                new_slope += (price[j] - demand.sold[j] - barrier[j]) * step[j]
            if new_slope <= 0.6 * abs(slope):
                break
            length *= max(abs(slope) / (abs(slope) + new_slope), 0.2)
        for j in range(count):
            after = price[j] - demand.sold[j] - barrier[j]
            if after * error[j] < 0 and abs(after) > 0.5 * abs(error[j]):
                radius[j] = max(0.4 * radius[j], least_radius)
            elif length == 1:
                radius[j] = min(3 * radius[j], 4.0)
    return most_steps


@kernel_with(fastmath={"reassoc", "contract"})
def _newton_step(
    market: Market,
    demand: Demand,
    price: Floats,
    sharpness: float,
    error: Floats,
    damping: Floats,
    scale: Floats,
    accuracy: float,
    step: Floats,
) -> None:
    """Solve ``(Hessian + damping) step = -error`` by conjugate gradients, scaled by the diagonal.

    A user who spends ``s`` adds ``s ((1 + sharpness) Var z + elasticity Mean(z) ** 2)`` to the
    quadratic form, where ``z`` is the relative change in its links' costs, weighted by `part`.
    """
    resource, use = market.resource, market.use
    cost, _, spend, elasticity, first, link, part, _, free_sold = demand
    count, kinds, entries = len(price), len(use), first[-1]
    # The list of users who couple prices: a term for each resource of each of their links.
    term_price = np.empty(entries * kinds, dtype=np.uint32)
    term_part = np.empty(entries * kinds)
    entry_part, z = np.empty(entries), np.empty(entries)
    user, user_end = np.empty(len(spend), dtype=np.int64), np.empty(len(spend), dtype=np.int64)
    plain, diagonal = damping.copy(), np.zeros(count)
    listed = end = 0
    for k in range(len(spend)):
        if kinds == 1 and first[k + 1] - first[k] == 1:
            plain[resource[0, link[first[k]]]] += spend[k] * elasticity[k]
            continue
        for entry in range(first[k], first[k + 1]):
            item, mine = link[entry], part[entry]
            stiffness = spend[k] * mine * ((1 + sharpness) * (1 - mine) + elasticity[k] * mine)
            for kind in range(kinds):
                j = resource[kind, item]
                portion = 1.0 if kinds == 1 else use[kind, item] * price[j] / cost[item]
                term_price[end * kinds + kind], term_part[end * kinds + kind] = j, portion
                diagonal[j] += stiffness * portion**2
            entry_part[end] = mine
            end += 1
        user[listed], user_end[listed] = k, end
        listed += 1

    residual, direction, product = np.empty(count), np.empty(count), np.empty(count)
    size = 0.0
    for j in range(count):
        diagonal[j] += plain[j] + free_sold[j] ** 2
        step[j], residual[j] = 0.0, -error[j]
        direction[j] = residual[j] / diagonal[j]
        size += residual[j] * direction[j]
    for _ in range(min(20 + 4 * count, 1000)):
        common = 0.0
        for j in range(count):
            common += free_sold[j] * direction[j]
        for j in range(count):
            product[j] = plain[j] * direction[j] + free_sold[j] * common
        if kinds == 1:
            for entry in range(end):
                z[entry] = direction[term_price[entry]]
        else:
            for entry in range(end):
                z[entry] = 0.0
                for term in range(entry * kinds, (entry + 1) * kinds):
                    z[entry] += term_part[term] * direction[term_price[term]]
        begin = 0
        for place in range(listed):
            k, mean = user[place], 0.0
            for entry in range(begin, user_end[place]):
                mean += entry_part[entry] * z[entry]
            for entry in range(begin, user_end[place]):
                pull = (1 + sharpness) * (z[entry] - mean) + elasticity[k] * mean
                z[entry] = spend[k] * entry_part[entry] * pull
            begin = user_end[place]
        for kind in range(kinds):
            for entry in range(end):
                term = entry * kinds + kind
                product[term_price[term]] += term_part[term] * z[entry]

        curvature = 0.0
        for j in range(count):
            curvature += direction[j] * product[j]
        if not curvature > 0:
            break
        length, new_size, worst = size / curvature, 0.0, 0.0
        for j in range(count):
            step[j] += length * direction[j]
            residual[j] -= length * product[j]
            new_size += residual[j] * (residual[j] / diagonal[j])
            worst = max(worst, abs(residual[j]) / scale[j])
        if worst <= accuracy:
            break
        for j in range(count):
            direction[j] = residual[j] / diagonal[j] + new_size / size * direction[j]
        size = new_size


@kernel
def turnover(market: Market, demand: Demand, count: int) -> Floats:
    """The whole spending on the links that use each resource: the natural scale of its price."""
    through = np.zeros(count)
    for k in range(len(market.weight)):
        for entry in range(demand.first[k], demand.first[k + 1]):
            for kind in range(len(market.use)):
                if market.use[kind, demand.link[entry]] > 0:
                    j = market.resource[kind, demand.link[entry]]
                    through[j] += demand.spend[k] * demand.part[entry]
    return through


@kernel
def deliver(market: Market, demand: Demand, count: int) -> tuple[Floats, Floats]:
    """Turn demand into flows that oversell nothing; return each link's and each user's rate.

    Floors are served first, and what users want beyond them is scaled to fit. Slivers are
    dropped, so that a user counts as split only where both links carry something.
    """
    _, resource, use, weight, floor = market
    cost, _, spend, _, first, link, part, _, _ = demand
    users, kinds = len(weight), len(use)
    needed, wanted = np.empty(first[-1]), np.empty(first[-1])
    needs, wants = np.zeros(count), np.zeros(count)
    for k in range(users):
        total = 0.0
        for entry in range(first[k], first[k + 1]):
            bits = max(spend[k] * part[entry] / cost[link[entry]], 1e-200 * part[entry])
            sliver = part[entry] < 1e-7 and bits * use[0, link[entry]] < 1e-7
            wanted[entry] = 0.0 if sliver else bits
            total += wanted[entry]
        for entry in range(first[k], first[k + 1]):
            needed[entry] = floor[k] * (wanted[entry] / total)
            wanted[entry] = max(wanted[entry] - needed[entry], 0.0)
            for kind in range(kinds):
                needs[resource[kind, link[entry]]] += needed[entry] * use[kind, link[entry]]
                wants[resource[kind, link[entry]]] += wanted[entry] * use[kind, link[entry]]

    flow, rates, taken = np.zeros(use.shape[1]), np.zeros(users), np.zeros(count)
    for entry in range(first[-1]):
        item, overload, room = link[entry], 1.0, np.inf
        for kind in range(kinds):
            if use[kind, item] > 0:
                j = resource[kind, item]
                overload = max(overload, needs[j])
                room = min(room, max(1 - needs[j], 0.0) / max(wants[j], 1e-300))
        flow[item] = needed[entry] / overload + wanted[entry] * room
        for kind in range(kinds):
            taken[resource[kind, item]] += flow[item] * use[kind, item]
    for k in range(users):
        for entry in range(first[k], first[k + 1]):
            item, fullest = link[entry], 1e-300
            for kind in range(kinds):
                if use[kind, item] > 0:
                    fullest = max(fullest, taken[resource[kind, item]])
            flow[item] /= fullest
            rates[k] += flow[item]
    return flow, rates
