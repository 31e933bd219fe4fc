"""Branch and bound on the cells' loads, for the sum rate.

At the best sum rate most cells serve their one best user, and a few take everyone else. The
Lagrangian bound lets every cell be a little of each. Splitting a cell's range of loads ends that.
"""

import heapq
import itertools
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._solvers.budget import Budget
from dualcell._solvers.sum_rate.lagrangian import SumRateBound

_STEPS = 12  # Subgradient steps a node: few, as it starts from its parent's prices.
_STEP_SIZE = 0.18  # The first step, as a part of each price.
_MOMENTUM = 0.65  # Averages out the zigzag of successive subgradients.
_SPLIT = 0.25  # Where a range of loads is split: a cell's mean falls fastest with its first users.
_MOST_STORED = 20_000_000  # Prices kept for open nodes. Beyond that, a node shares its parent's.


class _Node(NamedTuple):
    """The associations with each cell's load from `low` to `high`; the heap's least has most.

    It is to be split between the loads of `cell` up to `load`, and those above.
    """

    minus_bound: float
    number: int
    prices: Floats
    low: Ints
    high: Ints
    cell: int
    load: int


class LoadTree:
    """The open nodes, which together hold every association better than the best known."""

    def __init__(self, dual: SumRateBound, *, is_signed: bool) -> None:
        self._dual, self._is_signed = dual, is_signed
        self._numbers = itertools.count()
        cells, prices = dual.cells, dual.prices
        self._unit = float(np.abs(prices[0]).mean()) or 1e-3 * dual.bound / prices.shape[1]
        self._open = [_Node(-dual.bound, 0, prices, cells.low.copy(), cells.high.copy(), -1, 0)]

    @property
    def bound(self) -> float:
        """No association in an open node is worth more."""
        return -self._open[0].minus_bound if self._open else -np.inf

    def branch(self, value: float, budget: Budget) -> list[list[Ints]]:
        """Split the node of highest bound, and drop the halves that cannot beat `value`.

        Returns:
            For each half that is kept, the links that the cells chose at its last steps.
        """
        node = heapq.heappop(self._open)
        halves = [(node.low, node.high)]
        if node.cell >= 0:
            low, high = node.low.copy(), node.high.copy()
            low[node.cell], high[node.cell] = node.load + 1, node.load
            halves = [(node.low, high), (low, node.high)]
        found = (
            self._solve(node._replace(low=low, high=high), value, budget) for low, high in halves
        )
        return [chosen for chosen in found if chosen]

    def _solve(self, node: _Node, value: float, budget: Budget) -> list[Ints]:
        """Lower the node's bound by steps with momentum, and keep it if it stays over `value`."""
        cells = self._dual.cells
        cells.low[:], cells.high[:] = node.low, node.high
        bound, best, prices = -node.minus_bound, node.prices, node.prices
        least, momentum = np.inf, np.zeros_like(prices)
        loads, means, chosen = [], [], []
        for step in range(_STEPS):
            proven, slopes, choice = self._dual.evaluate(prices)
            if proven < least:
                least, best = proven, prices
            if proven <= value:
                return []
            if step >= _STEPS // 3 or budget.left_s() <= 0:
                loads.append(cells.load.copy())
                means.append(self._dual.sum_rates(choice))
                chosen.append(choice.link)
                if budget.left_s() <= 0:
                    break
            momentum *= _MOMENTUM
            momentum += slopes
            step_size = _STEP_SIZE * (1 - _MOMENTUM) / (1 + step / 7)
            prices = prices - step_size * momentum * (np.abs(prices) + self._unit)
            if not self._is_signed:
                np.maximum(prices, 0.0, out=prices)

        # Split the cell whose load and rate waver most. If none does, the node gets more steps.
        spread = np.sqrt(np.std(loads, axis=0)) * (np.std(means, axis=0) + 1e-9 * self._unit)
        cell = int(spread.argmax()) if spread.any() else -1
        seen = [each[cell] for each in loads]
        load = int(min(seen) + _SPLIT * (max(seen) - min(seen)))
        if len(self._open) * prices.size > _MOST_STORED:
            best = node.prices
        minus_bound, number = -min(bound, least), next(self._numbers) + 1
        heapq.heappush(
            self._open, _Node(minus_bound, number, best, node.low, node.high, cell, load)
        )
        return chosen
