"""How much a solver may spend on closing its gap."""

import math
from dataclasses import dataclass

from dualcell._base.compiled import working_clock

_LONGEST_S = 1e7


@dataclass(frozen=True)
class Budget:
    """The time limit, as an amount of work and as a deadline.

    Searches size themselves by `seconds`, not by the clock, so an answer depends on the machine
    only where the deadline cuts a search short. A study sets no deadline, for that reason.
    """

    seconds: float
    deadline: float

    @classmethod
    def starting_now(cls, seconds: float, *, repeatable: bool = False) -> "Budget":
        seconds = float(seconds)
        deadline = math.inf if repeatable else working_clock() + seconds
        return cls(min(seconds, _LONGEST_S), deadline)

    def left_s(self) -> float:
        return max(self.deadline - working_clock(), 0.0)

    def nodes(self, columns: int) -> int:
        """HiGHS's node limit, which has to stand in for the deadline where there is none."""
        most = 2**31 - 1
        return most if self.deadline < math.inf else min(1 + self.allows(5_000 / columns), most)

    def allows(self, per_second: float) -> int:
        """How many steps of a kind fit, given how many are allowed for each second of limit."""
        return int(self.seconds * per_second)
