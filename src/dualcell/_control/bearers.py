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

_MOST_SWEEPS = 4
"""Nearly all changes come in the first two, and the next update goes on from where this ends."""


class Legs(NamedTuple):
    """Each user's weight, and in shape (users, 2) its cells, or -1, and their full-band rates."""

    weight: Floats
    cell: Ints
    rate: Floats


class _Cells(NamedTuple):
    """Cell ``c`` has the users ``member[start[c]:start[c + 1]]``, of whom `load` get data.

    Attributes:
        reliance: The sum over its users of the weight, times the part of the rate that it gives.
        wake_cost: What other cells' users lose while it sends.
        dilution: At ``n``, the logarithm of what each of ``n`` shares shrinks by for one more.
    """

    start: Ints
    member: Ints
    load: Ints
    reliance: Floats
    wake_cost: Floats
    dilution: Floats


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
        member, reliance = np.empty(legs.cell.size, np.int64), np.empty(len(wake_cost))
        dilution = np.log1p(1 / np.maximum(np.arange(len(bearer)), 1))
        cells = _Cells(start, member, load, reliance, wake_cost, dilution)
        _improve(legs, cells, np.where(before != UNSERVED, _HYSTERESIS, 1e-9), bearer)
    return bearer


@entry_kernel
def _improve(legs: Legs, cells: _Cells, margin: Floats, bearer: Ints) -> None:
    """The others' loss is taken to first order in their reliance, which never favours a change."""
    _list_members(legs, cells, bearer)
    load = cells.load
    for _ in range(_MOST_SWEEPS):
        changes = 0
        for cell in range(len(cells.reliance)):
            _sum_reliance(legs, cells, bearer, cell)
        for user in range(len(bearer)):
            macro, small = legs.cell[user, MACRO], legs.cell[user, SMALL]
            if macro < 0 or small < 0:
                continue
            was, weight = bearer[user], legs.weight[user]
            beside_macro, beside_small = load[macro] - (was & MCG), load[small] - (was >> SMALL)
            by_macro = legs.rate[user, MACRO] / (beside_macro + 1)
            by_small = legs.rate[user, SMALL] / (beside_small + 1)
            part = _macro_part(legs, load, was, user)
            on_macro = _others_lose(cells, macro, beside_macro, weight * part)
            on_small = _others_lose(cells, small, beside_small, weight * (1 - part))
            worth = (
                -math.inf,
                weight * math.log(by_macro) - on_macro,
                weight * math.log(by_small) - on_small,
                weight * math.log(by_macro + by_small) - on_macro - on_small,
            )
            most = worth[was] + weight * margin[user]
            for other in range(MCG, SPLIT + 1):
                if worth[other] > most:
                    bearer[user], most = other, worth[other]
            if bearer[user] != was:
                load[macro] = beside_macro + (bearer[user] & MCG)
                load[small] = beside_small + (bearer[user] >> SMALL)
                _sum_reliance(legs, cells, bearer, macro)
                _sum_reliance(legs, cells, bearer, small)
                changes += 1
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
def _macro_part(legs: Legs, load: Ints, bearer: int, user: int) -> float:
    """The part of a user's rate that comes from its macro cell."""
    if bearer != SPLIT:
        return float(bearer & MCG)
    by_macro = legs.rate[user, MACRO] * load[legs.cell[user, SMALL]]
    return float(by_macro / (by_macro + legs.rate[user, SMALL] * load[legs.cell[user, MACRO]]))


@inner_kernel
def _sum_reliance(legs: Legs, cells: _Cells, bearer: Ints, cell: int) -> None:
    reliance = 0.0
    for place in range(cells.start[cell], cells.start[cell + 1]):
        user = cells.member[place]
        part = _macro_part(legs, cells.load, bearer[user], user)
        reliance += legs.weight[user] * (part if legs.cell[user, MACRO] == cell else 1 - part)
    cells.reliance[cell] = reliance


@inner_kernel
def _others_lose(cells: _Cells, cell: int, others: int, own_reliance: float) -> float:
    """What a share of `cell`, beside that many `others`, takes from their sum of log rates."""
    if others == 0:
        return float(cells.wake_cost[cell])
    return float((cells.reliance[cell] - own_reliance) * cells.dilution[others])
