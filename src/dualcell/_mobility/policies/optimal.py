"""The best attachments in hindsight, as a policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dualcell._mobility.course import Course
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.scorer import Plan, Score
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
        budget = Budget.starting_now(self.time_limit_s, repeatable=self.repeatable)
        start = Score(course, Priced(course.costs).plan(course, max_links), max_links)
        found, bound = best_in_hindsight(start, max_links, course.costs, budget)
        rivals = (rival for rival in self.rivals if rival.max_links <= max_links)
        links = max(found, *rivals, start, key=lambda score: score.value).plan.links
        return Plan(links, early=np.ones(links.shape, np.bool_), bound=course.value_of(bound))
