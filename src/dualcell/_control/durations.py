"""Percentiles of the update times, in memory that does not grow."""

import math
from collections import Counter

_BINS_A_DOUBLING = 32
"""So a percentile is right to about 1%."""


class Durations:
    """A histogram of seconds."""

    def __init__(self) -> None:
        self._bins: Counter[int] = Counter()

    def add(self, seconds: float) -> None:
        self._bins[round(_BINS_A_DOUBLING * math.log2(max(seconds, 1e-9)))] += 1

    def percentile_ms(self, percent: float) -> float | None:
        """None while there is nothing to tell."""
        rank = math.ceil(self._bins.total() * percent / 100)
        for place, count in sorted(self._bins.items()):
            if (rank := rank - count) <= 0:
                return 1000 * 2 ** (place / _BINS_A_DOUBLING)
        return None
