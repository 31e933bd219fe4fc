"""The best rate for each number of handovers, found by sweeping the cost of one.

Secondary changes are free here, so each cost's bound limits the plain rate of every policy:
``rate <= bound * 2 ** (cost * handovers for each served user-second)``.
"""

from typing import Any

import polars as pl

from dualcell._mobility.course import Costs, Course
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.scorer import Score
from dualcell._options.replay import ReplayOptions
from dualcell._solvers.budget import Budget

COSTS_S = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0, 16.0, 64.0)
_PART_OF_TIME_LIMIT = 0.2


def sweep_costs(
    course: Course, options: ReplayOptions, rivals: list[Score], *, repeatable: bool
) -> pl.DataFrame:
    """A row for each number of links and cost. No row is beaten by another, or by a rival."""
    rivals, records = list(rivals), []
    counts = options.link_counts()
    for max_links in counts if course.pairs.any() else counts[:1]:
        bounds = {}
        for cost_s in COSTS_S:
            costs = Costs.of(cost_s, 0.0, course.step_s)
            seconds = _PART_OF_TIME_LIMIT * options.time_limit
            budget = Budget.starting_now(seconds, repeatable=repeatable)
            found, bounds[cost_s] = best_in_hindsight(course, max_links, costs, budget)
            rivals.append(found)
        allowed = [rival for rival in rivals if rival.max_links <= max_links]
        records += [_record(allowed, max_links, *point) for point in bounds.items()]
    return pl.DataFrame(records)


def _record(scores: list[Score], max_links: int, cost_s: float, bound: float) -> dict[str, Any]:
    course = scores[0].course
    costs = Costs.of(cost_s, 0.0, course.step_s)
    best = max(scores, key=lambda score: score.utility(costs))
    value = course.value_of(best.utility(costs))
    bound = max(course.value_of(bound), value)
    return {
        "max_links": max_links,
        "handover_cost": cost_s,
        "value": value,
        "bound": bound,
        "gap": bound / value - 1,
        "rate_mbps": best.place.rate_mbps,
        "handovers": len(best.handovers),
        "handovers_per_minute": best.place.handovers_per_minute,
    }
