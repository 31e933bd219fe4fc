"""The log's own serving cells, as a policy."""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.levels import levels_db
from dualcell._mobility.policies.rule import Attachments, Plan, remember, resume
from dualcell._model.network import MACRO, SMALL


class Logged:
    """Takes the cells that the log marks as serving; with one link, the anchor alone.

    Of several in a tier, a user keeps the one that it has, or else takes the strongest. Where the
    log marks none, it keeps what is usable, or else takes its strongest cell.
    """

    def __init__(self, max_links: int) -> None:
        self._state = Attachments(max_links)

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        self._state = self._state.ready_for(block, attached)
        level = levels_db(block.trace.cells, block.trace.links)[1][block.trace_link]
        marked = np.zeros(len(block.step), np.bool_)
        marked[owners(block.usable.start)[block.serving]] = True
        links = np.empty((len(marked), 2), np.int64)
        _follow(block.usable, self._state, level, block.serving, marked, links)
        return Plan(links, early=np.column_stack([marked, marked]))


@entry_kernel
def _follow(
    usable: UsableLinks,
    state: Attachments,
    level: Floats,
    serving: Bools,
    marked: Bools,
    links: Ints,
) -> None:
    for sample in range(len(marked)):
        resume(usable, sample, state, links)
        first, split, end = usable.start[sample], usable.split[sample], usable.start[sample + 1]
        kept_macro, strongest = links[sample, MACRO], first
        for tier in range(2):
            kept, best = links[sample, tier], -1
            for link in range(split if tier else first, end if tier else split):
                if serving[link] and (best < 0 or level[link] > level[best]):
                    best = link
                if level[link] > level[strongest] and not (tier and usable.needs_anchor):
                    strongest = link
            if marked[sample] and not (kept >= 0 and serving[kept]):
                links[sample, tier] = best
        if links[sample, MACRO] < 0 and (links[sample, SMALL] < 0 or usable.needs_anchor):
            anchor = kept_macro if kept_macro >= 0 and usable.needs_anchor else strongest
            links[sample, MACRO if anchor < split else SMALL] = anchor
        if state.max_links == 1 and links[sample, MACRO] >= 0:
            links[sample, SMALL] = -1
        remember(usable, sample, state, links)
