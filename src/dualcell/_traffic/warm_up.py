"""Compiles the later kernels of `traffic` on a toy network."""

import numpy as np

from dualcell._model.network import parts_of
from dualcell._readers.network import read_network
from dualcell._traffic.channel import build_channel
from dualcell._traffic.engine import events, records, world
from dualcell._traffic.policies.choice import SINGLE, Policy


def warm_up() -> None:
    """The simulator's last kernels, and then the rest, in case the command is still drawing."""
    links = {"ue": [0], "cell": [0], "rate_mbps": [1.0]}
    network = read_network(links, {"cell": [0], "tier": ["macro"], "bandwidth_mhz": [10]})
    channel = build_channel(parts_of(network), None, "shannon")
    empty = world.empty_world(channel, Policy("single", SINGLE, np.ones(1, np.bool_)), 0.0)
    arrivals = np.zeros(0, records.ARRIVAL)
    events.compile_last_steps(empty, arrivals)
    events.advance(empty, arrivals)
