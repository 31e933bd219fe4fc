"""Links by user, and regrouped by cell, best first: the paper's "initial matrix"."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import inner_kernel


class Graph(NamedTuple):
    """The fields of a `Problem` that say who hears whom, in a form that kernels take."""

    start: Ints
    split: Ints
    cell: Ints


def ranges(begin: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Every number from each `begin` up to its `end`: the range that it is in, and the number."""
    start = np.concatenate([[0], np.cumsum(np.maximum(end - begin, 0))])
    which = owners(start)
    return which, begin[which] + np.arange(start[-1]) - start[which]


def by_cell(cell: Ints, rate: Floats, cells: int) -> tuple[Ints, Ints]:
    """Return where each cell's run starts, and the order: by cell, falling rate, then input."""
    order = np.argsort(-rate, kind="stable")
    narrow = cell[order].astype(np.min_scalar_type(cells))  # NumPy radix-sorts narrow integers.
    first = np.zeros(cells + 1, dtype=np.int64)
    np.cumsum(np.bincount(cell, minlength=cells), out=first[1:])
    return first, order[np.argsort(narrow, kind="stable")]


@inner_kernel
def largest_first(work: Floats, begin: int, end: int, count: int) -> float:
    """Hoare's selection: bring a run's `count` largest to its front, the least last; sum them."""
    low, high, target = begin, end - 1, begin + count - 1
    while low < high:
        pivot = work[target]
        i, j = low, high
        while i <= j:
            while work[i] > pivot:
                i += 1
            while work[j] < pivot:
                j -= 1
            if i <= j:
                work[i], work[j] = work[j], work[i]
                i += 1
                j -= 1
        if j < target:
            low = i
        if target < i:
            high = j
    total = 0.0
    for row in range(begin, target + 1):
        total += work[row]
    return total
