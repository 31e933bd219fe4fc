"""The one place where a policy's attachments are checked, and their scores summed up."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._mobility import step_scorer as bits
from dualcell._mobility.block import Block, Costs, anchor_and_secondary, rate_of
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.step_scorer import StepScorer
from dualcell._model.network import MACRO, SMALL
from dualcell._results.replay import (
    HANDOVER,
    SECONDARY_ADD,
    SECONDARY_FAILURE,
    Events,
    Figures,
    Key,
    Place,
    Row,
    Served,
    Stretch,
)


class Sums(NamedTuple):
    """What a policy's figures follow from. Those of a trace's blocks add up.

    Attributes:
        present: The trace's own samples, of which `served` have a usable link.
        seconds: Served user-seconds, weighted, as are all that come after it.
        weighted_log_rates: The sum over samples of the natural logarithm of the rate.
    """

    present: int
    served: int
    log_rates: float
    handovers: int
    secondary_changes: int
    failures: int
    ping_pongs: int
    secondary_failures: int
    seconds: float
    weight: float
    reward: float
    weighted_log_rates: float
    weighted_handovers: float
    weighted_changes: float

    def plus(self, other: "Sums") -> "Sums":
        return Sums._make(a + b for a, b in zip(self, other, strict=True))

    def value(self) -> float:
        """In Mb/s."""
        return rate_of(math.log(2) * self.reward / self.seconds)

    def utility(self, costs: Costs) -> float:
        """The weighted sum of log rates, less these costs and no cost of failures."""
        spent = costs.handover * self.weighted_handovers + costs.secondary * self.weighted_changes
        return self.weighted_log_rates - spent

    def place(self) -> Place:
        per_minute = 60 * self.weighted_handovers / self.seconds
        return Place(per_minute, rate_of(self.weighted_log_rates / self.weight))

    def figures(self, p5_rate_mbps: float) -> Figures:
        counts = self.handovers, self.secondary_changes, self.failures, self.ping_pongs
        rates = self.value(), math.exp(self.log_rates / self.served), p5_rate_mbps
        return Figures(*rates, *counts, 1 - self.served / self.present, self.secondary_failures)


class Rival(NamedTuple):
    """The part of a `Score` that the optimum is held against. The rest takes much memory."""

    max_links: int
    links: Ints
    sums: Sums


class Score:
    """A plan's rates and changes over one block.

    Args:
        scorer: The one that scored the same policy's earlier blocks, if there were any.

    Raises:
        RuntimeError: The plan breaks the model, which is a fault in the policy.
    """

    def __init__(
        self, block: Block, plan: Plan, max_links: int, scorer: StepScorer | None = None
    ) -> None:
        _check(block, plan.links, max_links)
        self.block, self.plan, self.max_links = block, plan, max_links
        scorer = scorer or StepScorer(block.options)
        self.tally = tally = scorer.open(block, plan)
        reward, weight, log_rate = scorer.score(), block.usable.weight, np.log(tally.rate_mbps)
        self._eventful = np.flatnonzero(tally.events)
        moved, changed = self._with(bits.HANDOVER), self._with(bits.SECONDARY_CHANGE)
        others = (bits.FAILURE, bits.PING_PONG, bits.SECONDARY_FAILURE)
        total = float(weight.sum())
        weighted = (weight * log_rate, weight[moved], weight[changed])
        self.sums = Sums._make(
            [
                *(len(block.trace.samples.step), len(weight), float(log_rate.sum())),
                *(len(moved), len(changed), *(len(self._with(bit)) for bit in others)),
                *(total * block.step_s, total, reward, *(float(x.sum()) for x in weighted)),
            ]
        )

    @property
    def value(self) -> float:
        """In Mb/s, at the options' own costs."""
        return self.sums.value()

    def rival(self) -> Rival:
        return Rival(self.max_links, self.plan.links, self.sums)

    def figures(self) -> Figures:
        return self.sums.figures(float(np.percentile(self.tally.rate_mbps, 5)))

    def events(self) -> Events:
        kinds = (bits.FAILURE, bits.HANDOVER, bits.SECONDARY_FAILURE, bits.SECONDARY_CHANGE)
        groups = [self._with(bit) for bit in kinds]  # In the order of `EVENTS`.
        kind, at = np.repeat(np.arange(4), [len(group) for group in groups]), np.concatenate(groups)
        of_anchor = kind <= HANDOVER
        source, target = (
            np.where(of_anchor, *anchor_and_secondary(cells))
            for cells in (self.tally.had[at], self.block.cell_of(self.plan.links[at]))
        )
        kind += (kind == SECONDARY_ADD) * (source >= 0) * (1 + (target < 0))
        early = self.tally.events[at] & np.where(of_anchor, bits.EARLY_HANDOVER, bits.EARLY_CHANGE)
        lead_s = self.plan.lead_s * ((early > 0) & (kind != SECONDARY_FAILURE))
        sample = self.block.trace_sample[at]
        return Events(
            kind, sample, self.block.trace.samples.times_s(sample, lead_s), source, target
        )

    def _with(self, bit: int) -> Ints:
        return self._eventful[self.tally.events[self._eventful] & bit > 0]


class Totals:
    """Adds up one policy's scores over a trace's blocks."""

    def __init__(self) -> None:
        self.sums = Sums._make([0] * len(Sums._fields))

    def add(self, score: Score) -> Served:
        """Returns what a result keeps of the block."""
        block, count = score.block, score.sums.present
        self.sums = self.sums.plus(score.sums)
        cell, rate = np.full((count, 2), -1, np.int32), np.zeros(count)
        cell[block.trace_sample] = block.cell_of(score.plan.links)
        rate[block.trace_sample] = score.tally.rate_mbps
        return Served(cell, rate, score.events())

    def row(self, key: Key, stretches: Iterable[Stretch]) -> Row:
        """`stretches` hold all that `add` returned."""
        rates, done = np.empty(self.sums.served), 0
        for stretch in stretches:
            rate = stretch.served[key].rate_mbps
            rate = rate[rate > 0]
            rates[done : done + len(rate)], done = rate, done + len(rate)
        figures = self.sums.figures(float(np.percentile(rates[:done], 5, overwrite_input=True)))
        return Row(*key, figures, self.sums.place(), stretches)


def _check(block: Block, links: Ints, max_links: int) -> None:
    start, split = block.usable.start, block.usable.split
    macro, small = links[:, MACRO], links[:, SMALL]
    rules = {
        "links are usable and the user's own, one a tier": (
            ((macro < 0) | ((start[:-1] <= macro) & (macro < split)))
            & ((small < 0) | ((split <= small) & (small < start[1:])))
        ),
        "a user with a usable link is attached": (macro >= 0) | (small >= 0),
        "no user has too many links": (macro < 0) | (small < 0) | (max_links == 2),
        "a user that needs an anchor has a macro": (macro >= 0) | (not block.usable.needs_anchor),
    }
    for rule, holds in rules.items():
        if not holds.all():
            raise RuntimeError(f"a policy broke a rule of the model: {rule}")
