"""Cells and shares as mixed-integer programmes, for HiGHS.

A link has a variable from 0 to 1 for the part that it carries of the most that it could, and a
binary that lets it carry anything. No entry of a resource's row is then over 1, however far apart
the rates are.
"""

import math

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.highs import (
    CLOSING_GAP,
    PRECISE,
    Outcome,
    Programme,
    Rows,
    Term,
    limits,
    minimise,
)
from dualcell._solvers.utility import Utility

_WHOLE = 1e4  # The objective's scale: HiGHS has absolute tolerances.
_TANGENTS = np.array([-1.5, -0.9, -0.55, -0.3, -0.12, 0.0, 0.12, 0.3, 0.55, 0.9, 1.5])
"""Where a utility is touched, in log-rate from the user's known rate, for an alpha up to 1."""

_SLOPES = (1e-7, 1e5)  # A tangent outside these is left out: HiGHS would round it wrongly.


def carry(
    problem: Problem, max_links: int, need: Floats, nodes: int, budget: Budget
) -> tuple[bool, Ints | None]:
    """Look for an association that gives each user its `need`, which may be 0.

    Returns:
        False if there is proven to be none; and the association, if one was found.
    """
    wanted = need[problem.user]
    most = np.minimum(np.minimum(problem.rate, problem.backhaul[problem.cell]), wanted)
    lacks_a_tier = (problem.start[:-1] == problem.split) | (problem.split == problem.start[1:])
    is_whole = (lacks_a_tier | (max_links == 1))[problem.user]
    link = np.flatnonzero((wanted > 0) & ~(is_whole & (most < wanted * (1 - 1e-9))))
    if (np.bincount(problem.user[link], minlength=problem.users) < (need > 0)).any():
        return False, None
    model = _Model(problem, max_links, link, most[link], is_whole[link], np.zeros(len(link)))
    whole = (need > 0).astype(np.float64)
    model.rows.add(problem.users, whole, whole, model.rates(need))
    outcome = model.solve(budget, nodes, {"mip_heuristic_effort": 0.0}, warm=False)
    return outcome.status != "infeasible", model.association(outcome)


def most_utility(best: Incumbent, nodes: int, gap: float) -> tuple[Ints | None, float]:
    """Maximise a mean, from the incumbent. Tangents lie above each utility, so the bound holds.

    Returns:
        The best association, if HiGHS has one; and a `fair_mean` that none can beat.
    """
    problem, alpha, users = best.problem, best.alpha, np.arange(best.problem.users)
    most = np.minimum(problem.rate, problem.backhaul[problem.cell])
    link, is_whole = np.arange(len(most)), np.zeros(len(most), dtype=np.bool_)
    model = _Model(problem, best.max_links, link, most, is_whole, best.flow)
    known, highest = sum_by(problem.user, best.flow), sum_by(problem.user, most)
    unit = np.maximum(known, 1e-4 * highest)
    rate = model.add_variables(known / unit, lower=problem.floor / unit, upper=np.inf)
    model.rows.add(problem.users, 0, 0, model.rates(unit), (users, rate, -1.0))
    worth, unit = _WHOLE * problem.weight / problem.weight.sum(), unit / best.value
    fair = Utility(alpha, best.value, problem.weight / problem.weight.mean(), 1.0)
    now = float(fair.of(np.ones(1))[0])
    if alpha == 0:
        utility = model.add_variables(known / best.value - 1, -worth, -np.inf, np.inf)
        model.rows.add(problem.users, -1, -1, (users, utility, 1.0), (users, rate, -unit))
    else:
        start = fair.of(np.maximum(known / best.value, 1e-12)) - now
        top = fair.of(highest / best.value) - now
        utility = model.add_variables(start, -worth, -np.inf, top)
        for at in np.exp(_TANGENTS / math.sqrt(max(alpha, 1.0))):
            slope = unit * fair.slope(unit * at)
            kept = np.flatnonzero((slope > _SLOPES[0]) & (slope < _SLOPES[1]))
            height, rows = fair.of(unit[kept] * at) - now - slope[kept] * at, np.arange(len(kept))
            terms = (rows, utility[kept], 1.0), (rows, rate[kept], -slope[kept])
            model.rows.add(len(kept), -np.inf, height, *terms)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": max(gap, CLOSING_GAP) * _WHOLE}
    outcome = model.solve(best.budget, nodes, options, warm=True)
    # The incumbent is in the model, with a mean utility of 0: less is a fault of rounding.
    mean = CLOSING_GAP - outcome.bound / _WHOLE
    bound = fair.value(problem.users * (now + mean)) if mean >= 0 else math.inf
    return model.association(outcome), bound


class _Model:
    """The rows that every programme has: one link a slot, and no resource used more than once."""

    def __init__(
        self,
        problem: Problem,
        max_links: int,
        link: Ints,
        most: Floats,
        is_whole: Bools,
        flow: Floats,
    ) -> None:
        """Each `link` carries up to its `most`, or all or nothing if it `is_whole`."""
        self._problem, self._max_links, self._link, self._most = problem, max_links, link, most
        self._variables: list[Floats] = []
        self.rows, self._size = Rows(), 0
        carried = self.add_variables(np.minimum(flow / most, 1.0), integer=is_whole)
        self._carried, cell = carried, problem.cell[link]
        self.rows.add(problem.cells, -np.inf, 1, (cell, carried, most / problem.rate[link]))
        if np.isfinite(problem.backhaul).any():
            self.rows.add(problem.cells, -np.inf, 1, (cell, carried, most / problem.backhaul[cell]))
        slot = problem.slot(max_links)[link]
        rival = np.flatnonzero((np.bincount(slot)[slot] > 1) & ~is_whole)
        used = self.add_variables((flow[rival] > 0).astype(np.float64), integer=True)
        rows = np.arange(len(rival))
        self.rows.add(len(rival), -np.inf, 0, (rows, carried[rival], 1.0), (rows, used, -1.0))
        slots, row = np.unique(slot[rival], return_inverse=True)
        self.rows.add(len(slots), 0, 1, (row, used, 1.0))

    def rates(self, unit: Floats) -> Term:
        """A row for each user: its rate, in its `unit`."""
        user = self._problem.user[self._link]
        return user, self._carried, self._most / unit[user]

    def add_variables(
        self,
        start: Floats,
        cost: Floats | float = 0.0,
        lower: Floats | float = 0.0,
        upper: Floats | float = 1.0,
        integer: Bools | bool = False,
    ) -> Ints:
        self._variables.append(np.array(np.broadcast_arrays(cost, lower, upper, integer, start)))
        self._size += len(start)
        return np.arange(self._size - len(start), self._size)

    def solve(
        self, budget: Budget, nodes: int, options: dict[str, float], *, warm: bool
    ) -> Outcome:
        cost, lower, upper, integer, start = np.hstack(self._variables)
        options = {**limits(budget, nodes), **PRECISE, **options}
        programme = Programme(cost, *self.rows.compressed(self._size), lower, upper, integer > 0)
        return minimise(programme, options, start if warm else None)

    def association(self, outcome: Outcome) -> Ints | None:
        """The links that carry most. A slot that carries nothing takes its best link."""
        if outcome.x is None:
            return None
        problem, part = self._problem, outcome.x[self._carried]
        flow = np.zeros(len(problem.rate))
        flow[self._link] = np.where(part > 1e-7, part * self._most, 0.0)
        merit = np.where(flow > 0, flow, -1 / problem.rate)
        links = problem.best_links(merit)
        return links if self._max_links == 2 else problem.keep_best(links, merit)
