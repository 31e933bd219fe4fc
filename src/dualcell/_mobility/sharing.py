"""Proportionally fair shares of the cells' bands, among users with up to two links.

At the fair point each user *spends* its weight on its cells, a cell's *load* is all that is spent
on it, and a user's share is its part of that load. The spending maximises the sum of
``spent * log(rate)`` less that of ``load * log(load)``. So a user with two links splits its weight
until their loads are in the ratio of their rates, and users do that in turn until none would move.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.course import Course, group_starts
from dualcell._model.network import MACRO, SMALL

_TOLERANCE = 1e-10
"""What a step's mean log rate may be left short of the fair point's, to first order."""

_MOST_ROUNDS = 500
_SWEEPS_A_ROUND = 30
_OVERSHOOT = 1.6


class Sharing(NamedTuple):
    """`spent` has shape (samples, 2), `load` an entry a slot, and `rate_mbps` one a sample."""

    spent: Floats
    load: Floats
    rate_mbps: Floats


def share_fairly(course: Course, links: Ints) -> Sharing:
    """Share the bands among `links`, of shape (samples, 2), in which -1 means none."""
    choices = course.choices
    attached = links >= 0
    slot, rate = choices.slot[links], choices.rate[links] * attached
    part = rate / (rate[:, MACRO] + rate[:, SMALL])[:, None]
    spent = part * choices.weight[:, None]
    load = sum_by(slot, spent, course.slots)
    has_two = attached[:, MACRO] & attached[:, SMALL]
    if has_two.any():
        order = course.by_step[0]
        dual = order[has_two[order]]
        split = spent[dual]
        _settle(group_starts(course.step[dual]), slot[dual], part[dual], split, load, dual.copy())
        spent[dual] = split
        load = sum_by(slot, spent, course.slots)
    carried = rate * spent / np.maximum(load, 1e-300)[slot]
    return Sharing(spent, load, carried[:, MACRO] + carried[:, SMALL])


@entry_kernel
def _settle(
    step_start: Ints, slot: Ints, part: Floats, spent: Floats, load: Floats, restless: Ints
) -> None:
    """A round visits all of a step's users once, and then sweeps over those who moved."""
    for step in range(len(step_start) - 1):
        first, end = step_start[step], step_start[step + 1]
        for _ in range(_MOST_ROUNDS):
            for user in range(first, end):
                restless[user] = user
            last, shortfall, weight = end, 0.0, 0.0
            for sweep in range(_SWEEPS_A_ROUND):
                kept = first
                for place in range(first, last):
                    user = restless[place]
                    macro, small = slot[user, MACRO], slot[user, SMALL]
                    pull, push = load[small] * part[user, MACRO], load[macro] * part[user, SMALL]
                    shift = (pull - push) * (_OVERSHOOT if sweep else 1.0)
                    shift = min(max(shift, -spent[user, MACRO]), spent[user, SMALL])
                    if sweep == 0:
                        misspent = spent[user, SMALL] if pull > push else spent[user, MACRO]
                        shortfall += misspent * abs(pull - push) / max(pull, push)
                        weight += spent[user, MACRO] + spent[user, SMALL]
                    spent[user, MACRO] += shift
                    spent[user, SMALL] -= shift
                    load[macro] += shift
                    load[small] -= shift
                    if sweep or shift != 0:
                        restless[kept] = user
                        kept += 1
                last = kept
            if shortfall <= _TOLERANCE * weight:
                break
