"""A causal, load-aware policy: a user moves once the gain that it has missed would pay for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._mobility.attachments import (
    join,
    links_of,
    marginal_worth,
    shift_load,
    state_of,
    state_starts,
)
from dualcell._mobility.course import Choices, Costs, Course
from dualcell._mobility.scorer import Plan
from dualcell._model.network import MACRO, SMALL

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


class _Rule(NamedTuple):
    """The gain that each kind of change needs, each sample's steps ahead, and each link's risk."""

    handover: float
    secondary: float
    look_ahead: Floats
    risk: Floats


class _Memory(NamedTuple):
    """Sample ``s`` keeps a sum for each attachment from ``missed[at[s]]`` on."""

    missed: Floats
    at: Ints


@dataclass(frozen=True)
class Priced:
    """Sums each other attachment's advantage over the present one, never letting a sum under 0.

    The advantage is in all users' sum of log rates, at the present loads. A user moves when a sum,
    with what the present advantage promises, passes the move's cost. A link that is close to being
    unusable is charged a part of the change that its loss would force.
    """

    costs: Costs

    def plan(self, course: Course, max_links: int) -> Plan:
        choices, runs = course.choices, course.run_start
        # A run's samples take turns in two stretches of memory, so each can read the last one's.
        widest = np.maximum.reduceat(np.diff(state_starts(course, max_links)), runs[:-1])
        width, offset = (np.repeat(x, np.diff(runs)) for x in (widest, np.cumsum(widest) - widest))
        memory = _Memory(np.zeros(2 * widest.sum()), 2 * offset + course.step % 2 * width)
        is_small = course.trace.cells.is_small[course.cell]
        fades_db = np.where(is_small, _SMALL_FADES_DB, _MACRO_FADES_DB)
        rule = _Rule(
            _PATIENCE * self.costs.handover,
            _PATIENCE * self.costs.secondary,
            np.minimum(
                _LOOK_AHEAD * _steps_a_best_cell(course), _LONGEST_LOOK_AHEAD_S / course.step_s
            ),
            _RISK * np.exp(-np.maximum(course.margin_db, 0.0) / fades_db),
        )
        links = np.full((len(choices.follows), 2), -1)
        spent, load, worth = np.zeros(links.shape), np.zeros(course.slots), np.empty(widest.max())
        _run(choices, *course.by_step, max_links, rule, memory, worth, load, spent, links)
        return Plan(links)


def _steps_a_best_cell(course: Course) -> Floats:
    """For each sample, how long the cell with a user's highest rate has kept that place so far."""
    choices = course.choices
    sample = owners(choices.start)
    is_best = choices.rate == np.maximum.reduceat(choices.rate, choices.start[:-1])[sample]
    best = np.maximum.reduceat(np.where(is_best, course.cell, -1), choices.start[:-1])
    step = owners(course.by_step[1])[np.argsort(course.by_step[0])]
    changes = choices.follows & (best != np.roll(best, 1))
    steps, changed = (np.bincount(step, x).cumsum() + 1.0 for x in (choices.follows, changes))
    return (steps / changed)[step]


@entry_kernel
def _run(
    choices: Choices,
    order: Ints,
    step_start: Ints,
    max_links: int,
    rule: _Rule,
    memory: _Memory,
    worth: Floats,
    load: Floats,
    spent: Floats,
    links: Ints,
) -> None:
    for step in range(len(step_start) - 1):
        for place in range(step_start[step], step_start[step + 1]):
            sample = order[place]
            for link in range(choices.start[sample], choices.start[sample + 1]):
                tier = MACRO if link < choices.split[sample] else SMALL
                if choices.before[link] >= 0 and choices.before[link] == links[sample - 1, tier]:
                    links[sample, tier], spent[sample, tier] = link, spent[sample - 1, tier]
                    load[choices.slot[link]] += spent[sample, tier]
        for round_ in range(_ROUNDS):
            for place in range(step_start[step], step_start[step + 1]):
                sample = order[place]
                if round_ == _ROUNDS - 1 or not choices.follows[sample]:
                    shift_load(choices, sample, links, spent, -1.0, load)
                    marginal_worth(choices, sample, max_links, load, worth)
                    _decide(choices, sample, max_links, rule, memory, worth, links)
                    join(choices, sample, links, spent, load)


@inner_kernel
def _decide(
    choices: Choices,
    sample: int,
    max_links: int,
    rule: _Rule,
    memory: _Memory,
    worth: Floats,
    links: Ints,
) -> None:
    """Replace the sample's `links`, which are those that it could keep, by its choice."""
    start, splits, before = choices.start, choices.split, choices.before
    first, split, end = start[sample], splits[sample], start[sample + 1]
    states = end - first + (max_links - 1) * (split - first) * (end - split)
    follows, at, missed = choices.follows[sample], memory.at[sample], memory.missed
    kept_macro, kept_small = links[sample, MACRO], links[sample, SMALL]
    had_macro, had_small = links[sample - 1, MACRO] >= 0, links[sample - 1, SMALL] >= 0
    present = -1
    if follows and had_macro == (kept_macro >= 0) and had_small == (kept_small >= 0):
        present = state_of(kept_macro, kept_small, first, split, end)
    gone = -2  # Equals no link, and not "none" either.
    kept_anchor = kept_macro if had_macro else kept_small
    kept_secondary = (kept_small if kept_small >= 0 else gone) if had_macro and had_small else -1

    best, best_urge = present, -np.inf
    for state in range(states):
        macro, small = links_of(state, first, split, end)
        advantage = (worth[state] - worth[max(present, 0)]) / choices.weight[sample]
        anchor, secondary = (macro, small) if macro >= 0 else (small, -1)
        summed, urge = advantage, rule.look_ahead[sample] * advantage
        urge -= rule.handover * rule.risk[anchor]
        if secondary >= 0:
            urge -= rule.secondary * rule.risk[secondary]
        if follows:
            old_macro = before[macro] if macro >= 0 else -1
            old_small = before[small] if small >= 0 else -1
            if (macro < 0 or old_macro >= 0) and (small < 0 or old_small >= 0):
                old = state_of(old_macro, old_small, start[sample - 1], splits[sample - 1], first)
                summed += missed[memory.at[sample - 1] + old]
            if anchor != kept_anchor:
                urge -= rule.handover
            if secondary != kept_secondary:
                urge -= rule.secondary
        missed[at + state] = max(summed, 0.0)
        urge += summed
        if urge > best_urge or (urge == best_urge and state == present):
            best, best_urge = state, urge
    if best != present:
        for state in range(states):
            missed[at + state] = 0.0
    links[sample, MACRO], links[sample, SMALL] = links_of(best, first, split, end)
