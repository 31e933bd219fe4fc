"""A bound for any network: let each cell choose its users alone, and price their disagreements.

User ``k`` pays ``u[k] >= 0`` to each cell that takes it, since it needs one, and charges
``v[k, tier] >= 0``, since it takes at most one a tier. With single connectivity it needs exactly
one cell, so ``u`` has any sign and there is no ``v``. For any such prices,

    sum over cells of the best (mean rate + prices earned)  -  sum u  +  sum v

is at least the optimum. The volume algorithm (Barahona and Anbil) lowers it.
"""

from typing import NamedTuple

import numpy as np

from dualcell._model import progress
from dualcell._model.arrays import Bools, Floats, Ints
from dualcell._model.compiled import kernel
from dualcell._model.problem import Problem
from dualcell._solvers.columns import by_cell
from dualcell._solvers.load_model import Columns
from dualcell._solvers.sum_rate.cell_choice import STACK_SIZE, choose, take, top_means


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
        self._problem, self._single = problem, max_links == 1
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
        self._prices = np.zeros((problem.users, 3))
        self._prices[:, 0] = 0.5 * harm
        only_link = np.diff(problem.start) == 1
        self._prices[only_link, 0] = 2 * rate[first[problem.cell[problem.start[:-1][only_link]]]]
        self._usage = np.zeros(len(rate))
        self._pace = np.array([0.1, 0.0])
        self.bound = np.inf

    def lower(self, target: float, steps: int) -> None:
        """Take `steps` steps; `target` is the best value known."""
        chunk = max(1, 500_000 // len(self._link))
        for done in range(0, steps, chunk):
            progress.report("Tightening the bound", done, steps)
            self.bound = _volume(
                self._rows,
                self._single,
                self._prices,
                self._usage,
                self._pace,
                self.bound,
                target,
                min(chunk, steps - done),
            )

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices."""
        problem = self._problem
        usage = np.empty(len(self._link))
        usage[self._link] = self._usage
        links = problem.best_links(usage)
        both = (usage[links] >= 0.5).all(axis=1, keepdims=True) & (not self._single)
        return np.where(both, links, problem.keep_best(links, usage))

    def losses(self, limit: float, most: int) -> tuple[Columns, float]:
        """The columns that lower the bound by at most `limit`, or the `most` that lower it least.

        Returns:
            The columns, and a bound on every association that uses any other.
        """
        rows = self._rows
        bonus = self._prices[rows.user, 0] - self._prices[rows.user, 1 + rows.tier]
        row, load, limit = _least_losses(rows, bonus, limit, most)
        columns = Columns.of_links(self._problem, self._link[row], load, rows.rate[row] / load)
        return columns, self.bound - limit


@kernel
def _volume(
    rows: _Rows,
    single: bool,
    centre: Floats,
    usage: Floats,
    pace: Floats,
    bound: float,
    target: float,
    steps: int,
) -> float:
    """Step from the best prices, `centre`, against the averaged disagreement; return the bound."""
    first, user, tier, rate, top_mean = rows
    users, size = len(centre), len(rate)
    bonus, work = np.empty(size), np.empty(size)
    taken = np.empty(size, dtype=np.bool_)
    stack = np.empty(STACK_SIZE, dtype=np.int64)
    prices, slope = np.empty((users, 3)), np.empty((users, 3))
    for _ in range(steps):
        if bound <= target * (1 + 1e-8):
            break
        for k in range(users):
            slope[k, 0], slope[k, 1], slope[k, 2] = -1.0, 1.0, 1.0
        for row in range(size):
            slope[user[row], 0] += usage[row]
            slope[user[row], 1 + tier[row]] -= usage[row]
        norm = 1e-12
        for k in range(users):
            for j in range(3):
                if (single and j > 0) or (not single and centre[k, j] <= 0 < slope[k, j]):
                    slope[k, j] = 0.0
                norm += slope[k, j] ** 2
        step = pace[0] * (bound - target) / norm if bound < np.inf else 0.0
        value = 0.0
        for k in range(users):
            for j in range(3):
                price = centre[k, j] - step * slope[k, j]
                prices[k, j] = price if single else max(price, 0.0)
            value += prices[k, 1] + prices[k, 2] - prices[k, 0]
        for row in range(size):
            bonus[row] = prices[user[row], 0] - prices[user[row], 1 + tier[row]]
        for c in range(len(first) - 1):
            value += choose(
                first[c], first[c + 1], rate, top_mean, bonus, 0, 0.0, taken, work, stack
            )

        blend = _blend(rows, single, prices, usage, taken) if bound < np.inf else 1.0
        for row in range(size):
            usage[row] += blend * (taken[row] - usage[row])
        if value < bound:
            bound, pace[0], pace[1] = value, min(pace[0] * 1.15, 2.0), 0.0
            for k in range(users):
                for j in range(3):
                    centre[k, j] = prices[k, j]
        else:
            pace[1] += 1
            if pace[1] >= 8:
                pace[0], pace[1] = max(pace[0] * 0.6, 1e-5), 0.0
    return bound


@kernel
def _blend(rows: _Rows, single: bool, prices: Floats, usage: Floats, taken: Bools) -> float:
    """The newest choice's weight in the average: the one that leaves least disagreement."""
    old, new = np.zeros((len(prices), 2)), np.zeros((len(prices), 2))
    for row in range(len(usage)):
        old[rows.user[row], rows.tier[row]] += usage[row]
        new[rows.user[row], rows.tier[row]] += taken[row]
    across, along = 0.0, 1e-12
    for k in range(len(prices)):
        for j in range(1 if single else 3):
            before = old[k, 0] + old[k, 1] - 1 if j == 0 else 1 - old[k, j - 1]
            after = new[k, 0] + new[k, 1] - 1 if j == 0 else 1 - new[k, j - 1]
            if not single and prices[k, j] <= 0:
                before, after = min(before, 0.0), min(after, 0.0)
            across += before * (before - after)
            along += (before - after) ** 2
    return min(max(across / along, 0.01), 0.2)


@kernel
def _least_losses(rows: _Rows, bonus: Floats, limit: float, most: int) -> tuple[Ints, Ints, float]:
    """Each (row, load) whose forcing costs its cell at most `limit`, halved until `most` fit."""
    first, _, _, rate, top_mean = rows
    work, taken = np.empty(len(rate)), np.empty(len(rate), dtype=np.bool_)
    stack = np.empty(STACK_SIZE, dtype=np.int64)
    row_of, load_of = np.empty(most, dtype=np.int64), np.empty(most, dtype=np.int64)
    loss_of = np.empty(most)
    found = 0
    for c in range(len(first) - 1):
        begin, end = first[c], first[c + 1]
        best = choose(begin, end, rate, top_mean, bonus, 0, 0.0, taken, work, stack)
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
