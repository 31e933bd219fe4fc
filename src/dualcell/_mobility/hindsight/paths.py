"""One user's best path through its attachments, by Viterbi's algorithm.

A move's cost depends only on whether the anchor and the secondary change. So the best way into an
attachment is from one of four: itself, the best with its anchor, the best with its secondary, and
the best of all. A step then takes time in proportion to its attachments, not to their square.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import inner_kernel
from dualcell._mobility.attachments import links_of, state_of, state_starts
from dualcell._mobility.block import Block, Costs, UsableLinks
from dualcell._model.network import MACRO, SMALL


class Trellis(NamedTuple):
    """Room for one run at a time, counted from the run's first attachment or link.

    Attributes:
        state_start: Where each of the block's samples starts, in a numbering of all attachments.
        worth: What each attachment is worth; after a search, the best path that ends in it.
        stays: Whether that path was in the same attachment a step earlier.
        best_with: For a macro link, the best path that ends with it as the anchor; for a small
            cell's, as the secondary.
    """

    max_links: int
    state_start: Ints
    worth: Floats
    stays: Bools
    best_with: Floats

    @classmethod
    def of(cls, block: Block, max_links: int) -> "Trellis":
        starts = state_starts(block, max_links)
        states = np.diff(starts[block.run_start]).max()
        links = np.diff(block.usable.start[block.run_start]).max()
        return cls(max_links, starts, np.empty(states), np.empty(states, np.bool_), np.empty(links))

    def twin(self) -> "Trellis":
        """The same, with room of its own: for another thread."""
        room = np.empty_like(self.worth), np.empty_like(self.stays), np.empty_like(self.best_with)
        return Trellis(self.max_links, self.state_start, *room)


@inner_kernel
def sweep_forward(
    usable: UsableLinks, trellis: Trellis, begin: int, stop: int, costs: Costs
) -> float:
    """Find the best paths through the run of samples from `begin`, and return the best's worth."""
    start, splits, before = usable.start, usable.split, usable.before
    worth, stays, best_with = trellis.worth, trellis.stays, trellis.best_with
    handover = costs.handover * usable.weight[begin]
    change = costs.secondary * usable.weight[begin]
    base, origin = trellis.state_start[begin], start[begin]
    best = best_single = handover + change  # So that the first attachment is free.
    old_at = old_with = old_smalls = 0
    for sample in range(begin, stop):
        first, split, end = start[sample], splits[sample], start[sample + 1]
        at = trellis.state_start[sample] - base
        anew = best - handover - change
        single_anew = max(anew, best_single - handover) if sample > begin else anew
        best_single = -np.inf
        for link in range(first, end):
            state, old = at + link - first, before[link]
            moved, stayed = single_anew, -np.inf
            if old >= 0:
                stayed = worth[old_at + old]
                if link < split:
                    moved = max(moved, best_with[old_with + old] - change)
            stays[state] = stayed >= moved
            worth[state] += max(stayed, moved)
            best_with[link - origin] = worth[state] if link < split else -np.inf
            best_single = max(best_single, worth[state])
        best, state = best_single, at + end - first
        for macro in range(first, split if trellis.max_links == 2 else first):
            old_macro, with_macro, top = before[macro], anew, best_with[macro - origin]
            if old_macro >= 0:
                with_macro = max(anew, best_with[old_with + old_macro] - change)
            old_row = old_at + (old_macro + 1) * old_smalls
            for small in range(split, end):
                old_small, moved, stayed = before[small], with_macro, -np.inf
                if old_small >= 0:
                    moved = max(moved, best_with[old_with + old_small] - handover)
                    if old_macro >= 0:
                        stayed = worth[old_row + old_small]
                stays[state] = stayed >= moved
                worth[state] += max(stayed, moved)
                best_with[small - origin] = max(best_with[small - origin], worth[state])
                top = max(top, worth[state])
                state += 1
            best_with[macro - origin] = top
            best = max(best, top)
        old_at, old_with, old_smalls = at, first - origin, end - split
    return best


@inner_kernel
def trace_back(
    usable: UsableLinks, trellis: Trellis, begin: int, stop: int, costs: Costs, links: Ints
) -> None:
    """Write the best path of `sweep_forward` to the run's rows of `links`."""
    start, before, base = usable.start, usable.before, trellis.state_start[begin]
    handover = change = 0.0
    macro = small = -1
    stays = False
    for sample in range(stop - 1, begin - 1, -1):
        first, split, end = start[sample], usable.split[sample], start[sample + 1]
        at = trellis.state_start[sample] - base
        gone = -2  # Equals no link, and not "none" either.
        next_macro = -1 if macro < 0 else first + before[macro] if before[macro] >= 0 else gone
        next_small = -1 if small < 0 else first + before[small] if before[small] >= 0 else gone
        if stays:
            macro, small = next_macro, next_small
        else:
            anchor = next_small if macro < 0 else next_macro
            secondary = -1 if macro < 0 else next_small
            best = -np.inf
            for state in range(trellis.state_start[sample + 1] - base - at):
                its_macro, its_small = links_of(state, first, split, end)
                worth = trellis.worth[at + state]
                if (its_small if its_macro < 0 else its_macro) != anchor:
                    worth -= handover
                if (-1 if its_macro < 0 else its_small) != secondary:
                    worth -= change
                if worth > best:
                    best, macro, small = worth, its_macro, its_small
        links[sample, MACRO], links[sample, SMALL] = macro, small
        stays = trellis.stays[at + state_of(macro, small, first, split, end)]
        handover = costs.handover * usable.weight[begin]
        change = costs.secondary * usable.weight[begin]
