"""Demand at given prices, with "the cheapest link" smoothed.

A user spreads its spending over links in proportion to ``cost ** -sharpness``. At a cost ``q`` a
bit, it buys ``(w / q) ** (1 / alpha)`` of rate, or its floor if that is more. Under max-min it buys
its weight times the level that a fixed budget pays for.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners, sum_by
from dualcell._base.compiled import entry_kernel
from dualcell._model.score import SLACK
from dualcell._solvers.fair.prices.convex_problem import Convex, Iterate
from dualcell._solvers.fair.prices.newton_step import Payments

_NOTHING = np.empty(0)  # No other costs: a kernel takes this in place of None.


class Demand:
    """The demand at the prices of the last `update`.

    Attributes:
        spend: Each user's spending, and `elasticity` how its rate answers its cost, in logs.
        sold: The spending on each resource; it equals the price when that is just sold out.
        chosen: The part of `sold` that comes from users above their floors.
        pairs: How many pairs of `payments` have the same user.
    """

    def __init__(self, convex: Convex, cutoff: float, margin: float) -> None:
        """Parts under ``exp(-cutoff)`` are 0. Floors are raised by the fraction `margin`."""
        self._convex, self._cutoff = convex, cutoff
        users, (kinds, links) = len(convex.weight), convex.use.shape
        self._floor = convex.floor * (1 + margin) if convex.floor.any() else None
        if self._floor is not None and convex.alpha == math.inf:
            self._order = np.argsort(self._floor / convex.weight, kind="stable")
            self._steps = np.append((self._floor / convex.weight)[self._order], np.inf)
        self._cheapest, self._total = np.empty(users), np.empty(users)
        self._work = (np.empty(links), self._cheapest, self._total)
        bought = _room_for(users, links)
        self._bought = self.payments = bought._replace(part=bought.link_part)
        if kinds > 1:
            self.payments = _room_for(users, kinds * links)
        self.spend, self.elasticity = convex.weight, np.ones(users)
        self.sold = self.chosen = np.empty(convex.resources)
        self.pairs, self._level, self._alpha, self._softness = 0, 1.0, convex.alpha, 1.0

    def update(self, price: Floats, doublings: int) -> None:
        """Work out demand at a sharpness of ``2 ** doublings``."""
        convex, bought, paid = self._convex, self._bought, self.payments
        self._softness = 0.5**doublings
        self._alpha = max(convex.alpha, self._softness)
        others = _NOTHING
        for kind in range(1, len(convex.use)):
            cost = price.take(convex.resource[kind]) * convex.use[kind]
            others = cost if kind == 1 else others + cost
        reach = math.exp(self._cutoff * self._softness)
        self.pairs = _cheap_links(convex, others, price, doublings, reach, self._work, bought)
        if paid is not bought:
            self.pairs = _itemise(convex, price, bought, paid)
        is_free = None
        if convex.alpha != 1 or self._floor is not None:
            cost = self._cost()
            rate = self._wanted(cost)
            self.elasticity.fill(1 / self._alpha)
            if self._floor is not None:
                is_free, rate = rate >= self._floor, np.maximum(rate, self._floor)
                self.elasticity *= is_free
            self.spend = rate * cost
        self.sold = self.chosen = self._sold(self.spend)
        if is_free is not None:
            self.chosen = self._sold(self.spend * is_free)

    def is_infeasible(self, price: Floats) -> bool:
        """Whether the floors alone cost more than there is, which proves them impossible."""
        if self._floor is None:
            return False
        return bool((self._cheapest * self._convex.floor).sum() > price.sum() * (1 + 2 * SLACK))

    def iterate(self, price: Floats, sliver: float) -> Iterate:
        """The demand made to fit, without links that carry only a `sliver` of user and cell."""
        convex, bought = self._convex, self._bought
        user = owners(bought.first)
        link, part = bought.link[: len(user)], bought.link_part[: len(user)]
        band = self.sold[convex.resource[0, link]]
        part = part * ((part > sliver) | (part * self.spend[user] > sliver * band))
        part /= np.bincount(user, part)[user]
        carried = convex.on_links(link, bought.first).fitted(user, part, self.spend / self._cost())
        flow = np.zeros(convex.use.shape[1])
        flow[link] = carried
        return Iterate(price, self._cheapest, self._free(), flow, sum_by(user, carried))

    def _cost(self) -> Floats:
        """The smoothed cost of a bit to each user. Most users have one link, and need no power."""
        cost, undecided = self._cheapest.copy(), np.flatnonzero(np.diff(self._bought.first) > 1)
        cost[undecided] *= self._total[undecided] ** -self._softness
        return cost

    def _wanted(self, cost: Floats) -> Floats:
        """The rates that users would buy if they had no floors."""
        weight = self._convex.weight
        if self._alpha == 1:
            return weight / cost
        if self._alpha < math.inf:
            rate = weight / cost  # In place: fresh arrays cost more than the logarithms do.
            np.log(rate, out=rate)
            rate *= 1 / self._alpha
            return np.exp(np.clip(rate, -200, 200, out=rate), out=rate)
        if self._floor is None:
            self._level = len(weight) / (weight * cost).sum()
        else:  # The budget goes to the users whose floors are under the level.
            levels = len(weight) / np.cumsum((weight * cost)[self._order])
            self._level = np.minimum(levels, self._steps[1:]).max()
        return weight * self._level

    def _free(self) -> Floats | float:
        """The part of each user's cost that the objective would pay at its floor."""
        convex, floor = self._convex, self._floor
        if floor is None:
            return 1.0
        if convex.alpha == math.inf:
            return (convex.weight * self._level >= floor * (1 - 1e-12)).astype(np.float64)
        worth = convex.weight / self._cheapest
        if convex.alpha == 0:
            return worth / worth.max()
        with np.errstate(divide="ignore", over="ignore"):
            return np.minimum(worth * floor**-self._alpha, 1.0)

    def _sold(self, spend: Floats) -> Floats:
        sold, paid = np.zeros(self._convex.resources), self.payments
        _add_up(paid.first, paid.resource, paid.part, spend, sold)
        return sold


def _room_for(users: int, entries: int) -> Payments:
    first = np.zeros(users + 1, dtype=np.int64)
    link, resource = np.empty(entries, dtype=np.int64), np.empty(entries, dtype=np.int64)
    return Payments(first, link, np.empty(entries), resource, np.empty(entries))


@entry_kernel
def _cheap_links(
    convex: Convex,
    others: Floats,
    price: Floats,
    doublings: int,
    reach: float,
    work: tuple[Floats, Floats, Floats],
    bought: Payments,
) -> int:
    """List each user's links that cost at most `reach` times its cheapest; count their pairs.

    A link costs its time in its cell's band, plus its `others` if there are any.
    """
    start, cell, time = convex.start, convex.resource[0], convex.use[0]
    (first, link, part, resource, _), (costs, cheapest, total) = bought, work
    entries = pairs = 0
    for k in range(len(cheapest)):
        least, begin = np.inf, entries
        # Unsigned indices spare the test for a negative one.
        low, high = np.uint64(start[k]), np.uint64(start[k + 1])
        for item in range(low, high):
            cost = time[item] * price[np.uint64(cell[item])]
            if len(others):
                cost += others[item]
            costs[item - low] = cost
            least = cost if cost < least else least
        cheapest[k], scale = least, 1 / least
        for item in range(low, high):
            ratio = costs[item - low] * scale
            link[np.uint64(entries)] = item
            part[np.uint64(entries)] = ratio
            entries += ratio <= reach
        first[k + 1] = entries
        pairs += (entries - begin) * (entries - begin - 1) >> 1
    for _ in range(doublings):
        for entry in range(entries):
            part[entry] *= part[entry]
    for k in range(len(cheapest)):
        summed, low, high = 0.0, np.uint64(first[k]), np.uint64(first[k + 1])
        for item in range(low, high):
            part[item] = 1 / part[item]
            resource[item] = cell[np.uint64(link[item])]
            summed += part[item]
        total[k], scale = summed, 1 / summed
        for item in range(low, high):
            part[item] *= scale
    return pairs


@entry_kernel
def _add_up(first: Ints, resource: Ints, part: Floats, spend: Floats, sold: Floats) -> None:
    for k in range(len(spend)):
        for entry in range(np.uint64(first[k]), np.uint64(first[k + 1])):
            sold[np.uint64(resource[entry])] += spend[k] * part[entry]


@entry_kernel
def _itemise(convex: Convex, price: Floats, bought: Payments, paid: Payments) -> int:
    """Split what is spent on each link among the resources that it uses; count the pairs."""
    resources, use, (first, link, link_part, resource, part) = convex.resource, convex.use, paid
    entries = pairs = 0
    for k in range(len(first) - 1):
        for row in range(bought.first[k], bought.first[k + 1]):
            item, begin, cost = bought.link[row], entries, 0.0
            for kind in range(len(use)):
                if use[kind, item] > 0:
                    link[entries] = item
                    link_part[entries] = bought.link_part[row]
                    resource[entries] = resources[kind, item]
                    part[entries] = use[kind, item] * price[resources[kind, item]]
                    cost += part[entries]
                    entries += 1
            for entry in range(begin, entries):
                part[entry] *= bought.link_part[row] / cost
        first[k + 1] = entries
        pairs += (entries - first[k]) * (entries - first[k] - 1) >> 1
    return pairs
