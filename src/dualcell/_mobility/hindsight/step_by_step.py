"""Where no change costs anything, the steps are separate problems, and `solve` can prove each."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints, owners
from dualcell._mobility.block import Block
from dualcell._mobility.hindsight.search import Hindsight
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.scorer import Score
from dualcell._mobility.snapshots import Snapshot, snapshots
from dualcell._model.network import MACRO, SMALL
from dualcell._options.solve import Settings
from dualcell._results.result import solution_of
from dualcell._solvers.budget import Budget

_STEPS_A_SECOND = 200
"""The steps that a second of the time limit may solve."""


def has_separate_steps(block: Block, max_links: int) -> bool:
    """Whether no choice at one step bears on another."""
    options = block.options
    is_free = options.handover_cost == 0 and (max_links == 1 or options.secondary_cost == 0)
    return is_free or not block.usable.follows.any()


def solve_each_step(found: Hindsight, max_links: int, budget: Budget) -> Hindsight:
    """Take `solve`'s association at each step where it is better, as far as `budget` reaches."""
    from dualcell._solvers.solve import solve_with

    block, links = found.score.block, found.score.plan.links.copy()
    weight, steps = block.usable.weight, len(block.by_step[1]) - 1
    settings = Settings(
        "pf",
        scheduler="round-robin" if max_links == 1 and weight.max() == 1 else "optimal",
        candidates=len(block.trace.cells.ids),
        max_links=max_links,
        time_limit_s=budget.seconds / steps,
    )
    log_rates, bound = weight * np.log(found.score.tally.rate_mbps), 0.0
    for done, now in enumerate(snapshots(block, max_links)):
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
    return Hindsight(Score(block, Plan(links), max_links), min(found.bound, bound))


def _links_to(cell: Ints, now: Snapshot) -> Ints:
    """From each user's macro and small cell to the block's links."""
    chosen = cell[owners(now.start)]
    listed = now.block.cell[now.links]
    links = now.by_tier(np.flatnonzero((listed == chosen[:, MACRO]) | (listed == chosen[:, SMALL])))
    if now.block.usable.needs_anchor:  # Any macro will do, as changes are free.
        links[:, MACRO] = np.maximum(links[:, MACRO], now.block.usable.start[now.samples])
    return links
