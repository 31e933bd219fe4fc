"""Scores attachments a step at a time: each user's rate, events and reward."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.levels import grown
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.sharing import EXACT, Sharing, share_fairly
from dualcell._model.network import MACRO, SMALL
from dualcell._options.replay import ReplayOptions

HANDOVER, FAILURE, PING_PONG, SECONDARY_CHANGE, SECONDARY_FAILURE = 1, 2, 4, 8, 16
EARLY_HANDOVER, EARLY_CHANGE = 32, 64
"""The bits of `Tally.events`."""

PING_PONG_S = 1.0
"""A stay of less than this, between two handovers from and to one cell (TR 36.839 5.2.2)."""


class Tally(NamedTuple):
    """A block's attachments, as in a `Plan`, and what the scorer finds for each sample.

    Attributes:
        had: Shape (samples, 2): the macro and the small cell of a step earlier, or -1.
        spent: Shape (samples, 2): how much of the user's weight goes on each; see `sharing`.
        reward: The weight, times the step times log2 of the rate less the costs.
    """

    links: Ints
    early: Bools
    had: Ints
    spent: Floats
    rate_mbps: Floats
    events: Ints
    reward: Floats


class _Terms(NamedTuple):
    """All in seconds."""

    step: float
    lead: float
    handover: float
    secondary: float
    failure: float


class _Memory(NamedTuple):
    """By user: its cells, the anchor that it last left, and the seconds since then."""

    cell: Ints
    left: Ints
    stayed_s: Floats


class StepScorer:
    """Takes a feed's blocks in turn. It trusts that the attachments are legal.

    Args:
        tolerance: How far a step's mean log rate may fall short of that of exactly fair shares.
    """

    def __init__(self, options: ReplayOptions, tolerance: float = EXACT) -> None:
        self._costs = options.handover_cost, options.secondary_cost, options.failure_cost
        self._tolerance = tolerance
        self._memory = _Memory(np.empty((0, 2), np.int64), np.empty(0, np.int64), np.empty(0))

    def open(self, block: Block, plan: Plan | None = None) -> Tally:
        """Turn to the next block. Without a `plan`, fill in each step's `links` before scoring."""
        count = len(block.step)
        plan = plan or Plan(np.full((count, 2), -1))
        early = np.zeros((count, 2), np.bool_) if plan.early is None else plan.early
        had, events = np.empty((count, 2), np.int64), np.zeros(count, np.int64)
        spent, rate, reward = np.empty((count, 2)), np.zeros(count), np.zeros(count)
        tally = Tally(plan.links, early, had, spent, rate, events, reward)
        self._memory = _Memory(*(grown(each, block.rows // 2) for each in self._memory))
        terms = _Terms(block.step_s, plan.lead_s, *self._costs)
        sharing = Sharing.room_for(block, self._tolerance)
        self._order, self._step_start = block.by_step
        self._arguments = block.usable, terms, self._memory, sharing, tally
        return tally

    def score(self, first: int = 0, end: int | None = None) -> float:
        """Score these of the block's `by_step`, which must be the next, and sum the rewards."""
        starts = self._step_start[first : None if end is None else end + 1]
        return _score(self._order, starts, *self._arguments)


@entry_kernel
def _score(
    order: Ints,
    step_start: Ints,
    usable: UsableLinks,
    terms: _Terms,
    memory: _Memory,
    sharing: Sharing,
    tally: Tally,
) -> float:
    total = 0.0
    for step in range(len(step_start) - 1):
        samples = order[step_start[step] : step_start[step + 1]]
        share_fairly(usable, samples, tally.links, sharing, tally.spent, tally.rate_mbps)
        for sample in samples:
            events = tally.events[sample] = _events(usable, sample, terms, memory, tally)
            reward = terms.step * math.log2(tally.rate_mbps[sample])
            if events:
                reward -= terms.handover * (events & HANDOVER > 0)
                reward -= terms.secondary * (events & SECONDARY_CHANGE > 0)
                reward -= terms.failure * (events & FAILURE > 0)
                reward -= terms.failure / 2 * (events & SECONDARY_FAILURE > 0)
            tally.reward[sample] = usable.weight[sample] * reward
            total += tally.reward[sample]
    return total


@inner_kernel
def _events(usable: UsableLinks, sample: int, terms: _Terms, memory: _Memory, tally: Tally) -> int:
    user, follows, cell = usable.row[sample] >> 1, usable.follows[sample], memory.cell
    for tier in range(2):
        link = tally.links[sample, tier]
        tally.had[sample, tier] = cell[user, tier] if follows else -1
        cell[user, tier] = usable.band[link] if link >= 0 else -1
    if not follows:
        memory.left[user], memory.stayed_s[user] = -1, 0.0
        return 0
    memory.stayed_s[user] += terms.step
    had_macro, has_macro = tally.had[sample, MACRO] >= 0, cell[user, MACRO] >= 0
    old_anchor = tally.had[sample, MACRO if had_macro else SMALL]
    old_secondary = tally.had[sample, SMALL] if had_macro else -1
    anchor = cell[user, MACRO if has_macro else SMALL]
    secondary = cell[user, SMALL] if has_macro else -1
    if anchor == old_anchor and secondary == old_secondary:
        return 0

    events, anchor_lost, secondary_lost = 0, True, old_secondary >= 0
    for link in range(usable.start[sample], usable.start[sample + 1]):
        anchor_lost &= usable.band[link] != old_anchor
        secondary_lost &= usable.band[link] != old_secondary
    if anchor != old_anchor:  # A macro that comes or goes changes both roles.
        is_early = tally.early[sample, MACRO if had_macro or has_macro else SMALL]
        events |= HANDOVER | (EARLY_HANDOVER if is_early else FAILURE * anchor_lost)
        lead_s = terms.lead * is_early
        if anchor == memory.left[user] and memory.stayed_s[user] - lead_s < PING_PONG_S - 1e-7:
            events |= PING_PONG
        memory.left[user], memory.stayed_s[user] = old_anchor, lead_s
    if secondary != old_secondary:
        is_early = tally.early[sample, MACRO if had_macro != has_macro else SMALL]
        events |= SECONDARY_CHANGE | EARLY_CHANGE * is_early
        if secondary_lost and not tally.early[sample, SMALL]:
            events |= SECONDARY_FAILURE
    return events
