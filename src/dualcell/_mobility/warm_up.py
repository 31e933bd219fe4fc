"""Compiles the later kernels of `replay` on a toy trace."""

from typing import Any

import numpy as np

from dualcell._mobility.block import Costs
from dualcell._mobility.feed import Feed
from dualcell._mobility.hindsight.search import Search
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.scorer import Score
from dualcell._model.trace import trace_parts
from dualcell._options.replay import ReplayOptions
from dualcell._readers.trace import read_trace
from dualcell._solvers.budget import Budget

_USERS, _MACROS, _SMALLS, _STEPS = 12, 3, 6, 8


def warm_up() -> None:
    """`priced`'s kernels and the optimum's, while the command compiles `a3`'s and the scorer's."""
    trace, options = trace_parts(read_trace(*_toy_log())), ReplayOptions(min_sinr=-np.inf)
    block = Feed(trace.cells, options).of_trace(trace)
    start = Score(block, Priced(options, 1).decide(block), 1)
    Search(start, 1, Costs.of(options, block.step_s), Budget.starting_now(0)).run()


def _toy_log() -> tuple[dict[str, Any], dict[str, Any]]:
    """Links at some steps, and cells."""
    count = _MACROS + _SMALLS
    time, ue, cell = (axis.ravel() for axis in np.indices((_STEPS, _USERS, count)))
    rsrp = np.random.default_rng(0).normal(-90, 12, len(ue))
    tiers = ["macro"] * _MACROS + ["small"] * _SMALLS
    links = {"time": time, "ue": ue, "cell": cell, "rsrp_dbm": rsrp}
    return links, {"cell": np.arange(count), "tier": tiers, "bandwidth_mhz": [10] * count}
