"""The best attachments in hindsight, as a policy."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dualcell._mobility.course import Course
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.hindsight.step_by_step import has_separate_steps, solve_each_step
from dualcell._mobility.scorer import Plan, Score
from dualcell._model.score import CLOSED
from dualcell._solvers.budget import Budget


@dataclass(frozen=True)
class Optimal:
    """Knows the whole trace, and proves a bound over all usable links.

    Attributes:
        repeatable: Whether to count work alone, and never look at the clock.
        rivals: Scored plans, which it does at least as well as where they have no more links.
    """

    time_limit_s: float
    repeatable: bool = False
    rivals: Sequence[Score] = ()

    def plan(self, course: Course, max_links: int) -> Plan:
        is_separable = has_separate_steps(course, max_links)
        seconds = self.time_limit_s / (2 if is_separable else 1)
        budget = partial(Budget.starting_now, seconds, repeatable=self.repeatable)
        found = best_in_hindsight(course, max_links, course.costs, budget())
        if is_separable and course.value_of(found.bound) > found.score.value * CLOSED:
            found = solve_each_step(found, max_links, budget())
        rivals = [rival for rival in self.rivals if rival.max_links <= max_links]
        links = max(
            [found.score, *rivals], key=lambda score: score.utility(course.costs)
        ).plan.links
        return Plan(links, np.ones(links.shape, np.bool_), bound=course.value_of(found.bound))
