"""The Lagrangian bound for any network: each cell chooses its users alone, at a price for each.

User ``k`` pays ``u[k] >= 0`` to each cell that takes it, since it needs one, and charges
``v[k, tier] >= 0``, since it takes at most one a tier. With single connectivity it needs exactly
one cell, so ``u`` has any sign and there is no ``v``. For any such prices,

    sum over cells of the best (mean rate + prices earned)  -  sum u  +  sum v

is at least the optimum.
"""

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.load_choice import (
    NEVER,
    PAIR_PRICE,
    PRICE,
    SLACK_OF_GAP,
    WEIGHT,
    Choice,
    LoadChoice,
)
from dualcell._solvers.load_model import Columns
from dualcell._solvers.volume import Volume


class SumRateBound:
    """The best prices so far, their bound, and how often each link has been chosen of late.

    Prices have shape (3, users): ``u``, then ``v`` for each tier. `cells` holds the limits on
    loads under which `evaluate` works.
    """

    def __init__(self, problem: Problem, max_links: int, gap: float = 0.0) -> None:
        self._problem, self._max_links, self._gap = problem, max_links, max(gap, 1e-8)
        self._rate = problem.rate * problem.weight[problem.user]
        self.cells = LoadChoice(problem, self._rate, 0.0, problem.slot(2))
        self._slot = problem.is_small[problem.cell] * problem.users + problem.user
        self._terms = np.zeros((problem.users, 2, 4))
        self._terms[:, :, WEIGHT], self._terms[:, :, PAIR_PRICE] = 1.0, NEVER

        # Start each user's price near what it costs the cell that it harms least.
        top = np.zeros(problem.cells)
        np.maximum.at(top, problem.cell, self._rate)
        harm = (top[problem.cell] - self._rate) / self.cells.high[problem.cell]
        prices = np.zeros((3, problem.users))
        prices[0] = 0.5 * np.minimum.reduceat(harm, problem.start[:-1])
        only_link = np.diff(problem.start) == 1
        prices[0, only_link] = 2 * top[problem.cell[problem.start[:-1][only_link]]]
        self._slack = 0.0
        self._volume = Volume(self._with_usage, prices, signed=max_links == 1)

    @property
    def bound(self) -> float:
        return self._volume.bound

    @property
    def prices(self) -> Floats:
        return self._volume.prices

    def lower(self, value: float, steps: int, budget: Budget | None = None) -> None:
        """Take `steps` steps, or those that fit in a `budget`; `value` is the best known."""
        for done in range(steps):
            if self.bound <= value * (1 + self._gap) or (budget and budget.left_s() <= 0):
                break
            progress.report("Tightening the bound", done, steps)
            self._slack = SLACK_OF_GAP * (self.bound - value)
            self._volume.step(value)

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices."""
        return self._problem.nearest(self._volume.usage, self._max_links)

    def evaluate(self, prices: Floats, slack: float = 0.0) -> tuple[float, Floats, Choice]:
        """The bound that these prices prove, its slope in each, and what the cells chose."""
        choice = self.cells.choose(self._terms_at(prices), slack)
        count = np.bincount(self._slot[choice.link], minlength=prices[1:].size).reshape(2, -1)
        slopes = np.empty_like(prices)
        slopes[0] = count[0] + count[1] - 1
        slopes[1:] = 1 - count if self._max_links == 2 else 0.0
        return float(choice.credit + prices[1:].sum() - prices[0].sum()), slopes, choice

    def sum_rates(self, choice: Choice) -> Floats:
        """Each cell's weighted sum rate under its own choice."""
        problem = self._problem
        return sum_by(
            problem.cell[choice.link], self._rate[choice.link] / choice.load, problem.cells
        )

    def _terms_at(self, prices: Floats) -> Floats:
        for tier in range(2):
            np.subtract(prices[0], prices[1 + tier], out=self._terms[:, tier, PRICE])
        return self._terms.reshape(-1, 4)

    def _with_usage(self, prices: Floats) -> tuple[float, Floats, Floats]:
        bound, slopes, choice = self.evaluate(prices, self._slack)
        usage = np.zeros(len(self._rate))
        usage[choice.link] = 1.0
        return bound, slopes, usage

    def by_user(self) -> Floats:
        """Each user's term of the bound. Those of a connected part add up to that part's bound."""
        prices = self.prices
        _, slopes, choice = self.evaluate(prices)
        rate = self._rate[choice.link] / choice.load
        own = sum_by(self._problem.user[choice.link], rate, self._problem.users)
        return np.asarray(own + (prices * slopes).sum(axis=0))

    def losses(self, limit: float, most: int) -> tuple[Columns, float]:
        """The columns that lower the bound by at most `limit`, or the `most` that lower it least.

        A column is a link at one load of its cell.

        Returns:
            The columns, and a bound on every association that uses any other.
        """
        problem = self._problem
        link, load, _, loss = self.cells.losses(self._terms_at(self.prices), limit)
        if len(loss) > most:
            limit = float(np.partition(loss, most)[most])
            link, load = link[loss < limit], load[loss < limit]
        return Columns.of_links(problem, link, load, self._rate[link] / load), self.bound - limit
