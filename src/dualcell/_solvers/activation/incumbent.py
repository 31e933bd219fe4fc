"""The best on-set so far, among those whose association has been solved."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from dualcell._base import progress
from dualcell._base.arrays import Bools
from dualcell._model.score import CLOSED
from dualcell._solvers.budget import Budget

Found = TypeVar("Found")

HASTE = Budget(0.0, math.inf)
"""For a first answer and bound. With a deadline, a wide gap would keep a search going."""

_BETTER = 1 + 1e-12
"""A later answer must win by more than rounding, so that the earlier of two equals stays."""


@dataclass(frozen=True, eq=False)
class Solved(Generic[Found]):
    """An on-set with its best known association.

    Attributes:
        value: What `found` is worth, in Mb/s.
        bound: No association is worth more while just the cells `on` are.
    """

    on: Bools
    value: float
    bound: float
    found: Found


class Incumbent(Generic[Found]):
    """Solves on-sets, each at most once in haste and once in full, and keeps the `best`."""

    def __init__(
        self,
        solve: Callable[[Bools, Budget, float], Solved[Found] | None],
        gap: float,
        useless: float = 0.0,
        enough: float = math.inf,
    ) -> None:
        """A search may stop at `gap`, at a bound of `useless`, or at a value of `enough`.

        `solve` is also told the value to beat. It gives None for an on-set that is not feasible.
        """
        self._solve, self._haste = solve, replace(HASTE, gap=gap)
        self._useless, self._enough = useless, enough
        self._bounds: dict[bytes, float] = {}
        self._in_full: set[bytes] = set()
        self.best: Solved[Found] | None = None

    @property
    def value(self) -> float:
        return 0.0 if self.best is None else self.best.value

    def is_settled(self, bound: float, own_gap: float = CLOSED - 1) -> bool:
        """Whether a search with this bound may stop. `own_gap` is as narrow as it aims for."""
        is_decided = bound <= self._useless or self.value >= self._enough
        return is_decided or self._haste.is_met(self.value, bound, own_gap)

    def offer(self, solved: Solved[Found]) -> None:
        if self.best is None or solved.value > self.value * _BETTER:
            self.best = solved

    def solve(self, on: Bools, budget: Budget | None = None) -> float:
        """Return the on-set's bound, 0 if it is not feasible. With no `budget`, a first answer."""
        key = on.tobytes()
        if key not in (self._bounds if budget is None else self._in_full):
            if budget is not None:
                self._in_full.add(key)
            with progress.listening(None):
                solved = self._solve(on, budget or self._haste, max(self.value, self._useless))
            bound = 0.0 if solved is None else solved.bound
            self._bounds[key] = min(bound, self._bounds.get(key, bound))
            if solved is not None:
                self.offer(solved)
        return self._bounds[key]

    def climb(
        self,
        neighbours: Callable[[Solved[Found]], Iterable[Bools]],
        patience: int,
        most: int,
        budget: Budget,
    ) -> None:
        """Move to better `neighbours`, until `patience` in a row fail or `most` are solved."""
        while self.best is not None and most > 0 and budget.left_s() > 0:
            progress.report("Switching cells on and off")
            before, failures = self.best, 0
            for on in neighbours(before):
                if on.tobytes() in self._bounds:
                    continue
                self.solve(on)
                most, failures = most - 1, failures + 1
                if self.best is not before or failures >= patience or most <= 0:
                    break
                if budget.left_s() <= 0:
                    break
            if self.best is before:
                return
