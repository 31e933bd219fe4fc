"""Local search for single connectivity with free shares, where a cell's utility has a formula.

A cell shares its band in proportion to ``g = (w r ** (1 - alpha)) ** (1 / alpha)``, and its users'
utility is then ``(sum g) ** alpha / (1 - alpha)``.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._solvers.columns import Graph
from dualcell._solvers.fair.free_shares.incumbent import Incumbent

_FIRST_WORK, _WORK_A_SECOND = 3e6, 5e5  # Links visited: at least, and a second of limit.
_FIRST_SWEEPS, _SWEEPS_A_SECOND, _MOST_SWEEPS = 300, 500, 100_000  # Caps, for a small network.


def balance(best: Incumbent, effort: float) -> None:
    """Anneal from the incumbent, by moving one user at a time. Floors and backhaul are not seen.

    An `effort` of 0 is for a first answer, and takes no notice of the deadline.
    """
    problem, choice, power = best.problem, best.links.max(axis=1), max(best.alpha, 0.1)
    work = max(_FIRST_WORK, effort * _WORK_A_SECOND)
    sweeps = int(
        min(work / len(best.flow), _FIRST_SWEEPS + effort * _SWEEPS_A_SECOND, _MOST_SWEEPS)
    )
    log_rate, log_weight = np.log(problem.rate), np.log(problem.weight[problem.user])
    log_g = (log_weight + (1 - power) * log_rate) / power
    g = np.exp(np.minimum(log_g - log_g[choice].max(), 200.0))
    g /= np.bincount(problem.cell[choice], g[choice]).max()
    own = g * log_rate if power == 1 else np.zeros(len(g))
    generator = np.random.default_rng(sweeps)
    graph = Graph(problem.start, problem.split, problem.cell)
    for temperature in [*np.geomspace(0.2, 0.005, sweeps), 0.0, 0.0, 0.0]:
        if effort and not best.goes_on():
            return
        noise = temperature * generator.gumbel(size=len(g))
        total = sum_by(problem.cell[choice], g[choice], problem.cells)
        _sweep(graph, g, own, float(power), noise, total, choice)
    best.offer(problem.as_pairs(choice))


@inner_kernel
def _cell_utility(total: float, power: float) -> float:
    if total <= 0:
        return 0.0
    return -total * math.log(total) if power == 1 else total**power / (1 - power)


@entry_kernel
def _sweep(
    graph: Graph, g: Floats, own: Floats, power: float, noise: Floats, total: Floats, choice: Ints
) -> None:
    start, _, cell = graph
    for k in range(len(choice)):
        link = choice[k]
        # What is at stake is the curvature of the cell's utility over this user's load.
        stake = power * total[cell[link]] ** (power - 2) * g[link] ** 2
        total[cell[link]] = max(total[cell[link]] - g[link], 0.0)
        best = -np.inf
        for other in range(start[k], start[k + 1]):
            before = total[cell[other]]
            gain = (
                own[other] + _cell_utility(before + g[other], power) - _cell_utility(before, power)
            )
            if gain + stake * noise[other] > best:
                best, choice[k] = gain + stake * noise[other], other
        total[cell[choice[k]]] += g[choice[k]]
