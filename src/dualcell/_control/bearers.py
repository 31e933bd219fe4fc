"""Which of a user's two legs carry data, in cells that share their time equally.

A leg takes a whole share of its cell, however little it adds to its own user. So each user with two
legs in turn takes the bearer that adds most to all users' weighted sum of log rates.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._model.network import MACRO, SMALL

UNSERVED, MCG, SCG, SPLIT = range(4)
"""A bit for each tier whose leg carries data."""

BEARERS = (None, "mcg", "scg", "split")
PROFILES = (None, "3C", "1A", "3C")

_HYSTERESIS = 0.1
"""What a change of bearer must add, for each unit of the user's weight: about a tenth of its rate.
Less would follow every step of a CQI table with a command."""

_MOST_SWEEPS = 6
"""Nearly all changes come in the first two, and the next update goes on from where this ends."""


class Legs(NamedTuple):
    """Each user's weight, and in shape (users, 2) its cells, or -1, and their full-band rates."""

    weight: Floats
    cell: Ints
    rate: Floats


class _Cells(NamedTuple):
    """Cell ``c`` has the users ``member[start[c]:start[c + 1]]``, of whom `load` get data.

    Attributes:
        wake_cost: What other cells' users lose while it sends.
    """

    start: Ints
    member: Ints
    load: Ints
    wake_cost: Floats


def every_leg(cells: Ints) -> Ints:
    """The bearers that use each of these cells, of shape (users, 2)."""
    return (cells[:, MACRO] >= 0) * MCG + (cells[:, SMALL] >= 0) * SCG


def choose_bearers(legs: Legs, before: Ints, wake_cost: Floats) -> Ints:
    """Each user's bearer. `before` is the one that it has on these cells, or `UNSERVED`."""
    bearer = every_leg(legs.cell)
    is_dual = bearer == SPLIT
    if is_dual.any():
        bearer = np.where(is_dual & (before != UNSERVED), before, bearer)
        start, load = np.zeros((2, len(wake_cost) + 2), np.int64)
        cells = _Cells(start, np.empty(legs.cell.size, np.int64), load, wake_cost)
        _improve(legs, cells, np.where(before != UNSERVED, _HYSTERESIS, 1e-9), bearer)
    return bearer


@entry_kernel
def _improve(legs: Legs, cells: _Cells, margin: Floats, bearer: Ints) -> None:
    _list_members(legs, cells, bearer)
    for _ in range(_MOST_SWEEPS):
        changes = 0
        for user in range(len(bearer)):
            macro, small = legs.cell[user, MACRO], legs.cell[user, SMALL]
            if macro < 0 or small < 0:
                continue
            was, weight = bearer[user], legs.weight[user]
            cells.load[macro] -= was & MCG
            cells.load[small] -= was >> SMALL
            bearer[user] = UNSERVED
            by_macro = legs.rate[user, MACRO] / (cells.load[macro] + 1)
            by_small = legs.rate[user, SMALL] / (cells.load[small] + 1)
            on_macro = _others_lose(legs, cells, bearer, macro, MACRO)
            on_small = _others_lose(legs, cells, bearer, small, SMALL)
            worth = (
                -math.inf,
                weight * math.log(by_macro) - on_macro,
                weight * math.log(by_small) - on_small,
                weight * math.log(by_macro + by_small) - on_macro - on_small,
            )
            best, most = was, worth[was] + weight * margin[user]
            for other in range(MCG, SPLIT + 1):
                if worth[other] > most:
                    best, most = other, worth[other]
            bearer[user] = best
            cells.load[macro] += best & MCG
            cells.load[small] += best >> SMALL
            changes += best != was
        if not changes:
            break


@inner_kernel
def _list_members(legs: Legs, cells: _Cells, bearer: Ints) -> None:
    """A counting sort, whose starts are built two places up and slide down as they fill."""
    start = cells.start
    for user in range(len(bearer)):
        for tier in range(2):
            if legs.cell[user, tier] >= 0:
                start[legs.cell[user, tier] + 2] += 1
                cells.load[legs.cell[user, tier]] += bearer[user] >> tier & 1
    for cell in range(2, len(start)):
        start[cell] += start[cell - 1]
    for user in range(len(bearer)):
        for tier in range(2):
            if legs.cell[user, tier] >= 0:
                cells.member[start[legs.cell[user, tier] + 1]] = user
                start[legs.cell[user, tier] + 1] += 1


@inner_kernel
def _others_lose(legs: Legs, cells: _Cells, bearer: Ints, cell: int, tier: int) -> float:
    """What one more share of `cell` takes from the weighted sum of log rates.

    It is exact for those who have that cell alone, and a little high for those who split.
    """
    count = cells.load[cell]
    if count == 0:
        return cells.wake_cost[cell]
    reliance = 0.0
    for place in range(cells.start[cell], cells.start[cell + 1]):
        user = cells.member[place]
        if bearer[user] == SPLIT:
            here = legs.rate[user, tier] * cells.load[legs.cell[user, 1 - tier]]
            reliance += legs.weight[user] * here / (here + legs.rate[user, 1 - tier] * count)
        elif bearer[user] >> tier & 1:
            reliance += legs.weight[user]
    return reliance * math.log1p(1 / count)
