"""The search for the best on-set: local search, a Lagrangian bound, and then branching."""

import math
from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools
from dualcell._options.solve import Settings
from dualcell._solvers.activation.descent import Descent
from dualcell._solvers.activation.incumbent import Found, Incumbent, Solved
from dualcell._solvers.activation.pattern_bound import PatternBound
from dualcell._solvers.activation.switching import Switching
from dualcell._solvers.activation.tree import branch, interference_free_bound
from dualcell._solvers.budget import WIDE_GAP, Budget

_TREE_CELLS = 24
"""With more cells to choose among, no tree gets deep enough to lower the bound."""

_TREE_ALONE = 500_000
"""Up to this many on-sets times links, the tree is quick alone, and no kernel need be compiled."""

_GOOD_GAP = WIDE_GAP / 2
"""The Lagrangian bound is left alone under this: each halving costs as much as all before it."""

_HEATS = (0.2, 0.09, 0.04, 0.015, 0.007, 0.003, 0.0013, 0.0006, 0.0003)
"""The smoothing's temperatures, in nats a user. At 0.2 prices travel fast, and the last costs the
bound under 0.1%."""

_PAIRS_HEAT = 0.01
"""Above this, the smoothing costs more than pairs of clusters gain. Later passes start under it."""

_STALLS = (0.12, 0.03, 0.01)
"""For each pass: it cools once `_SWEEPS` sweeps take less than this part off the gap."""

_SWEEPS = 5
"""Between two readings of the bound, which together cost about one more."""

_LEAST_PAIR_SWEEPS = 100
"""With time for fewer, single clusters converge further than pairs do."""

_ENTRIES_A_SECOND, _TRIALS_A_SECOND, _LINKS_A_SECOND = 8e7, 4e7, 3e5
"""What a second pays for: a sweep's entries, a `Descent`'s `size`, and quick solves' links."""

_ANNEALING_ROUNDS = 400
"""On the presets, 100 rounds miss on-sets that 400 find."""

_LEAST_PATIENCE, _PATIENCE_LINKS = 6, 30_000
"""Neighbours are solved until so many fail in a row, or as many as have so many links in all."""


class ActivationSearch:
    """Searches one `Switching`, for any number of cells. Each search reuses the last one's work.

    Attributes:
        is_tiny: Whether `run` needs only the tree.
    """

    def __init__(self, switching: Switching, settings: Settings) -> None:
        self._switching, self._settings = switching, settings
        self._choices = int(np.count_nonzero(switching.choices))
        self._links = len(switching.problem.cell)
        self.is_tiny = self._links << self._choices <= _TREE_ALONE
        self._patterns: PatternBound | None = None

    @cached_property
    def _descent(self) -> Descent:
        return Descent(self._switching, self._settings.alpha)

    def descend(self, incumbent: Incumbent[Found], most_on: int, start: Bools) -> None:
        """Solve the on-set that local search reaches from `start`, whatever the time."""
        progress.report("Switching cells on and off")
        self._descent.go_to(start)
        incumbent.solve(self._descent.descend(most_on))

    def run(
        self,
        incumbent: Incumbent[Found],
        most_on: int,
        budget: Budget,
        neighbours: Callable[[Solved[Found]], Iterable[Bools]] | None = None,
    ) -> float:
        """Improve the incumbent, and return a bound on every on-set with `most_on` cells or fewer.

        Args:
            neighbours: The on-sets to try after one, best first. By default, local search's.
        """
        switching, every = self._switching, np.ones_like(self._switching.optional)
        bound = interference_free_bound(switching, self._settings, every, ~switching.optional)
        bound = min(bound, self.known_bound(most_on))
        is_free = switching.moves is None  # Local search knows nothing of a limit on moves.
        if not self.is_tiny:
            if is_free:
                self.descend(incumbent, most_on, ~switching.optional)
                if incumbent.best is not None:
                    self.descend(incumbent, most_on, incumbent.best.on)
            neighbours = neighbours or partial(self._neighbours, most_on)
            for turn, stall in enumerate(_STALLS):
                if incumbent.is_settled(bound, WIDE_GAP if turn else _GOOD_GAP):
                    break
                share = budget if budget.has_clock else budget.part(0.5 ** (turn + 1))
                if self._settings.alpha == 1 and incumbent.best is not None:
                    self._tighten(incumbent, most_on, stall, share.part(0.7))
                    bound = min(bound, self.known_bound(most_on))
                if not incumbent.is_settled(bound, _GOOD_GAP / 4):
                    if is_free:
                        self._anneal(incumbent, most_on, turn, share.part(0.2))
                    self._climb(incumbent, neighbours, share.part(0.3))
        elif is_free and budget.seconds == 0:
            self.descend(incumbent, most_on, ~switching.optional)
        elif incumbent.best is not None and neighbours is not None:
            self._climb(incumbent, neighbours, budget.part(0.1))
        if self._choices <= _TREE_CELLS:
            bound = branch(switching, self._settings, incumbent, most_on, bound, budget.part(0.9))
        if incumbent.best is not None and budget.seconds and not incumbent.is_settled(bound):
            incumbent.solve(incumbent.best.on, budget.part(0.5))
        return bound

    def known_bound(self, most_on: int) -> float:
        """What the searches so far prove for this many cells."""
        return math.inf if self._patterns is None else self._patterns.bound(most_on)

    def _tighten(
        self, incumbent: Incumbent[Found], most_on: int, stall: float, budget: Budget
    ) -> None:
        """One pass from hot to cold. Once it is cool, each step's suggestion is tried."""
        if budget.seconds == 0 or budget.left_s() <= 0:
            return
        patterns = self._patterns = self._patterns or PatternBound(self._switching, incumbent.value)
        is_first = stall == _STALLS[0]
        heats = [heat for heat in _HEATS if is_first or heat < _PAIRS_HEAT]
        for done, heat in enumerate(heats):
            progress.report("Tightening the bound", done, len(heats))
            can_pair = budget.allows(_ENTRIES_A_SECOND / patterns.size(True)) >= _LEAST_PAIR_SWEEPS
            pairs = can_pair and heat < _PAIRS_HEAT
            part = budget.part(1 / (len(heats) - done * budget.has_clock))
            gap = math.inf
            for _ in part.turns(_ENTRIES_A_SECOND / (_SWEEPS * patterns.size(pairs))):
                reached = patterns.improve(most_on, heat, _SWEEPS, pairs=pairs)
                before, gap = gap, math.log(reached / incumbent.value)
                is_settled = incumbent.is_settled(patterns.bound(most_on), _GOOD_GAP)
                if is_settled or gap > before * (1 - stall):
                    break
            if heat < _PAIRS_HEAT and budget.left_s() > 0:
                if self._switching.moves is None:
                    self.descend(incumbent, most_on, patterns.suggestion())
                else:
                    incumbent.solve(patterns.suggestion())
            if incumbent.is_settled(patterns.bound(most_on), _GOOD_GAP) or budget.left_s() <= 0:
                break

    def _anneal(self, incumbent: Incumbent[Found], most_on: int, seed: int, budget: Budget) -> None:
        rounds = min(budget.allows(_TRIALS_A_SECOND / self._descent.size), _ANNEALING_ROUNDS)
        if rounds and budget.left_s() > 0:
            progress.report("Switching cells on and off")
            if incumbent.best is not None:
                self._descent.go_to(incumbent.best.on)
            incumbent.solve(self._descent.anneal(most_on, rounds, seed, budget))

    def _climb(
        self,
        incumbent: Incumbent[Found],
        neighbours: Callable[[Solved[Found]], Iterable[Bools]],
        budget: Budget,
    ) -> None:
        patience = max(_LEAST_PATIENCE, _PATIENCE_LINKS // self._links)
        most = budget.allows(_LINKS_A_SECOND / (self._links + 1_000))
        incumbent.climb(neighbours, patience, most, budget)

    def _neighbours(self, most_on: int, solved: Solved[Found]) -> Iterable[Bools]:
        return self._descent.neighbours(solved.on, most_on)
