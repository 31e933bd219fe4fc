"""Branch and bound on the relaxation: a user takes its busiest link in a slot, or does not."""

import heapq
import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base import progress
from dualcell._base.arrays import Bools
from dualcell._model.score import CLOSED
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.fair.prices.relaxation import Relaxed

_FEWEST_NODES = 4  # With time for fewer, no bound would fall.
_NARROW_GAP = 0.005  # Under this, only a tree that can reach its leaves helps.
_WORK_A_SECOND = 120_000  # In the units of `Relaxation.work`, for each second of limit.


class _Node(NamedTuple):
    """A set of links still to be searched. It is kept small, since a tree may have many.

    Attributes:
        key: Minus its bound, so that the heap gives the best first; `order` breaks ties.
        allowed: A bit for each link.
        link: The link to branch on; -1 where no user splits.
        prices: Its relaxation without the links' figures, to start its children's from.
    """

    key: float
    order: int
    allowed: NDArray[np.uint8]
    link: int
    prices: Relaxed


def branch(best: Incumbent, effort: float) -> bool:
    """Search best first, for `effort` seconds' worth of work; say whether the tree ran out."""
    relaxation, work = best.relaxation, int(effort * _WORK_A_SECOND)
    nodes, slot = work / best.root_work, relaxation.slot
    if not best.goes_on() or nodes < _FEWEST_NODES:
        return False
    # Each split slot takes a level of the tree, so a few nodes help only with a wide gap.
    levels = int(np.count_nonzero(best.spread(best.root) > 1e-4))
    if nodes < 2 * levels and best.gap() < _NARROW_GAP:
        return False
    order, closed, relaxation.work = itertools.count(), -1.0, 0

    def node(bound: float, allowed: Bools, relaxed: Relaxed) -> _Node:
        spread, link = best.spread(relaxed), -1
        if spread.max() > 0:
            rivals = np.flatnonzero(slot == spread.argmax())
            link = int(rivals[relaxed.flow[rivals].argmax()])
        prices = replace(relaxed, flow=np.empty(0), cost=np.empty(0))
        return _Node(-bound, next(order), np.packbits(allowed), link, prices)

    tree = [node(best.root.bound, np.ones(len(slot), dtype=np.bool_), best.root)]
    while tree and relaxation.work < work and not best.is_done() and best.budget.left_s() > 0:
        progress.report("Branching on users who split", relaxation.work, work)
        parent = heapq.heappop(tree)
        children = []
        if parent.link < 0:
            closed = max(closed, -parent.key)
        else:
            without = np.unpackbits(parent.allowed, count=len(slot)).astype(np.bool_)
            only = without & (slot != slot[parent.link])
            only[parent.link], without[parent.link] = True, False
            children = [only, without]
        for child in children:
            useless = max(best.value * CLOSED, 0.0)
            relaxed = relaxation.solve(
                child, best.precision, parent.prices, useless=useless, optional=True
            )
            bound = min(relaxed.bound, -parent.key)
            if bound <= useless:
                closed = max(closed, bound)
            else:
                best.offer(best.rounded(relaxed), relaxed)
                heapq.heappush(tree, node(bound, child, relaxed))
        best.bound = min(best.bound, max(closed, -tree[0].key if tree else -1.0))
    return not tree
