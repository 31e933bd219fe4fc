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
from dualcell._base.compiled import kernel, kernel_with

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
        self._ends, self._pull = np.empty((0, 2), dtype=np.uint32), np.empty(0)
        self._scratch = np.empty((4, resources))

    def update(
        self, payments: Payments, pairs: int, spend: Floats, elasticity: Floats, sharpness: float
    ) -> None:
        """`pairs` counts the pairs of entries that have the same user."""
        if pairs >= len(self._pull):
            self._ends, self._pull = np.empty((pairs + 1, 2), dtype=np.uint32), np.empty(pairs + 1)
        slots = 1 << min(64 * self._resources, pairs + 64).bit_length()
        recent = np.zeros(slots, dtype=np.uint32)
        self._ends[0], self._pull[0] = 0, 0.0
        self._edges = _pair_up(
            *payments, spend, elasticity, 1 + sharpness, recent, self._ends, self._pull
        )

    def solve(self, plain: Floats, lift: Floats, right: Floats, accuracy: Floats) -> Floats:
        """Solve ``(Laplacian + diag(plain) + lift lift') step = right``, to each `accuracy`."""
        step, edges = np.zeros(len(plain)), self._edges
        diagonal, residual, direction, product = self._scratch
        diagonal[:], residual[:], direction[:] = plain, right, 0.0
        most = 20 + 4 * len(plain)
        _conjugate_gradients(
            self._ends, self._pull[:edges], plain, lift, accuracy, min(most, 500),
            diagonal, residual, direction, product, step,
        )  # fmt: skip
        return step


@kernel
def _pair_up(
    first: Ints,
    link: Ints,
    link_part: Floats,
    resource: Ints,
    part: Floats,
    spend: Floats,
    elasticity: Floats,
    stiffness: float,
    recent: _Numbers,
    ends: _Numbers,
    pull: Floats,
) -> int:
    """Pairs of the same two resources are merged where they meet in a table of `recent` edges."""
    edges = 1
    for k in range(len(spend)):
        low = np.uint64(first[k])
        if first[k + 1] - first[k] < 2:
            continue
        for i in range(low, np.uint64(first[k + 1])):
            apart = spend[k] * part[i] * (stiffness - elasticity[k])
            together = apart - spend[k] * part[i] * stiffness / link_part[i]
            for j in range(low, i):
                force = part[j] * (together if link[i] == link[j] else apart)
                a = resource[i] if resource[i] < resource[j] else resource[j]
                b = resource[i] + resource[j] - a
                slot = ((a * 40503 + b) * 2654435761 >> 14) & (len(recent) - 1)
                edge = recent[np.uint64(slot)]
                if ends[edge, 0] == a and ends[edge, 1] == b:
                    pull[edge] += force
                else:
                    ends[edges, 0] = a
                    ends[edges, 1] = b
                    pull[edges] = force
                    recent[slot] = edges
                    edges += 1
    return edges


@kernel_with(fastmath={"reassoc", "contract"})
def _conjugate_gradients(
    ends: _Numbers,
    pull: Floats,
    plain: Floats,
    lift: Floats,
    accuracy: Floats,
    most_steps: int,
    diagonal: Floats,
    residual: Floats,
    direction: Floats,
    product: Floats,
    step: Floats,
) -> None:
    """Scaled by the `diagonal`, which comes in as `plain`."""
    for edge in range(len(pull)):
        diagonal[ends[edge, 0]] += pull[edge]
        diagonal[ends[edge, 1]] += pull[edge]
    size, length = np.inf, 0.0
    for done in range(most_steps):
        new_size, misses = 0.0, 0
        for c in range(len(step)):
            new_size += residual[c] * (residual[c] / diagonal[c])
            misses += abs(residual[c]) > accuracy[c]
        if done > 0 and misses == 0:
            break
        lifted = 0.0
        for c in range(len(step)):
            direction[c] = residual[c] / diagonal[c] + new_size / size * direction[c]
            product[c] = plain[c] * direction[c]
            lifted += lift[c] * direction[c]
        size = new_size
        for edge in range(len(pull)):
            force = pull[edge] * (direction[ends[edge, 0]] - direction[ends[edge, 1]])
            product[ends[edge, 0]] += force
            product[ends[edge, 1]] -= force
        curvature = lifted * lifted
        for c in range(len(step)):
            curvature += direction[c] * product[c]
        if not curvature > 0:
            break
        length = size / curvature
        for c in range(len(step)):
            step[c] += length * direction[c]
            residual[c] -= length * (product[c] + lifted * lift[c])
