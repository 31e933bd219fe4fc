"""Local search for max-min, in which a user who stays under the level weighs ever more.

The level is a little above the best least rate so far. Each user under it gains weight, and then
the best move of anyone in its cells is made, if that lowers the weighted shortfall. A user that is
short for long thus pushes others aside, who push in their turn. Once none is short, the level
rises.
"""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin.state import SearchState, refresh, relink, rescore
from dualcell._solvers.fair.round_robin.sweep import NOISES, best_choice

_RISE = 1.002  # The level over the best least rate: near enough to be reached often.
_GROWTH, _STEP = 1.03, 0.02  # A short user's weight grows slowly, so that cheap moves come first.
_MEMORY = 0.9  # The part of the weights that outlasts a batch.
_BATCH_A_USER, _MOST_BATCH = 100, 1_000_000  # Users looked at between readings of the clock.
_PATIENCE, _TABU_TURNS = 60, 20  # A user short so often is moved at random, and held for so long.
_PERTURBATION = 0.3  # The noise of that move, as a part of the user's weight.


class WeightedSearch:
    """A search that can be resumed. `links` is the best association so far, worth `value`."""

    def __init__(self, problem: Problem, settings: Settings, links: Ints) -> None:
        self._problem, self._settings = problem, settings
        self._generator = np.random.default_rng(0)
        self.restart(links)

    def restart(self, links: Ints) -> None:
        """Go on from this association, with fresh weights."""
        problem = self._problem
        self.links, self.value = links, value_of(problem, self._settings, Answer(links))
        rate = problem.rate / problem.weight[problem.user] / (self.value * _RISE)
        self._state = SearchState.of(
            problem, links, rate, np.ones(problem.users), self._settings.max_links
        )
        self._waited = np.zeros(problem.users, dtype=np.int64)

    def run(self, work: int, bound: float, budget: Budget) -> None:
        """Look at about `work` users, unless `bound` is as good as reached or time is up."""
        problem, state = self._problem, self._state
        batch = min(_BATCH_A_USER * problem.users, _MOST_BATCH)
        while work > 0 and not budget.is_met(self.value, bound, _RISE - 1) and budget.left_s() > 0:
            progress.report("Raising the least rate")
            refresh(state, math.inf)
            noise = self._generator.gumbel(size=NOISES)
            left = _push(state, math.inf, self._waited, noise, batch)
            work -= batch - left + problem.users + NOISES
            if left > 0:
                self.links, before = state.association(), self.value
                self.value = value_of(problem, self._settings, Answer(self.links))
                state.links["rate"] *= before / self.value
                self._waited[:] = 0
            weight = state.users["weight"]
            weight[:] = _MEMORY * weight / weight.mean() + 1 - _MEMORY


@entry_kernel
def _push(state: SearchState, alpha: float, waited: Ints, noise: Floats, work: int) -> int:
    """Search until no user is short, and return the `work` that is left; 0 if it ran out."""
    users, legs, cells, links, _ = state
    everyone = len(users)
    while work > 0:
        is_met = True
        for short in range(everyone):
            user = users[short]
            if user.utility == 0:
                waited[short] = max(waited[short], 0)
                continue
            is_met = False
            waited[short] += 1
            user.weight = min(user.weight * _GROWTH + _STEP, 1e9)
            rescore(users, legs, cells, short, alpha)
            most, mover, macro, small = 1e-9 * user.weight, everyone, work, work
            for place in range(2 * short, 2 * short + 2):
                cell = cells[legs[place].cell]
                for member in range(cell.first, cell.first + cell.load * (legs[place].link >= 0)):
                    k = links[member].leg >> 1
                    work -= 1
                    if waited[k] >= 0:
                        gain, one, other = best_choice(state, k, alpha, 0.0, noise, work)
                        if gain > most:
                            most, mover, macro, small = gain, k, one, other
            if mover == everyone and waited[short] > _PATIENCE:
                mover, waited[short] = short, -_TABU_TURNS
                _, macro, small = best_choice(
                    state, short, alpha, _PERTURBATION * user.weight, noise, work
                )
            if mover < everyone:
                work -= relink(state, mover, macro, small, alpha, everyone)[1]
            if work <= 0:
                return 0
        if is_met:
            return work
        work -= 1 + everyone // 16
    return 0
