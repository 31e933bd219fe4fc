"""Where no change costs anything, the steps are separate problems, and `solve` can prove each."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints, owners
from dualcell._mobility.course import Course
from dualcell._mobility.hindsight.search import Hindsight
from dualcell._mobility.scorer import Plan, Score
from dualcell._mobility.snapshots import Snapshot, snapshots
from dualcell._model.network import MACRO, SMALL
from dualcell._options.solve import Settings
from dualcell._results.result import solution_of
from dualcell._solvers.budget import Budget

_STEPS_A_SECOND = 200


def has_separate_steps(course: Course, max_links: int) -> bool:
    """Whether no choice at one step bears on another."""
    is_free = course.costs.handover == 0 and (max_links == 1 or course.costs.secondary == 0)
    return is_free or not course.choices.follows.any()


def solve_each_step(found: Hindsight, max_links: int, budget: Budget) -> Hindsight:
    """Take `solve`'s association at each step where it is better, as far as `budget` reaches."""
    from dualcell._solvers.solve import solve_with

    course, links = found.score.course, found.score.plan.links.copy()
    weight, steps = course.choices.weight, len(course.by_step[1]) - 1
    settings = Settings(
        "pf",
        scheduler="round-robin" if max_links == 1 and weight.max() == 1 else "optimal",
        candidates=len(course.trace.cells.ids),
        max_links=max_links,
        time_limit_s=budget.seconds / steps,
    )
    log_rates, bound = weight * np.log(found.score.sharing.rate_mbps), 0.0
    for done, now in enumerate(snapshots(course)):
        if done >= budget.allows(_STEPS_A_SECOND) or not budget.left_s():
            bound = math.inf
            break
        progress.report("Solving each step", done, steps)
        with progress.listening(None):
            result = solve_with(now.network(), settings, repeatable=budget.deadline == math.inf)
        total = weight[now.samples].sum()
        bound += total * math.log(result.bound or math.inf)
        if total * math.log(result.value) > log_rates[now.samples].sum():
            links[now.samples] = _links_to(solution_of(result).cell, now)
    return Hindsight(Score(course, Plan(links), max_links), min(found.bound, bound))


def _links_to(cell: Ints, now: Snapshot) -> Ints:
    """From each user's macro and small cell to the course's links."""
    chosen = cell[owners(now.start)]
    listed = now.course.cell[now.links]
    return now.by_tier(np.flatnonzero((listed == chosen[:, MACRO]) | (listed == chosen[:, SMALL])))
