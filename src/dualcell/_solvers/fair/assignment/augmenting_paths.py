"""Exact assignment with convex costs of load, by shortest augmenting paths."""

from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._solvers.columns import by_cell
from dualcell._solvers.tournament import Tournament, set_key, tournament

_PATHS_A_CALL = 200  # Between reports of progress, at which Ctrl-C is heard.
_TIE = 1e-13  # Log rates that differ by less are equal but for rounding.

_Graph = tuple[Ints, Ints, Floats, Ints, Ints, Ints]
"""Each agent's first option; each option's place, worth and agent; and the options by place."""


class _Paths(NamedTuple):
    """Dijkstra's working space: each node's distance and last arc, and the nodes so far."""

    distance: Floats
    came_from: Ints
    came_by: Ints
    reached: Ints
    queue: Tournament


def assign(
    start: Ints, place: Ints, worth: Floats, marginal: Floats, price: Floats
) -> tuple[Ints, float]:
    """Give each agent one option, for the highest summed worth less the places' costs.

    Agent ``k`` has the options from ``start[k]`` up to ``start[k + 1]``, each at a `place`. A
    place's ``n``-th agent costs ``marginal[n - 1]``, which never falls, and ends in infinity.
    `price` is a first guess at each place's last marginal cost.

    Returns:
        Each agent's option, and the bound that the final prices prove: every agent at its best
        worth less price, plus every place at its best takings less cost.
    """
    agents, places = len(start) - 1, len(price)
    agent = owners(start)
    net = worth - price[place]
    best = np.flatnonzero(net == np.maximum.reduceat(net, start[:-1])[agent])
    choice = best[np.searchsorted(best, start[:-1])]
    load = np.bincount(place[choice], minlength=places)
    wanted = np.clip(load, *(np.searchsorted(marginal, price, side) for side in ("left", "right")))
    excess = np.append(load - wanted, wanted.sum() - agents)
    first, option = by_cell(place, worth, places)
    potential = np.append(price, 0.0)
    paths = int(excess[excess > 0].sum())
    graph = (start, place, worth, agent, first, option)
    came_from, came_by, reached = np.zeros((3, places + 1), dtype=np.int64)
    space = _Paths(np.full(places + 1, np.inf), came_from, came_by, reached, tournament(places + 1))
    for done in range(0, paths, _PATHS_A_CALL):
        progress.report("Balancing the cells", done, paths)
        _augment(graph, marginal, potential, choice, wanted, excess, space)

    price = potential[:-1] - potential[-1]
    best_load = np.searchsorted(marginal, price)
    cost = np.concatenate([[0.0], np.cumsum(marginal)])[best_load]
    takings = (best_load * price - cost).sum()
    return choice, float(np.maximum.reduceat(worth - price[place], start[:-1]).sum() + takings)


@entry_kernel
def _augment(
    graph: _Graph,
    marginal: Floats,
    potential: Floats,
    choice: Ints,
    wanted: Ints,
    excess: Ints,
    space: _Paths,
) -> None:
    """Move up to `_PATHS_A_CALL` units from nodes with too many agents to nodes with too few.

    The nodes are the places and a sink. An arc between places moves an agent; an arc to or from
    the sink raises or lowers the load that a place wants. The potentials keep every arc's cost
    from being negative, so Dijkstra's search applies, and the last assignment is optimal.
    """
    start, place, worth, agent, first, option = graph
    distance, came_from, came_by, reached, (queued, winner) = space
    sink, source = len(wanted), 0
    for _ in range(_PATHS_A_CALL):
        while source <= sink and excess[source] <= 0:
            source += 1
        if source > sink:
            return
        distance[source], reached[0], count = 0.0, source, 1
        far, node = 0.0, source
        while excess[node] >= 0:
            # Each turn of this loop offers a run of arcs: one agent's options, or one sink arc.
            for turn in range(sink if node == sink else first[node + 1] - first[node] + 1):
                held, low, high = -1, 0, 1
                if node < sink and turn > 0:
                    held = option[first[node] + turn - 1]
                    if choice[agent[held]] != held:
                        continue
                    low, high = start[agent[held]], start[agent[held] + 1]
                for other in range(low, high):
                    if held >= 0:
                        to, length = place[other], worth[held] - worth[other]
                    elif node < sink:
                        to, length = sink, marginal[wanted[node]]
                    else:
                        to, length = turn, -marginal[wanted[turn] - 1] if wanted[turn] else np.inf
                    length = far + max(length - potential[node] + potential[to], 0.0)
                    if length < distance[to]:
                        if distance[to] == np.inf:
                            reached[count] = to
                            count += 1
                        distance[to], came_from[to], came_by[to] = length, node, other
                        set_key(queued, winner, to, length)
            node = winner[1]
            far = queued[node]
            set_key(queued, winner, node, np.inf)

        for turn in range(count):
            potential[reached[turn]] += max(far - distance[reached[turn]], 0.0)
            distance[reached[turn]] = np.inf
            set_key(queued, winner, reached[turn], np.inf)
        # Where agents tie, as under a capped rate, many take the path at once.
        units, to = min(excess[source], -excess[node]), node
        while to != source and units > 1:
            if to == sink or came_from[to] == sink:
                units = 1
            else:
                units = max(
                    _move_tied(graph, potential, choice, came_from[to], to, units, np.False_), 1
                )
            to = came_from[to]
        excess[source] -= units
        excess[node] += units
        while node != source:
            if node == sink:
                wanted[came_from[node]] += 1
            elif came_from[node] == sink:
                wanted[node] -= 1
            elif units > 1:
                _move_tied(graph, potential, choice, came_from[node], node, units, np.True_)
            else:
                choice[agent[came_by[node]]] = came_by[node]
            node = came_from[node]


@inner_kernel
def _move_tied(
    graph: _Graph, potential: Floats, choice: Ints, origin: int, to: int, most: int, move: np.bool_
) -> int:
    """Count, and if asked move, up to `most` agents at `origin` who do as well at `to`.

    `move` is NumPy's, since Numba would compile this once for each of Python's two constants.
    """
    start, place, worth, agent, first, option = graph
    found = 0
    for row in range(first[origin], first[origin + 1]):
        held = option[row]
        k = agent[held]
        for other in range(start[k], start[k + 1]):
            loss = worth[held] - worth[other] - potential[origin] + potential[to]
            if found < most and choice[k] == held and place[other] == to and loss <= _TIE:
                found += 1
                choice[k] = other if move else held
                break
    return found
