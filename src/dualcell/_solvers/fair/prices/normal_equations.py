"""The interior-point method's linear system: a row for each resource."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import entry_kernel
from dualcell._solvers.fair.prices.convex_problem import Convex

_MOST_DENSE = 600  # Up to so many resources, a dense Cholesky factor beats a sparse one.


class NormalMatrix:
    """Builds and factors the matrix, whose pattern stays the same from step to step."""

    def __init__(self, convex: Convex) -> None:
        self._convex, size = convex, convex.resources
        self._first, self._column = np.arange(size + 1) * size, np.empty(0, dtype=np.int64)
        if size > _MOST_DENSE:
            from scipy import sparse

            user = owners(convex.start)
            kind, link = np.nonzero(convex.use)
            entries = (np.ones(len(link)), (user[link], convex.resource[kind, link]))
            uses = sparse.csr_array(entries, shape=(len(convex.weight), size))
            pattern = sparse.csr_array(uses.T @ uses + sparse.eye_array(size))
            if pattern.nnz < 0.05 * size**2:
                pattern.sort_indices()
                self._first = pattern.indptr.astype(np.int64)
                self._column = pattern.indices.astype(np.int64)

    def factor(
        self, scaling: Floats, part: Floats, response: Floats, diagonal: Floats
    ) -> Callable[[Floats], Floats] | None:
        """Return a function that solves the system; None if it is singular in floating point."""
        convex, first, column = self._convex, self._first, self._column
        entries = np.zeros(first[-1])
        _assemble(convex, scaling, part, response, first, column, entries)
        if not np.isfinite(entries.sum()):
            return None
        if len(column):
            return _sparse_solver(entries, column, first, diagonal)
        lapack, blas = _lapack()
        matrix = entries.reshape(len(diagonal), -1)
        whole = matrix.diagonal() + diagonal
        for nudge in (1e-15, 1e-12, 1e-9):
            np.fill_diagonal(matrix, whole * (1 + nudge))
            with blas.limit(limits=1):  # More threads are slower here, and change the rounding.
                factor, failed = lapack.dpotrf(matrix.T, clean=False)
            if not failed:
                return lambda right: lapack.dpotrs(factor, right)[0]
        return None


@cache
def _lapack() -> tuple[Any, Any]:
    from scipy.linalg import lapack
    from threadpoolctl import ThreadpoolController

    return lapack, ThreadpoolController().select(user_api="blas")


def _sparse_solver(
    entries: Floats, column: Ints, first: Ints, diagonal: Floats
) -> Callable[[Floats], Floats] | None:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array((entries, column, first))
    matrix.setdiag((matrix.diagonal() + diagonal) * (1 + 1e-14))
    try:
        symmetric = {"SymmetricMode": True}
        return splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=symmetric).solve
    except RuntimeError:
        return None


@entry_kernel
def _assemble(
    convex: Convex,
    scaling: Floats,
    part: Floats,
    response: Floats,
    first: Ints,
    column: Ints,
    entries: Floats,
) -> None:
    """Add each user's ``diag(scaling) - scaling part' + response part part'``, by resource.

    The diagonal's ``1 - part`` is summed from the other parts, because near the end one part is
    1 to within rounding while its `scaling` is huge. With no `column`, the matrix is dense.
    """
    start, resource, use = convex.start, convex.resource, convex.use
    for k in range(len(response)):
        for i in range(start[k], start[k + 1]):
            others = 0.0
            for j in range(start[k], start[k + 1]):
                others += part[j] if j != i else 0.0
            for j in range(start[k], start[k + 1]):
                block = response[k] * part[i] * part[j]
                block += scaling[i] * (others if i == j else -part[j])
                for one in range(len(use)):
                    for other in range(len(use)):
                        if use[one, i] == 0 or use[other, j] == 0:
                            continue
                        row, wanted = resource[one, i], resource[other, j]
                        place, high = first[row], first[row + 1] - 1
                        if len(column) == 0:
                            place = high = place + wanted
                        while place < high:
                            middle = (place + high) // 2
                            if column[middle] < wanted:
                                place = middle + 1
                            else:
                                high = middle
                        entries[place] += block * use[one, i] * use[other, j]
