"""The objective as a sum over users, for the bounds and programmes that need one."""

import math
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._model.problem import Problem
from dualcell._options.solve import Settings

_NEAR_1 = 0.1
_LARGEST_LOG = 500.0


@dataclass(frozen=True, eq=False)
class Utility:
    """The alpha-fair utility of rates in units of `unit` Mb/s, with a slope of 1 at a rate of 1.

    It is ``rate ** (1 - alpha) / (1 - alpha)``. Near an alpha of 1, where that is huge, its value
    at a rate of 1 is taken off, which in the limit leaves the logarithm.

    Attributes:
        weight: Each user's weight, with a mean of 1.
        to_value: From the weighted mean rate to the objective: more than 1 for a sum.
    """

    alpha: float
    unit: float
    weight: Floats
    to_value: float

    @classmethod
    def around(cls, problem: Problem, settings: Settings, value: float) -> "Utility":
        """The utility in which an association of this `value` has a mean rate of 1."""
        to_value = float(problem.weight.sum()) if settings.objective == "sum-rate" else 1.0
        weight = problem.weight / problem.weight.mean()
        return cls(settings.alpha, value / to_value, weight, to_value)

    @property
    def is_shifted(self) -> bool:
        return abs(self.alpha - 1) < _NEAR_1

    def of(self, rate: Floats) -> Floats:
        """The unweighted utility of each positive rate."""
        order = 1 - self.alpha
        if order in (0, 1):
            return rate if order else np.log(rate)
        power = np.minimum(order * np.log(rate), _LARGEST_LOG)
        return (np.expm1(power) if self.is_shifted else np.exp(power)) / order

    def slope(self, rate: Floats) -> Floats:
        """The derivative of `of`."""
        return np.exp(np.minimum(-self.alpha * np.log(rate), _LARGEST_LOG))

    def dividing(self, load: Floats) -> tuple[Floats, Floats]:
        """The factor and the term for which ``of(rate / load) = factor * of(rate) + term``."""
        return load ** (self.alpha - 1), self.of(1 / load) * self.is_shifted

    def value(self, total: float) -> float:
        """The objective in Mb/s at this weighted sum of utilities; infinite if none has it."""
        order, mean = 1 - self.alpha, total / len(self.weight)
        if total == math.inf:
            return total
        if order and order * mean + self.is_shifted <= 0:
            return math.inf if order < 0 else 0.0
        if order:
            mean = (math.log1p if self.is_shifted else math.log)(order * mean) / order
        return self.unit * self.to_value * math.exp(min(mean, _LARGEST_LOG))
