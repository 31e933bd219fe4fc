"""A bound for fair objectives that knows that round-robin gives equal shares.

Each cell chooses its own load ``s`` and users. It takes a user either *alone*, for the user's true
utility ``U(r / s)`` plus a price ``u``, or as one of a *pair*, for ``lambda r / s`` plus a price
``v[tier]``. With ``v[0] + v[1] = u + max(U(R) - lambda R)``, a user's cells are credited with at
least its utility plus ``u`` in any association. So for any prices,

    sum over cells of the best credit  -  sum u

is at least the best total utility. Under max-min, ``U`` is 0 at or above a level and minus infinity
below it, and a negative bound proves that the level is out of reach.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.compiled import kernel, kernel_with
from dualcell._model.problem import Problem
from dualcell._model.settings import Settings
from dualcell._solvers.columns import by_cell, largest_first
from dualcell._solvers.fair.prices.relaxation import Relaxed
from dualcell._solvers.volume import Volume

_NEVER = -1e200
_NEAR_1 = 0.1
_LEVEL_STEP = 0.07
"""How far a proven level moves the next one towards the best value, in logarithms."""


def utility(log_rate: Floats, alpha: float) -> Floats:
    """The alpha-fair utility, 0 at a rate of 1 and with a slope of 1 there."""
    order = 1 - alpha
    return np.expm1(np.minimum(order * log_rate, 200.0)) / order if order else log_rate


def rate_for(mean_utility: float, alpha: float) -> float:
    """The inverse of `utility`; infinite where no rate has so much."""
    order = 1 - alpha
    if 1 + order * mean_utility <= 0:
        return math.inf if alpha > 1 else 0.0
    return math.exp(min(math.log1p(order * mean_utility) / order if order else mean_utility, 200))


class _Rows(NamedTuple):
    """A row a link, grouped by cell. `threshold` and `best_load` only speed up the next search."""

    first: Ints
    rate: Floats
    own: Floats
    threshold: Floats
    best_load: Ints


class Seats:
    """The bound for one problem. Rates are in units of `value`, the best found at the start."""

    def __init__(self, problem: Problem, settings: Settings, root: Relaxed, value: float) -> None:
        self._problem, self._settings, self._unit = problem, settings, value
        self._is_max_min = settings.alpha == math.inf
        first, self._link = by_cell(problem.cell, problem.rate, problem.cells)
        self._user = problem.user[self._link]
        self._tier = problem.is_small[problem.cell[self._link]].astype(np.int64)
        self._weight = problem.weight / problem.weight.mean()
        self._can_pair = (problem.strongest() >= 0).all(axis=1) & (settings.max_links == 2)
        rate = problem.rate[self._link] / value
        cost = np.minimum.reduceat(root.cost, problem.start[:-1])
        bought = np.add.reduceat(root.flow, problem.start[:-1]) / value
        self.bound = root.bound

        # Start from the prices of free shares, whose bound this one then equals.
        if self._is_max_min:
            rate = rate / problem.weight[self._user]
            self._level, own = root.bound / value, np.zeros(len(rate))
            self._slope = cost * problem.weight / (cost * problem.weight).mean()
            alone = self._slope
        else:
            self._level, own = 0.0, _unshared(rate, settings.alpha) * self._weight[self._user]
            self._bought = np.clip(bought, 1e-30, None)
            self._slope = self._weight * self._bought**-settings.alpha
            alone = self._slope * self._bought - self._weight * utility(
                np.log(self._bought), settings.alpha
            )
        spend = self._slope * (1.0 if self._is_max_min else self._bought)
        self._scale = np.sqrt(0.5 + 0.5 * spend / spend.mean())
        self._rate_scale = 0.3 * self._scale / np.maximum(spend, 0.1 * spend.mean())
        self._alone = alone
        self._rows = _Rows(
            first, rate, own, np.zeros(len(rate)), np.zeros(problem.cells, dtype=np.int64)
        )
        self._volume = Volume(self._evaluate, np.zeros((3, problem.users)), signed=True)

    def lower(self, value: float, steps: int) -> None:
        """Take `steps` steps; `value` is the best known."""
        volume, alpha, users = self._volume, self._settings.alpha, self._problem.users
        for done in range(steps):
            progress.report("Tightening the bound", done, steps)
            if not self._is_max_min:
                volume.step(users * float(utility(np.log([value / self._unit]), alpha)[0]))
                proven = self._unit * rate_for(volume.bound / users + 1e-10, alpha)
                self.bound = min(self.bound, proven)
            else:
                volume.step(-0.05 * users * math.log(self.bound / value))
                while volume.bound < -1e-9 * users and self.bound > value * 1.0001:
                    self.bound = self._level * self._unit * (1 + 1e-12)
                    self._level *= (value / self.bound) ** _LEVEL_STEP
                    volume.reevaluate()
            if self.bound <= value * (1 + 1e-7):
                break

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices."""
        usage = np.empty(len(self._link))
        usage[self._link] = self._volume.usage
        return self._problem.nearest(usage, self._settings.max_links)

    def _evaluate(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """`prices` holds scaled changes in ``u``, in ``v[0] - v[1]``, and in ``log lambda``."""
        user, users, alpha = self._user, self._problem.users, self._settings.alpha
        alone = self._alone + self._scale * prices[0]
        tilt = self._scale * prices[1]
        log_change = np.clip(self._rate_scale * prices[2], -20, 20)
        slope = self._slope * np.exp(log_change)
        if self._is_max_min:
            wanted, surplus = np.ones(users), -slope
        else:
            log_wanted = np.minimum(np.log(self._bought) - log_change / alpha, 100.0)
            wanted = np.exp(log_wanted)
            surplus = self._weight * utility(log_wanted, alpha) - slope * wanted
        paired = np.where(self._can_pair, (alone + surplus) / 2, _NEVER)
        paired = paired[user] + (1 - 2 * self._tier) * tilt[user]
        taken, pair_rate = np.zeros(len(user)), np.zeros(len(user))
        credit = _choose(
            self._rows,
            alpha,
            self._level,
            self._weight[user],
            alone[user],
            slope[user],
            paired,
            taken,
            pair_rate,
        )
        in_pair = (pair_rate > 0).astype(np.float64)
        slopes = np.empty((3, users))
        slopes[0] = self._scale * (sum_by(user, taken - in_pair / 2, users) - 1)
        slopes[1] = self._scale * sum_by(user, in_pair * (1 - 2 * self._tier), users)
        excess = sum_by(user, pair_rate - in_pair * wanted[user] / 2, users)
        slopes[2] = self._rate_scale * slope * excess
        rounding = 1e-13 * (np.abs(alone).sum() + np.abs(surplus[self._can_pair]).sum())
        bound = float(credit - alone.sum() + rounding)
        if self._is_max_min:  # All prices can shrink together, which must not count as progress.
            size = np.abs(alone).mean()
            slopes[0] -= self._scale * np.sign(alone) * bound / (size * users)
            return bound / size, slopes / size, taken
        return bound, slopes, taken


def _unshared(rate: Floats, alpha: float) -> Floats:
    """The part of ``U(r / s)`` that is multiplied by ``s ** (alpha - 1)``; `_shift` is the rest.

    Near an alpha of 1 they are ``U(r)`` and ``U(1 / s)``. Elsewhere those two can be huge and
    opposite, so they are ``r ** (1 - alpha) / (1 - alpha)`` and a constant.
    """
    if abs(alpha - 1) < _NEAR_1:
        return utility(np.log(rate), alpha)
    return np.exp(np.minimum((1 - alpha) * np.log(rate), 200.0)) / (1 - alpha)


@kernel
def _shift(load: int, alpha: float) -> float:
    if abs(alpha - 1) >= _NEAR_1:
        return 1 / (alpha - 1)
    return math.expm1((alpha - 1) * math.log(load)) / (1 - alpha) if alpha != 1 else -math.log(load)


@kernel_with(fastmath={"reassoc", "contract", "nnan", "nsz"})
def _choose(
    rows: _Rows,
    alpha: float,
    level: float,
    weight: Floats,
    alone: Floats,
    slope: Floats,
    paired: Floats,
    taken: Floats,
    pair_rate: Floats,
) -> float:
    """The cells' summed best credits. Marks the rows `taken`, and the rates of those in pairs.

    The ``s`` largest credits add up to at most ``s t + sum max(credit - t, 0)`` for any ``t``, so
    the ``t`` that a load had last time dismisses most loads without a selection.
    """
    first, rate, own, threshold, best_load = rows
    credit, single, work = np.empty(len(rate)), np.empty(len(rate)), np.empty(len(rate))
    total = 0.0
    for c in range(len(best_load)):
        begin, end = first[c], first[c + 1]
        best, last_load, best_load[c] = 0.0, best_load[c], 0
        for turn in range(end - begin + 2):
            # Last time's load comes first, then every load, and then the best again, to mark it.
            marking = turn == end - begin + 1
            load = last_load if turn == 0 else best_load[c] if marking else turn
            if load == 0:
                continue
            shrink, shift, share = 0.0, 0.0, 1.0 / load
            if level > 0:
                share /= level
            else:
                shrink, shift = load ** (alpha - 1), _shift(load, alpha)
            cut, above = threshold[begin + load - 1], 0.0
            for row in range(np.uint64(begin), np.uint64(end)):
                got = rate[row] * share
                single[row] = own[row] * shrink + weight[row] * shift + alone[row]
                pair = slope[row] * got + paired[row]
                if level > 0:  # A link that reaches the level needs no partner; others do.
                    single[row], pair = (single[row], _NEVER) if got >= 1 else (_NEVER, pair)
                credit[row] = max(single[row], pair)
                above += max(credit[row] - cut, 0.0)
            if not marking and load * cut + above + 1e-12 * (load * abs(cut) + above) <= best:
                continue
            for row in range(begin, end):
                work[row] = credit[row]
            value = largest_first(work, begin, end, load)
            cut = work[begin + load - 1]
            threshold[begin + load - 1] = max(cut, -1e100)
            if value > best:
                best, best_load[c] = value, load
            for tied in range(2 if marking else 0):
                for row in range(begin, end):
                    if load > 0 and (credit[row] == cut if tied else credit[row] > cut):
                        taken[row] = 1.0
                        pair_rate[row] = rate[row] * share if credit[row] > single[row] else 0.0
                        load -= 1
        total += best
    return total
