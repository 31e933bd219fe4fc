"""Making a `World`, and making room in it as files pile up."""

import math

import numpy as np

from dualcell._traffic.channel import Channel
from dualcell._traffic.engine import records
from dualcell._traffic.engine.lists import LISTS_A_CELL
from dualcell._traffic.engine.records import NONE, Records, World
from dualcell._traffic.policies.choice import Policy

_FIRST_SLOTS = 64
"""Any small number: they double when they run out."""
_MEMORY_A_CELL = 300
"""Arrivals a cell that `mean_files` looks back over: many busy periods, even near overload."""


def empty_world(channel: Channel, policy: Policy, split_delay_s: float) -> World:
    """A network with no file in it, which measures none until it is given `measured`."""
    given, start = channel.parts.cells, channel.start
    count = len(given.ids)
    cells = np.zeros(count, records.CELL)
    cells["tier"], cells["carrier"] = given.is_small, given.carrier_numbers()
    cells["backhaul_mbps"] = given.backhaul_mbps
    carriers = np.zeros(cells["carrier"].max() + 1, records.CARRIER)
    carriers["cells"] = np.bincount(cells["carrier"])

    heads = LISTS_A_CELL * count + len(carriers)
    nodes = np.zeros(heads, records.NODE)
    nodes["before"] = nodes["after"] = np.arange(heads)
    leaves = 1 << (count - 1).bit_length()
    calendar = np.zeros(2 * leaves, records.DUE)
    calendar["time_s"], calendar["cell"][leaves:] = math.inf, np.arange(leaves)

    most_links = int(np.diff(start).max())
    states = np.zeros(1, records.STATE)
    state = states[0]
    state.policy, state.looks_ahead = policy.kind, policy.looks_ahead
    state.split_delay_s = split_delay_s
    state.memory = _MEMORY_A_CELL * min(count, len(start) - 1)
    state.coupled_cells = min(count, len(start) - 1) * channel.varies
    state.most_nodes = 2 * (most_links + 1)
    state.nodes_used, state.free_node, state.free_file = heads, NONE, NONE
    return World(
        state=states,
        links=channel.links,
        curve=channel.curve,
        start=start,
        allowed=policy.allowed,
        cells=cells,
        carriers=carriers,
        files=np.zeros(_FIRST_SLOTS, records.FILE),
        legs=np.zeros(2 * _FIRST_SLOTS, records.LEG),
        nodes=nodes,
        calendar=calendar,
        offers=np.zeros(most_links, records.OFFER),
        measured=np.zeros(0, records.MEASURED),
        ended=np.zeros(0, records.ENDED),
    )


def with_room(world: World) -> World:
    """The same world with more slots for whatever it is short of."""
    state = world.state[0]
    if state.files_used == len(world.files):
        return world._replace(files=_doubled(world.files), legs=_doubled(world.legs))
    if state.nodes_used + state.most_nodes > len(world.nodes):
        return world._replace(nodes=_doubled(world.nodes))
    return world


def _doubled(old: Records) -> Records:
    new = np.zeros(2 * len(old), old.dtype)
    new[: len(old)] = old
    return new
