"""Making a `World`, and making room in it as files pile up."""

import math

import numpy as np

from dualcell._traffic.channel import Channel
from dualcell._traffic.engine import records
from dualcell._traffic.engine.lists import LISTS_A_CELL
from dualcell._traffic.engine.records import NONE, Records, World
from dualcell._traffic.policies.choice import Policy

_FIRST_SLOTS = 64
_MEMORY_A_CELL = 300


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
    agenda = np.zeros(2 * leaves, records.DUE)
    agenda["time_s"], agenda["cell"][leaves:] = math.inf, np.arange(leaves)

    most_links = int(np.diff(start).max())
    states = np.zeros(1, records.STATE)
    state = states[0]
    state.policy, state.looks_ahead = policy.kind, policy.looks_ahead
    state.split_delay_s = split_delay_s
    state.memory = _MEMORY_A_CELL * min(count, len(start) - 1)
    state.most_nodes = 2 * (most_links + 1)
    state.nodes_used, state.free_node, state.free_file = heads, NONE, NONE
    return World(
        state=states,
        links=channel.links,
        start=start,
        allowed=policy.allowed,
        cells=cells,
        carriers=carriers,
        tiers=np.zeros(2, records.TIER),
        files=np.zeros(_FIRST_SLOTS, records.FILE),
        legs=np.zeros(2 * _FIRST_SLOTS, records.LEG),
        nodes=nodes,
        agenda=agenda,
        offers=np.zeros(most_links, records.OFFER),
        measured=np.zeros(0, records.MEASURED),
    )


def with_room(world: World) -> World:
    """The same world with more slots for whatever it is short of."""
    state = world.state[0]
    if state.files_used == len(world.files):
        return world._replace(files=_doubled(world.files), legs=_doubled(world.legs))
    return world._replace(nodes=_doubled(world.nodes))


def _doubled(old: Records) -> Records:
    new = np.zeros(2 * len(old), old.dtype)
    new[: len(old)] = old
    return new
