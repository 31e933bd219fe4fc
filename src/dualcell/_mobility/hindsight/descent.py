"""Adjusts the cells' prices so as to lower the bound."""

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._mobility.hindsight.bound import Relaxation

_FIRST_LENGTH, _SLOWING = 0.4, 20
"""The first step, as a part of Newton's, and the steps after which it has shrunk to a third."""

_MOMENTUM = 0.75
"""Averages the slope over about four steps, which damps the zigzag across kinks."""

_MOST_POLYAK = 4.0
"""The longest step, in Polyak's steps: with momentum, a few times his length is safe."""


class Descent:
    """Lowers the bound by subgradient steps with momentum, scaled for each price.

    Every step is taken, even one that raises the bound. With thousands of prices some are always at
    a kink, and a method that waits for a step that helps, as the volume algorithm does, is slow.

    Attributes:
        bound: The lowest so far.
    """

    def __init__(self, relaxation: Relaxation, load: Floats) -> None:
        self.relaxation = relaxation
        self._prices, self._stiffness = relaxation.guess(load)
        self.bound, self._slope = relaxation.at(self._prices)
        self._latest, self._drift, self._steps = self.bound, np.zeros(len(load)), 0

    def step(self, reached: float) -> None:
        """Move the prices once. Steps shorten with time, and near a utility that was `reached`."""
        slope = np.where(self._prices > 0, self._slope, np.minimum(self._slope, 0.0))
        push = slope / self._stiffness
        polyak = (self._latest - reached) / (float((slope * push).sum()) + 1e-300)
        length = min(_FIRST_LENGTH / (1 + self._steps / _SLOWING) ** 1.5, _MOST_POLYAK * polyak)
        self._drift += (1 - _MOMENTUM) * (push - self._drift)
        self._prices = np.maximum(self._prices - length * self._drift, 0.0)
        self._latest, self._slope = self.relaxation.at(self._prices)
        self.bound, self._steps = min(self.bound, self._latest), self._steps + 1
