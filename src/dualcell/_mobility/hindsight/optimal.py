"""The policy `optimal`: the best attachments in hindsight, and a bound over all usable links."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from dualcell._mobility.block import Block, Costs
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.hindsight.step_by_step import has_separate_steps, solve_each_step
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.scorer import Rival, Score
from dualcell._solvers.budget import Budget, checked_bound


def optimum(
    block: Block, max_links: int, rivals: Sequence[Rival], *, repeatable: bool
) -> tuple[Score, float]:
    """The best plan found for a whole trace, and a value in Mb/s that no plan exceeds.

    It leaves every link in time, so it has no failures, and the bound holds at any cost of one.

    Args:
        rivals: Scored plans, which it does at least as well as where they have no more links.
        repeatable: Whether to count work alone, and never look at the clock.
    """
    options, is_separable = block.options, has_separate_steps(block, max_links)
    costs, seconds = Costs.of(options, block.step_s), options.time_limit / (1 + is_separable)
    budget = partial(Budget.starting_now, seconds, repeatable=repeatable, gap=options.gap)
    found = best_in_hindsight(block, max_links, options, budget())
    value = block.value_of(found.score.sums.utility(costs))
    if is_separable and not budget().is_met(value, block.value_of(found.bound)):
        found = solve_each_step(found, max_links, budget())
    rivals = [rival for rival in rivals if rival.max_links <= max_links]
    links = max([found.score.rival(), *rivals], key=lambda each: each.sums.utility(costs)).links
    best = Score(block, Plan(links, np.ones(links.shape, np.bool_)), max_links)
    return best, checked_bound(block.value_of(found.bound), best.value)
