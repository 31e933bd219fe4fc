"""The smoothed dual's Newton step: its Hessian as a graph, and conjugate gradients on that.

With ``v`` the change in log-cost of a user's links, the user adds to the quadratic form its
spending times ``e Mean(v ** 2) + (1 + sharpness - e) Var(v)``, where ``e`` is the elasticity of its
demand. The variance is a sum over pairs of its payments, so the Hessian is a diagonal plus a
graph's Laplacian. Only users who pay for several resources add edges.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import entry_kernel, kernel_with

_Numbers = NDArray[np.uint32]


class Payments(NamedTuple):
    """Who pays for what. User ``k`` has the entries from ``first[k]`` to ``first[k + 1]``.

    Attributes:
        link: The link that an entry is for, and `link_part` that link's part of the spending.
        resource: What it pays for, and `part` its part of the user's spending.
    """

    first: Ints
    link: Ints
    link_part: Floats
    resource: Ints
    part: Floats


class Laplacian:
    """The Hessian's edges between resources, in arrays that are kept from step to step."""

    def __init__(self, resources: int) -> None:
        self._resources, self._edges = resources, 0
        self._ends, self._weight = np.empty((0, 2), dtype=np.uint32), np.empty(0)
        self._scratch = np.empty((5, resources))

    def update(
        self, payments: Payments, pairs: int, spend: Floats, elasticity: Floats, sharpness: float
    ) -> None:
        """`pairs` counts the pairs of entries that have the same user."""
        if pairs >= len(self._weight):
            self._ends, self._weight = (
                np.empty((pairs + 1, 2), dtype=np.uint32),
                np.empty(pairs + 1),
            )
        slots = 1 << min(64 * self._resources, pairs + 64).bit_length()
        recent = np.zeros(slots, dtype=np.uint32)
        self._ends[0], self._weight[0] = 0, 0.0
        self._edges = _pair_up(
            payments, spend, elasticity, 1 + sharpness, recent, self._ends, self._weight
        )

    def solve(self, plain: Floats, rank_one: Floats, right: Floats, accuracy: Floats) -> Floats:
        """Solve ``(Laplacian + diag(plain) + outer(rank_one)) step = right`` to each `accuracy`."""
        scratch, most = self._scratch, min(20 + 4 * len(plain), 500)
        scratch[0], scratch[1], scratch[2:] = plain, right, 0.0
        weight = self._weight[: self._edges]
        _conjugate_gradients(self._ends, weight, plain, rank_one, accuracy, most, tuple(scratch))
        return np.array(scratch[-1])


@entry_kernel
def _pair_up(
    payments: Payments,
    spend: Floats,
    elasticity: Floats,
    curvature: float,
    recent: _Numbers,
    ends: _Numbers,
    weight: Floats,
) -> int:
    """Pairs of the same two resources are merged where they meet in a table of `recent` edges."""
    (first, link, link_part, resource, part), edges = payments, 1
    for k in range(len(spend)):
        low = np.uint64(first[k])
        if first[k + 1] - first[k] < 2:
            continue
        for i in range(low, np.uint64(first[k + 1])):
            apart = spend[k] * part[i] * (curvature - elasticity[k])
            together = apart - spend[k] * part[i] * curvature / link_part[i]
            for j in range(low, i):
                term = part[j] * (together if link[i] == link[j] else apart)
                a = resource[i] if resource[i] < resource[j] else resource[j]
                b = resource[i] + resource[j] - a
                slot = ((a * 40503 + b) * 2654435761 >> 14) & (len(recent) - 1)
                edge = recent[np.uint64(slot)]
                if ends[edge, 0] == a and ends[edge, 1] == b:
                    weight[edge] += term
                else:
                    ends[edges, 0] = a
                    ends[edges, 1] = b
                    weight[edges] = term
                    recent[slot] = edges
                    edges += 1
    return edges


@kernel_with(fastmath={"reassoc", "contract"})
def _conjugate_gradients(
    ends: _Numbers,
    weight: Floats,
    plain: Floats,
    rank_one: Floats,
    accuracy: Floats,
    most_steps: int,
    work: tuple[Floats, ...],
) -> None:
    """Preconditioned by the diagonal. `work` comes with `plain`, the right-hand side and zeros."""
    diagonal, residual, direction, product, step = work
    for edge in range(len(weight)):
        diagonal[ends[edge, 0]] += weight[edge]
        diagonal[ends[edge, 1]] += weight[edge]
    size, length = np.inf, 0.0
    for done in range(most_steps):
        new_size, misses = 0.0, 0
        for c in range(len(step)):
            new_size += residual[c] * (residual[c] / diagonal[c])
            misses += abs(residual[c]) > accuracy[c]
        if done > 0 and misses == 0:
            break
        projection = 0.0
        for c in range(len(step)):
            direction[c] = residual[c] / diagonal[c] + new_size / size * direction[c]
            product[c] = plain[c] * direction[c]
            projection += rank_one[c] * direction[c]
        size = new_size
        for edge in range(len(weight)):
            term = weight[edge] * (direction[ends[edge, 0]] - direction[ends[edge, 1]])
            product[ends[edge, 0]] += term
            product[ends[edge, 1]] -= term
        curvature = projection * projection
        for c in range(len(step)):
            curvature += direction[c] * product[c]
        if not curvature > 0:
            break
        length = size / curvature
        for c in range(len(step)):
            step[c] += length * direction[c]
            residual[c] -= length * (product[c] + projection * rank_one[c])
