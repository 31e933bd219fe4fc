"""Links regrouped by cell, best first: the paper's "initial matrix"."""

import numpy as np

from dualcell._model.arrays import Floats, Ints


def by_cell(cell: Ints, rate: Floats, cells: int) -> tuple[Ints, Ints]:
    """Return where each cell's run starts, and the order: by cell, falling rate, then input."""
    order = np.argsort(-rate, kind="stable")
    narrow = cell[order].astype(np.min_scalar_type(cells))  # NumPy radix-sorts narrow integers.
    first = np.zeros(cells + 1, dtype=np.int64)
    np.cumsum(np.bincount(cell, minlength=cells), out=first[1:])
    return first, order[np.argsort(narrow, kind="stable")]
