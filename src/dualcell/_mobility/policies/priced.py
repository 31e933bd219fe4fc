"""A causal, load-aware policy: a user moves once the gain that it has missed would pay for it."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._mobility.attachments import (
    join,
    links_of,
    marginal_worth,
    most_states,
    shift_load,
    state_of,
)
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.levels import grown
from dualcell._mobility.policies.forecast import Forecast, Outlook
from dualcell._mobility.policies.rule import Attachments, Plan, remember, resume
from dualcell._model.network import MACRO, SMALL
from dualcell._options.replay import ReplayOptions


class _Weights(NamedTuple):
    """How a user weighs gains against costs and risks.

    They were fitted with `forecast`'s constants, for the highest value without more failures than
    a tuned `a3` has. The last six are for two links.

    Attributes:
        patience: The multiple of a handover's cost that its gain must pass, since part of any
            missed gain was chance; likewise `secondary_patience`.
        look_ahead: The part of the time for which an advantage lasts that is counted in advance.
        leaving: The part of that change that is charged at `Outlook.later` of 1; for a
            secondary, a third of it.
        failure: What a lost anchor is taken to cost, in handovers, even where it is free.
        stated: The part of ``--failure-cost`` that is added to that.
        lost_secondary: What a lost secondary costs, as a part of a lost anchor.
        distrust: See `Forecast`. To flee a link on doubtful reports prevents few failures.
        running: How often a second an attachment's charges count again while it is held.
        small_risk: The multiple of those charges for a small cell as anchor: it fades abruptly.
        width: The power of its bandwidth over the widest macro's by which a cell's failures
            weigh more: the wider a cell, the further its rate tempts users towards its edge.
        unanchored: What a small cell as anchor is charged besides, in handovers.
        spare: What a secondary is credited, in changes: the scheduler gains by having the choice.
        unsure_db: The doubt about its SINR at which that choice is worth one change more, and at
            which an anchor's charge for leaving doubles.
        short_steps: How much more patience the shortest steps need: each look is another chance
            for a swing to pass the cost.
    """

    patience: float
    look_ahead: float
    leaving: float
    failure: float
    stated: float
    distrust: float
    running: float
    small_risk: float
    width: float
    unanchored: float = 0.0
    secondary_patience: float = 0.0
    lost_secondary: float = 0.0
    spare: float = 0.0
    unsure_db: float = math.inf
    short_steps: float = 0.0


_WEIGHTS = {
    1: _Weights(2.0, 0.67, 1.38, 1.7, 0.4, 14.0, 1.3, 1.07, 1.2),
    2: _Weights(2.6, 1.55, 1.38, 1.5, 1.5, 0.43, 1.15, 2.5, 0.0, 0.6, 3.5, 0.135, 0.28, 22.0, 0.45),
}
"""By the number of links."""

_WIDEST = 2.0
"""Past this ratio of bandwidths, more weight on failures gives up much rate and saves few."""

_USUAL_STEP_S = 0.2
"""The step at which `_Weights.patience` holds as it is."""

_ROUNDS = 4
"""How often users who attach in the same step choose, since each shifts the others' loads."""


class _Prices(NamedTuple):
    """The gain that each kind of change needs, and each link's charge in that role.

    Attributes:
        wake: `Priced.wake_cost`.
    """

    handover: float
    secondary: float
    as_anchor: Floats
    as_secondary: Floats
    wake: Floats
    step_s: float
    ahead_s: Floats
    running: float


class _Memory(NamedTuple):
    """By row: each attachment's missed gain, and the spending on each tier."""

    missed: Floats
    spent: Floats


class _Work(NamedTuple):
    """By sample, the answer and what `resume` said; by cell, its load; by attachment, its worth."""

    links: Ints
    spent: Floats
    holds: Bools
    load: Floats
    worth: Floats


class Priced:
    """Sums each other attachment's advantage over the present one, never letting a sum under 0.

    The advantage is in all users' sum of log rates, at the present loads. A user moves when a sum,
    with what the present advantage promises, passes the move's cost. Rates are filtered, and a link
    that may turn unusable is charged for the change and the failure that its loss would bring.

    Attributes:
        wake_cost: What the others' weighted sum of log rates loses while each cell sends. A user
            who would be a cell's only load is charged that. Empty for none.
    """

    def __init__(self, options: ReplayOptions, max_links: int) -> None:
        self.wake_cost: Floats = np.empty(0)
        self._options, self._state = options, Attachments(max_links)
        self._weights = _WEIGHTS[max_links]
        self._forecast = Forecast(options, self._weights.distrust)
        self._memory = _Memory(np.empty((0, 0)), np.empty((0, 2)))

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        cells, rows = block.trace.cells, block.rows
        states, outlook = most_states(block, self._state.max_links), self._forecast.of(block)
        self._state, (missed, spent) = self._state.ready_for(block, attached), self._memory
        self._memory = _Memory(grown(missed, rows, states), grown(spent, rows))
        prices = self._prices(block, outlook)
        usable = block.seen._replace(rate=outlook.rate, log_rate=outlook.log_rate)
        links = np.empty((len(block.step), 2), np.int64)
        holds, load = np.empty(len(links), np.bool_), np.zeros(len(cells.ids))
        work = _Work(links, np.zeros(links.shape), holds, load, np.empty(states))
        _run(usable, *block.by_step, prices, self._state, self._memory, work)
        return Plan(links)

    def _prices(self, block: Block, outlook: Outlook) -> _Prices:
        options, weights, nats = self._options, self._weights, math.log(2)
        handover = nats * weights.patience * options.handover_cost
        secondary = nats * weights.secondary_patience * options.secondary_cost
        lost = weights.failure * options.handover_cost + weights.stated * options.failure_cost
        width, is_small = block.trace.cells.bandwidth_mhz, block.trace.cells.is_small
        ratio = np.clip(width / width[~is_small].max(initial=width.min()), 1.0, _WIDEST)
        by_cell = nats * lost * ratio**weights.width
        leaving, failing = weights.leaving * outlook.later, by_cell[block.cell] * outlook.soon
        unsure = (outlook.doubt_db / weights.unsure_db) ** 2
        as_anchor = handover * leaving * (1 + unsure) + failing
        as_small_anchor = weights.small_risk * as_anchor + weights.unanchored * handover
        shortness = max(1 - block.step_s / _USUAL_STEP_S, 0.0)
        return _Prices(
            handover * (1 + weights.short_steps * shortness),
            secondary,
            np.where(is_small[block.cell], as_small_anchor, as_anchor),
            secondary * (leaving / 3 - weights.spare - unsure) + weights.lost_secondary * failing,
            self.wake_cost,
            block.step_s,
            weights.look_ahead * outlook.lasts_s,
            weights.running,
        )


@entry_kernel
def _run(
    usable: UsableLinks,
    order: Ints,
    step_start: Ints,
    prices: _Prices,
    state: Attachments,
    memory: _Memory,
    work: _Work,
) -> None:
    links, spent, load = work.links, work.spent, work.load
    for step in range(len(step_start) - 1):
        samples = order[step_start[step] : step_start[step + 1]]
        for sample in samples:
            row = usable.row[sample]
            work.holds[sample] = resume(usable, sample, state, links)
            if work.holds[sample]:
                for tier in range(2):
                    if links[sample, tier] >= 0:
                        spent[sample, tier] = memory.spent[row ^ 1, tier]
                shift_load(usable, sample, links, spent, 1.0, load)
            elif max(links[sample, MACRO], links[sample, SMALL]) >= 0:
                join(usable, sample, links, spent, load)
        for round_ in range(_ROUNDS):
            for sample in samples:
                row = usable.row[sample]
                is_new = max(state.cell[row ^ 1, MACRO], state.cell[row ^ 1, SMALL]) < 0
                if round_ == _ROUNDS - 1 or is_new:
                    shift_load(usable, sample, links, spent, -1.0, load)
                    marginal_worth(usable, sample, state.max_links, load, prices.wake, work.worth)
                    _choose(
                        usable, sample, prices.ahead_s[step], prices, state, memory.missed, work
                    )
                    join(usable, sample, links, spent, load)
        for sample in samples:
            remember(usable, sample, state, links)
            for tier in range(2):
                memory.spent[usable.row[sample], tier] = spent[sample, tier]
            for link in range(usable.start[sample], usable.start[sample + 1]):
                load[usable.band[link]] = 0.0


@inner_kernel
def _choose(
    usable: UsableLinks,
    sample: int,
    ahead_s: float,
    prices: _Prices,
    state: Attachments,
    missed: Floats,
    work: _Work,
) -> None:
    """Replace the sample's links, which are those that it could keep, by its choice."""
    links, worth, before, row = work.links, work.worth, usable.before, usable.row[sample]
    first, split, end = usable.start[sample], usable.split[sample], usable.start[sample + 1]
    states = end - first + (state.max_links - 1) * (split - first) * (end - split)
    old_split = state.listed[row ^ 1, MACRO]
    old_end = old_split + state.listed[row ^ 1, SMALL]
    kept_macro, kept_small = links[sample, MACRO], links[sample, SMALL]
    had_macro, had_small = state.cell[row ^ 1, MACRO] >= 0, state.cell[row ^ 1, SMALL] >= 0
    may_stay = had_macro or (had_small and not usable.needs_anchor)
    present = -1
    if may_stay and had_macro == (kept_macro >= 0) and had_small == (kept_small >= 0):
        present = state_of(kept_macro, kept_small, first, split, end)
    gone = -2  # Equals no link, and not "none" either.
    kept_anchor = kept_macro if had_macro else kept_small
    kept_secondary = (kept_small if kept_small >= 0 else gone) if had_macro and had_small else -1

    held = _charge(prices, kept_anchor, kept_secondary) if present >= 0 else 0.0
    best, best_gain = present, -np.inf
    for option in range(states):
        macro, small = links_of(option, first, split, end)
        advantage = (worth[option] - worth[max(present, 0)]) / usable.weight[sample]
        anchor, secondary = (macro, small) if macro >= 0 else (small, -1)
        charge = _charge(prices, anchor, secondary)
        summed, gain = 0.0, advantage * ahead_s - charge
        old_macro = before[macro] if macro >= 0 else -1
        old_small = before[small] if small >= 0 else -1
        if work.holds[sample]:
            summed = (advantage - prices.running * (charge - held)) * prices.step_s
        if work.holds[sample] and (macro < 0 or old_macro >= 0) and (small < 0 or old_small >= 0):
            summed += missed[row ^ 1, state_of(old_macro, old_small, 0, old_split, old_end)]
        if had_macro or had_small:
            gain -= prices.handover * (anchor != kept_anchor)
            gain -= prices.secondary * (secondary != kept_secondary)
        missed[row, option] = max(summed, 0.0)
        gain += summed
        if gain > best_gain or (gain == best_gain and option == present):
            best, best_gain = option, gain
    if best != present:
        for option in range(states):
            missed[row, option] = 0.0
    links[sample, MACRO], links[sample, SMALL] = links_of(best, first, split, end)


@inner_kernel
def _charge(prices: _Prices, anchor: int, secondary: int) -> float:
    return float(
        prices.as_anchor[anchor] + (prices.as_secondary[secondary] if secondary >= 0 else 0)
    )
