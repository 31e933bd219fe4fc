"""Local search for single connectivity with free shares, where a cell's utility has a formula.

A cell shares its band in proportion to ``g = (w r ** (1 - alpha)) ** (1 / alpha)``, and its users'
utility is then ``(sum g) ** alpha / (1 - alpha)``. Under max-min ``g = w / r``, and the largest
sum decides; a high power stands in for that.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.problem import Problem

_MAX_MIN_POWERS = (8.0, 24.0, 72.0)


def balance(problem: Problem, alpha: float, links: Ints, sweeps: int) -> Ints:
    """Anneal from `links`, by moving one user at a time. Floors and backhaul are not seen."""
    choice = links.max(axis=1)
    log_rate, log_weight = np.log(problem.rate), np.log(problem.weight[problem.user])
    powers = _MAX_MIN_POWERS if alpha == math.inf else (max(alpha, 0.1),)
    if alpha == math.inf:
        log_g = log_weight - log_rate
    else:
        log_g = (log_weight + (1 - powers[0]) * log_rate) / powers[0]
    g = np.exp(np.minimum(log_g - log_g[choice].max(), 200.0))
    g /= np.bincount(problem.cell[choice], g[choice]).max()
    generator = np.random.default_rng(0)
    for power in powers:
        own = g * log_rate if power == 1 else np.zeros(len(g))
        for heat in [*np.geomspace(0.2, 0.005, sweeps // len(powers)), 0.0, 0.0, 0.0]:
            noise = heat * generator.gumbel(size=len(g))
            _sweep(problem.start, problem.cell, g, own, power, noise, problem.cells, choice)
    return problem.as_pairs(choice)


@kernel
def _utility(total: float, power: float) -> float:
    if total <= 0:
        return 0.0
    return -total * math.log(total) if power == 1 else total**power / (1 - power)


@kernel
def _sweep(
    start: Ints,
    cell: Ints,
    g: Floats,
    own: Floats,
    power: float,
    noise: Floats,
    cells: int,
    choice: Ints,
) -> None:
    total = np.zeros(cells)
    for link in choice:
        total[cell[link]] += g[link]
    for k in range(len(choice)):
        link = choice[k]
        # What is at stake is the curvature of the cell's utility over this user's load.
        stake = power * total[cell[link]] ** (power - 2) * g[link] ** 2
        total[cell[link]] = max(total[cell[link]] - g[link], 0.0)
        best = -np.inf
        for other in range(start[k], start[k + 1]):
            before = total[cell[other]]
            gain = own[other] + _utility(before + g[other], power) - _utility(before, power)
            if gain + stake * noise[other] > best:
                best, choice[k] = gain + stake * noise[other], other
        total[cell[choice[k]]] += g[choice[k]]
