"""Local search for a fair objective under round-robin: one user at a time changes its cells."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin.state import SearchState, refresh
from dualcell._solvers.fair.round_robin.sweep import NOISES, sweep

_TEMPERATURES = (0.5, 0.01)  # First and last, as parts of what a user has at stake.
_MAX_MIN_ALPHAS = (2.0, 200.0)  # From a mean that feels every move to nearly the least rate.
_CROWD = 12  # A rough sweep does not rescore the users of a cell with more than this many.
_MOST_SWEEPS = 40  # Of a descent, which mostly ends after a few.
_DESCENT_WORK = 5_000_000  # Users rescored, at most: an exact move rescores all in its cells.
_UNLIMITED = 1 << 62  # A count that is never reached.


class _LocalSearch:
    """An association on the move, and the best that it has been."""

    def __init__(self, problem: Problem, settings: Settings, links: Ints, seed: int) -> None:
        self._problem, self._settings = problem, settings
        self.best, self.value = links, value_of(problem, settings, Answer(links))
        # Rates that matter are near 1, so that their powers stay in range.
        rate, weight = problem.rate / self.value, problem.weight
        if settings.alpha == math.inf:
            rate, weight = rate / weight[problem.user], np.ones(problem.users)
        self.state = SearchState.of(problem, links, rate, weight, settings.max_links)
        self._generator, self._noise = np.random.default_rng(seed), np.zeros(NOISES)

    def rough_sweep(self, alpha: float, temperature: float) -> None:
        """A sweep in which every move stands, with noise sized to what is at stake."""
        refresh(self.state, alpha)
        legs, cells = self.state.legs, self.state.cells
        temperatures = np.zeros(self._problem.users)
        if temperature:
            cost, load = (
                np.where(legs["link"] >= 0, figure[legs["cell"]], 0.0)
                for figure in (-cells["rise"], cells["load"])
            )
            stake = np.maximum(self._stakes(alpha), np.maximum(cost[::2], cost[1::2]))
            temperatures = temperature * stake / np.sqrt(np.maximum(load[::2], load[1::2]))
            self._noise = self._generator.gumbel(size=NOISES)
        sweep(self.state, alpha, temperatures, self._noise, -math.inf, _CROWD, _UNLIMITED)

    def exact_sweep(self, alpha: float, allowed: int) -> int:
        """A sweep in which only moves that gain stand; the work, or 0 if none did."""
        refresh(self.state, alpha)
        least_gain = 1e-12 * float(self._stakes(alpha).max())
        temperatures = np.zeros(self._problem.users)
        return sweep(self.state, alpha, temperatures, self._noise, least_gain, _UNLIMITED, allowed)

    def record(self) -> float:
        """Keep the association if it is the best so far, and return its value."""
        links = self.state.association()
        value = value_of(self._problem, self._settings, Answer(links))
        if value > self.value:
            self.best, self.value = links, value
        return value

    def _stakes(self, alpha: float) -> Floats:
        users = self.state.users
        return np.asarray(users["weight"] if alpha == 1 else np.abs(users["utility"] * (1 - alpha)))


def improve(
    problem: Problem,
    settings: Settings,
    links: Ints,
    budget: Budget,
    annealing_sweeps: int = 0,
    seed: int = 0,
) -> Ints:
    """For a fair mean, an association at least as good: anneal, and then climb."""
    search, alpha = _LocalSearch(problem, settings, links, seed), float(settings.alpha)
    for done, temperature in enumerate(np.geomspace(*_TEMPERATURES, annealing_sweeps)):
        if budget.left_s() <= 0:
            break
        progress.report("Moving users between cells", done, annealing_sweeps)
        search.rough_sweep(alpha, temperature)

    progress.report("Moving users between cells")
    is_crowded = problem.users > 3 * _CROWD * problem.cells
    value = 0.0
    for _ in range(_MOST_SWEEPS if is_crowded else 0):
        search.rough_sweep(alpha, 0.0)
        before, value = value, search.record()
        if value <= before * (1 + (1e-5 if budget.left_s() > 0 else 1e-3)):
            break
    allowed = _DESCENT_WORK
    for _ in range(_MOST_SWEEPS if budget.left_s() > 0 or not is_crowded else 0):
        work = search.exact_sweep(alpha, allowed)
        allowed -= work
        if work == 0 or allowed <= 0:
            break
    search.record()
    return search.best


def even_out(
    problem: Problem, settings: Settings, links: Ints, sweeps: int, budget: Budget, seed: int = 0
) -> Ints:
    """For max-min, an association at least as good.

    The least rate ignores most moves, so it is approached through ever fairer means. Once time is
    up, only every eighth of the `sweeps` is made.
    """
    search = _LocalSearch(problem, settings, links, seed)
    unit, has_time = search.value, True
    schedule = (np.geomspace(*ends, sweeps) for ends in (_MAX_MIN_ALPHAS, _TEMPERATURES))
    for done, (alpha, temperature) in enumerate(zip(*schedule, strict=True)):
        has_time = has_time and budget.left_s() > 0
        if has_time or done % 8 == 0 or sweeps < 20:
            progress.report("Moving users between cells", done, sweeps)
            search.rough_sweep(alpha, temperature)
            value = search.record()
            search.state.links["rate"] *= unit / value
            unit = value
    return search.best
