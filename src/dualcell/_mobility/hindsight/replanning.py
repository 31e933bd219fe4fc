"""Improves a plan: each user in turn takes its best path at the loads that the others leave."""

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.attachments import join, marginal_worth, shift_load
from dualcell._mobility.course import Choices, Costs
from dualcell._mobility.hindsight.paths import Trellis, sweep_forward, trace_back


@entry_kernel
def replan(
    choices: Choices,
    trellis: Trellis,
    run_start: Ints,
    order: Ints,
    costs: Costs,
    links: Ints,
    spent: Floats,
    load: Floats,
) -> None:
    """Give the runs in `order` a turn each, updating `links`, `spent` and `load`."""
    for turn in range(len(order)):
        begin, stop = run_start[order[turn]], run_start[order[turn] + 1]
        for sample in range(begin, stop):
            shift_load(choices, sample, links, spent, -1.0, load)
            at = trellis.state_start[sample] - trellis.state_start[begin]
            marginal_worth(choices, sample, trellis.max_links, load, trellis.worth[at:])
        sweep_forward(choices, trellis, begin, stop, costs)
        trace_back(choices, trellis, begin, stop, costs, links)
        for sample in range(begin, stop):
            join(choices, sample, links, spent, load)
