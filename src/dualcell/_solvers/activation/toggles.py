"""The kernel of the local search over on-sets: switch cells, and let those who hear them move.

It values an on-set by an association with one link a user, for which a move's effect on a
round-robin cell takes constant time. That only ranks on-sets; the best are then solved in full.
"""

import math
from typing import NamedTuple

from dualcell._base.arrays import Floats, Ints, Records
from dualcell._base.compiled import entry_kernel, inner_kernel

LOWEST_NATS, STEPS_A_NAT = -12.0, 200
"""The table of efficiencies starts at -52 dB, and has steps of 0.02 dB."""

_LEAST_GAIN = 1e-9


class Loads(NamedTuple):
    """An on-set with an association. A cell's utility is ``sum * factor + weight * term``.

    Attributes:
        users: The range of each user's links, its `weight`, the `link` in use or -1, and its
            `utility` if it had the whole cell. `unserved` is its utility with no link. `seen`
            marks the last trial that it was part of.
        links: Each link's `cell`, `receiver` and row of `efficiency`, the `curve`, which is -1
            if its rate is fixed. Its `log_band` is then its log rate. `log_sinr` is at full
            interference, and it is unusable under `least`. The rest is as in `Hearing`.
        cells: The range of each cell's signals, whether it is `on`, and its users' `load`,
            `weight` and `sum` of utilities.
        signals: By cell: each `receiver` that hears it, with its `user` and `power`.
        power: What each receiver gets from the cells that are on.
        efficiency: By curve and step of SINR: the log of the bits per hertz.
        dividing: By load: the `factor` and the `term`.
        journal: Work space: each `user` of a trial, with its `link` and `utility` before it.
        order: One minus the objective's alpha.
    """

    users: Records
    links: Records
    cells: Records
    signals: Records
    power: Floats
    efficiency: Floats
    dividing: Records
    journal: Records
    order: float


@inner_kernel
def _utility(loads: Loads, i: int) -> float:
    """Of the whole of link `i`'s cell; minus infinity if it is unusable."""
    link = loads.links[i]
    if not loads.cells[link.cell].on:
        return -math.inf
    log_rate = link.log_band
    if link.curve >= 0:
        others = max(loads.power[link.receiver] - link.own, 0.0)
        log_sinr = link.log_sinr - math.log(link.floor + link.per_power * others)
        if log_sinr < link.least:
            return -math.inf
        step = min(max((log_sinr - LOWEST_NATS) * STEPS_A_NAT, 0.0), loads.efficiency.shape[1] - 1)
        log_rate += loads.efficiency[link.curve, int(step)]
    if loads.order == 0 or log_rate == -math.inf:
        return float(log_rate)
    return math.expm1(loads.order * log_rate) / loads.order


@inner_kernel
def _change(loads: Loads, k: int, i: int, utility: float, sign: int, apply: bool) -> float:
    """What the total gains if user `k` joins link `i`, or with a `sign` of -1 leaves it."""
    user = loads.users[k]
    if i < 0:
        return float(sign * user.weight * user.unserved)
    cell = loads.cells[loads.links[i].cell]
    old, new = loads.dividing[cell.load], loads.dividing[cell.load + sign]
    total, weight = cell.sum + sign * user.weight * utility, cell.weight + sign * user.weight
    gain = total * new.factor + weight * new.term - cell.sum * old.factor - cell.weight * old.term
    if apply:
        cell.load += sign
        cell.sum, cell.weight = (total, weight) if cell.load else (0.0, 0.0)
    return float(gain)


@inner_kernel
def _switch(loads: Loads, c: int) -> None:
    cell = loads.cells[c]
    cell.on = 1 - cell.on
    for place in range(cell.first, cell.end):
        signal = loads.signals[place]
        loads.power[signal.receiver] += signal.power if cell.on else -signal.power


@entry_kernel
def try_switching(
    loads: Loads, switches: Ints, gains: Floats, trial: int, sweeps: int, keep_over: float
) -> None:
    """Put in `gains` what each row of cells gains by being switched; -1 is no cell.

    A row is kept if it gains more than `keep_over`. One with no cell lets every user move.
    `trial` is higher than any number of rows tried before.
    """
    for row in range(len(switches)):
        count, gain, trial = 0, 0.0, trial + 1
        for column in range(switches.shape[1]):
            c = switches[row, column]
            if c >= 0:
                _switch(loads, c)
                for place in range(loads.cells[c].first, loads.cells[c].end):
                    k = loads.signals[place].user
                    if loads.users[k].seen != trial:
                        loads.users[k].seen, loads.journal[count].user = trial, k
                        count += 1
        if count == 0:
            count = len(loads.users)
            for k in range(count):
                loads.journal[k].user = k
        for turn in range(sweeps):
            has_moved = False
            for place in range(count):
                entry = loads.journal[place]
                k = entry.user
                user = loads.users[k]
                if turn == 0:
                    entry.link, entry.utility = user.link, user.utility
                before = user.link
                gain += _change(loads, k, user.link, user.utility, -1, True)
                best, user.link = -math.inf, -1
                for i in range(user.first, user.end):
                    utility = _utility(loads, i)
                    if utility > -math.inf:
                        worth = _change(loads, k, i, utility, 1, False)
                        worth += _LEAST_GAIN * (i == before)
                        if worth > best:
                            best, user.link, user.utility = worth, i, utility
                gain += _change(loads, k, user.link, user.utility, 1, True)
                has_moved = has_moved or user.link != before
            if not has_moved and turn > 0:
                break
        gains[row] = gain
        if not gain > keep_over:
            for column in range(switches.shape[1]):
                if switches[row, column] >= 0:
                    _switch(loads, switches[row, column])
            for place in range(count):
                entry = loads.journal[place]
                user = loads.users[entry.user]
                _change(loads, entry.user, user.link, user.utility, -1, True)
                user.link, user.utility = entry.link, entry.utility
                _change(loads, entry.user, user.link, user.utility, 1, True)
