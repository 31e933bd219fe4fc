"""Splitting a problem into parts that share no cell."""

from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.compiled import entry_kernel
from dualcell._model.problem import Problem


def connected_users(problem: Problem) -> list[Ints]:
    """The users of each connected part, smallest first."""
    label = np.arange(problem.cells)
    _join_cells(problem.start, problem.cell, label)
    label = label[problem.cell[problem.start[:-1]]]
    order = np.argsort(label, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(label[order])) + 1), key=len)


def part_of(problem: Problem, users: Ints) -> tuple[Ints, Problem]:
    """The links of these `users`, who must be in rising order, and the problem of them alone."""
    sizes = problem.start[users + 1] - problem.start[users]
    start = np.concatenate([[0], np.cumsum(sizes)])
    shift = problem.start[users] - start[:-1]
    links = np.arange(start[-1]) + np.repeat(shift, sizes)
    cells, cell = np.unique(problem.cell[links], return_inverse=True)
    return links, replace(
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


def within(part_links: Ints, links: Ints) -> Ints:
    """An association of a part's users, in the part's own numbering of links."""
    return np.where(links >= 0, np.searchsorted(part_links, links), -1)


def outside(part_links: Ints, links: Ints) -> Ints:
    """The inverse of `within`."""
    return np.where(links >= 0, part_links[links], -1)


@entry_kernel
def _join_cells(start: Ints, cell: Ints, parent: Ints) -> None:
    """Union-find: give each cell the lowest cell that it is joined to through users."""
    for k in range(len(start) - 1):
        for link in range(start[k] + 1, start[k + 1]):
            one, other = cell[link - 1], cell[link]
            while parent[one] != one:
                parent[one] = parent[parent[one]]
                one = parent[one]
            while parent[other] != other:
                parent[other] = parent[parent[other]]
                other = parent[other]
            if one < other:
                parent[other] = one
            else:
                parent[one] = other
    for c in range(len(parent)):
        parent[c] = parent[parent[c]]
