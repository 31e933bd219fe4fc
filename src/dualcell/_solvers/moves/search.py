"""The best association within a number of moves: local search, a bound, and HiGHS to close."""

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, value_of
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.moves.closing import close
from dualcell._solvers.moves.exchange import Exchange
from dualcell._solvers.moves.move_price import MovePrice
from dualcell._solvers.moves.position import Choices, Position, differs
from dualcell._solvers.moves.utility import Utility

_ROUNDS = 12
_STEPS_A_ROUND = 120
_SEATS_A_SECOND = 3e8
_COLUMNS_A_SECOND = 2_000
_STALLED = 0.97
"""The bound is left alone once a round keeps this part of the gap."""


def position_of(problem: Problem, settings: Settings, links: Ints) -> Position:
    """An association, with utilities in units of its own value."""
    value = value_of(problem, settings, Answer(links))
    return Position(problem, Utility.around(problem, settings, value), links)


def best_within(
    problem: Problem, settings: Settings, current: Ints, limit: int, free: Answer, budget: Budget
) -> Answer:
    """The best association that differs from `current` in at most `limit` users.

    Args:
        current: Shape (users, 2). Users with more links than `settings` allow have to move, and
            there must be no more than `limit` of them.
        free: The best association known with no limit on moves, and its bound.
    """
    assert free.bound is not None
    if limit == 0:
        return Answer(current, bound=value_of(problem, settings, Answer(current)))
    start = current if settings.max_links == 2 else problem.keep_best(current, problem.rate)
    is_within = differs(free.links, current).sum() <= limit
    if is_within and free.bound <= value_of(problem, settings, free) * CLOSED:
        start = _fewest_moves(problem, settings, start, free.links)
        return Answer(start, bound=free.bound)
    search = _Search(problem, settings, current, min(limit, problem.users), free.bound, budget)
    for links in (start, free.links):
        search.offer(links)
    search.tighten()
    return Answer(search.best.links, bound=search.bound)


def _fewest_moves(problem: Problem, settings: Settings, start: Ints, best: Ints) -> Ints:
    """Nobody moves for nothing."""
    values = [value_of(problem, settings, Answer(links)) for links in (start, best)]
    return start if values[0] >= values[1] * (1 - 1e-12) else best


class _Search:
    """The best association so far, and the lowest bound, in Mb/s."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        current: Ints,
        limit: int,
        bound: float,
        budget: Budget,
    ) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._current, self._limit, self.bound = current, limit, bound
        choices = Choices.every(problem, settings.max_links)
        self._exchange = Exchange(choices, current, limit, budget)
        self._offered: list[Position] = []

    @property
    def best(self) -> Position:
        return self._offered[-1]

    def offer(self, links: Ints) -> None:
        """Improve an association, which may have too many moves, and keep it if it is the best."""
        progress.report("Choosing the moves")
        found = self._exchange.improved(position_of(self._problem, self._settings, links))
        if not self._offered or found.beats(self.best):
            self._offered = [position_of(self._problem, self._settings, found.links)]

    def tighten(self) -> None:
        """Lower the bound round by round, trying what it suggests, and then close the gap."""
        if self._is_closed():
            return
        problem, budget = self._problem, self._budget
        margin = self._exchange.margin(self.best)
        prices = MovePrice(self.best, self._current, self._limit, self._settings.max_links, margin)
        utility, rows = prices.utility, prices.rows
        seats = (np.diff(rows.first) * (rows.highest - rows.lowest + 40.0)).sum() + 50_000
        steps = min(max(budget.allows(_SEATS_A_SECOND / seats), 10), _ROUNDS * _STEPS_A_ROUND)
        for done in range(0, steps, _STEPS_A_ROUND):
            progress.report("Tightening the bound", done, steps)
            total, before = Position(problem, utility, self.best.links).total, prices.bound
            prices.lower(total, min(_STEPS_A_ROUND, steps - done))
            self.bound = min(self.bound, utility.value(prices.bound))
            if not self._is_closed() and budget.left_s() > 0:
                self.offer(prices.suggestion())
            is_stalled = done > 0 and prices.bound - total > _STALLED * (before - total)
            if self._is_closed() or budget.left_s() <= 0 or is_stalled:
                break

        most = budget.allows(_COLUMNS_A_SECOND)
        count = 2 * problem.users + 500
        while not self._is_closed() and budget.left_s() > 0 and count <= most:
            progress.report(f"Closing a gap of {self.bound / self.best.value - 1:.3%} with HiGHS")
            links, bound = close(prices, Position(problem, utility, self.best.links), count, budget)
            if links is not None:
                self.offer(links)
            self.bound = min(self.bound, max(utility.value(bound), self.best.value))
            if bound == np.inf or count == most:
                break
            count = min(3 * count, most)

    def _is_closed(self) -> bool:
        return self.bound <= self.best.value * CLOSED
