"""Local search for the sum rate, where a link's effect is just the change in its cell's mean."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.problem import Problem

_MOST_SWEEPS = 50


def descend(problem: Problem, max_links: int, links: Ints, hot_sweeps: int = 0) -> Ints:
    """Move one user at a time to its best cells: with noise for `hot_sweeps`, then without."""
    links = links.copy()
    rate = problem.rate * problem.weight[problem.user]
    generator = np.random.default_rng(0)
    graph = (problem.start, problem.split, problem.cell)
    for heat in np.geomspace(0.2, 0.02, hot_sweeps):
        noise = heat * generator.gumbel(-0.5, size=len(rate))
        _sweep(graph, rate, noise, problem.cells, int(max_links), links)
    for _ in range(_MOST_SWEEPS):
        if not _sweep(graph, rate, np.zeros(len(rate)), problem.cells, int(max_links), links):
            break
    return links


@kernel
def _sweep(
    graph: tuple[Ints, Ints, Ints],
    rate: Floats,
    noise: Floats,
    cells: int,
    max_links: int,
    links: Ints,
) -> bool:
    """Offer each user its best choice; say whether any moved."""
    start, split, cell = graph
    load, total = np.zeros(cells), np.zeros(cells)
    for k in range(len(split)):
        for tier in range(2):
            if links[k, tier] >= 0:
                load[cell[links[k, tier]]] += 1
                total[cell[links[k, tier]]] += rate[links[k, tier]]
    gain, best = np.empty(2), np.empty(2, dtype=np.int64)
    moved = False
    for k in range(len(split)):
        for tier in range(2):
            old = links[k, tier]
            if old >= 0:
                load[cell[old]] -= 1
                total[cell[old]] = total[cell[old]] - rate[old] if load[cell[old]] else 0.0
            gain[tier], best[tier] = -np.inf, -1
            for link in range(split[k] if tier else start[k], start[k + 1] if tier else split[k]):
                c = cell[link]
                mean = total[c] / max(load[c], 1.0)
                # A link in use keeps ties, so that the search ends.
                change = (rate[link] + mean * (noise[link] - 1 + 1e-12 * (link == old))) / (
                    load[c] + 1
                )
                if change > gain[tier]:
                    gain[tier], best[tier] = change, link
        first = 1 if gain[1] > gain[0] else 0
        for tier in range(2):
            link = best[tier] if tier == first or (max_links == 2 and gain[tier] > 0) else -1
            moved |= link != links[k, tier]
            links[k, tier] = link
            if link >= 0:
                load[cell[link]] += 1
                total[cell[link]] += rate[link]
    return moved
