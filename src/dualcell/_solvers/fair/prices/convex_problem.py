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
