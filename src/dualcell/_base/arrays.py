"""Array type names, and groups of items."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = NDArray[Any]


def sum_by(group: Ints, values: Floats, groups: int = 0) -> Floats:
    """The sum of `values` in each group, over arrays of any one shape. Group -1 is left out."""
    sums = np.bincount(group.ravel() + 1, values.ravel(), groups + 1)
    return sums[1:].astype(np.float64, copy=False)


def owners(start: Ints) -> Ints:
    """Each item's group, where group ``k`` has the items from ``start[k]`` to ``start[k + 1]``."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def records(count: int, whole: str, real: str = "") -> Records:
    """Zeroed records for a kernel, with whole-number and real fields of these names."""
    fields = [(name, "i8") for name in whole.split()] + [(name, "f8") for name in real.split()]
    return np.zeros(count, np.dtype(fields, align=True))
