"""The best on-set so far, among those whose association has been solved."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Generic, TypeVar

from dualcell._base import progress
from dualcell._base.arrays import Bools
from dualcell._solvers.budget import Budget

Found = TypeVar("Found")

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
    """Solves on-sets, each only once in haste, and keeps the `best`."""

    def __init__(
        self, solve: Callable[[Bools, Budget], Solved[Found] | None], budget: Budget
    ) -> None:
        """`solve` gives None for an on-set that is not feasible."""
        self._solve, self._haste = solve, Budget(0.0, math.inf, budget.gap)
        self._bounds: dict[bytes, float] = {}
        self.best: Solved[Found] | None = None

    @property
    def value(self) -> float:
        return 0.0 if self.best is None else self.best.value

    def offer(self, solved: Solved[Found]) -> None:
        if self.best is None or solved.value > self.value * _BETTER:
            self.best = solved

    def solve(self, on: Bools, budget: Budget | None = None) -> float:
        """Return the on-set's bound, 0 if it is not feasible. With no `budget`, a first answer."""
        key = on.tobytes()
        if budget is not None or key not in self._bounds:
            with progress.listening(None):
                solved = self._solve(on, budget or self._haste)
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
