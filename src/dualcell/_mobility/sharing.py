"""Proportionally fair shares of the cells' bands, among users with up to two links.

At the fair point each user *spends* its weight on its cells, a cell's *load* is all that is spent
on it, and a user's share is its part of that load. The spending maximises the sum of
``spent * log(rate)`` less that of ``load * log(load)``. So a user with two links splits its weight
until their loads are in the ratio of their rates, and users do that in turn until none would move.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import inner_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._model.network import MACRO, SMALL

EXACT = 1e-10
"""What a step's mean log rate may be left short of the fair point's, to first order."""

_MOST_ROUNDS = 500
"""Far more than any step has been seen to need; it only makes sure of an end."""

_SWEEPS_A_ROUND = 30
"""Few users still move after the first sweep, so the later ones are cheap."""

_OVERSHOOT = 1.6
"""Successive over-relaxation: any factor under 2 converges, and this one does so quickly."""


class Sharing(NamedTuple):
    """Room for one step: each cell's `load`, and a row for each user with two links.

    Attributes:
        part: Each link's part of the sum of the user's two rates.
    """

    tolerance: float
    load: Floats
    band: Ints
    part: Floats
    spent: Floats
    restless: Ints

    @classmethod
    def room_for(cls, block: Block, tolerance: float) -> "Sharing":
        users = int(np.diff(block.by_step[1]).max(initial=0))
        load, band = np.zeros(len(block.trace.cells.ids)), np.empty((users, 2), np.int64)
        part, spent = np.empty((2, users, 2))
        return cls(tolerance, load, band, part, spent, np.empty(users, np.int64))


@inner_kernel
def share_fairly(
    usable: UsableLinks, samples: Ints, links: Ints, room: Sharing, spent: Floats, rate: Floats
) -> None:
    """Share the bands among one step's `samples`, and write their rows of `spent` and `rate`."""
    load, duals = room.load, 0
    for sample in samples:
        macro, small = links[sample, MACRO], links[sample, SMALL]
        for tier in range(2):
            link, part = links[sample, tier], 1.0
            if macro >= 0 and small >= 0:
                part = usable.rate[link] / (usable.rate[macro] + usable.rate[small])
                room.band[duals, tier], room.part[duals, tier] = usable.band[link], part
                room.spent[duals, tier] = part * usable.weight[sample]
            spent[sample, tier] = part * usable.weight[sample] if link >= 0 else 0.0
            load[usable.band[link]] += spent[sample, tier]
        duals += macro >= 0 and small >= 0
    if duals:
        _settle(room, duals)
        _clear(usable, samples, links, load)  # Summed afresh, loads are free of rounding drift.
        duals = 0
        for sample in samples:
            has_two = min(links[sample, MACRO], links[sample, SMALL]) >= 0
            for tier in range(2):
                if has_two:
                    spent[sample, tier] = room.spent[duals, tier]
                load[usable.band[links[sample, tier]]] += spent[sample, tier]
            duals += has_two
    for sample in samples:
        rate[sample] = 0.0
        for tier in range(2):
            if spent[sample, tier] > 0:
                link = links[sample, tier]
                rate[sample] += usable.rate[link] * spent[sample, tier] / load[usable.band[link]]
    _clear(usable, samples, links, load)


@inner_kernel
def _clear(usable: UsableLinks, samples: Ints, links: Ints, load: Floats) -> None:
    for sample in samples:
        load[usable.band[links[sample, MACRO]]] = load[usable.band[links[sample, SMALL]]] = 0.0


@inner_kernel
def _settle(room: Sharing, users: int) -> None:
    """A round visits all users once, and then sweeps over those who moved."""
    tolerance, load, band, part, spent, restless = room
    for _ in range(_MOST_ROUNDS):
        for user in range(users):
            restless[user] = user
        last, shortfall, weight = users, 0.0, 0.0
        for sweep in range(_SWEEPS_A_ROUND):
            kept = 0
            for place in range(last):
                user = restless[place]
                macro, small = band[user, MACRO], band[user, SMALL]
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
        if shortfall <= tolerance * weight:
            break
