"""The files that arrive: a Poisson process over the served users' places (FTP model 1)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._traffic.engine.records import ARRIVAL, Records

CHUNK = 4096
"""Arrivals are drawn this many at a time, so the nth file is the same however long a run is."""

BITS_A_BYTE = 8


@dataclass(frozen=True, eq=False)
class Demand:
    """Where files appear and how large they are.

    Attributes:
        users: The served users' numbers, and `part` each one's fraction of the files.
        size_mb: The mean size, in megabits.
    """

    users: Ints
    part: Floats
    size_mb: float
    is_exponential: bool
    seed: int

    def chunks(self, load_mbps: float) -> Iterator[Records]:
        """`ARRIVAL` records without end. All loads get the same files, more or less spread."""
        gaps, places, sizes, ties = np.random.default_rng(int(self.seed)).spawn(4)
        edges = np.cumsum(self.part[:-1])
        is_even = self.part.min() == self.part.max()
        while True:
            chunk = np.empty(CHUNK, ARRIVAL)
            chunk["gap_s"] = gaps.exponential(self.size_mb / load_mbps, CHUNK)
            spot = places.random(CHUNK)
            if is_even:
                chunk["user"] = self.users[(spot * len(self.users)).astype(np.int64)]
            else:
                chunk["user"] = self.users[np.searchsorted(edges, spot, side="right")]
            is_fixed = not self.is_exponential
            chunk["size_mb"] = self.size_mb if is_fixed else sizes.exponential(self.size_mb, CHUNK)
            chunk["tie_break"] = ties.random(CHUNK)
            yield chunk
