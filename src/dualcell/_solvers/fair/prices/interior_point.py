"""The general way to the prices: Mehrotra's primal-dual interior-point method.

It takes every objective, with floors, backhaul limits and caps. Each user's links are eliminated
in closed form, so a step solves one linear system with a row for each resource, not each link.

The unknowns come in pairs whose products go to 0: each link's rate and excess cost; each
resource's slack and price; and each *need*'s slack and price. A need is a lower limit on a user's
rate: its floor, or under max-min its weight times the common level ``t``.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from dualcell._base.arrays import Floats, owners, sum_by
from dualcell._solvers.fair.prices.convex_problem import Convex, Iterate
from dualcell._solvers.fair.prices.normal_equations import NormalMatrix

_MOST_STEPS = 500  # Only a guard: it converges in tens.


def iterates(convex: Convex, precision: float, is_late: Callable[[], bool]) -> Iterator[Iterate]:
    """Yield a guess every few steps, and every step once near `precision` or if `is_late`."""
    point = _Point(convex)
    for steps in range(1, _MOST_STEPS + 1):
        with np.errstate(all="ignore"):
            moved = point.step()
            gap = point.gap()
        last = not moved or gap < 1e-13 or steps == _MOST_STEPS
        if last or gap < 3 * precision or steps % 4 == 0 or is_late():
            yield point.iterate(tidy=True)
        if last or gap < precision / 300:
            yield point.iterate(tidy=False)
        if last:
            return


class _Point:
    """The present primal and dual values."""

    def __init__(self, convex: Convex) -> None:
        self._convex = convex
        self._normal = NormalMatrix(convex)
        self._user = owners(convex.start)
        self._is_max_min = convex.alpha == math.inf
        self._alpha = 0.0 if self._is_max_min else convex.alpha
        links, resources, users = len(self._user), convex.resources, len(convex.weight)
        self._ends = (links, links + resources)
        # Shape (needs, users): a need is ``rate >= base + slope * t``. The last has the slope.
        needs = [(convex.floor, np.zeros(users))] * bool(convex.floor.any())
        needs += [(np.zeros(users), convex.weight)] * self._is_max_min
        self._base, self._slope = np.reshape(needs, (-1, 2, users)).transpose(1, 0, 2)

        flow = self._first_flow()
        rate = convex.by_user(flow)
        self._level = 0.5 * float((rate / convex.weight).min())
        wanted = self._base + self._slope * self._level
        margin = np.maximum(rate - wanted, 0.5 * np.maximum(rate, wanted))
        self._primal = np.concatenate([flow, 1 - convex.usage(flow), margin.ravel()])
        # Marginal utilities are scaled so that the keenest user spends 1.
        self._log_weight = np.log(convex.weight)
        log_spend = self._log_weight + (1 - self._alpha) * np.log(rate)
        self._log_weight -= log_spend.max()
        self._marginal = np.zeros(users) if self._is_max_min else 1 / rate
        if self._alpha < 1 and not self._is_max_min:
            self._marginal *= np.exp(log_spend - log_spend.max())
        self._dual = 1 / self._primal
        self._dual[links : links + resources] = 1 + sum_by(
            convex.resource, (convex.use > 0) * (flow / rate[self._user]), resources
        )
        self._budget = float((self._slope * self._split(self._dual)[2]).sum())

    def _first_flow(self) -> Floats:
        """Half of each resource, shared about as the objective would share a lone cell."""
        convex = self._convex
        best = np.minimum.reduceat(convex.use[0], convex.start[:-1])
        power = 1 / max(convex.alpha, 1.0)
        demand = (convex.weight / best) ** power * (convex.weight if self._is_max_min else 1)
        flow = demand[self._user] * (best[self._user] / convex.use[0]) ** 2
        for blend in (0.0, 0.05):
            crowd = np.bincount(convex.resource[0])[convex.resource[0]]
            flow = flow + blend / (crowd * convex.use.max(axis=0))
            flow *= 0.5 / convex.fullest(convex.usage(flow))
        return flow

    def _split(self, vector: Floats) -> tuple[Floats, Floats, Floats]:
        links, resources = self._ends
        return vector[:links], vector[links:resources], vector[resources:].reshape(self._base.shape)

    def gap(self) -> float:
        """The summed products, against what the objective spends."""
        spend = self._budget * abs(self._level) if self._is_max_min else 0.0
        spend += (self._marginal * self._convex.by_user(self._split(self._primal)[0])).sum()
        return float((self._primal * self._dual).sum() / spend)

    def step(self) -> bool:
        """Predict, correct and move. False if the numbers have run out of precision."""
        primal, dual = self._primal, self._dual
        direction = self._linearise()
        if direction is None:
            return False
        products = primal * dual
        d_primal, d_dual, d_marginal, _ = direction(-products)
        length = min(self._room(d_primal, d_dual, d_marginal), 1.0)
        reached = ((primal + length * d_primal) * (dual + length * d_dual)).mean()
        centre = products.mean() * np.clip((reached / products.mean()) ** 3, 0.003, 0.8)
        d_primal, d_dual, d_marginal, d_level = direction(
            centre - products - length * d_primal * d_dual
        )
        length = min(0.99 * self._room(d_primal, d_dual, d_marginal), 1.0)
        if not (length > 1e-9 and np.isfinite(d_primal.sum() + d_dual.sum() + d_marginal.sum())):
            return False
        self._primal, self._dual = primal + length * d_primal, dual + length * d_dual
        self._marginal = self._marginal + length * d_marginal
        self._level += length * d_level
        return bool(self._dual.max() < 1e200)

    def _room(self, d_primal: Floats, d_dual: Floats, d_marginal: Floats) -> float:
        """How far a direction can be followed before something reaches 0."""
        fall = min((d_primal / self._primal).min(), (d_dual / self._dual).min(), -1e-9)
        if self._alpha > 0:
            fall = min(fall, 1.2 * (d_marginal / self._marginal).min())
        return float(-1 / fall)

    def _linearise(self) -> Callable[[Floats], tuple[Floats, Floats, Floats, float]] | None:
        """Factor Newton's system here. The function returned solves it for a change in products."""
        convex, user, alpha, marginal = self._convex, self._user, self._alpha, self._marginal
        flow, slack, margin = self._split(self._primal)
        excess, price, need_price = self._split(self._dual)
        rate = convex.by_user(flow)
        cost_error = convex.cost(price) - excess - (marginal + need_price.sum(axis=0))[user]
        use_error = 1 - convex.usage(flow) - slack
        need_error = rate - self._base - self._slope * self._level - margin
        marginal_step = self._marginal_step(rate)

        # A right side ``v`` moves a user's links by ``scaling (v - mean) + part response mean``.
        scaling = flow / excess
        total_scaling = convex.by_user(scaling)
        part = scaling / total_scaling[user]
        need_scaling = need_price / margin
        own_curvature = 1 / total_scaling + alpha * marginal / rate
        response = 1 / (own_curvature + need_scaling.sum(axis=0))
        solve = self._normal.factor(scaling, part, response, slack / price)
        if solve is None:
            return None
        level_term = (self._slope * need_scaling).sum(axis=0)
        if self._is_max_min:
            level_use = convex.usage(part * (response * level_term)[user])
            level_price = solve(level_use)
            rest = own_curvature + need_scaling[:-1].sum(axis=0)
            pivot = (convex.weight * level_term * response * rest).sum() + (
                level_use * level_price
            ).sum()

        def respond(right: Floats, common: Floats) -> tuple[Floats, Floats]:
            mean = convex.by_user(part * right)
            d_rate = response * (mean + common)
            return scaling * (right - mean[user]) + part * d_rate[user], d_rate

        def direction(change: Floats) -> tuple[Floats, Floats, Floats, float]:
            on_flow, on_slack, on_margin = self._split(change)
            need_step = (on_margin - need_price * need_error) / margin
            right, common = on_flow / flow - cost_error, marginal_step + need_step.sum(axis=0)
            d_flow, d_rate = respond(right, common)
            d_price = solve(convex.usage(d_flow) + on_slack / price - use_error)
            d_level = 0.0
            if self._is_max_min:
                unspent = self._budget - (self._slope * (need_price + need_step)).sum()
                d_level = (
                    unspent + (level_term * d_rate).sum() - (level_use * d_price).sum()
                ) / pivot
                d_price = d_price + level_price * d_level
            d_flow, d_rate = respond(right - convex.cost(d_price), common + level_term * d_level)
            d_margin = d_rate - self._slope * d_level + need_error
            d_primal = np.concatenate(
                [d_flow, (on_slack - slack * d_price) / price, d_margin.ravel()]
            )
            d_dual = (change - self._dual * d_primal) / self._primal
            d_dual[self._ends[0] : self._ends[1]] = d_price
            return d_primal, d_dual, marginal_step - alpha * marginal / rate * d_rate, d_level

        return direction

    def _marginal_step(self, rate: Floats) -> Floats:
        """Newton's step on ``marginal * rate ** alpha = weight``, with no power over 1."""
        alpha, marginal = self._alpha, self._marginal
        if self._is_max_min:
            return marginal
        log_ratio = self._log_weight - alpha * np.log(rate) - np.log(marginal)
        if alpha > 1 and self.gap() > 1e-2:
            # The objective's scale is free. While rates move far, keep it where the prices are.
            spend = marginal * rate
            top = (log_ratio + np.log(spend)).max()
            shift = top + np.log(np.exp(log_ratio + np.log(spend) - top).sum() / spend.sum())
            self._log_weight -= shift
            log_ratio -= shift
        root = max(alpha, 1.0)
        return root * marginal * np.expm1(log_ratio / root)

    def iterate(self, tidy: bool) -> Iterate:
        """The prices, with rates made to fit: floors first, and the rest scaled to what is left.

        The method leaves a residue on every link. `tidy` moves it to the links that are in use.
        """
        convex, user = self._convex, self._user
        flow = self._split(self._primal)[0]
        excess, price, need_price = self._split(self._dual)
        cost, rate = convex.cost(price), convex.by_user(flow)
        part = flow / rate[user]
        if tidy:
            busiest = np.maximum.reduceat(part, convex.start[:-1])[user]
            residue = np.maximum(part / busiest, flow * convex.use[0]) < np.minimum(
                excess / cost, 1e-3
            )
            part = np.where(residue, 0.0, part)
            part /= convex.by_user(part)[user]
        flow = convex.fitted(user, part, rate)

        paid = self._marginal + need_price.sum(axis=0)
        free = np.ones(len(paid))
        if convex.floor.any():
            free = np.where(
                convex.floor > 0, (self._marginal + need_price[1:].sum(axis=0)) / paid, 1.0
            )
        cheapest = np.minimum.reduceat(cost, convex.start[:-1])
        return Iterate(price, cheapest, free, flow, convex.by_user(flow))
