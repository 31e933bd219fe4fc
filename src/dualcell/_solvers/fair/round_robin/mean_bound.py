"""The Lagrangian bound for fair means, which knows that round-robin gives equal shares.

Each cell chooses its own load ``s`` and users. It takes a user either *alone*, for the user's true
utility ``U(r / s)`` plus a price ``u``, or as one of a *pair*, for ``lambda r / s`` plus a price
``v[tier]``. With ``v[0] + v[1] = u + max(U(R) - lambda R)``, a user's cells are credited with at
least its utility plus ``u`` in any association. So for any prices,

    sum over cells of the best credit  -  sum u

is at least the best total utility.
"""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.problem import Problem
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.prices.relaxation import Relaxed
from dualcell._solvers.load_choice import (
    NEVER,
    PAIR_PRICE,
    PRICE,
    SLACK_OF_GAP,
    SLOPE,
    WEIGHT,
    LoadChoice,
)
from dualcell._solvers.utility import alpha_fair, rate_for
from dualcell._solvers.volume import Volume

_MOST_SLACK = 0.01  # Of the value: more would show in the bound, however wide the gap.


class MeanBound:
    """The bound for one problem. Rates are in units of `value`, the best found at the start."""

    def __init__(self, problem: Problem, settings: Settings, root: Relaxed, value: float) -> None:
        self._problem, self._settings, self._unit = problem, settings, value
        self._rate = problem.rate / value
        self._cells = LoadChoice(problem, self._rate, settings.alpha, problem.slot(2))
        self._side = 1.0 - 2 * problem.is_small[problem.cell]
        self._weight = problem.weight / problem.weight.mean()
        self._can_pair = (problem.strongest() >= 0).all(axis=1) & (settings.max_links == 2)
        self._terms = np.empty((problem.users, 2, 4))
        self._terms[:, :, WEIGHT] = self._weight[:, None]
        self.bound = root.bound
        self._slack = self._slack_for(value)

        # Start from the prices of free shares, whose bound this one then equals.
        bought = np.clip(np.add.reduceat(root.flow, problem.start[:-1]) / value, 1e-30, None)
        self._log_bought = np.log(bought)
        self._slope = self._weight * bought**-settings.alpha
        spend = self._slope * bought
        self._alone = spend - self._weight * alpha_fair(self._log_bought, settings.alpha)
        self._scale = np.sqrt(0.5 + 0.5 * spend / spend.mean())
        self._rate_scale = 0.3 * self._scale / np.maximum(spend, 0.1 * spend.mean())
        self._volume = Volume(self._evaluate, np.zeros((3, problem.users)), signed=True)

    def lower(self, value: float, steps: int, gap: float, budget: Budget) -> None:
        """Take `steps` steps, unless time is up or the bound is within `gap` of `value`."""
        volume, alpha, users = self._volume, self._settings.alpha, self._problem.users
        target = users * float(alpha_fair(np.log([value / self._unit]), alpha)[0])
        for done in range(steps):
            progress.report("Tightening the bound", done, steps)
            self._slack = self._slack_for(value)
            volume.step(target)
            proven = self._unit * rate_for(volume.bound / users + 1e-10, alpha)
            self.bound = min(self.bound, proven)
            if budget.is_met(value, self.bound, gap) or budget.left_s() <= 0:
                break

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices."""
        return self._problem.nearest(self._volume.usage, self._settings.max_links)

    def _slack_for(self, value: float) -> float:
        """The total utility that is worth a small part of the gap."""
        part = min(SLACK_OF_GAP * max(self.bound / value - 1, 0.0), _MOST_SLACK)
        slope = math.pow(self.bound / self._unit, 1 - self._settings.alpha)
        return self._problem.users * slope * part

    def _evaluate(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """`prices` holds scaled changes in ``u``, in ``v[0] - v[1]``, and in ``log lambda``."""
        users, alpha, terms = self._problem.users, self._settings.alpha, self._terms
        alone = self._alone + self._scale * prices[0]
        tilt = self._scale * prices[1]
        log_change = np.clip(self._rate_scale * prices[2], -20, 20)
        slope = self._slope * np.exp(log_change)
        log_wanted = np.minimum(self._log_bought - log_change / alpha, 100.0)
        wanted = np.exp(log_wanted)
        surplus = self._weight * alpha_fair(log_wanted, alpha) - slope * wanted
        paired = np.where(self._can_pair, (alone + surplus) / 2, NEVER)
        for tier, side in enumerate((tilt, -tilt)):
            terms[:, tier, PRICE], terms[:, tier, SLOPE] = alone, slope
            terms[:, tier, PAIR_PRICE] = paired + side
        choice = self._cells.choose(terms.reshape(-1, 4), self._slack)

        user, is_paired = self._problem.user[choice.link], choice.kind > 0
        link, load, in_pair = (part[is_paired] for part in (choice.link, choice.load, user))
        slopes = np.empty((3, users))
        slopes[0] = self._scale * (sum_by(user, 1 - is_paired / 2, users) - 1)
        slopes[1] = self._scale * sum_by(in_pair, self._side[link], users)
        excess = sum_by(in_pair, self._rate[link] / load - wanted[in_pair] / 2, users)
        slopes[2] = self._rate_scale * slope * excess
        usage = np.zeros(len(self._rate))
        usage[choice.link] = 1.0
        rounding = 1e-13 * (np.abs(alone).sum() + np.abs(surplus[self._can_pair]).sum())
        return float(choice.credit - alone.sum() + rounding), slopes, usage
