"""The Lagrangian bound for max-min under round-robin: prices that rule a level out.

User ``k`` pays ``u[k]`` to be brought to the level. A link that gives it the part ``g`` of the
level earns all of that if ``g >= 1``. Otherwise a macro earns the part ``h(g)`` and a small cell
the part ``1 - h(1 - g)``, where ``h`` is the user's own rising curve from 0 to 1. Two links that
reach the level together thus earn at least ``u[k]``. Each cell chooses the load and users that earn
it most. If all cells together earn less than ``sum u``, no association reaches the level.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel, working_clock
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.columns import by_cell, largest_first
from dualcell._solvers.fair.prices.relaxation import Relaxed

_PIECES, _ALL_PIECES = (12, 48), 120_000
"""A curve is straight between even steps of ``g``: more of them where there are few users.

A slot's earnings have a column for each knot, one for ``g >= 1``, and one that pads it.
"""

_PRICE, _PRICE_MOMENTUM, _PRICE_SQUARE, _CURVE_SQUARE, _FLOOR = range(5)  # Of a user.
_LOAD, _WORTH, _CUT = range(3)  # Of a load that a cell has tried.

_STEP_SIZE = 0.13  # The first step in a price's logarithm.
_SOFTNESS = 0.02  # Loads that earn this near the best share in the slope, which smooths it.
_STRIDE = 0.12  # The part of a load that a step skips on average; a proof skips none.
_HALVING_STEPS = 25  # All three shrink as the prices settle: the first two by half in so many.
_MANY_LINKS = 30_000  # Beyond this, there is time for few steps, so each tries fewer loads.
_SLACK_OF_GAP, _SLACKS = 0.005, (1e-4, 1e-2)  # A proof overstates earnings, to skip more loads.
_STEPS_A_PROOF = 5  # A proof tries more loads than a step. The time of this many is kept for it.


class _Cells(NamedTuple):
    """Links grouped by cell from `first`; each cell's last best load; and working space."""

    first: Ints
    slot: Ints
    rate: Floats
    last_load: Ints
    tried: Floats
    work: Floats


class LevelBound:
    """The prices and curves so far. `bound` is the lowest level that they have ruled out."""

    def __init__(self, problem: Problem, max_links: int, root: Relaxed) -> None:
        first, link = by_cell(problem.cell, problem.rate, problem.cells)
        rate, most = (problem.rate / problem.weight[problem.user])[link], np.diff(first).max() + 1
        load, space = np.ones(problem.cells, dtype=np.int64), (np.empty((most, 3)), np.empty(most))
        self._cells = _Cells(first, problem.slot(2)[link], rate, load, *space)
        self._can_pair = np.asarray((problem.strongest() >= 0).all(axis=1) & (max_links == 2))
        self._generator = np.random.default_rng(0)
        self.bound = self._level = root.bound
        self._steps, self._slack = 0, _SLACKS[0]
        self._stride = _STRIDE * math.sqrt(max(len(link) / _MANY_LINKS, 1.0))

        # Start near the prices of free shares. No two are the same, so that no earnings tie.
        cost = np.minimum.reduceat(root.cost, problem.start[:-1]) * problem.weight
        apart = self._generator.uniform(0.99, 1.01, problem.users)
        self._users = np.zeros((problem.users, 5))
        self._users[:, _PRICE] = (1 + cost / cost.mean()) / 2 * apart
        self._users[:, _FLOOR] = 1e-6 * apart
        self._users[:, _PRICE_SQUARE], self._users[:, _CURVE_SQUARE] = 0.1, 0.01
        pieces = int(np.clip(_ALL_PIECES // problem.users, *_PIECES))
        self._curve = np.tile(np.linspace(0, 1, pieces + 1), (problem.users, 1))
        self._momentum = np.zeros_like(self._curve)
        self._earning, self._use = np.zeros((2, 2 * problem.users, pieces + 3))
        self._adjust(0.0)

    @property
    def prices(self) -> Floats:
        """Each user's price: how much it matters to the proof."""
        return self._users[:, _PRICE]

    def lower(self, value: float, steps: int, budget: Budget) -> None:
        """Take `steps` steps, then prove what they allow; `value` is the best known."""
        lowest, step_s = value * (1 + 1e-7), 0.0
        self._slack = float(np.clip(_SLACK_OF_GAP * (self.bound / value - 1), *_SLACKS))
        for done in range(steps):
            began = working_clock()
            progress.report("Tightening the bound", done, steps)
            scale = max(1 / (1 + self._steps / _HALVING_STEPS), 0.03)
            stride = self._stride * math.sqrt(scale + 0.3)
            ratio = self._earned(self._level, _SOFTNESS * scale, stride)
            self._level = min(max(self._level * max(ratio, 0.8) ** 0.5, lowest), self.bound)
            self._adjust(_STEP_SIZE * scale)
            self._steps += 1
            step_s = working_clock() - began
            if budget.left_s() <= (1 + _STEPS_A_PROOF) * step_s:
                break
        level = self._level
        for attempt in range(4):
            if level >= self.bound or budget.left_s() <= step_s:
                break
            ratio = self._earned(level, 0.0, 0.0)
            if ratio < 1 - 1e-9:
                self.bound = level * (1 + 1e-9)
            else:
                level *= ratio ** (1.3 + attempt) * (1 + 3e-4 * 4**attempt)

    def _earned(self, level: float, softness: float, stride: float) -> float:
        """The cells' earnings over the sum of prices. Only with no `stride` is it a proof."""
        strides = self._generator.uniform(0, 2 * stride, 64)
        earned = _earn(self._cells, self._earning, self._use, level, softness, self._slack, strides)
        return float(earned / self.prices.sum())

    def _adjust(self, step_size: float) -> None:
        self._users[:, _PRICE] /= self.prices.mean()
        _adjust(
            self._users,
            self._can_pair,
            self._curve,
            self._momentum,
            step_size,
            self._use,
            self._earning,
        )


@inner_kernel
def _place(got: float, pieces: int) -> tuple[int, float]:
    """The column of earnings at or before `got`, and how far `got` is towards the next."""
    if got >= 1:
        return pieces + 1, 0.0
    column = min(int(got * pieces), pieces - 1)
    return column, got * pieces - column


@entry_kernel
def _earn(
    cells: _Cells,
    earning: Floats,
    use: Floats,
    level: float,
    softness: float,
    slack: float,
    strides: Floats,
) -> float:
    """The cells' best earnings. With some `softness`, add their slope in `earning` to `use`.

    Links earn less as the load rises, so one more user adds at most what the last one earns. That
    rules out runs of loads. Each step up also skips a part of the load, taken from `strides`.
    Loads that earn within about `softness` of the best share in the slope.
    """
    first, slot, rate, last_load, tried, work = cells
    total, drawn, pieces = 0.0, 0, earning.shape[1] - 3
    for c in range(len(last_load)):
        begin, end = first[c], first[c + 1]
        best, count, load, least = 0.0, 0, last_load[c], 0.0
        while load <= end - begin:
            kept, share = 0, 1 / (load * level)
            for row in range(begin, end):
                column, part = _place(rate[row] * share, pieces)
                low = earning[slot[row], column]
                work[kept] = credit = low + part * (earning[slot[row], column + 1] - low)
                kept += credit > least
            if kept < load and least > 0:
                least = 0.0
                continue
            worth = largest_first(work, kept - kept, kept, min(load, kept))
            cut = work[load - 1] if kept >= load else 0.0
            tried[count, _LOAD], tried[count, _WORTH], tried[count, _CUT] = load, worth, cut
            count += 1
            if worth > best:
                best, last_load[c] = worth, load
            if count == 1:  # Last time's load has set the standard; now start from the bottom.
                load, least = 1, 0.0
            elif cut > 0:
                spare = (best * (1 + slack - 4 * softness) - worth) / cut
                drawn = (drawn + 1) % len(strides)
                load += 1 + int(min(max(spare, load * strides[drawn]), end - begin))
                least = 0.7 * cut
            else:
                break
        total += best * (1 + slack)
        if softness == 0 or best == 0:
            continue

        weights = 0.0
        for turn in range(count):
            weight = math.exp((tried[turn, _WORTH] / best - 1) / softness)
            is_twin = turn > 0 and tried[turn, _LOAD] == tried[0, _LOAD]
            tried[turn, _WORTH] = weight if weight > 0.05 and not is_twin else 0.0
            weights += tried[turn, _WORTH]
        for turn in range(count):
            weight, share = tried[turn, _WORTH] / weights, 1 / (tried[turn, _LOAD] * level)
            for row in range(begin, end if weight > 0 else begin):
                column, part = _place(rate[row] * share, pieces)
                low = earning[slot[row], column]
                if low + part * (earning[slot[row], column + 1] - low) >= tried[turn, _CUT]:
                    use[slot[row], column] += weight * (1 - part)
                    use[slot[row], column + 1] += weight * part
    return total


@entry_kernel
def _adjust(
    users: Floats,
    can_pair: Bools,
    curve: Floats,
    momentum: Floats,
    step_size: float,
    use: Floats,
    earning: Floats,
) -> None:
    """Step each price's logarithm and each curve against its slope, and rewrite `earning`.

    As in Adam, a step is the recent mean slope over the recent root mean square. `use` is cleared.
    """
    pieces = curve.shape[1] - 1
    alone = pieces + 1
    for k in range(len(users)):
        macro, small = 2 * k, 2 * k + 1
        excess, square = use[macro, alone] + use[small, alone] - 1, 0.0
        for knot in range(pieces + 1 if can_pair[k] else 0):
            slope = use[macro, knot] - use[small, pieces - knot]
            excess += slope * curve[k, knot] + use[small, pieces - knot]
            square += slope * slope
            momentum[k, knot] += 0.3 * (slope - momentum[k, knot])
        users[k, _PRICE_MOMENTUM] += 0.3 * (excess - users[k, _PRICE_MOMENTUM])
        users[k, _PRICE_SQUARE] += 0.05 * (excess * excess - users[k, _PRICE_SQUARE])
        users[k, _CURVE_SQUARE] += 0.05 * (square - users[k, _CURVE_SQUARE])
        step = step_size * users[k, _PRICE_MOMENTUM] / (math.sqrt(users[k, _PRICE_SQUARE]) + 0.05)
        price = users[k, _PRICE] = max(users[k, _PRICE] * math.exp(-step), users[k, _FLOOR])
        earning[macro, alone] = earning[small, alone] = price

        if can_pair[k]:
            # The curve must rise: average its running maximum and, from the right, its minimum.
            step = 2 * step_size / (math.sqrt(users[k, _CURVE_SQUARE]) + 0.05)
            highest, lowest = 0.0, 1.0
            for knot in range(pieces + 1):
                curve[k, knot] = min(max(curve[k, knot] - step * momentum[k, knot], 0.0), 1.0)
                earning[macro, knot] = highest = max(highest, curve[k, knot])
            for knot in range(pieces, -1, -1):
                lowest = min(lowest, curve[k, knot])
                curve[k, knot] = (earning[macro, knot] + lowest) / 2
                earning[macro, knot] = price * curve[k, knot]
                earning[small, pieces - knot] = price * (1 - curve[k, knot])
        for column in range(alone + 1):
            use[macro, column] = use[small, column] = 0.0
