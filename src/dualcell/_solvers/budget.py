"""How much a solver may spend on closing its gap, and when that is narrow enough."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dualcell._base.compiled import working_clock
from dualcell._model.score import PROVEN_GAP

WIDE_GAP = 0.01
"""With a gap over this, a search goes on for as long as there is time."""

_LONGEST_S = 1e7  # An infinite limit sizes its steps as this one does.
_SHORTEST_PART_S = 0.25  # In less, a step does little but set itself up.


@dataclass(frozen=True)
class Budget:
    """The time limit, as an amount of work and as a deadline; and the `gap` at which to stop.

    Searches size themselves by `seconds`, not by the clock, so an answer depends on the machine
    only where the deadline cuts a search short. A study sets no deadline, for that reason.
    """

    seconds: float
    deadline: float
    gap: float = 0.0

    @classmethod
    def starting_now(
        cls, seconds: float, *, repeatable: bool = False, gap: float = 0.0
    ) -> "Budget":
        seconds = float(seconds)
        deadline = math.inf if repeatable else working_clock() + seconds
        return cls(min(seconds, _LONGEST_S), deadline, float(gap))

    @property
    def has_clock(self) -> bool:
        return self.deadline < math.inf

    def is_met(self, value: float, bound: float, own_gap: float = PROVEN_GAP / 2) -> bool:
        """Whether `bound` proves `gap`, or the gap at which a step would stop by itself."""
        return bound <= value * (1 + max(own_gap, self.gap * (1 - PROVEN_GAP)))

    def left_s(self) -> float:
        return max(self.deadline - working_clock(), 0.0)

    def turns(self, per_second: float) -> Iterator[int]:
        """Count turns until the deadline; or, where there is none, those that `allows` gives."""
        if not self.has_clock:
            return iter(range(self.allows(per_second)))
        return itertools.takewhile(lambda _: self.left_s() > 0, itertools.count())

    def part(self, fraction: float) -> "Budget":
        """This fraction of what is left, but no sliver too short to be of use."""
        if not self.has_clock:
            return replace(self, seconds=self.seconds * fraction)
        left = self.left_s()
        seconds = min(max(left * fraction, _SHORTEST_PART_S), left)
        return Budget(min(seconds, self.seconds), working_clock() + seconds, self.gap)

    def nodes(self, columns: int) -> int:
        """HiGHS's node limit, which has to stand in for the deadline where there is none."""
        most = 2**31 - 1
        return most if self.has_clock else min(1 + self.allows(5_000 / columns), most)

    def allows(self, per_second: float) -> int:
        """How many steps of a kind fit, given how many are allowed for each second of limit."""
        return int(self.seconds * per_second)


def checked_bound(bound: float, value: float) -> float:
    """`bound`, raised to a `value` that was attained if only rounding leaves it lower."""
    if bound < value * (1 - PROVEN_GAP):
        raise RuntimeError(f"a solver broke a rule: the bound is not below the value ({bound=})")
    return max(bound, value)
