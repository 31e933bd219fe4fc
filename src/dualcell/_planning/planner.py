"""The best choice of a number of cells, and the fewest cells that reach a value."""

import math
import time
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Ints
from dualcell._base.errors import InfeasibleError, counted, listing
from dualcell._model.network import Network, parts_of
from dualcell._model.problem import build_problem
from dualcell._model.score import CLOSED
from dualcell._model.switching import without
from dualcell._options.solve import Settings
from dualcell._planning.choices import in_order_of_ids, optional_cells, switching_of
from dualcell._planning.cover import Cover, needy_users, smallest_cover
from dualcell._results.result import Result, build_result
from dualcell._solvers.activation.choosing import ActivationSearch
from dualcell._solvers.activation.incumbent import HASTE, Incumbent, Solved
from dualcell._solvers.activation.search import best_under_load
from dualcell._solvers.budget import Budget, checked_bound
from dualcell._solvers.solve import solve_with

_REACHED = 1 - 1e-9
"""A value that misses a target only by rounding reaches it."""


class Choice(NamedTuple):
    """The `best` on-set found, if any, and a `bound` on all that were allowed."""

    best: Solved[Result] | None
    bound: float


def _reached(choice: Choice, target: float) -> Solved[Result] | None:
    return choice.best if choice.best and choice.best.value >= target * _REACHED else None


class Planner:
    """Plans one network, whose cells and users it puts in the order of their ids.

    Attributes:
        total: The number of optional cells.
        all_on: The answer with every cell on.
    """

    def __init__(self, network: Network, settings: Settings, budget: Budget) -> None:
        self.network = in_order_of_ids(network)
        self._cells = parts_of(self.network).cells
        self.optional = optional_cells(self._cells)
        self.total, self._budget = int(self.optional.sum()), budget
        self._settings = settings
        self._switching = switching_of(self.network, settings, self.optional)
        self._search = ActivationSearch(self._switching, settings)
        self._known: list[Solved[Result]] = []
        all_on = self.solve(np.ones_like(self.optional), HASTE)
        assert all_on is not None
        self.all_on = all_on

    def count(self, on: Bools) -> int:
        """The optional cells of an on-set."""
        return int(np.count_nonzero(on & self.optional))

    def solve(self, on: Bools, budget: Budget, to_beat: float = 0.0) -> Solved[Result] | None:
        """Solve without the other cells. None if a user who has a link now would have none."""
        switching, started = self._switching, time.perf_counter()
        if not on[switching.problem.cell].any():
            return None
        network = without(self.network, self._cells.ids.filter(~on).to_list())
        settings = replace(self._settings, time_limit_s=budget.seconds)
        problem = build_problem(network, settings)
        needed = switching.problem.network_user[switching.must_serve]
        if not np.isin(needed, problem.network_user).all():
            return None
        if problem.coupling is None:
            result = solve_with(network, settings, repeatable=not budget.has_clock)
        else:
            answer = best_under_load(problem, settings, [], budget, useless=to_beat)
            result = build_result(network, problem, settings, answer, started)
        assert result.bound is not None
        return Solved(on, result.value, result.bound, result)

    def users(self, solved: Solved[Result]) -> Ints:
        """Each cell's users; 0 where it is off."""
        users = np.zeros(len(solved.on), dtype=np.int64)
        users[solved.on] = solved.found.cells["users"].to_numpy()
        return users

    def busiest(self, keep: int) -> Solved[Result] | None:
        """The usual rule: keep the cells that have the most users while all are on."""
        ranked = np.argsort(-self.users(self.all_on), kind="stable")
        on = ~self.optional
        on[ranked[self.optional[ranked]][:keep]] = True
        return self.solve(on, HASTE)

    def best(self, keep: int, budget: Budget, target: float | None = None) -> Choice:
        """With at most `keep` cells. With a `target`, stop once it is reached or ruled out."""
        if keep < self.least_cover:
            return Choice(None, 0.0)
        ends = () if target is None else (target * _REACHED**2, target * _REACHED)
        incumbent = Incumbent(self.solve, budget.gap if target is None else 0.0, *ends)
        for solved in (self.busiest(keep), *self._known):
            if solved is not None and self.count(solved.on) <= keep:
                incumbent.offer(solved)
        if incumbent.best is None and self.count(self._cover.on) <= keep:
            incumbent.solve(self._cover.on)
        bound = self._search.run(incumbent, keep, budget)
        if incumbent.best is None:
            return Choice(None, bound)
        self._known.append(best := self._without_idle(incumbent.best, budget))
        return Choice(best, checked_bound(bound, best.value))

    def keeping(self, keep: int) -> Choice:
        """`best`, which has to exist.

        Raises:
            InfeasibleError: No choice of so few cells was found that serves everyone.
        """
        choice = self.best(keep, self._budget)
        if choice.best is not None:
            return choice
        problem, is_proven = self._switching.problem, choice.bound == 0
        needy = problem.network_user[needy_users(self._switching, self._usable_now)]
        ues = parts_of(self.network).users.ids.gather(needy).to_list()
        enough = self._cover.on if self.solve(self._cover.on, HASTE) else self.all_on.on
        cells = self._cells.ids.filter(enough & self.optional).to_list()
        verdict = "is proven too few" if is_proven else "was not found to be enough"
        whom = f" Only optional cells reach {counted(len(ues), 'user')}: {listing(ues)}."
        raise InfeasibleError(
            f"--keep {keep} {verdict} to serve every user who has a link now.{whom * bool(ues)}\n"
            f"--keep {len(cells)} serves them all, as with {listing(cells)}.",
            is_proven,
            ues,
            cells,
        )

    def reaching(self, target: float) -> tuple[Choice, int]:
        """The best choice of the fewest cells found to reach `target`, and a bound on that number.

        Raises:
            InfeasibleError: No choice was found that reaches it.
        """
        budget = self._budget
        found = self.best(self.total, budget.part(0.5), target)
        if _reached(found, target) is None:  # Go on, to say how much can be reached.
            best, bound = self.best(self.total, budget)
            found = Choice(best, min(bound, found.bound))
        if (reached := _reached(found, target)) is None:
            raise self._out_of_reach(target, found)
        least, high = self.least_cover, self.count(self.fewest_quickly(target, reached).on)
        keep, step = high - 1, 1
        while keep >= least and budget.seconds and budget.left_s() > 0:
            choice = self.best(keep, budget.part(0.5), target)
            if (reached := _reached(choice, target)) is not None:
                high = self.count(reached.on)
                keep, step = high - 1, 1
            elif choice.bound < target * _REACHED:
                least = keep + 1
            else:
                keep, step = keep - step, 2 * step
        while least < high and self._search.known_bound(least) < target * _REACHED:
            least += 1
        choice = self.best(high, budget)
        assert choice.best is not None
        return choice, min(least, self.count(choice.best.on))

    def fewest_quickly(self, target: float, enough: Solved[Result]) -> Solved[Result]:
        """Bisect by quick searches, which prove little. Gives `enough` if no fewer cells reach."""
        low = self.least_cover
        while low < self.count(enough.on):
            middle = (low + self.count(enough.on)) // 2
            if (reached := _reached(self.best(middle, HASTE, target), target)) is None:
                low = middle + 1
            else:
                enough = reached
        return enough

    @cached_property
    def least_cover(self) -> int:
        """No fewer optional cells serve everyone, even by links that others now drown."""
        every = np.ones_like(self._usable_now)
        if self._usable_now.all():
            return self._cover.least
        return smallest_cover(self._switching, every, self._budget.part(0.2)).least

    @cached_property
    def _usable_now(self) -> Bools:
        every = np.ones_like(self.optional)
        return self._switching.rates(every, every) > 0

    @cached_property
    def _cover(self) -> Cover:
        return smallest_cover(self._switching, self._usable_now, self._budget.part(0.2))

    def _without_idle(self, solved: Solved[Result], budget: Budget) -> Solved[Result]:
        """Also switch off the optional cells that serve nobody, where that costs nothing."""
        idle = solved.on & self.optional & (self.users(solved) == 0)
        fewer = self.solve(solved.on & ~idle, budget.part(0.5)) if idle.any() else None
        return fewer if fewer is not None and fewer.value >= solved.value * _REACHED else solved

    def _out_of_reach(self, target: float, found: Choice) -> InfeasibleError:
        best, bound = found
        assert best is not None
        is_proven = bound < target * _REACHED
        verdict = "is proven out of reach" if is_proven else "was not reached"
        # Rounded down, so that the advice works as it is typed.
        digits = 3 - math.floor(math.log10(best.value))
        reached = math.floor(best.value * 10**digits) / 10**digits
        limit = "" if bound <= best.value * CLOSED else f", and none gives more than {bound:.4g}"
        return InfeasibleError(
            f"--target {target:g} {verdict}. The best choice found gives {reached:g} Mb/s, with "
            f"{self.count(best.on):,} of {counted(self.total, 'optional cell')} on{limit}.\n"
            f"Use --target {reached:g} or less, or add optional cells.",
            is_proven,
            floor_mbps=best.value,
        )
