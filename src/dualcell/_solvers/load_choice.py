"""Each cell chooses its load and its users alone: the core of the bounds under round-robin.

At load ``s``, a link earns its cell the larger of two credits,

    alone:   weight * U(rate / s) + the user's price
    paired:  slope * rate / s + the user's pair price,

where ``U`` is the alpha-fair utility, and the cell takes its ``s`` best. For any ``t`` they add up
to at most ``s t + sum max(credit - t, 0)``. Both credits are convex in ``s ** (alpha - 1)``, so
that sum lies under its chord, and two loads bound all the loads between them.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import kernel_with
from dualcell._model.problem import Problem
from dualcell._solvers.columns import by_cell, largest_first

SLACK_OF_GAP = 0.1
"""The part of a gap that is worth giving up, for quicker steps."""

NEVER = -1e200
"""A pair price that rules pairing out."""

WEIGHT, PRICE, SLOPE, PAIR_PRICE = range(4)
"""The columns of the terms, which have a row ``2 k + tier`` for user ``k``."""

_NEAR_1 = 0.1
_OWN, _RATE, _CUT = range(3)  # Of a row: its part of U, its rate, and the last t of a load.
_SHRINK, _SHIFT, _AXIS, _TOP = range(4)  # Of a load: U is own * shrink + shift.
_FIRST, _LOW, _HIGH, _LOAD = range(4)  # Of a cell.
_CREDIT, _WORK = 4, 5  # Scratch rows, after the four of the terms.


class Choice(NamedTuple):
    """The cells' summed credit; the links that they take, their loads, and which are paired."""

    credit: float
    link: Ints
    load: Ints
    paired: Bools


def utility(log_rate: Floats, alpha: float) -> Floats:
    """The alpha-fair utility, 0 at a rate of 1 and with a slope of 1 there."""
    order = 1 - alpha
    return np.expm1(np.minimum(order * log_rate, 200.0)) / order if order else log_rate


class LoadChoice:
    """The cells of one problem, with these rates. At an alpha of 0, ``U`` is the rate itself.

    Attributes:
        low: Each cell's least allowed load, and `high` its greatest. Both may be written to.
        load: The load that each cell chose last.
    """

    def __init__(self, problem: Problem, rate: Floats, alpha: float) -> None:
        first, self._link = by_cell(problem.cell, rate, problem.cells)
        self._slot = problem.slot(2)[self._link]
        self._cell, reach = problem.cell, np.diff(first)
        self._cells = np.zeros((4, problem.cells + 1), dtype=np.int64)
        self._cells[_FIRST], self._cells[_HIGH, :-1] = first, reach
        _, self.low, self.high, self.load = self._cells[:, :-1]

        self._rows = np.zeros((3, len(rate)))
        self._rows[_RATE] = rate[self._link]
        log_rate = np.log(self._rows[_RATE])
        log_load = np.log(np.maximum(np.arange(reach.max() + 1), 1))
        self._loads = np.zeros((4, len(log_load)))
        self._loads[_SHRINK] = np.exp((alpha - 1) * log_load)
        # Away from an alpha of 1, U(rate) and U(1 / s) can be huge and opposite.
        if abs(alpha - 1) < _NEAR_1:
            self._rows[_OWN] = utility(log_rate, alpha)
            self._loads[_SHIFT] = self._loads[_AXIS] = utility(-log_load, alpha)
        else:
            self._rows[_OWN] = np.exp(np.minimum((1 - alpha) * log_rate, 200.0)) / (1 - alpha)
            self._loads[_SHIFT] = 1 / (alpha - 1) if alpha else 0.0
            self._loads[_AXIS] = self._loads[_SHRINK]
        self._scratch = np.empty((6, len(log_load)))
        self._pending = np.empty(len(log_load) + 2, dtype=np.int64)
        self._taken = np.empty(len(rate), dtype=np.int64)

    def choose(self, terms: Floats, slack: float = 0.0) -> Choice:
        """Every cell's best choice at these `terms`, of shape (2 * users, 4).

        Near the best prices all loads earn about the same. With some `slack`, most are still
        skipped: the choice may fall short by that much, and its `credit` is then a bound.
        """
        credit = _choose(
            self._cells, self._slot, self._rows, self._loads, terms, slack / len(self.load),
            self._scratch, self._pending, self._taken,
        )  # fmt: skip
        taken = self._taken[: self.load.sum()]
        link = self._link[taken >> 1]
        return Choice(credit, link, self.load[self._cell[link]], (taken & 1).astype(np.bool_))


_VECTORISED = {"fastmath": {"reassoc", "contract", "nnan", "nsz"}, "_nrt": False}


@kernel_with(**_VECTORISED, no_cpython_wrapper=True)
def _ceiling(
    rows: Floats, loads: Floats, scratch: Floats, begin: int, size: int, load: int, best: float
) -> float:
    """Leave the credits at `load` in `scratch`, and bound the sum of the largest.

    The bound uses the load's last ``t``. It is made exact if it is over `best`, or if ``t`` has
    become a poor guess.
    """
    shrink, shift, share = loads[_SHRINK, load], loads[_SHIFT, load], 1.0 / load
    cut, above, count, offset = rows[_CUT, begin + load - 1], 0.0, 0.0, np.uint64(begin)
    for i in range(np.uint64(size)):
        alone = scratch[WEIGHT, i] * (rows[_OWN, offset + i] * shrink + shift) + scratch[PRICE, i]
        paired = scratch[SLOPE, i] * share + scratch[PAIR_PRICE, i]
        credit = alone if alone > paired else paired
        scratch[_CREDIT, i] = credit
        above += credit - cut if credit > cut else 0.0
        count += 1.0 if credit > cut else 0.0
    top = load * cut + above + 1e-13 * (load * abs(cut) + above)
    if top > best or abs(count - load) > 2 + 0.2 * load:
        work = scratch[_WORK]
        for i in range(size):
            work[i] = scratch[_CREDIT, i]
        top = largest_first(work, size - size, size, load)
        rows[_CUT, begin + load - 1] = work[load - 1]
    return float(top)


@kernel_with(**_VECTORISED)
def _choose(
    cells: Ints,
    slot: Ints,
    rows: Floats,
    loads: Floats,
    terms: Floats,
    slack: float,
    scratch: Floats,
    pending: Ints,
    taken: Ints,
) -> float:
    """The summed best credits. `taken` gets twice each chosen row, plus 1 if it is paired."""
    total, listed = 0.0, 0
    for c in range(cells.shape[1] - 1):
        begin, high, last = cells[_FIRST, c], cells[_HIGH, c], cells[_LOAD, c]
        size, low = cells[_FIRST, c + 1] - begin, cells[_LOW, c]
        for i in range(size):
            for term in range(4):
                scratch[term, i] = terms[slot[begin + i], term]
            scratch[SLOPE, i] *= rows[_RATE, begin + i]
        best, skipped, chosen = NEVER, NEVER, low
        if low == 0:
            best, low = 0.0, 1
        # Last time's load sets the standard. Then every load up to `done` is dealt with, and
        # `pending` holds the higher loads that have their ceilings, falling.
        done, depth, turn = low, 0, 0 if low <= last <= high else 1
        while low <= high and (turn < 3 or done < high):
            load = last if turn == 0 else low if turn == 1 else high
            if turn > 2:
                far, near = pending[depth - 1], done
                span = loads[_AXIS, far] - loads[_AXIS, near]
                is_open = False
                for s in range(near + 1, far):
                    part = (loads[_AXIS, s] - loads[_AXIS, near]) / span
                    one = loads[_TOP, near] + (s - near) * rows[_CUT, begin + near - 1]
                    two = loads[_TOP, far] + (s - far) * rows[_CUT, begin + far - 1]
                    one, two = one * (1 - part), two * part
                    chord = one + two + 1e-12 * (abs(one) + abs(two))
                    if chord > best + slack:
                        is_open = True
                        break
                    skipped = chord if chord > skipped else skipped
                if not is_open:
                    done, depth = far, depth - 1
                    continue
                load = last if near < last < far else int(math.sqrt(near * far) + 0.6)
            if turn == 0 or load != last:
                loads[_TOP, load] = _ceiling(rows, loads, scratch, begin, size, load, best)
                if loads[_TOP, load] > best:
                    best, chosen = loads[_TOP, load], load
            if turn > 1:
                pending[depth] = load
                depth += 1
            turn += 1

        total += best if best > skipped else skipped
        cells[_LOAD, c] = left = chosen
        if chosen > 0:
            _ceiling(rows, loads, scratch, begin, size, chosen, NEVER)
            cut, share = rows[_CUT, begin + chosen - 1], 1.0 / chosen
            for tied in range(2):
                for i in range(size):
                    credit = scratch[_CREDIT, i]
                    if left > 0 and (credit == cut if tied else credit > cut):
                        paired = scratch[SLOPE, i] * share + scratch[PAIR_PRICE, i]
                        is_paired = credit - paired <= 1e-13 * abs(credit)
                        taken[listed] = 2 * (begin + i) + is_paired
                        listed, left = listed + 1, left - 1
    return total
