"""Improves a plan: each user in turn takes its best path at the loads that the others leave."""

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.attachments import join, marginal_worth, shift_load
from dualcell._mobility.block import Costs, UsableLinks
from dualcell._mobility.hindsight.paths import Trellis, sweep_forward, trace_back


@entry_kernel
def replan(
    usable: UsableLinks,
    trellis: Trellis,
    runs: Ints,
    costs: Costs,
    links: Ints,
    spent: Floats,
    load: Floats,
) -> None:
    """Give each of `runs` (first sample, end) a turn, updating `links`, `spent` and `load`."""
    for turn in range(len(runs)):
        begin, stop = runs[turn, 0], runs[turn, 1]
        for sample in range(begin, stop):
            shift_load(usable, sample, links, spent, -1.0, load)
            at = trellis.state_start[sample] - trellis.state_start[begin]
            marginal_worth(usable, sample, trellis.max_links, load, load[:0], trellis.worth[at:])
        sweep_forward(usable, trellis, begin, stop, costs)
        trace_back(usable, trellis, begin, stop, costs, links)
        for sample in range(begin, stop):
            join(usable, sample, links, spent, load)
