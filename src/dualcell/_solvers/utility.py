"""The objective as a sum over users, for the bounds and programmes that need one."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._base.compiled import inner_kernel
from dualcell._model.problem import Problem
from dualcell._options.solve import Settings

NEAR_1 = 0.1  # For an alpha this near 1, only the shifted utility keeps its digits.
_LARGEST_LOG = 500.0  # Of a power: a double ends at 709, and sums need some room.


def alpha_fair(log_rate: Any, alpha: float, shifted: bool = True, most: float = 200.0) -> Any:
    """``rate ** (1 - alpha) / (1 - alpha)``; if `shifted`, less its value at a rate of 1.

    At an alpha of 1 it is the logarithm, which is the shifted form's limit. The power is cut off
    at ``exp(most)``; the default leaves room to multiply it by a power of a load.
    """
    if alpha == 1:
        return log_rate
    power = np.minimum((1 - alpha) * log_rate, most)
    return (np.expm1(power) if shifted else np.exp(power)) / (1 - alpha)


compiled_alpha_fair = inner_kernel(alpha_fair)


def rate_for(utility: float, alpha: float, shifted: bool = True) -> float:
    """The rate at which `alpha_fair` has this value; infinite where none has so much."""
    order = 1 - alpha
    if utility == math.inf or (order and order * utility + shifted <= 0):
        return math.inf if utility == math.inf or order < 0 else 0.0
    if order:
        utility = (math.log1p if shifted else math.log)(order * utility) / order
    return math.exp(min(utility, _LARGEST_LOG))


@dataclass(frozen=True, eq=False)
class Utility:
    """`alpha_fair` of rates in units of `unit` Mb/s, shifted only near an alpha of 1.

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
        return abs(self.alpha - 1) < NEAR_1

    def of(self, rate: Floats) -> Floats:
        """The unweighted utility of each positive rate."""
        if self.alpha == 0:
            return rate
        return np.asarray(alpha_fair(np.log(rate), self.alpha, self.is_shifted, _LARGEST_LOG))

    def slope(self, rate: Floats) -> Floats:
        """The derivative of `of`."""
        return np.exp(np.minimum(-self.alpha * np.log(rate), _LARGEST_LOG))

    def value(self, total: float) -> float:
        """The objective in Mb/s at this weighted sum of utilities; infinite if none has it."""
        mean = total / len(self.weight)
        return self.unit * self.to_value * rate_for(mean, self.alpha, self.is_shifted)
