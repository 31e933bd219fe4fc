"""Splitting a problem into parts that share no cell."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.compiled import kernel
from dualcell._model.problem import Problem


def components(problem: Problem) -> Iterator[tuple[Ints, Ints, Problem]]:
    """Yield each connected part, smallest first: its users, its links, and its own problem."""
    label = _cell_labels(problem.start, problem.cell, problem.cells)[
        problem.cell[problem.start[:-1]]
    ]
    order = np.argsort(label, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
    for users in sorted(groups, key=len):
        sizes = problem.start[users + 1] - problem.start[users]
        start = np.concatenate([[0], np.cumsum(sizes)])
        shift = problem.start[users] - start[:-1]
        links = np.arange(start[-1]) + np.repeat(shift, sizes)
        cells, cell = np.unique(problem.cell[links], return_inverse=True)
        part = replace(
            problem,
            start=start,
            split=problem.split[users] - shift,
            cell=cell,
            rate=problem.rate[links],
            weight=problem.weight[users],
            floor=problem.floor[users],
            backhaul=problem.backhaul[cells],
            is_small=problem.is_small[cells],
            network_user=problem.network_user[users],
            network_link=problem.network_link[links],
        )
        yield users, links, part


@kernel
def _cell_labels(start: Ints, cell: Ints, cells: int) -> Ints:
    """Union-find: the lowest cell that each cell is joined to through users."""
    parent = np.arange(cells)
    for k in range(len(start) - 1):
        for link in range(start[k] + 1, start[k + 1]):
            one, other = cell[link - 1], cell[link]
            while parent[one] != one:
                parent[one] = parent[parent[one]]
                one = parent[one]
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            parent[max(one, other)] = min(one, other)
    for c in range(cells):
        parent[c] = parent[parent[c]]
    return parent
