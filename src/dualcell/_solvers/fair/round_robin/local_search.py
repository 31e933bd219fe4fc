"""Local search for a fair objective under round-robin: one user at a time changes its cells."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin.seating import Seating, refresh
from dualcell._solvers.fair.round_robin.sweep import NOISES, sweep

_HEATS = (0.5, 0.01)
_MAX_MIN_ALPHAS = (2.0, 200.0)
_CROWD = 12
"""A rough sweep does not rescore the users of a cell with more than this many."""

_MOST_SWEEPS = 40
_DESCENT_WORK = 5_000_000
"""Users rescored before a descent gives up: an exact move rescores all in the cells it touches."""

_ENDLESS = 1 << 62


class _Walk:
    """An association on the move, and the best that it has been."""

    def __init__(self, problem: Problem, settings: Settings, links: Ints, seed: int) -> None:
        self._problem, self._settings = problem, settings
        self.best, self.value = links, value_of(problem, settings, Answer(links))
        # Rates that matter are near 1, so that their powers stay in range.
        rate, weight = problem.rate / self.value, problem.weight
        if settings.alpha == math.inf:
            rate, weight = rate / weight[problem.user], np.ones(problem.users)
        self.seating = Seating.of(problem, links, rate, weight)
        self._generator, self._noise = np.random.default_rng(seed), np.zeros(NOISES)

    def rough_sweep(self, alpha: float, heat: float) -> None:
        """A sweep in which every move stands, with noise sized to what is at stake."""
        refresh(*self.seating, alpha)
        legs, cells = self.seating.legs, self.seating.cells
        heats = np.zeros(self._problem.users)
        if heat:
            cost, load = (
                np.where(legs["link"] >= 0, figure[legs["cell"]], 0.0)
                for figure in (-cells["rise"], cells["load"])
            )
            stake = np.maximum(self._stakes(alpha), np.maximum(cost[::2], cost[1::2]))
            heats = heat * stake / np.sqrt(np.maximum(load[::2], load[1::2]))
            self._noise = self._generator.gumbel(size=NOISES)
        pairs = self._settings.max_links == 2
        sweep(*self.seating, alpha, pairs, heats, self._noise, -math.inf, _CROWD, _ENDLESS)

    def exact_sweep(self, alpha: float, allowed: int) -> int:
        """A sweep in which only moves that gain stand; the work, or 0 if none did."""
        refresh(*self.seating, alpha)
        least_gain = 1e-12 * float(self._stakes(alpha).max())
        pairs, heats = self._settings.max_links == 2, np.zeros(self._problem.users)
        return sweep(*self.seating, alpha, pairs, heats, self._noise, least_gain, _ENDLESS, allowed)

    def record(self) -> float:
        """Keep the association if it is the best so far, and return its value."""
        links = self.seating.association()
        value = value_of(self._problem, self._settings, Answer(links))
        if value > self.value:
            self.best, self.value = links, value
        return value

    def _stakes(self, alpha: float) -> Floats:
        users = self.seating.users
        return np.asarray(users["weight"] if alpha == 1 else np.abs(users["utility"] * (1 - alpha)))


def improve(
    problem: Problem,
    settings: Settings,
    links: Ints,
    budget: Budget,
    hot_sweeps: int = 0,
    seed: int = 0,
) -> Ints:
    """For a fair mean, an association at least as good: anneal for `hot_sweeps`, then climb."""
    walk, alpha = _Walk(problem, settings, links, seed), float(settings.alpha)
    for done, heat in enumerate(np.geomspace(*_HEATS, hot_sweeps)):
        if budget.left_s() <= 0:
            break
        progress.report("Moving users between cells", done, hot_sweeps)
        walk.rough_sweep(alpha, heat)

    progress.report("Moving users between cells")
    is_crowded = problem.users > 3 * _CROWD * problem.cells
    value = 0.0
    for _ in range(_MOST_SWEEPS if is_crowded else 0):
        walk.rough_sweep(alpha, 0.0)
        before, value = value, walk.record()
        if value <= before * (1 + (1e-5 if budget.left_s() > 0 else 1e-3)):
            break
    allowed = _DESCENT_WORK
    for _ in range(_MOST_SWEEPS if budget.left_s() > 0 or not is_crowded else 0):
        work = walk.exact_sweep(alpha, allowed)
        allowed -= work
        if work == 0 or allowed <= 0:
            break
    walk.record()
    return walk.best


def even_out(
    problem: Problem, settings: Settings, links: Ints, sweeps: int, budget: Budget, seed: int = 0
) -> Ints:
    """For max-min, an association at least as good.

    The least rate ignores most moves, so it is approached through ever fairer means. Once time is
    up, only every eighth of the `sweeps` is made.
    """
    walk = _Walk(problem, settings, links, seed)
    unit, has_time = walk.value, True
    alphas, heats = np.geomspace(*_MAX_MIN_ALPHAS, sweeps), np.geomspace(*_HEATS, sweeps)
    for done, (alpha, heat) in enumerate(zip(alphas, heats, strict=True)):
        has_time = has_time and budget.left_s() > 0
        if has_time or done % 8 == 0 or sweeps < 20:
            progress.report("Moving users between cells", done, sweeps)
            walk.rough_sweep(alpha, heat)
            value = walk.record()
            walk.seating.links["rate"] *= unit / value
            unit = value
    return walk.best
