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
from dualcell._mobility.policies.rule import Attachments, Plan, remember, resume
from dualcell._model.network import MACRO, SMALL
from dualcell._options.replay import ReplayOptions

_PATIENCE = 1.25
"""The part of a move's cost that its gain must pass."""

_LOOK_AHEAD, _LONGEST_LOOK_AHEAD_S = 0.25, 5.0
"""For how long an advantage is taken to last: this part of the time that a best cell has lasted."""

_RISK = 0.6
"""The part of a change that a barely usable link is charged."""

_MACRO_FADES_DB, _SMALL_FADES_DB = 3.0, 8.0
"""The margin that lowers that by a factor of e. A small cell's signal changes faster."""

_ROUNDS = 4
"""How often users who attach in the same step choose, since each shifts the others' loads."""


class _Prices(NamedTuple):
    """The gain that each kind of change needs, each link's risk, and each cell's `wake_cost`."""

    handover: float
    secondary: float
    step_s: float
    risk: Floats
    wake: Floats


class _Memory(NamedTuple):
    """By row: each attachment's missed gain, the spending on each tier, and the best cell.

    Attributes:
        pace: The seconds that all users have been followed, and the changes of their best cells.
    """

    missed: Floats
    spent: Floats
    best_cell: Ints
    pace: Floats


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
    with what the present advantage promises, passes the move's cost. A link that is close to being
    unusable is charged a part of the change that its loss would force.

    Attributes:
        wake_cost: What the others' weighted sum of log rates loses while each cell sends. A user
            who would be a cell's only load is charged that. Empty for none.
    """

    def __init__(self, options: ReplayOptions, max_links: int) -> None:
        self.wake_cost: Floats = np.empty(0)
        self._options, self._state = options, Attachments(max_links)
        self._memory = _Memory(
            np.empty((0, 0)), np.empty((0, 2)), np.empty(0, np.int64), np.zeros(2)
        )

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        options, cells, rows = self._options, block.trace.cells, block.rows
        self._state = self._state.ready_for(block, attached)
        states, (missed, spent, best_cell, pace) = (
            most_states(block, self._state.max_links),
            self._memory,
        )
        self._memory = _Memory(
            grown(missed, rows, states), grown(spent, rows), grown(best_cell, rows), pace
        )
        fades_db = np.where(cells.is_small, _SMALL_FADES_DB, _MACRO_FADES_DB)[block.cell]
        prices = _Prices(
            _PATIENCE * math.log(2) * options.handover_cost,
            _PATIENCE * math.log(2) * options.secondary_cost,
            block.step_s,
            _RISK * np.exp(-np.maximum(block.margin_db, 0.0) / fades_db),
            self.wake_cost,
        )
        links = np.empty((len(block.step), 2), np.int64)
        holds, load = np.empty(len(links), np.bool_), np.zeros(len(cells.ids))
        work = _Work(links, np.zeros(links.shape), holds, load, np.empty(states))
        _run(block.seen, *block.by_step, prices, self._state, self._memory, work)
        return Plan(links)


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
    links, spent, load, pace = work.links, work.spent, work.load, memory.pace
    for step in range(len(step_start) - 1):
        samples = order[step_start[step] : step_start[step + 1]]
        for sample in samples:
            row, best = usable.row[sample], usable.start[sample]
            work.holds[sample] = resume(usable, sample, state, links)
            if work.holds[sample]:
                for tier in range(2):
                    if links[sample, tier] >= 0:
                        spent[sample, tier] = memory.spent[row ^ 1, tier]
                shift_load(usable, sample, links, spent, 1.0, load)
            elif max(links[sample, MACRO], links[sample, SMALL]) >= 0:
                join(usable, sample, links, spent, load)
            for link in range(best, usable.start[sample + 1]):
                if (usable.rate[link], usable.band[link]) > (usable.rate[best], usable.band[best]):
                    best = link
            memory.best_cell[row] = usable.band[best]
            if usable.follows[sample]:
                pace[0] += prices.step_s
                pace[1] += memory.best_cell[row] != memory.best_cell[row ^ 1]
        lasts_s = (pace[0] + prices.step_s) / (pace[1] + 1)
        ahead_s = max(min(_LOOK_AHEAD * lasts_s, _LONGEST_LOOK_AHEAD_S), 1e-9)
        for round_ in range(_ROUNDS):
            for sample in samples:
                row = usable.row[sample]
                is_new = max(state.cell[row ^ 1, MACRO], state.cell[row ^ 1, SMALL]) < 0
                if round_ == _ROUNDS - 1 or is_new:
                    shift_load(usable, sample, links, spent, -1.0, load)
                    marginal_worth(usable, sample, state.max_links, load, prices.wake, work.worth)
                    _choose(usable, sample, ahead_s, prices, state, memory.missed, work)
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

    best, best_gain = present, -np.inf
    for option in range(states):
        macro, small = links_of(option, first, split, end)
        advantage = (worth[option] - worth[max(present, 0)]) / usable.weight[sample]
        anchor, secondary = (macro, small) if macro >= 0 else (small, -1)
        summed, gain = advantage * prices.step_s, advantage * ahead_s
        gain -= prices.handover * prices.risk[anchor]
        if secondary >= 0:
            gain -= prices.secondary * prices.risk[secondary]
        old_macro = before[macro] if macro >= 0 else -1
        old_small = before[small] if small >= 0 else -1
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
