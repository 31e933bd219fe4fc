"""3GPP's measurement events (TS 36.331 and 38.331, 5.5.4), as a policy.

A *leg* holds one cell. With one link a user has one leg over all cells, and with two a leg for
each tier. A neighbour challenges a leg's cell by event A3, and fills an empty leg by passing a
threshold, as in A4. A cell that turns unusable is released, as in A2.
"""

import math
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.course import Choices, Course
from dualcell._mobility.policies.levels import levels_db
from dualcell._mobility.scorer import Plan
from dualcell._model.network import MACRO, SMALL
from dualcell._options.replay import ReplayOptions

_PRECEDENCE_DB = 1e6
"""Puts a logged serving cell above any other, and a logged macro above a logged small cell."""


@dataclass(frozen=True)
class A3:
    """Moves to a neighbour that has been stronger, by the hysteresis, for the time to trigger."""

    options: ReplayOptions

    def plan(self, course: Course, max_links: int) -> Plan:
        return self.plan_on(levels_db(course, self.options.filter_k), course, max_links)

    def plan_on(self, level: Floats, course: Course, max_links: int) -> Plan:
        """`plan`, for those who try many settings with one filter."""
        options, choices = self.options, course.choices
        if max_links == 1 and options.bias_db:
            level = level + options.bias_db * course.trace.cells.is_small[course.cell]
        good = course.margin_db > options.hysteresis_db
        ttt_s = options.ttt_ms / 1000
        wait = math.ceil(ttt_s / course.step_s - 1e-9)

        held = np.full((len(choices.follows), 2), -1)
        early, waited = np.zeros(held.shape, np.bool_), np.empty(len(level), np.int64)
        hysteresis, serving = options.hysteresis_db, course.serving
        _run(choices, max_links, level, good, serving, hysteresis, wait, waited, held, early)
        if max_links == 1:
            is_small = held[:, MACRO] >= choices.split
            held[:, SMALL] = np.where(is_small, held[:, MACRO], -1)
            held[is_small, MACRO] = -1
            early[:, SMALL] = early[:, MACRO]
        return Plan(held, early, max(wait * course.step_s - ttt_s, 0.0))


@entry_kernel
def _run(
    choices: Choices,
    legs: int,
    level: Floats,
    good: Bools,
    serving: Bools,
    hysteresis: float,
    wait: int,
    waited: Ints,
    held: Ints,
    early: Bools,
) -> None:
    """Fill `held` and `early`, a column a leg. An event fires in the `wait`th step after entry.

    `waited` is each link's steps since it entered, or -1. A `good` link may fill an empty leg.
    """
    start, split, before = choices.start, choices.split, choices.before
    for leg in range(legs):
        now = due = -1
        for sample in range(len(split)):
            first = split[sample] if leg == SMALL else start[sample]
            end = split[sample] if leg < legs - 1 else start[sample + 1]
            follows = choices.follows[sample]
            was, now = now, -1
            for link in range(first, end):
                if due >= 0 and before[link] == due:
                    now = link
            early[sample, leg] = now >= 0
            if now < 0:
                for link in range(first, end):
                    if was >= 0 and before[link] == was:
                        now = link
            undisturbed = follows and not early[sample, leg] and (now >= 0 or was < 0)

            if now < 0:
                if leg == SMALL:
                    needed = held[sample, MACRO] < 0
                else:
                    needed = was >= 0 or end == start[sample + 1]
                best = -np.inf
                for link in range(first, end):
                    rank = level[link]
                    if serving[link] and not follows:
                        rank += _PRECEDENCE_DB * (2 if link < split[sample] else 1)
                    if rank > best and (needed or not follows or (was >= 0 and good[link])):
                        now, best = link, rank
                undisturbed = undisturbed and now < 0

            due = -1
            for link in range(first, end):
                enters = level[link] - hysteresis > level[now] if now >= 0 else good[link]
                steps = waited[before[link]] + 1 if undisturbed and before[link] >= 0 else 0
                waited[link] = steps if enters else -1
                if enters and steps + 1 >= wait and (due < 0 or level[link] > level[due]):
                    due = link
            if wait == 0:
                now, due = due if due >= 0 and follows else now, -1
            held[sample, leg] = now
