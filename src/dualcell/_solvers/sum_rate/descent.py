"""Local search for the sum rate, where a link's effect is just the change in its cell's mean."""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._solvers.columns import Graph

_MOST_SWEEPS = 50  # Without noise; a descent mostly ends after a few.


def descend(problem: Problem, max_links: int, links: Ints, annealing_sweeps: int = 0) -> Ints:
    """Move one user at a time to its best cells: first with noise, then without."""
    links = links.copy()
    rate = problem.rate * problem.weight[problem.user]
    generator = np.random.default_rng(0)
    graph = Graph(problem.start, problem.split, problem.cell)
    for temperature in [*np.geomspace(0.2, 0.02, annealing_sweeps), *[0.0] * _MOST_SWEEPS]:
        noise = generator.gumbel(-0.5, size=len(rate)) if temperature else np.zeros(len(rate))
        noise *= temperature
        load, total = np.zeros((2, problem.cells))
        if not _sweep(graph, rate, noise, max_links == 2, load, total, links) and not temperature:
            break
    return links


@entry_kernel
def _sweep(
    graph: Graph, rate: Floats, noise: Floats, pairs: bool, load: Floats, total: Floats, links: Ints
) -> bool:
    """Offer each user its best choice; say whether any moved. `load` and `total` start at 0."""
    (start, split, cell), moved = graph, False
    for offering in range(2):  # The first pass only adds up each cell's load and rates.
        for k in range(len(split)):
            macro, small = links[k, MACRO], links[k, SMALL]
            macro_gain = small_gain = -math.inf
            for link in range(start[k], start[k + 1] if offering else 0):
                c, is_used = cell[link], link == links[k, MACRO] or link == links[k, SMALL]
                if is_used:
                    load[c] -= 1
                    total[c] = total[c] - rate[link] if load[c] else 0.0
                mean = total[c] / load[c] if load[c] else 0.0
                # A link in use keeps ties, so that the search ends.
                gain = (rate[link] + mean * (noise[link] - 1 + 1e-12 * is_used)) / (load[c] + 1)
                if link < split[k] and gain > macro_gain:
                    macro, macro_gain = link, gain
                elif link >= split[k] and gain > small_gain:
                    small, small_gain = link, gain
            if offering and not (pairs and macro_gain > 0 and small_gain > 0):
                macro, small = (-1, small) if small_gain > macro_gain else (macro, -1)
            for tier in range(2):
                link = small if tier == SMALL else macro
                moved |= link != links[k, tier]
                links[k, tier] = link
                if link >= 0:
                    load[cell[link]] += 1
                    total[cell[link]] += rate[link]
    return moved
