"""The fast way to the prices: Newton's method on the dual, smoothed and then sharpened in stages.

Each resource is sold at a price, and the prices are right when every one is just sold out or next
to free; they then minimise the convex dual. `Demand` smooths each user's choice of link, so
that Newton's method applies. Only undecided users couple one price to another, so the work grows
in step with the network.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._solvers.fair.prices.convex_problem import Convex, Iterate
from dualcell._solvers.fair.prices.demand import Demand
from dualcell._solvers.fair.prices.newton_step import Laplacian

_EASY_ALPHAS = (0.25, 5.0)  # Outside, demand is too steep or too flat in the price.
_COLD, _WARM = 2, 6  # Doublings of the sharpness to start at: with no prices, and with near ones.
_SHARP, _SHARPEST = 8, 24  # Those at which a stage is first worth scoring, and at which digits end.
_MOST_STEPS = 40  # Of Newton's method in a stage; one that needs more has stalled.
_RUNAWAY = 1e120  # Prices rise without end where the floors only just fail to fit.


def is_easy(convex: Convex) -> bool:
    """Whether every band sells out, and a small error in a price costs only its square."""
    low, high = _EASY_ALPHAS
    return len(convex.use) == 1 and not convex.floor.any() and low <= convex.alpha <= high


def iterates(
    convex: Convex, precision: float, warm: Floats | None, is_late: Callable[[], bool]
) -> Iterator[Iterate]:
    """Find the prices at ever higher sharpness, until a stage does not converge or `is_late`."""
    easy = is_easy(convex)
    cutoff = (8.0 if easy else 16.0) if precision > 1e-5 else 30.0
    demand = Demand(convex, cutoff, margin=precision / 4)
    newton = _Newton(convex, demand, cutoff, 0.0 if easy else precision / 5)
    price = (
        np.full(convex.resources, len(convex.weight) / convex.resources) if warm is None else warm
    )
    solved: list[Floats] = []
    # With several resources a link, the softest stage has too many pairs to pay on a large network.
    cold = _COLD + 2 * (len(convex.use) > 1 and precision > 1e-5)
    for doublings in range(cold if warm is None else _WARM, _SHARPEST + 1, 2):
        softness = 0.5**doublings
        if len(solved) == 2:  # Log-prices move in a nearly straight line with the softness.
            price = price * (solved[1] / solved[0]) ** 0.25
        is_sharp = softness**2 <= 2 * precision if easy else doublings >= _SHARP
        tolerance = min(0.5 * math.sqrt(softness), 0.1)
        if not easy:
            tolerance = max(softness / 40, precision / 10) if is_sharp else tolerance / 3
        price, converged = newton.solve(price, doublings, tolerance, is_late)
        solved = [*solved[-1:], price]
        if is_sharp or not converged:
            yield demand.iterate(price, 1e-4 if easy else precision / 10)
        if not converged:
            return


class _Newton:
    """Newton's method in log-prices, at one sharpness after another.

    Where resources may be left over, a logarithmic `barrier` keeps each price above 0. Its weight
    is a fraction of what the objective spends on one resource, and costs the bound that fraction.
    """

    def __init__(self, convex: Convex, demand: Demand, cutoff: float, barrier: float) -> None:
        self._alpha, self._demand, self._cutoff, self._barrier = (
            convex.alpha,
            demand,
            cutoff,
            barrier,
        )
        self._laplacian = Laplacian(convex.resources)
        self._zeros, self._is_summed = np.zeros(convex.resources), len(convex.use) > 1

    def solve(
        self, price: Floats, doublings: int, tolerance: float, is_late: Callable[[], bool]
    ) -> tuple[Floats, bool]:
        """Move each price to within `tolerance` of what is sold; say whether that succeeded.

        Each price has its own trust radius, which grows while its error keeps its sign, so that
        prices many orders of magnitude apart all converge.
        """
        demand, softness, count = self._demand, 0.5**doublings, len(price)
        radius = np.full(count, min(8 * softness, 1.0))
        demand.update(price, doublings)
        for _ in range(_MOST_STEPS * (3 if self._barrier else 1)):
            if self._barrier:
                barrier = self._barrier * max(demand.chosen.sum(), 1e-3 * price.sum()) / count
                scale = price + 0.5 * barrier / tolerance
            else:  # The cutoff makes demand jump, so prices that are next to nothing may be rough.
                barrier, rough = 0.0, min(10 * math.exp(-self._cutoff) / tolerance, 0.1)
                scale = np.maximum(price, rough * price.sum() / count)
            error = demand.sold - price + barrier
            size = np.abs(error)
            worst = (size / scale).max()
            is_hopeless = demand.is_infeasible(price) or price.max() > _RUNAWAY
            if not worst > tolerance or is_hopeless or is_late():
                return price, bool(worst <= tolerance)
            accuracy = max(min(0.1, worst) * worst, 0.2 * tolerance)
            damping = size / radius + (1e-9 * price + barrier)
            step = self._newton_step(error, damping, accuracy * scale, softness)
            price, after, length = self._line_search(price, step, error, barrier, doublings)
            is_swinging = after * error < -0.5 * size * size
            grown = np.minimum(3 * radius, 4.0) if length == 1 else radius
            radius = np.where(is_swinging, np.maximum(0.4 * radius, softness), grown)
        return price, False

    def _newton_step(
        self, error: Floats, damping: Floats, accuracy: Floats, softness: float
    ) -> Floats:
        demand, rank_one = self._demand, self._zeros
        self._laplacian.update(
            demand.payments, demand.pairs, demand.spend, demand.elasticity, 1 / softness
        )
        if self._alpha == math.inf:  # Any price that rises lowers everyone's level.
            rank_one = demand.chosen / math.sqrt(max(demand.chosen.sum(), 1e-300))
        plain = demand.chosen / max(self._alpha, softness) + damping
        step = self._laplacian.solve(plain, rank_one, error, accuracy)
        return np.minimum(np.maximum(step, -4.0), 4.0)

    def _line_search(
        self, price: Floats, step: Floats, error: Floats, barrier: float, doublings: int
    ) -> tuple[Floats, Floats, float]:
        """The new prices, their errors, and the part of `step` taken.

        It reads slopes only, since the dual's value stops changing in floating point long before.
        """
        slope, length = abs((error * step).sum()), 1.0
        for _ in range(12):
            moved = np.maximum(price * self._growth(length * step), 1e-100)
            self._demand.update(moved, doublings)
            after = self._demand.sold - moved + barrier
            overshoot = -(after * step).sum()
            if overshoot <= 0.6 * slope:
                break
            length *= max(slope / (slope + overshoot), 0.2)
        return moved, after, length

    def _growth(self, step: Floats) -> Floats:
        """A link's cost is a sum of prices, which a straight step trades against each other."""
        if not self._is_summed:
            return np.exp(step)
        return np.where(step > -0.5, 1 + step, 0.5 * np.exp(step + 0.5))
