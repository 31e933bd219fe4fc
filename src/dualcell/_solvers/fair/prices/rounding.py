"""From a relaxed solution to an association."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.problem import Problem
from dualcell._solvers.columns import Graph
from dualcell._solvers.fair.prices.relaxation import Relaxed


def rounded(problem: Problem, relaxed: Relaxed, max_links: int) -> Ints:
    """One allowed link for each slot, chosen so that each cell keeps about its relaxed load."""
    links = np.full((problem.users, 2), -1)
    owed = np.zeros(problem.cells)
    graph = Graph(problem.start, problem.split, problem.cell)
    _round(graph, relaxed.flow, relaxed.cost, int(max_links), owed, links)
    return links


@kernel
def _round(
    graph: Graph, flow: Floats, cost: Floats, max_links: int, owed: Floats, links: Ints
) -> None:
    """Give each split slot to the cell that is `owed` most spending by the slots so far.

    Mostly that is its busiest link. But where rates tie, the relaxation splits many users alike,
    and their busiest links would all be at one cell. An idle slot takes its cheapest link.
    """
    start, split, cell = graph
    for k in range(len(split)):
        for slot in range(max_links):
            begin = split[k] if slot else start[k]
            end = start[k + 1] if slot == max_links - 1 else split[k]
            best, spend = -1, 0.0
            for link in range(begin, end):
                if flow[link] > 0:
                    spend += flow[link] * cost[link]
                    owed[cell[link]] += flow[link] * cost[link]
                if cost[link] < (cost[best] if best >= 0 else np.inf):
                    best = link
            most = -np.inf
            for link in range(begin, end):
                if (
                    flow[link] > 0
                    and flow[link] * cost[link] >= 0.02 * spend
                    and owed[cell[link]] > most
                ):
                    best, most = link, owed[cell[link]]
            if best >= 0:
                owed[cell[best]] -= spend
                links[k, 1 if best >= split[k] else 0] = best
