"""The best rate for each number of handovers, found by sweeping the cost of one.

Secondary changes are free here, so each cost's bound limits the plain rate of every policy:
``rate <= bound * 2 ** (cost * handovers for each served user-second)``.
"""

from dataclasses import replace
from typing import Any

import polars as pl

from dualcell._mobility.block import Block, Costs
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.scorer import Rival, Sums
from dualcell._options.replay import ReplayOptions
from dualcell._solvers.budget import Budget, checked_bound

COSTS_S = (1 / 64, 1 / 16, 1 / 4, 1.0, 4.0, 16.0, 64.0)
_PART_OF_TIME_LIMIT = 0.2
"""For each of the seven costs, so that the sweep takes about as long as one optimum."""


def sweep_costs(
    block: Block, options: ReplayOptions, rivals: list[Rival], *, repeatable: bool
) -> pl.DataFrame:
    """A row for each number of links and cost. No row is beaten by another, or by a rival."""
    rivals, records = list(rivals), []
    counts = options.link_counts()
    for max_links in counts if block.pairs.any() else counts[:1]:
        bounds = {}
        for cost_s in COSTS_S:
            priced = replace(options, handover_cost=cost_s, secondary_cost=0.0)
            seconds = _PART_OF_TIME_LIMIT * options.time_limit
            budget = Budget.starting_now(seconds, repeatable=repeatable, gap=options.gap)
            found, bounds[priced] = best_in_hindsight(block, max_links, priced, budget)
            rivals.append(found.rival())
        allowed = [rival.sums for rival in rivals if rival.max_links <= max_links]
        records += [_record(block, allowed, max_links, *point) for point in bounds.items()]
    return pl.DataFrame(records)


def _record(
    block: Block, found: list[Sums], max_links: int, options: ReplayOptions, utility_bound: float
) -> dict[str, Any]:
    costs = Costs.of(options, block.step_s)
    best = max(found, key=lambda sums: sums.utility(costs))
    value, place = block.value_of(best.utility(costs)), best.place()
    bound = checked_bound(block.value_of(utility_bound), value)
    return {
        "max_links": max_links,
        "handover_cost": options.handover_cost,
        "value": value,
        "bound": bound,
        "gap": bound / value - 1,
        "rate_mbps": place.rate_mbps,
        "handovers": best.handovers,
        "handovers_per_minute": place.handovers_per_minute,
    }
