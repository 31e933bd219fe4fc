"""The least of many changing keys. It compiles in a fraction of the time of Numba's ``heapq``."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import inner_kernel

Tournament = tuple[Floats, Ints]  # The keys, and the winner of each match.


def tournament(count: int) -> Tournament:
    """At least `count` infinite keys, and their tree. ``winner[1]`` is the first of the least."""
    depth = max(count - 1, 1).bit_length()
    rounds = [np.arange(0, 1 << depth, 1 << height) for height in range(depth, -1, -1)]
    return np.full(1 << depth, np.inf), np.concatenate([[0], *rounds])


@inner_kernel
def set_key(key: Floats, winner: Ints, leaf: int, value: float) -> None:
    """Change one key, and replay its matches as far up as they can change."""
    key[leaf] = value
    node = (len(key) + leaf) >> 1
    while node > 0:
        left, right = winner[2 * node], winner[2 * node + 1]
        best = left if key[left] <= key[right] else right
        if best == winner[node] and best != leaf:
            break
        winner[node] = best
        node >>= 1
