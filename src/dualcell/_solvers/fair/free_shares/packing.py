"""Local search for an association that carries a given rate for each user.

Each user in turn takes the link, or the pair of links and the split, that costs it least. A band or
backhaul charges its weight for any load above 1, and a small base cost for all load. After each
sweep the weights of those that overflow rise, which pushes users out of a local optimum; the base
cost falls, so that in the end only overflow moves anyone.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._solvers.columns import Graph
from dualcell._solvers.fair.free_shares.incumbent import Incumbent

_BASE_COSTS = (0.5, 0.01)  # First and last, against a cost of 1 for overflow.
_RISE, _FALL = 1.1, 0.998  # A weight rises fast while it overflows, and forgets slowly.
_FITS = 1 + 1e-9  # A load that is 1 but for rounding.
_TRIES = 7  # Steps of the bisection, which narrow its range about a hundredfold.
_NARROW_GAP = 0.002  # Packing is too rough to tell closer levels apart.
_FIRST_WORK, _WORK_A_SECOND, _WORK_A_CALL = 200_000, 300_000, 1_000_000
"""Links visited: for a first answer, for each second of limit, and between looks at the clock."""

_FEWEST_SWEEPS, _MOST_SWEEPS = 20, 1_000_000  # In fewer, the weights have no time to act.


class _State(NamedTuple):
    """`weight` and `load` hold the bands, then the backhauls. `kept` gets the best `part`s."""

    band: Floats
    backhaul: Floats
    weight: Floats
    load: Floats
    part: Floats
    kept: Floats


class Packed(NamedTuple):
    """The association whose highest `load` was lowest.

    Attributes:
        difficulty: What each user's cheapest link cost it in the end: high where the needs clash.
    """

    links: Ints
    load: float
    difficulty: Floats

    @property
    def fits(self) -> bool:
        return self.load <= _FITS


def climb(best: Incumbent, effort: float) -> None:
    """Bisect on how much of the relaxation's rates can be packed, with the floors kept whole.

    An `effort` of 0 is for a first answer, and takes no notice of the deadline.
    """
    problem, sweeps = best.problem, sweeps_for(best, effort)
    is_first, has_floors = effort == 0, bool(problem.floor.any())
    if best.bound < 0 or not (best.gap() > _NARROW_GAP or best.is_wide()):
        return
    if best.value < 0:
        packed = pack(best, problem.floor, sweeps, patient=is_first)
        if packed.fits:
            best.offer(packed.links, required=is_first)
    if best.value < 0 or not best.wants_more():
        return
    is_patient = is_first and best.is_quick()
    shape, low, high = problem.weight, best.value, best.bound
    if best.alpha < math.inf:  # Shares are chosen afresh, so a lower level may still do better.
        shape, low = sum_by(problem.user, best.root.flow) / best.root.bound, 0.8 * low
    links, level = None, high
    for done in range(_TRIES):
        if best.is_done() or not (is_patient or best.goes_on()):
            break
        progress.report("Packing users into cells", done, _TRIES)
        need = np.maximum(level * shape, problem.floor)
        packed = pack(best, need, sweeps + done, patient=is_patient)
        reached = level / packed.load if not has_floors else level if packed.fits else 0.0
        if best.is_quick():  # The best shares often carry more than packing's own.
            best.offer(packed.links)
            low = max(low, reached, best.value if best.alpha == math.inf else 0.0)
        elif reached > low:
            links, low = packed.links, reached
        if not packed.fits:
            high = level
        if high < low * (1 + _NARROW_GAP):
            high = min(low * 1.01, best.bound)
        level = (low + high) / 2
    if links is not None:
        best.offer(links, required=is_patient)


def sweeps_for(best: Incumbent, effort: float) -> int:
    """How many sweeps one try gets, of `effort` seconds of limit."""
    sweeps = max(_FIRST_WORK, effort * _WORK_A_SECOND) / len(best.flow)
    most = min(10 * best.problem.users * max(effort, 1), _MOST_SWEEPS)
    return int(max(min(sweeps, most), _FEWEST_SWEEPS))


def pack(best: Incumbent, need: Floats, sweeps: int, *, patient: bool = False) -> Packed:
    """Try to give each user its `need`, from the relaxation; if `patient`, past the deadline."""
    problem, root = best.problem, best.root
    user, cell, cells = problem.user, problem.cell, problem.cells
    band, backhaul = need[user] / problem.rate, need[user] / problem.backhaul[cell]
    part = root.flow / np.maximum(sum_by(user, root.flow), 1e-300)[user]
    load = np.append(sum_by(cell, part * band, cells), sum_by(cell, part * backhaul, cells))
    weight = np.tile(np.clip(root.cell_price / root.cell_price.mean(), 0.1, 10.0), 2)
    kept, lowest, base_costs = part.copy(), math.inf, np.geomspace(*_BASE_COSTS, sweeps)
    stride = 1 + _WORK_A_CALL // len(cell)
    graph, pairs = Graph(problem.start, problem.split, cell), best.max_links == 2
    state = _State(band, backhaul, weight, load, part, kept)
    for done in range(0, sweeps, stride):
        lowest = _sweep(graph, state, pairs, base_costs[done : done + stride], lowest)
        if lowest <= _FITS or not (patient or best.budget.left_s() > 0):
            break
    cost = weight[cell] / problem.rate + weight[cells + cell] / problem.backhaul[cell]
    merit = np.where((kept > 0) & (band > 0), kept, -root.cost if best.alpha < math.inf else -cost)
    links = problem.best_links(merit)
    if best.max_links == 1:
        links = problem.keep_best(links, merit)
    return Packed(links, lowest, need * np.minimum.reduceat(cost, problem.start[:-1]))


@inner_kernel
def _charge(load: float, added: float, base_cost: float) -> float:
    return base_cost * added + min(max(load + added - 1, 0.0), added)


@entry_kernel
def _sweep(graph: Graph, state: _State, pairs: bool, base_costs: Floats, lowest: float) -> float:
    """A sweep for each base cost; return the `lowest` that the highest load has been."""
    (start, split, cell), (band, backhaul, weight, load, part, kept) = graph, state
    cells = len(load) // 2

    def cost(link: int, share: float, base_cost: float) -> float:
        c = cell[link]
        paid = weight[c] * _charge(load[c], share * band[link], base_cost)
        if backhaul[link] > 0:
            paid += weight[cells + c] * _charge(load[cells + c], share * backhaul[link], base_cost)
        return float(paid)

    for base_cost in base_costs:
        for k in range(len(split)):
            for link in range(start[k], start[k + 1]):
                load[cell[link]] -= part[link] * band[link]
                load[cells + cell[link]] -= part[link] * backhaul[link]
                part[link] = 0.0
            least, first, second, share = np.inf, start[k], start[k], 1.0
            for link in range(start[k], start[k + 1]):
                paid = cost(link, 1.0, base_cost)
                if paid < least:
                    least, first, second, share = paid, link, link, 1.0
                if not pairs:
                    continue
                room = (1 - load[cell[link]]) / band[link]
                if backhaul[link] > 0:
                    room = min(room, (1 - load[cells + cell[link]]) / backhaul[link])
                if not 0 < room < 1:
                    continue
                filled = cost(link, room, base_cost)
                is_macro = link < split[k]
                begin, end = (split[k], start[k + 1]) if is_macro else (start[k], split[k])
                for other in range(begin, end):
                    paid = filled + cost(other, 1 - room, base_cost)
                    if paid < least:
                        least, first, second, share = paid, link, other, room
            part[first] = share
            part[second] += 1 - share
            for link in range(start[k], start[k + 1]):
                load[cell[link]] += part[link] * band[link]
                load[cells + cell[link]] += part[link] * backhaul[link]
        highest = 0.0
        for resource in range(len(load)):
            highest = max(highest, load[resource])
            if load[resource] > _FITS:
                weight[resource] = min(weight[resource] * _RISE, 1e100)
            else:
                weight[resource] = max(weight[resource] * _FALL, 1e-2)
        if highest < lowest:
            lowest = highest
            for link in range(len(part)):
                kept[link] = part[link]
            if lowest <= _FITS:
                break
    return lowest
