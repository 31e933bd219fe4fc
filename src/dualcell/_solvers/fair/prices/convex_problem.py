"""The convex problem that both price-finding methods solve, and what they hand back."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by


class Convex(NamedTuple):
    """Choose each link's rate so that no resource is used more than once over.

    A resource is a cell's band, a cell's backhaul, or a user's cap. Links are grouped by user.
    `resource` and `use` (for each unit of rate) have shape (kinds, links); the first kind is the
    band, and a link that needs none of a kind has a use of 0.
    """

    start: Ints
    resource: Ints
    use: Floats
    resources: int
    weight: Floats
    floor: Floats
    alpha: float

    def cost(self, price: Floats) -> Floats:
        """What a unit of rate costs on each link."""
        paid = price[self.resource]
        paid *= self.use
        return paid[0] if len(paid) == 1 else paid.sum(axis=0)

    def usage(self, flow: Floats) -> Floats:
        """How much of each resource these link rates take."""
        return sum_by(self.resource, self.use * flow, self.resources)

    def by_user(self, per_link: Floats) -> Floats:
        return np.add.reduceat(per_link, self.start[:-1])

    def on_links(self, kept: Ints, start: Ints) -> "Convex":
        """The problem with just the links `kept`, of which each user's begin at `start`."""
        resource, use = self.resource.take(kept, axis=1), self.use.take(kept, axis=1)
        return self._replace(start=start, resource=resource, use=use)

    def fullest(self, amount: Floats) -> Floats:
        """For each link, the largest `amount` among the resources that it uses."""
        if len(self.use) == 1:
            return amount[self.resource[0]]
        return np.where(self.use > 0, amount[self.resource], 0.0).max(axis=0)

    def fitted(self, user: Ints, part: Floats, rate: Floats) -> Floats:
        """Link rates near each `user`'s `rate` times `part`: floors first, the rest as fits."""
        if self.floor.any():
            needed, wanted = part * self.floor[user], part * np.maximum(rate - self.floor, 0)[user]
            squeeze = self.usage(wanted) / np.maximum(1 - self.usage(needed), 1e-300)
            flow = needed + wanted / np.maximum(self.fullest(squeeze), 1e-300)
        else:
            flow = part * rate[user]
        return flow / np.maximum(self.fullest(self.usage(flow)), 1e-300)


class Iterate(NamedTuple):
    """A method's present guess.

    Attributes:
        price: Each resource's price.
        cheapest: What a unit of rate costs each user on its cheapest link, at those prices.
        free: The part of that cost that the objective pays, as opposed to the user's floor.
        flow: Link rates that fit the resources, and `rate` each user's sum of them.
    """

    price: Floats
    cheapest: Floats
    free: Floats | float
    flow: Floats
    rate: Floats
