"""The best association within a number of moves: local search, a bound, and HiGHS to close."""

import heapq
import itertools

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.moves.closing import close
from dualcell._solvers.moves.exchange import Exchange
from dualcell._solvers.moves.move_price import FIRST_STEPS, MovePrice
from dualcell._solvers.moves.position import Neighbourhood, Position, differs
from dualcell._solvers.utility import Utility

_ROUNDS = 12  # At most; the bound has mostly stalled before.
_STEPS_A_ROUND = 120  # Of the volume algorithm, between tries of its suggestion.
_STEPS_A_NODE = 60  # Fewer, as a node starts from its parent's prices.
_CREDITS_A_SECOND = 3e8  # Links times loads that the bound may visit, for each second of limit.
_COLUMNS_A_SECOND = 2_000  # The largest programme that HiGHS gets, for each second of limit.
_STALLED = 0.97  # The bound is left alone once a round keeps this part of the gap.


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
    if is_within and budget.is_met(value_of(problem, settings, free), free.bound):
        return free
    search = _Search(problem, settings, current, start, limit, free.bound, budget)
    for links in (start, free.links):
        search.offer(links)
    search.tighten()
    return Answer(search.best.links, bound=search.bound)


class _Search:
    """The best association so far, and the lowest bound, in Mb/s."""

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        current: Ints,
        start: Ints,
        limit: int,
        bound: float,
        budget: Budget,
    ) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._current, self._limit, self.bound = current, limit, bound
        choices = Neighbourhood.every(problem, settings.max_links)
        self._exchange = Exchange(choices, current, limit, budget)
        self.best = position_of(problem, settings, start)

    def offer(self, links: Ints) -> None:
        """Improve an association, which may have too many moves, and keep it if it is the best."""
        progress.report("Choosing the moves")
        found = self._exchange.improved(position_of(self._problem, self._settings, links))
        if found.beats(self.best):
            self.best = position_of(self._problem, self._settings, found.links)

    def tighten(self) -> None:
        """Lower the bound round by round, trying what it suggests, and then close the gap."""
        if self._is_closed():
            return
        problem, budget = self._problem, self._budget
        margin = self._exchange.margin(self.best)
        prices = MovePrice(self.best, self._current, self._limit, self._settings.max_links, margin)
        allowed = max(budget.allows(_CREDITS_A_SECOND / (prices.size(40.0) + 50_000)), FIRST_STEPS)
        steps, bound = min(allowed, _ROUNDS * _STEPS_A_ROUND), np.inf
        for done in range(0, steps, _STEPS_A_ROUND):
            progress.report("Tightening the bound", done, steps)
            before, bound = bound, self._lowered(prices, min(_STEPS_A_ROUND, steps - done))
            self.bound, value = min(self.bound, bound), self.best.value
            if not self._is_open() or bound - value > _STALLED * (before - value):
                break
        macros = np.count_nonzero(np.bincount(problem.cell, ~problem.is_small[problem.cell]))
        if self._settings.alpha == 0 and macros <= 1:
            self._branch(prices, allowed // _STEPS_A_NODE)

        most = budget.allows(_COLUMNS_A_SECOND)
        count = 2 * problem.users + 500
        while self._is_open() and count <= most:
            progress.report(f"Closing a gap of {self.bound / self.best.value - 1:.3%} with HiGHS")
            bound = self._closed(prices, count)
            self.bound = min(self.bound, bound)
            if bound == np.inf or count == most:
                break
            count = min(3 * count, most)

    def _branch(self, root: MovePrice, nodes: int) -> None:
        """Branch on the cells' loads, highest bound first, until HiGHS can finish each branch."""
        order = itertools.count()
        waiting = [(-root.utility.value(root.bound), next(order), root)]
        easy = 2 * self._problem.users + 300
        while self._is_open() and (nodes := nodes - 1) >= 0:
            progress.report(f"Closing a gap of {self.bound / self.best.value - 1:.3%}")
            inherited, _, prices = heapq.heappop(waiting)
            bound = min(-inherited, self._lowered(prices, _STEPS_A_NODE))
            halves = []
            if not self._budget.is_met(self.best.value, bound):
                halves = prices.halves()
                most = easy if halves else self._budget.allows(_COLUMNS_A_SECOND)
                bound = min(bound, self._closed(prices, most, whole=True))
            for half in halves or [prices]:
                heapq.heappush(waiting, (-bound, next(order), half))
            self.bound = min(self.bound, -waiting[0][0])

    def _lowered(self, prices: MovePrice, steps: int) -> float:
        """The bound after some more steps, whose suggestion is tried."""
        prices.lower(self.best.value, steps, self._budget)
        bound = prices.utility.value(prices.bound)
        if not self._budget.is_met(self.best.value, bound) and self._budget.left_s() > 0:
            self.offer(prices.suggestion())
        return bound

    def _closed(self, prices: MovePrice, columns: int, *, whole: bool = False) -> float:
        """The bound that HiGHS proves, whose association is tried."""
        best = Position(self._problem, prices.utility, self.best.links)
        links, bound = close(prices, best, columns, self._budget, whole=whole)
        if links is not None:
            self.offer(links)
        return max(prices.utility.value(bound), self.best.value)  # Columns were pruned against it.

    def _is_open(self) -> bool:
        return not self._is_closed() and self._budget.left_s() > 0

    def _is_closed(self) -> bool:
        return self._budget.is_met(self.best.value, self.bound)
