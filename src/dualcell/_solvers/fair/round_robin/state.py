"""An association that knows what one more user, or one fewer, would do to each cell's users.

The state is four record arrays, which Numba compiles far faster than a tuple of plain ones.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, Records, records
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._model.problem import Problem
from dualcell._solvers.utility import compiled_alpha_fair

_UNDER_LEVEL = 0.03  # Under max-min, what a user loses by being under the level at all.


class SearchState(NamedTuple):
    """What the local searches work on.

    Attributes:
        users: The range of each user's links, its `weight`, and its weighted `utility`.
        legs: Entry ``2 k + tier`` has the `link` that user ``k`` uses there or -1, its `cell` and
            `rate`, its number as a `member`, and its part in the cell's `rise` and `fall`.
        cells: The `first` of each cell's members, and its `load`. Times `scale`, `rise` and `fall`
            are the change in its users' summed utility if the load rises, and falls, by one.
        links: Each link's `cell` and `rate`. There is room for as many members as links, so each
            member's `leg` is kept here too.
        pairs: Whether a user may have two links.
    """

    users: Records
    legs: Records
    cells: Records
    links: Records
    pairs: bool

    @classmethod
    def of(
        cls, problem: Problem, chosen: Ints, rate: Floats, weight: Floats, max_links: int
    ) -> "SearchState":
        """Start from the association `chosen`. Call `refresh` before reading any utility."""
        users = records(problem.users, "start split end", "weight utility")
        legs = records(2 * problem.users, "link cell member", "rate rise fall")
        cells = records(problem.cells, "first load", "rise fall scale")
        links = records(len(rate), "cell leg", "rate")
        users["start"], users["end"] = problem.start[:-1], problem.start[1:]
        users["split"], users["weight"] = problem.split, weight
        links["cell"], links["rate"] = problem.cell, rate
        reach = np.bincount(problem.cell, minlength=problem.cells)
        cells["first"] = np.cumsum(reach) - reach
        legs["link"] = chosen.ravel()
        return cls(users, legs, cells, links, bool(max_links == 2))

    def association(self) -> Ints:
        """Shape (users, 2): the links in use."""
        return np.array(self.legs["link"].reshape(-1, 2), dtype=np.int64)


@inner_kernel
def utility(rate: float, alpha: float) -> float:
    """The alpha-fair utility; at infinity, minus the shortfall from a level of 1."""
    if alpha == math.inf:
        return rate - 1 - _UNDER_LEVEL if rate < 1 else 0.0
    if alpha == 2:  # A division is quicker than two transcendental functions.
        return -1 / rate
    return float(compiled_alpha_fair(math.log(rate), alpha, False, math.inf))


@inner_kernel
def rescore(users: Records, legs: Records, cells: Records, k: int, alpha: float) -> float:
    """Bring user `k`'s utility and its parts in its cells up to date; return the change."""
    user, got = users[k], 0.0
    for place in range(2 * k, 2 * k + 2):
        leg = legs[place]
        if leg.link >= 0:
            got += leg.rate / cells[leg.cell].load
    before, now = user.utility, utility(got, alpha)
    user.utility = user.weight * now
    for place in range(2 * k, 2 * k + 2):
        leg = legs[place]
        if leg.link >= 0:
            cell = cells[leg.cell]
            own, weight = leg.rate / cell.load, user.weight / cell.scale
            rise = weight * (utility(got - own / (cell.load + 1), alpha) - now)
            fall = 0.0
            if cell.load > 1:
                fall = weight * (utility(got + own / (cell.load - 1), alpha) - now)
            cell.rise += rise - leg.rise
            cell.fall += fall - leg.fall
            leg.rise, leg.fall = rise, fall
    return float(user.utility - before)


@entry_kernel
def refresh(state: SearchState, alpha: float) -> None:
    """Work everything out afresh from the legs' links, which clears all rounding and scaling."""
    users, legs, cells, links, _ = state
    for c in range(len(cells)):
        cell = cells[c]
        cell.load, cell.rise, cell.fall, cell.scale = 0, 0.0, 0.0, 1.0
    for place in range(len(legs)):
        leg = legs[place]
        leg.rise = leg.fall = 0.0
        if leg.link >= 0:
            leg.cell, leg.rate = links[leg.link].cell, links[leg.link].rate
            cell = cells[leg.cell]
            leg.member = cell.first + cell.load
            links[leg.member].leg = place
            cell.load += 1
    for k in range(len(users)):
        rescore(users, legs, cells, k, alpha)


@inner_kernel
def relink(
    state: SearchState, k: int, macro: int, small: int, alpha: float, crowd: int
) -> tuple[float, int]:
    """Put user `k` on these links; return the change in total utility, and the users rescored.

    A cell with more than `crowd` users is not rescored. Its `scale` follows the load as it would
    if they all had one link, and the change that is returned leaves them out.
    """
    users, legs, cells, links, _ = state
    before = (legs[2 * k].link, legs[2 * k + 1].link, macro, small)
    for turn in range(4):  # Leave the old cells, then join the new.
        leg, link = legs[2 * k + turn % 2], before[turn]
        if link == before[turn ^ 2]:
            continue
        leg.link = link if turn > 1 else -1
        if link < 0:
            continue
        leg.cell, leg.rate = links[link].cell, links[link].rate
        cell = cells[leg.cell]
        load = cell.load
        if turn > 1:
            leg.member = cell.first + load
            links[leg.member].leg = 2 * k + turn - 2
            cell.load += 1
        else:
            last = links[cell.first + load - 1].leg
            links[leg.member].leg, legs[last].member = last, leg.member
            cell.load -= 1
            cell.rise -= leg.rise
            cell.fall -= leg.fall
            leg.rise = leg.fall = 0.0
        if cell.load > crowd:
            cell.scale *= math.exp((alpha - 2) * math.log(cell.load / load))
    gain, rescored = rescore(users, legs, cells, k, alpha), 1
    for turn in range(4):
        if before[turn] >= 0 and before[turn] != before[turn ^ 2]:
            cell = cells[links[before[turn]].cell]
            if cell.load <= crowd:
                rescored += cell.load
                for member in range(cell.first, cell.first + cell.load):
                    gain += rescore(users, legs, cells, links[member].leg >> 1, alpha)
    return gain, rescored
