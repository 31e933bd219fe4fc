"""A bound for any network: let each cell choose its users alone, and price their disagreements.

User ``k`` pays ``u[k] >= 0`` to each cell that takes it, since it needs one, and charges
``v[k, tier] >= 0``, since it takes at most one a tier. With single connectivity it needs exactly
one cell, so ``u`` has any sign and there is no ``v``. For any such prices,

    sum over cells of the best (mean rate + prices earned)  -  sum u  +  sum v

is at least the optimum.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._base.compiled import kernel
from dualcell._model.problem import Problem
from dualcell._solvers.columns import by_cell
from dualcell._solvers.load_model import Columns
from dualcell._solvers.sum_rate.cell_choice import STACK_SIZE, choose, take, top_means
from dualcell._solvers.volume import Volume


class _Rows(NamedTuple):
    """A row a link, grouped by cell, by falling weighted rate."""

    first: Ints
    user: Ints
    tier: Ints
    rate: Floats
    top_mean: Floats


class Decoupled:
    """The best prices so far, their bound, and how often each link has been chosen of late."""

    def __init__(self, problem: Problem, max_links: int) -> None:
        self._problem, self._max_links = problem, max_links
        rate = problem.rate * problem.weight[problem.user]
        first, self._link = by_cell(problem.cell, rate, problem.cells)
        rate, cell = rate[self._link], problem.cell[self._link]
        nobody = np.zeros(problem.cells, dtype=np.int64)
        means = top_means(first, rate, nobody, np.zeros(problem.cells))
        user = problem.user[self._link]
        self._rows = _Rows(first, user, problem.is_small[cell].astype(np.int64), rate, means)

        # Start each user's price near what it costs the cell that it harms least.
        size = np.diff(first)[cell]
        harm = np.full(problem.users, np.inf)
        np.minimum.at(harm, user, (rate[first[cell]] - rate) / size)
        prices = np.zeros((3, problem.users))
        prices[0] = 0.5 * harm
        only_link = np.diff(problem.start) == 1
        prices[0, only_link] = 2 * rate[first[problem.cell[problem.start[:-1][only_link]]]]
        self._volume = Volume(self._evaluate, prices, signed=max_links == 1)

    @property
    def bound(self) -> float:
        return self._volume.bound

    def lower(self, value: float, steps: int) -> None:
        """Take `steps` steps; `value` is the best known."""
        for done in range(steps):
            if self.bound <= value * (1 + 1e-8):
                break
            progress.report("Tightening the bound", done, steps)
            self._volume.step(value)

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices."""
        usage = np.empty(len(self._link))
        usage[self._link] = self._volume.usage
        return self._problem.nearest(usage, self._max_links)

    def _bonus(self, prices: Floats) -> Floats:
        return (prices[0] - prices[1:])[self._rows.tier, self._rows.user]

    def _evaluate(self, prices: Floats) -> tuple[float, Floats, Floats]:
        """`prices` holds ``u``, then ``v`` for each tier."""
        rows, users = self._rows, self._problem.users
        taken = np.empty(len(rows.rate), dtype=np.bool_)
        value = _choose_all(rows, self._bonus(prices), taken).sum()
        usage = taken.astype(np.float64)
        count = sum_by(rows.tier * users + rows.user, usage, 2 * users).reshape(2, users)
        slopes = np.vstack([count.sum(axis=0) - 1, (1 - count) * (self._max_links - 1)])
        return float(value + prices[1:].sum() - prices[0].sum()), slopes, usage

    def losses(self, limit: float, most: int) -> tuple[Columns, float]:
        """The columns that lower the bound by at most `limit`, or the `most` that lower it least.

        Returns:
            The columns, and a bound on every association that uses any other.
        """
        rows = self._rows
        bonus = self._bonus(self._volume.prices)
        best = _choose_all(rows, bonus, np.empty(len(bonus), dtype=np.bool_))
        row, load, limit = _least_losses(rows, bonus, best, limit, most)
        columns = Columns.of_links(self._problem, self._link[row], load, rows.rate[row] / load)
        return columns, self.bound - limit


@kernel
def _choose_all(rows: _Rows, bonus: Floats, taken: Bools) -> Floats:
    """Each cell's best worth."""
    first, _, _, rate, top_mean = rows
    work, stack = np.empty(len(rate)), np.empty(STACK_SIZE, dtype=np.int64)
    best = np.empty(len(first) - 1)
    for c in range(len(best)):
        best[c] = choose(first[c], first[c + 1], rate, top_mean, bonus, 0, 0.0, taken, work, stack)
    return best


@kernel
def _least_losses(
    rows: _Rows, bonus: Floats, bests: Floats, limit: float, most: int
) -> tuple[Ints, Ints, float]:
    """Each (row, load) whose forcing costs its cell at most `limit`, lowered until `most` fit."""
    first, rate, work = rows.first, rows.rate, np.empty(len(bonus))
    row_of, load_of = np.empty(most, dtype=np.int64), np.empty(most, dtype=np.int64)
    loss_of = np.empty(most)
    found = 0
    for c in range(len(first) - 1):
        begin, end, best = first[c], first[c + 1], bests[c]
        for load in range(1, end - begin + 1):
            value, last = take(begin, end, rate, bonus, 0, 0.0, load, work)
            for row in range(begin, end if best - value <= limit else begin):
                loss = best - value + max(last - rate[row] / load - bonus[row], 0.0)
                while found == most and loss <= limit:
                    limit = 0.8 * limit if limit > 1e-12 * abs(best) else -np.inf
                    found = 0
                    for place in range(most):
                        if loss_of[place] <= limit:
                            row_of[found], load_of[found] = row_of[place], load_of[place]
                            loss_of[found] = loss_of[place]
                            found += 1
                if loss <= limit:
                    row_of[found], load_of[found], loss_of[found] = row, load, loss
                    found += 1
    return row_of[:found], load_of[:found], limit
