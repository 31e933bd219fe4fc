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
from dualcell._solvers.fair.round_robin.seating import Records, Seating, refresh, relink, rescore
from dualcell._solvers.fair.round_robin.sweep import NOISES, best_choice

_RISE = 1.002
_GROWTH, _STEP = 1.03, 0.02
_MEMORY = 0.9
"""The part of the weights that outlasts a batch."""

_BATCH_A_USER = 100
_MOST_BATCH = 1_000_000
_PATIENCE, _HELD = 60, 20
"""A user that was short so many times is moved at random, and held there for so many turns."""

_KICK = 0.3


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
        self._seating = Seating.of(problem, links, rate, np.ones(problem.users))
        self._waited = np.zeros(problem.users, dtype=np.int64)

    def run(self, work: int, bound: float, budget: Budget) -> None:
        """Look at about `work` users, unless `bound` is as good as reached or time is up."""
        problem, seating = self._problem, self._seating
        batch = min(_BATCH_A_USER * problem.users, _MOST_BATCH)
        pairs = self._settings.max_links == 2
        while work > 0 and self.value * _RISE <= bound and budget.left_s() > 0:
            progress.report("Raising the least rate")
            refresh(*seating, math.inf)
            noise = self._generator.gumbel(size=NOISES)
            left = _push(*seating, math.inf, pairs, self._waited, noise, batch)
            work -= batch - left + problem.users + NOISES
            if left > 0:
                self.links, before = seating.association(), self.value
                self.value = value_of(problem, self._settings, Answer(self.links))
                seating.links["rate"] *= before / self.value
                self._waited[:] = 0
            weight = seating.users["weight"]
            weight[:] = _MEMORY * weight / weight.mean() + 1 - _MEMORY


@entry_kernel
def _push(
    users: Records,
    legs: Records,
    cells: Records,
    links: Records,
    alpha: float,
    pairs: bool,
    waited: Ints,
    noise: Floats,
    work: int,
) -> int:
    """Search until no user is short, and return the `work` that is left; 0 if it ran out."""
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
                for seat in range(cell.first, cell.first + cell.load * (legs[place].link >= 0)):
                    k = links[seat].leg >> 1
                    work -= 1
                    if waited[k] >= 0:
                        gain, one, other = best_choice(
                            users, legs, cells, links, k, alpha, pairs, 0.0, noise, work
                        )
                        if gain > most:
                            most, mover, macro, small = gain, k, one, other
            if mover == everyone and waited[short] > _PATIENCE:
                mover, waited[short] = short, -_HELD
                _, macro, small = best_choice(
                    users, legs, cells, links, short, alpha, pairs, _KICK * user.weight, noise, work
                )
            if mover < everyone:
                work -= relink(users, legs, cells, links, mover, macro, small, alpha, everyone)[1]
            if work <= 0:
                return 0
        if is_met:
            return work
        work -= 1 + everyone // 16
    return 0
