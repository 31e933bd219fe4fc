"""What every causal policy is: a rule for one step, with each user's state kept between steps."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from dualcell._base.arrays import Bools, Ints
from dualcell._base.compiled import inner_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.levels import grown
from dualcell._model.network import MACRO, SMALL

UNKNOWN = -2
"""In a row of `attached`: the user is taken to have what the rule last gave it."""

_NOTHING_TOLD = np.empty((0, 2), np.int64)


@dataclass(frozen=True, eq=False)
class Plan:
    """What a policy makes of a block.

    Attributes:
        links: Shape (samples, 2): the macro and the small-cell link, or -1.
        early: Shape (samples, 2): whether that tier's change, if any, was made before the sample
            was seen, so that it is no failure. None means never.
        lead_s: How long before its sample an early change was made.
    """

    links: Ints
    early: Bools | None = None
    lead_s: float = 0.0


class Rule(Protocol):
    """Chooses attachments. It reports no figures: the scorer works those out."""

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        """Take each step of a feed's next block.

        Args:
            attached: Shape (samples, 2): the cells that truly served just before, -1 or `UNKNOWN`.
        """
        ...


class Attachments(NamedTuple):
    """The state that every rule has, by `UsableLinks.row`.

    Attributes:
        cell: The macro and the small cell that served, or -1.
        listed: How many links of each tier were usable.
        told: The `attached` of `Rule.decide`, by sample; empty where there is none.
    """

    max_links: int
    cell: Ints = _NOTHING_TOLD
    listed: Ints = _NOTHING_TOLD
    told: Ints = _NOTHING_TOLD

    def ready_for(self, block: Block, attached: Ints | None) -> "Attachments":
        told = _NOTHING_TOLD if attached is None else np.array(attached, np.int64, order="C")
        cell, listed = grown(self.cell, block.rows), grown(self.listed, block.rows)
        return Attachments(self.max_links, cell, listed, told)


@inner_kernel
def resume(usable: UsableLinks, sample: int, state: Attachments, links: Ints) -> bool:
    """Start a user's step: put the links that it can keep in `links`.

    Returns whether its timers and sums still hold, as they do unless it is new or was overruled.
    """
    row, cell, holds = usable.row[sample], state.cell, usable.follows[sample]
    first, split, end = usable.start[sample], usable.split[sample], usable.start[sample + 1]
    state.listed[row, MACRO], state.listed[row, SMALL] = split - first, end - split
    if not holds:
        cell[row ^ 1, MACRO] = cell[row ^ 1, SMALL] = -1
    if len(state.told) and state.told[sample, MACRO] != UNKNOWN:
        macro, small = state.told[sample, MACRO], state.told[sample, SMALL]
        if macro >= 0 and state.max_links == 1:
            small = -1
        holds = holds and macro == cell[row ^ 1, MACRO] and small == cell[row ^ 1, SMALL]
        cell[row ^ 1, MACRO], cell[row ^ 1, SMALL] = macro, small
    links[sample, MACRO] = links[sample, SMALL] = -1
    for link in range(first, end):
        tier = MACRO if link < split else SMALL
        if usable.band[link] == cell[row ^ 1, tier]:
            links[sample, tier] = link
    return bool(holds)


@inner_kernel
def remember(usable: UsableLinks, sample: int, state: Attachments, links: Ints) -> None:
    """End a user's step: keep the cells of its `links` for the next."""
    for tier in range(2):
        link = links[sample, tier]
        state.cell[usable.row[sample], tier] = usable.band[link] if link >= 0 else -1
