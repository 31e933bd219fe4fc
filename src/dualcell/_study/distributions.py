"""Rate distributions pooled over drops, from a histogram that each row keeps."""

import zlib
from collections.abc import Sequence

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats

_BINS_A_DECADE = 40
"""Edges are 6% apart, which draws a smooth curve from a few hundred bytes a row."""
_DECADES = 9
"""On each side of 1 Mb/s. The outer bins also count all that lies beyond them, such as 0."""
_EDGES_MBPS = 10 ** (np.arange(2 * _DECADES * _BINS_A_DECADE + 1) / _BINS_A_DECADE - _DECADES)


def histogram(rates_mbps: Floats) -> bytes:
    """Packed: the first bin that is not empty, and the counts from there. Stored as it is."""
    bins = np.searchsorted(_EDGES_MBPS[:-1], rates_mbps)
    first = bins.min(initial=len(_EDGES_MBPS))
    return zlib.compress(np.append(first, np.bincount(bins - first)).astype("<u4").tobytes(), 1)


class Pooled:
    """The sum of each method's histograms at one point."""

    def __init__(self, labels: Sequence[str]) -> None:
        self._counts = {label: np.zeros(len(_EDGES_MBPS), np.int64) for label in labels}

    def add(self, labels: pl.Series, histograms: pl.Series) -> None:
        for label, packed in zip(labels, histograms, strict=True):
            if packed is not None:
                numbers = np.frombuffer(zlib.decompress(packed), "<u4")
                self._counts[label][numbers[0] : numbers[0] + len(numbers) - 1] += numbers[1:]

    def table(self) -> pl.DataFrame:
        """For each method, the exact ``fraction`` of its rates at or under each ``rate_mbps``."""
        counts = np.array(list(self._counts.values()))
        method, edge = np.nonzero(counts + np.pad(counts[:, 1:], ((0, 0), (0, 1))))
        under = counts.cumsum(axis=1)
        return pl.DataFrame(
            {
                "method": pl.Series(list(self._counts)).gather(method),
                "rate_mbps": _EDGES_MBPS[edge],
                "fraction": under[method, edge] / under[method, -1],
            }
        )
