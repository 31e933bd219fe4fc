"""The volume algorithm (Barahona and Anbil): lowers a bound by adjusting users' prices."""

from collections.abc import Callable

import numpy as np

from dualcell._base.arrays import Floats

Evaluate = Callable[[Floats], tuple[float, Floats, Floats]]
"""From prices to their bound, its slope in each price, and which links the cells chose."""

_PATIENCE = 8  # Failed steps before the step size shrinks: the average slope needs time to turn.


class Volume:
    """Steps from the best prices so far against an average of recent slopes.

    Attributes:
        prices: The best prices, and `bound` their bound.
        usage: How often each link has been chosen of late: nearly an association.
    """

    def __init__(self, evaluate: Evaluate, prices: Floats, *, signed: bool) -> None:
        """Prices that are not `signed` are kept from falling under 0."""
        self._evaluate, self._signed = evaluate, signed
        self.prices = prices
        self.bound, self._slope, self.usage = evaluate(prices)
        self._step_size, self._failures = 0.1, 0

    def step(self, target: float) -> None:
        """Try one step, of a length that aims at the bound `target`."""
        slope = self._open(self._slope, self.prices)
        length = self._step_size * (self.bound - target) / ((slope**2).sum() + 1e-12)
        prices = self.prices - length * slope
        if not self._signed:
            prices = np.maximum(prices, 0.0)
        bound, new_slope, usage = self._evaluate(prices)
        if np.isfinite(bound):
            # The newest slope gets the weight that leaves the average shortest.
            old = self._open(self._slope, prices)
            change = old - self._open(new_slope, prices)
            blend = min(max((old * change).sum() / ((change**2).sum() + 1e-12), 0.01), 0.2)
            self._slope += blend * (new_slope - self._slope)
            self.usage += blend * (usage - self.usage)
        if bound < self.bound:
            self.prices, self.bound = prices, bound
            self._step_size, self._failures = min(1.15 * self._step_size, 2.0), 0
        else:
            self._failures += 1
            if self._failures % _PATIENCE == 0:
                self._step_size = max(0.6 * self._step_size, 1e-5)

    def _open(self, slope: Floats, prices: Floats) -> Floats:
        """The slope, without the parts that push a price of 0 lower."""
        return slope if self._signed else np.where(prices > 0, slope, np.minimum(slope, 0.0))
