"""What more backhaul is worth in each cell."""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.problem import Problem
from dualcell._solvers.fair.prices.relaxation import Relaxed

_FULL = 0.99  # A backhaul that is less full has a price only because the dual is not exact.
_RESIDUE = 1e-3  # So may a part this small of a user's rate, or of the dearest cell's price.
_MOST_DISTANCES = 10_000_000  # Between cells, held at once.


def backhaul_prices(
    problem: Problem, alpha: float, priced: Relaxed, links: Ints, flow: Floats
) -> Floats:
    """The value's relative gain per relative gain of each backhaul, from the dual on `links`."""
    limited, prices = np.isfinite(problem.backhaul), np.zeros(problem.cells)
    prices[limited] = priced.price[problem.cells :][: np.count_nonzero(limited)]
    prices[sum_by(problem.cell, flow, problem.cells) < _FULL * problem.backhaul] = 0.0
    if alpha == math.inf and prices.any():
        prices *= _least_scale(problem, priced, links, flow)
    return prices


def _least_scale(problem: Problem, priced: Relaxed, links: Ints, flow: Floats) -> Floats:
    """The least factor by which each cell's prices can be multiplied and stay optimal.

    Under max-min, bottlenecks that tie share the price in any proportion, and an upgrade gains
    only the least: nothing, unless every other bottleneck can pass traffic on to this cell. No
    user's other link may become cheaper than one that it uses, so the factors are shortest paths.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    cell, carried = problem.cell_of(links), np.where(links >= 0, flow[links], 0.0)
    cost = np.where(links >= 0, np.clip(priced.cost[links], 1e-100, 1e100), 1.0)
    is_used = carried > _RESIDUE * carried.sum(axis=1, keepdims=True)
    user, tier = np.nonzero(is_used & (links[:, ::-1] >= 0))
    length = np.log(cost[user, 1 - tier] / cost[user, tier]) * ~is_used[user, 1 - tier]
    order = np.argsort(length)
    arcs = np.stack([cell[user, tier], cell[user, 1 - tier]])[:, order]
    arcs, shortest = np.unique(arcs, axis=1, return_index=True)
    graph = csr_array((length[order[shortest]].clip(1e-12), arcs), (problem.cells,) * 2)

    spend = sum_by(cell, carried * cost * np.reshape(priced.free, (-1, 1)), problem.cells)
    dearest = np.argsort(-spend)[: 1 + _MOST_DISTANCES // problem.cells]
    dearest = dearest[spend[dearest] >= _RESIDUE * spend.max()]
    growth = np.exp(dijkstra(graph, indices=dearest).clip(max=500))
    scale = spend[dearest].sum() / (spend[dearest] @ growth)
    return np.where(scale > 1e-9, scale, 0.0)
