"""Each cell chooses its load and its users alone: the subproblem of the Lagrangian bounds.

At load ``s``, a link earns its cell the largest of its credits,

    alone:   weight * U(rate / s) + a price
    paired:  slope * rate / s + a pair price, for each of one or two kinds of pair,

where ``U`` is the alpha-fair utility, and the cell takes its ``s`` best. For any ``t`` they add up
to at most ``s t + sum max(credit - t, 0)``. All credits are convex in ``s ** (alpha - 1)``, so
that sum lies under its chord, and two loads bound all the loads between them.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel, kernel_with
from dualcell._model.problem import Problem
from dualcell._solvers.columns import by_cell, largest_first, ranges
from dualcell._solvers.utility import NEAR_1, alpha_fair

SLACK_OF_GAP = 0.1  # The part of a gap that is worth giving up, for quicker steps.
NEVER = -1e200  # A pair price that rules pairing out.
ALONE, PAIR, SECOND_PAIR = range(3)  # The kinds of credit.
WEIGHT, PRICE, SLOPE, PAIR_PRICE, _SECOND_SLOPE, _SECOND_PRICE = range(6)  # Columns of the terms.
_OWN, _RATE, _CUT = range(3)  # Of a row: its part of U, its rate, and the last t of a load.
_SHRINK, _SHIFT, _AXIS, _TOP = range(4)  # Of a load: U is own * shrink + shift.
_FIRST, _LOW, _HIGH, _LOAD = range(4)  # Of a cell.
_CREDIT, _WORK = -2, -1  # Scratch rows, after those of the terms.


class Choice(NamedTuple):
    """The cells' summed credit; the links that they take, with each one's load and kind."""

    credit: float
    link: Ints
    load: Ints
    kind: Ints


class _Tables(NamedTuple):
    """What the kernels work on. A row is a link, grouped by cell; `slot` finds its terms."""

    cells: Ints
    slot: Ints
    rows: Floats
    loads: Floats
    scratch: Floats
    pending: Ints
    taken: Ints


class LoadChoice:
    """The cells of one problem, with these rates. ``U`` is shifted, or at an alpha of 0 the rate.

    The terms have a row for each link's `slot`, and two columns for each of the `kinds` of credit.

    Attributes:
        low: Each cell's least allowed load, and `high` its greatest. Both may be written to.
        load: The load that each cell chose last.
    """

    def __init__(
        self, problem: Problem, rate: Floats, alpha: float, slot: Ints, kinds: int = 2
    ) -> None:
        first, self._link = by_cell(problem.cell, rate, problem.cells)
        self._cell, reach = problem.cell, np.diff(first)
        cells = np.zeros((4, problem.cells + 1), dtype=np.int64)
        cells[_FIRST], cells[_HIGH, :-1] = first, reach
        _, self.low, self.high, self.load = cells[:, :-1]

        log_load = np.log(np.maximum(np.arange(reach.max() + 1), 1))
        rows, loads = np.zeros((3, len(rate))), np.zeros((4, len(log_load)))
        rows[_RATE], loads[_SHRINK] = rate[self._link], np.exp((alpha - 1) * log_load)
        # Away from an alpha of 1, U(rate) and U(1 / s) can be huge and opposite.
        is_near_1 = abs(alpha - 1) < NEAR_1
        rows[_OWN] = alpha_fair(np.log(rows[_RATE]), alpha, is_near_1)
        if is_near_1:
            loads[_SHIFT] = loads[_AXIS] = alpha_fair(-log_load, alpha)
        else:
            loads[_SHIFT], loads[_AXIS] = 1 / (alpha - 1) if alpha else 0.0, loads[_SHRINK]
        scratch = np.empty((2 * kinds + 2, len(log_load)))
        pending, taken = (np.empty(n, dtype=np.int64) for n in (len(log_load) + 2, len(rate)))
        self._tables = _Tables(cells, slot[self._link], rows, loads, scratch, pending, taken)

    def choose(self, terms: Floats, slack: float = 0.0) -> Choice:
        """Every cell's best choice at these `terms`.

        Near the best prices all loads earn about the same. With some `slack`, most are still
        skipped: the choice may fall short by that much, and its `credit` is then a bound.
        """
        credit = _choose(self._tables, terms, slack / len(self.load))
        taken = self._tables.taken[: self.load.sum()]
        link = self._link[taken >> 2]
        return Choice(credit, link, self.load[self._cell[link]], taken & 3)

    def losses(self, terms: Floats, limit: float) -> tuple[Ints, Ints, Ints, Floats]:
        """Each link, load and kind that costs its cell at most `limit` to use, and that loss."""
        tables = self._tables._replace(rows=self._tables.rows.copy())  # `choose` keeps its cuts.
        (_, slot, rows, loads, *_), first = tables, tables.cells[_FIRST]
        load_loss = np.full(len(slot), np.inf)
        _load_losses(tables, terms, load_loss)
        state = np.flatnonzero(load_loss <= min(limit, -NEVER))
        cell = self._cell[self._link[state]]
        which, row = ranges(first[cell], first[cell + 1])
        state, load, own = state[which], (state - first[cell] + 1)[which], terms[slot[row]].T
        credit = own[::2] * (rows[_RATE, row] / load)
        credit[ALONE] = own[WEIGHT] * (rows[_OWN, row] * loads[_SHRINK, load] + loads[_SHIFT, load])
        credit += own[1::2]
        loss = np.maximum(rows[_CUT, state], credit.max(axis=0)) - credit + load_loss[state]
        kind, kept = np.nonzero(loss <= limit)
        return self._link[row[kept]], load[kept], kind, loss[kind, kept]


_VECTORISED = {
    "fastmath": {"reassoc", "contract", "nnan", "nsz"},
    "_nrt": False,
}  # Sums in any order.


@kernel_with(**_VECTORISED, no_cpython_wrapper=True)
def _ceiling(tables: _Tables, begin: int, size: int, load: int, best: float) -> float:
    """Leave the credits at `load` in `scratch`, and bound the sum of the largest.

    The bound uses the load's last ``t``. It is made exact if it is over `best`, or if ``t`` has
    become a poor guess.
    """
    rows, loads, scratch = tables.rows, tables.loads, tables.scratch
    shrink, shift, share = loads[_SHRINK, load], loads[_SHIFT, load], 1.0 / load
    cut, above, count, offset = rows[_CUT, begin + load - 1], 0.0, 0.0, np.uint64(begin)
    for i in range(np.uint64(size)):
        alone = scratch[WEIGHT, i] * (rows[_OWN, offset + i] * shrink + shift) + scratch[PRICE, i]
        paired = scratch[SLOPE, i] * share + scratch[PAIR_PRICE, i]
        credit = alone if alone > paired else paired
        if len(scratch) > 6:
            paired = scratch[_SECOND_SLOPE, i] * share + scratch[_SECOND_PRICE, i]
            credit = credit if credit > paired else paired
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


@kernel_with(**_VECTORISED, no_cpython_wrapper=True)
def _gather(tables: _Tables, terms: Floats, begin: int, size: int) -> None:
    """Bring one cell's terms into `scratch`, with each slope times its link's rate."""
    slot, rate, scratch = tables.slot, tables.rows[_RATE], tables.scratch
    for i in range(size):
        for term in range(4):
            scratch[term, i] = terms[slot[begin + i], term]
        scratch[SLOPE, i] *= rate[begin + i]
    for i in range(size if len(scratch) > 6 else 0):
        scratch[_SECOND_SLOPE, i] = terms[slot[begin + i], _SECOND_SLOPE] * rate[begin + i]
        scratch[_SECOND_PRICE, i] = terms[slot[begin + i], _SECOND_PRICE]


@entry_kernel
def _load_losses(tables: _Tables, terms: Floats, loss: Floats) -> None:
    """At a cell's ``s``-th row: what load ``s`` earns less than its best, and that load's cut."""
    cells = tables.cells
    for c in range(cells.shape[1] - 1):
        begin, size = cells[_FIRST, c], cells[_FIRST, c + 1] - cells[_FIRST, c]
        _gather(tables, terms, begin, size)
        best, low = NEVER if cells[_LOW, c] else 0.0, max(cells[_LOW, c], 1)
        for load in range(low, cells[_HIGH, c] + 1):
            loss[begin + load - 1] = _ceiling(tables, begin, size, load, NEVER)
            best = max(best, loss[begin + load - 1])
        for row in range(begin + low - 1, begin + cells[_HIGH, c]):
            loss[row] = best - loss[row]


@kernel_with(**_VECTORISED)
def _choose(tables: _Tables, terms: Floats, slack: float) -> float:
    """The summed best credits. `taken` gets four times each chosen row, plus its kind."""
    cells, _, rows, loads, scratch, pending, taken = tables
    total, listed = 0.0, 0
    for c in range(cells.shape[1] - 1):
        begin, high, last = cells[_FIRST, c], cells[_HIGH, c], cells[_LOAD, c]
        size, low = cells[_FIRST, c + 1] - begin, cells[_LOW, c]
        _gather(tables, terms, begin, size)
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
                loads[_TOP, load] = _ceiling(tables, begin, size, load, best)
                if loads[_TOP, load] > best:
                    best, chosen = loads[_TOP, load], load
            if turn > 1:
                pending[depth] = load
                depth += 1
            turn += 1

        total += best if best > skipped else skipped
        cells[_LOAD, c] = left = chosen
        if chosen > 0:
            _ceiling(tables, begin, size, chosen, NEVER)
            cut, share = rows[_CUT, begin + chosen - 1], 1.0 / chosen
            for tied in range(2):
                for i in range(size):
                    credit = scratch[_CREDIT, i]
                    if left > 0 and (credit == cut if tied else credit > cut):
                        paired = scratch[SLOPE, i] * share + scratch[PAIR_PRICE, i]
                        kind = PAIR if credit - paired <= 1e-13 * abs(credit) else ALONE
                        if len(scratch) > 6:
                            paired = scratch[_SECOND_SLOPE, i] * share + scratch[_SECOND_PRICE, i]
                            kind = SECOND_PAIR if credit - paired <= 1e-13 * abs(credit) else kind
                        taken[listed] = 4 * (begin + i) + kind
                        listed, left = listed + 1, left - 1
    return total
