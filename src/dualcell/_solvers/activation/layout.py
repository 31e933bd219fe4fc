"""Lays out the arrays of the pattern bound's dual."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, Records, records
from dualcell._model.rates import full_band_rate_mbps
from dualcell._solvers.activation.hearing import Hearing, clusters_of
from dualcell._solvers.activation.messages import BARRED, CLUSTER_CELLS, Dual
from dualcell._solvers.activation.switching import Switching

_SIGNALS = 6
"""A receiver's patterns cover its strongest signals. The others count as off, which is hopeful."""

_LOUD_CLUSTERS = 2
"""While its loudest cluster is off, a user may be served by the next, so that is paired too."""

_TABLE_BLOCK = 1 << 18
"""Entries worked out at once, which keeps the temporary arrays small."""

_NUDGE_DB = 1e-9
"""So that rounding never puts an SINR under a step of the rate curve that it reaches."""


class _Signals(NamedTuple):
    """Shape (receivers, `_SIGNALS`): the `cell` of each bit of a pattern, or -1; its `power`."""

    cell: Ints
    power: Floats


def lay_out(switching: Switching, unit: float) -> Dual:
    """With no messages, and prices as if all cells had equal loads. Rates are in `unit` Mb/s.

    The clusters come first among the regions, and among each user's edges.
    """
    problem = switching.problem
    switchable = switching.may_idle & switching.useful
    hearing = Hearing.of(switching, switchable)
    clusters = clusters_of(switchable, hearing.neighbours(problem.cells), CLUSTER_CELLS)
    cluster, needs = np.full(problem.cells, -1), np.zeros(problem.cells, dtype=np.int64)
    for number, group in enumerate(clusters):
        cluster[group], needs[group] = number, 1 << np.arange(len(group))
    _host(switching, switchable, cluster)
    cluster[switching.useful & (cluster < 0)] = len(clusters)  # Always on, so of one state.
    cell = np.argsort(cluster, kind="stable")[np.count_nonzero(cluster < 0) :]
    cells = records(len(cell), "cell needs region")
    cells["cell"], cells["needs"], cells["region"] = cell, needs[cell], cluster[cell]
    states = np.bincount(cluster[cell], needs[cell]).astype(np.int64) + 1

    signals = _strongest(hearing, cluster, needs)
    link = np.lexsort((cluster[problem.cell], problem.user))
    links = records(
        len(link), "cell edge receiver needs own table patterns live", "best least most"
    )
    links["cell"], links["receiver"] = problem.cell[link], hearing.receiver[link]
    links["needs"] = needs[links["cell"]]
    edges = _cluster_edges(hearing, signals, cluster, needs, links)
    _share_patterns(hearing, signals, edges, links)
    table = _tables(switching, hearing, signals, link, links, unit)
    edges, states = _with_pairs(edges, states, signals)
    order = np.argsort(edges["user"], kind="stable")
    edges, links["edge"] = edges[order], np.argsort(order)[links["edge"]]
    edges["message"] = np.cumsum(states[edges["region"]]) - states[edges["region"]]

    users = records(problem.users, "first end first_edge end_edge", "weight unserved")
    users["first"], users["end"] = problem.start[:-1], problem.start[1:]
    users["first_edge"], users["end_edge"] = _ranges(edges["user"], np.arange(problem.users))
    users["weight"] = weight = problem.weight / problem.weight.mean()
    # A user who is not served adds nothing to the sum, as one with a rate of `unit` does.
    users["unserved"] = np.where(switching.must_serve, BARRED, 1 - np.log(weight))

    members, every = np.argsort(edges["region"], kind="stable"), np.arange(len(states))
    regions = records(len(states), "first end first_cell end_cell states", "weight")
    regions["first"], regions["end"] = _ranges(edges["region"][members], every)
    regions["first_cell"], regions["end_cell"] = _ranges(cells["region"], every)
    regions["states"] = states
    most_states, most_parts = 1 << CLUSTER_CELLS, edges["parts"].max()
    return Dual(
        *(users, links, edges, regions, members, cells, _packed(2 * CLUSTER_CELLS), table),
        message=np.zeros(states[edges["region"]].sum()),
        heard=np.zeros((len(edges), most_parts)),
        log_price=np.full((problem.cells, most_states), math.log(problem.users / len(cells))),
        worth=np.zeros((len(states), most_states**2)),
        given=np.zeros((len(links), most_parts)),
        outside=np.zeros((len(edges), most_parts)),
        market=np.zeros((problem.cells, most_states, 2)),
        sums=np.zeros((2, 1 << _SIGNALS)),
    )


def _host(switching: Switching, switchable: Bools, cluster: Ints) -> None:
    """Put each cell that is always on in the cluster that can relieve it most, if one can.

    It adds no state, but its band gets a price in each: a macro is dearer while its hotspot is off.
    """
    problem, is_free = switching.problem, switchable[switching.problem.cell]
    own, other = (
        problem.keep_best(problem.best_links(merit), merit).max(axis=1)
        for merit in (problem.rate * ~is_free, problem.rate * is_free)
    )
    cell, relief = problem.cell[own], problem.cell[other]
    # A link is tied to one carrier's patterns, so its own carrier must have none or be the host's.
    carrier = switching.coupling.interference.cells.carrier_numbers()
    fits = ~np.isin(carrier[cell], carrier[switchable]) | (carrier[cell] == carrier[relief])
    fits &= ~is_free[own] & is_free[other]
    pairs, pair = np.unique((cell * problem.cells + cluster[relief])[fits], return_inverse=True)
    part = problem.rate[other] / (problem.rate[own] + problem.rate[other])
    rising = pairs[np.argsort(np.bincount(pair, part[fits]), kind="stable")]
    cluster[rising // problem.cells] = rising % problem.cells  # The last of each cell stays.


def _share_patterns(hearing: Hearing, signals: _Signals, edges: Records, links: Records) -> None:
    """Give each link that hears no signal the patterns of another of its user's receivers.

    Its rate is the same in all, but its user then has to pick states that agree with each other.
    """
    has_signal = signals.cell[:, 0] >= 0
    of_user = np.full(hearing.user.max() + 1, -1)
    of_user[hearing.user[has_signal]] = np.flatnonzero(has_signal)
    of_edge = edges["receiver"][links["edge"]]
    other = np.where(of_edge >= 0, of_edge, of_user[hearing.user[links["receiver"]]])
    is_moved = ~has_signal[links["receiver"]] & (other >= 0)
    links["receiver"][is_moved] = other[is_moved]


def _strongest(hearing: Hearing, cluster: Ints, needs: Ints) -> _Signals:
    """A pattern's bits go by cluster and then by cell, as those of a region's state do."""
    signal = np.flatnonzero(hearing.rank() < _SIGNALS)
    cell, receiver = hearing.cell[signal], hearing.heard_by[signal]
    signal = signal[np.lexsort((needs[cell], cluster[cell], receiver))]
    bit, shape = (
        np.arange(len(signal)) - np.searchsorted(receiver, receiver),
        (len(hearing.user), _SIGNALS),
    )
    signals = _Signals(np.full(shape, -1), np.zeros(shape))
    signals.cell[receiver, bit] = hearing.cell[signal]
    signals.power[receiver, bit] = hearing.power[signal]
    return signals


def _cluster_edges(
    hearing: Hearing, signals: _Signals, cluster: Ints, needs: Ints, links: Records
) -> Records:
    """An edge from each user to each cluster of its links and signals. Sets the links' `edge`."""
    count, (receiver, bit) = cluster.max() + 1, np.nonzero(signals.cell >= 0)
    cell = signals.cell[receiver, bit]
    link_key = hearing.user[links["receiver"]] * count + cluster[links["cell"]]
    signal_key = hearing.user[receiver] * count + cluster[cell]
    keys = np.union1d(link_key, signal_key)
    links["edge"], edge = np.searchsorted(keys, link_key), np.searchsorted(keys, signal_key)
    edges = records(
        len(keys), "user region receiver first end message of_state of_pattern parts live"
    )
    edges["user"], edges["region"] = np.divmod(keys, count)
    edges["first"], edges["end"] = _ranges(link_key, keys)
    edges["receiver"] = -1
    edges["receiver"][edge] = receiver
    edges["of_state"] = np.bincount(edge, needs[cell], len(keys))
    edges["of_pattern"] = np.bincount(edge, 1 << bit, len(keys))
    edges["parts"] = 1 << np.bincount(edge, minlength=len(keys))
    return edges


def _with_pairs(edges: Records, states: Ints, signals: _Signals) -> tuple[Records, Ints]:
    """Pair a receiver's loudest clusters with its others, in regions that users share."""
    heard = np.flatnonzero(edges["receiver"] >= 0)
    is_own = edges["of_pattern"][heard, None] >> np.arange(_SIGNALS) & 1
    loudness = (signals.power[edges["receiver"][heard]] * is_own).max(axis=1, initial=0.0)
    heard = heard[np.lexsort((-loudness, edges["receiver"][heard]))]
    receiver = edges["receiver"][heard]
    rank = np.arange(len(heard)) - np.searchsorted(receiver, receiver)
    weaker, louder = np.nonzero(rank[:, None] > np.arange(_LOUD_CLUSTERS))
    low, high = np.sort([heard[weaker], heard[weaker - rank[weaker] + louder]], axis=0)
    key = edges["region"][low] * len(states) + edges["region"][high]
    _, pair, users = np.unique(key, return_inverse=True, return_counts=True)
    low, high, key = (each[users[pair] > 1] for each in (low, high, key))
    keys, pair = np.unique(key, return_inverse=True)
    added, other = edges[low], edges[high]
    added["of_state"] += other["of_state"] * states[added["region"]]
    added["of_pattern"] += other["of_pattern"]
    added["parts"] *= other["parts"]
    added["region"], added["end"] = len(states) + pair, added["first"]
    pair_states = states[keys // len(states)] * states[keys % len(states)]
    return np.concatenate([edges, added]), np.append(states, pair_states)


def _tables(
    switching: Switching,
    hearing: Hearing,
    signals: _Signals,
    link: Ints,
    links: Records,
    unit: float,
) -> Floats:
    """Every link's log rate under every pattern. Sets the links' fields that lead to them."""
    is_own = signals.cell[links["receiver"]] == links["cell"][:, None]
    bits = (signals.cell >= 0).sum(axis=1)[links["receiver"]]
    links["own"], links["patterns"] = is_own @ (1 << np.arange(_SIGNALS)), 1 << bits
    links["table"] = np.cumsum(links["patterns"]) - links["patterns"]
    table = np.empty(links["patterns"].sum())
    for width in np.unique(bits):
        patterns, alike = np.arange(1 << width), np.flatnonzero(bits == width)
        is_on = (patterns >> np.arange(width)[:, None] & 1).astype(np.float64)
        for rows in np.array_split(alike, 1 + (len(alike) << width) // _TABLE_BLOCK):
            others = (signals.power[links["receiver"][rows]] * ~is_own[rows])[:, :width]
            rate = _rates(switching, hearing, link[rows], np.einsum("lb,bp->lp", others, is_on))
            log_rate = np.log(np.maximum(rate / unit, math.exp(BARRED)))
            table[links["table"][rows, None] + patterns] = log_rate
    links["least"] = np.minimum.reduceat(table, links["table"])
    links["most"] = np.maximum.reduceat(table, links["table"])
    return table


def _rates(switching: Switching, hearing: Hearing, link: Ints, power: Floats) -> Floats:
    """For each link, its rate beside each of the interfering powers in its row."""
    coupling = switching.coupling
    listed, split = switching.problem.network_link[link], coupling.interference
    rate = np.broadcast_to(coupling.full_mbps[listed, None], power.shape)
    if split.links.sinr_db is None:
        return rate
    left = np.minimum(hearing.floor[link, None] + hearing.per_power[link, None] * power, 1.0)
    sinr_db = split.links.sinr_db[listed, None] - 10 * np.log10(left) + _NUDGE_DB
    cell = np.broadcast_to(split.links.cell[listed, None], power.shape)
    modelled = full_band_rate_mbps(sinr_db, split.cells, cell, coupling.rate_model)
    rate = np.where(coupling.varies[listed, None], modelled, rate)
    return np.where(sinr_db < switching.least_sinr_db[link, None], 0.0, rate)


def _packed(bits: int) -> Records:
    mask, number = np.indices((1 << bits, 1 << bits))
    packed = np.zeros_like(mask)
    for bit in reversed(range(bits)):
        packed = np.where(mask >> bit & 1, 2 * packed + (number >> bit & 1), packed)
    return packed.astype(np.uint8)


def _ranges(owner: Ints, owners: Ints) -> tuple[Ints, Ints]:
    """Where each of `owners` starts and ends in the sorted `owner`."""
    return np.searchsorted(owner, owners), np.searchsorted(owner, owners, side="right")
