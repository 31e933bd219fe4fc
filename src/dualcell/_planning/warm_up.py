"""Compiles the later kernels of `plan` on a toy network."""

import numpy as np

from dualcell._options.solve import Settings
from dualcell._planning.choices import switching_of
from dualcell._readers.network import read_network
from dualcell._solvers.activation.descent import Descent
from dualcell._solvers.activation.pattern_bound import PatternBound

_USERS, _CELLS, _KEPT = 12, 6, 2


def warm_up() -> None:
    """The bound's kernels and then local search's: the command comes from the other end."""
    ue, cell = (axis.ravel() for axis in np.indices((_USERS, _CELLS)))
    links = {"ue": ue, "cell": cell, "rsrp_dbm": np.random.default_rng(0).normal(-90, 12, len(ue))}
    tiers = ["macro"] + ["small"] * (_CELLS - 1)
    cells = {"cell": np.arange(_CELLS), "tier": tiers, "bandwidth_mhz": [10] * _CELLS}
    network = read_network(links, cells)
    switching = switching_of(network, Settings("pf"), network.is_small.copy())
    PatternBound(switching, 1.0).improve(_KEPT, 0.2, 1, pairs=False)
    descent = Descent(switching, 1.0)
    descent.go_to(~switching.optional)
    descent.descend(_KEPT)
