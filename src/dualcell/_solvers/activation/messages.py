"""The kernels of the pattern bound: block coordinate descent on its smoothed Lagrangian dual.

This is message passing with star updates, as for the most likely state of a Markov random field,
in which each star also clears a market. Utilities are log rates, for each unit of a user's weight.
`heat` is the temperature of the smoothing.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, Records
from dualcell._base.compiled import entry_kernel, inner_kernel

CLUSTER_CELLS = 4
"""A cluster's states double with each cell. TR 36.872's hotspots have this many."""

BARRED = -200.0
"""The utility of what cannot be. Any finite number leaves a relaxation, and keeps sums exact."""
_NOTHING = -1e30

_STEPS, _REACH = 16, 10
_SOFTPLUS = np.log1p(np.exp(-np.arange(_STEPS * _REACH + 1) / _STEPS))
"""``log(1 + exp(-x))`` at `_STEPS` points a unit, up to where it no longer matters."""

_LONGEST_STEP = 3.0
"""In temperatures: over a longer step, the users who change cells make Newton's slope wrong."""

_NO_DEMAND = 1e-6


class Dual(NamedTuple):
    """The dual's data and variables.

    A *region* is a cluster or a pair of clusters, and its *state* has a bit for each of its cells.
    An *edge* joins a user to a region. A *pattern* has a bit for each signal of a receiver. The
    cells that an edge's state and pattern have in common are its *overlap*.

    Attributes:
        users: The ranges of each user's links and edges, its `weight`, and its utility if it is
            left `unserved`.
        links: Each link's `cell`, `edge` and `receiver`; the bit that its cell `needs` in the
            state, and its `own` in the pattern; where its `table` starts and how many `patterns`
            that has; its user's `best` utility by it; the `least` and `most` of its table; and
            whether it is `live`, or else skipped by sweeps.
        edges: Each edge's `user`, `region`, `receiver` and range of links; where its `message`
            starts; its overlap as a mask `of_state` and `of_pattern`, and the overlap's `parts`.
            It is `live` if it has an overlap or a live link.
        regions: The ranges of each region's `members` and `cells`, its number of `states`, and
            the `weight` of its live edges' users.
        members: The edges, by region.
        cells: By region: each `cell`, with the bit that it `needs`.
        packed: From a mask and a number, to the number's bits that are in the mask, side by side.
        table: A link's log rate under each pattern.
        message: For each edge and state: the multiplier that ties the user to the region.
        heard: By edge and part of its overlap: the best `message` that agrees with it.
        log_price: By cell and state of its cluster: the price of its band.
        worth: By region and state: what its users and its bands are worth.
        given: Work space. By link and part of one edge's overlap: the user's best utility.
        outside: Work space. The same by edge, over the links to other regions.
        market: Work space. By cell and state: the demand, and its slope.
        sums: Work space for one receiver's patterns, and for one link's overlap.
    """

    users: Records
    links: Records
    edges: Records
    regions: Records
    members: Ints
    cells: Records
    packed: Records
    table: Floats
    message: Floats
    heard: Floats
    log_price: Floats
    worth: Floats
    given: Floats
    outside: Floats
    market: Floats
    sums: Floats


@inner_kernel
def _soft_max(one: float, other: float, heat: float) -> float:
    """``heat * log(exp(one / heat) + exp(other / heat))``; the plain maximum at a heat of 0."""
    apart, top = abs(one - other), max(one, other)
    if apart >= _REACH * heat:
        return top
    place = min(apart / heat * _STEPS, _STEPS * _REACH - 1e-9)
    below = int(place)
    low = _SOFTPLUS[below]
    return float(top + heat * (low + (place - below) * (_SOFTPLUS[below + 1] - low)))


@inner_kernel
def _normalise(dual: Dual, e: int, heat: float) -> None:
    """Shift an edge's messages so that their best is 0, and work out `heard`."""
    edge, top = dual.edges[e], _NOTHING
    first, mask, states = edge.message, edge.of_state, dual.regions[edge.region].states
    for part in range(edge.parts):
        dual.heard[e, part] = _NOTHING
    for state in range(states):
        part = dual.packed[mask, state]
        dual.heard[e, part] = _soft_max(dual.heard[e, part], dual.message[first + state], heat)
    for part in range(edge.parts):
        top = _soft_max(top, dual.heard[e, part], heat)
    for part in range(edge.parts):
        dual.heard[e, part] -= top
    for state in range(states):
        dual.message[first + state] -= top


@inner_kernel
def _pay(dual: Dual, i: int, heat: float) -> None:
    """Put in ``sums[1]`` what it costs to use link `i`, by the overlap of its own edge."""
    link = dual.links[i]
    edge = dual.edges[link.edge]
    for part in range(edge.parts):
        dual.sums[1, part] = _NOTHING
    for state in range(dual.regions[edge.region].states):
        if state & link.needs == link.needs:
            part = dual.packed[edge.of_state, state]
            net = dual.message[edge.message + state] - dual.log_price[link.cell, state]
            net -= dual.heard[link.edge, part]
            dual.sums[1, part] = _soft_max(dual.sums[1, part], net, heat)


@inner_kernel
def _marginalise(dual: Dual, k: int, receiver: int, e: int, heat: float) -> None:
    """Fill `given` for a receiver's links, without the messages of edge `e` if it is 0 or more."""
    user, is_summed = dual.users[k], False
    mask, parts = (dual.edges[e].of_pattern, dual.edges[e].parts) if e >= 0 else (0, 1)
    for i in range(user.first, user.end):
        link = dual.links[i]
        if link.receiver != receiver or not link.live:
            continue
        patterns = link.patterns
        if not is_summed:
            is_summed = True
            for pattern in range(patterns):
                dual.sums[0, pattern] = 0.0
            for other in range(user.first_edge, user.end_edge):
                if dual.edges[other].receiver == receiver and other != e:
                    overlap = dual.edges[other].of_pattern
                    for pattern in range(patterns):
                        dual.sums[0, pattern] += dual.heard[other, dual.packed[overlap, pattern]]
        own_mask = dual.edges[link.edge].of_pattern
        if link.edge == e:
            own_mask, dual.sums[1, 0] = 0, 0.0
        else:
            _pay(dual, i, heat)
        for part in range(parts):
            dual.given[i, part] = _NOTHING
        pattern, own, table = link.own, link.own, link.table
        while pattern < patterns:
            utility = dual.table[table + pattern] + dual.sums[0, pattern]
            utility += dual.sums[1, dual.packed[own_mask, pattern]]
            part = dual.packed[mask, pattern]
            dual.given[i, part] = _soft_max(dual.given[i, part], utility, heat)
            pattern = (pattern + 1) | own


@entry_kernel
def users_utility(dual: Dual, heat: float, paid: Floats) -> float:
    """Make every link live, and work out its `best`.

    At a heat of 0, this returns the users' part of the bound. What they would get from each region
    in each state is added to `paid`.
    """
    total = 0.0
    for k in range(len(dual.users)):
        user = dual.users[k]
        for e in range(user.first_edge, user.end_edge):
            _normalise(dual, e, heat)
            edge = dual.edges[e]
            for state in range(dual.regions[edge.region].states):
                paid[edge.region, state] += user.weight * dual.message[edge.message + state]
        for i in range(user.first, user.end):
            dual.given[i, 0], dual.links[i].live = math.inf, 1
        best = user.unserved
        for i in range(user.first, user.end):
            if dual.given[i, 0] == math.inf:
                _marginalise(dual, k, dual.links[i].receiver, -k - 1, heat)
            dual.links[i].best = dual.given[i, 0]
            best = max(best, dual.given[i, 0])
        total += user.weight * best
    return total


@inner_kernel
def _collect(dual: Dual, e: int, heat: float) -> None:
    """Fill `outside` for an edge, and `given` for its links."""
    edge = dual.edges[e]
    user = dual.users[edge.user]
    if edge.parts > 1:
        _marginalise(dual, edge.user, edge.receiver, e, heat)
    apart = user.unserved
    for part in range(edge.parts):
        dual.outside[e, part] = _NOTHING
    for i in range(user.first, user.end):
        link = dual.links[i]
        if not link.live:
            if link.edge == e:
                for part in range(edge.parts):
                    dual.given[i, part] = _NOTHING
        elif link.edge == e:
            if edge.parts == 1:
                _pay(dual, i, heat)
                dual.given[i, 0] = link.best - dual.sums[1, 0]
        elif link.receiver == edge.receiver:
            for part in range(edge.parts):
                dual.outside[e, part] = _soft_max(dual.outside[e, part], dual.given[i, part], heat)
        else:
            apart = _soft_max(apart, link.best, heat)
    for part in range(edge.parts):
        dual.outside[e, part] = _soft_max(dual.outside[e, part], apart, heat)


@inner_kernel
def _respond(dual: Dual, e: int, heat: float, stride: float) -> None:
    """Add an edge's demand to `market`; or with a `stride`, its utility to `worth`."""
    edge = dual.edges[e]
    weight, first, end = dual.users[edge.user].weight, edge.first, edge.end
    region, mask, message = edge.region, edge.of_state, edge.message
    for state in range(dual.regions[region].states):
        part = dual.packed[mask, state]
        best = dual.outside[e, part]
        for i in range(first, end):
            link = dual.links[i]
            if state & link.needs == link.needs:
                best = _soft_max(best, dual.given[i, part] - dual.log_price[link.cell, state], heat)
        if stride:
            dual.message[message + state] -= stride * (best + dual.message[message + state])
            dual.worth[region, state] += weight * best
            continue
        for i in range(first, end):
            link = dual.links[i]
            behind = best - dual.given[i, part] + dual.log_price[link.cell, state]
            if state & link.needs == link.needs and behind < _REACH * heat:
                chance = min(math.exp(-behind / heat), 1.0)
                dual.market[link.cell, state, 0] += weight * chance
                dual.market[link.cell, state, 1] += weight * chance * (1 - chance)


@inner_kernel
def _spread(dual: Dual, e: int, heat: float) -> None:
    """After an edge's messages have changed, bring the `best` of its user's links up to date."""
    _normalise(dual, e, heat)
    edge = dual.edges[e]
    user = dual.users[edge.user]
    first, end = (user.first, user.end) if edge.parts > 1 else (edge.first, edge.end)
    for i in range(first, end):
        link = dual.links[i]
        if not link.live or (link.edge != e and link.receiver != edge.receiver):
            continue
        if link.edge == e:
            _pay(dual, i, heat)
        best = _NOTHING
        for part in range(edge.parts):
            paid = dual.sums[1, part] if link.edge == e else 0.0
            best = _soft_max(best, dual.given[i, part] + dual.heard[e, part] + paid, heat)
        link.best = best


@entry_kernel
def sweep(dual: Dual, cost: Floats, heat: float, stride: float) -> None:
    """Update each region in turn: its prices, by a Newton step, and then its messages.

    Args:
        cost: By region and state: what the planner pays for it. Later regions are left alone.
        stride: The messages go this many times as far as to their best: over-relaxation.
    """
    for g in range(len(cost)):
        region = dual.regions[g]
        region.weight = _NO_DEMAND
        for member in range(region.first, region.end):
            e = dual.members[member]
            if dual.edges[e].live:
                region.weight += dual.users[dual.edges[e].user].weight
                _collect(dual, e, heat)
                if region.end_cell > region.first_cell:
                    _respond(dual, e, heat, 0.0)
        for state in range(region.states):
            dual.worth[g, state] = 0.0
            for place in range(region.first_cell, region.end_cell):
                c, needs = dual.cells[place].cell, dual.cells[place].needs
                if state & needs == needs:
                    demand, slope = dual.market[c, state, 0] + _NO_DEMAND, dual.market[c, state, 1]
                    dual.market[c, state, 0] = dual.market[c, state, 1] = 0.0
                    step = (math.log(demand) - dual.log_price[c, state]) / (heat + slope / demand)
                    dual.log_price[c, state] += heat * min(max(step, -_LONGEST_STEP), _LONGEST_STEP)
                    dual.worth[g, state] += math.exp(dual.log_price[c, state])
        for member in range(region.first, region.end):
            if dual.edges[dual.members[member]].live:
                _respond(dual, dual.members[member], heat, stride)
        for member in range(region.first, region.end):
            e, part = dual.members[member], stride / region.weight
            edge = dual.edges[e]
            for state in range(region.states):
                if edge.live:
                    dual.message[edge.message + state] += part * (
                        dual.worth[g, state] - cost[g, state]
                    )
                else:
                    dual.message[edge.message + state] = 0.0
            if edge.live:
                _spread(dual, e, heat)
