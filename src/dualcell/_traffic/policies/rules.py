"""The rules of thumb: a file gets the cells that `solve` gives its place, whatever their loads."""

import numpy as np

from dualcell._base.arrays import Bools
from dualcell._base.compiled import inner_kernel
from dualcell._model.problem import Problem
from dualcell._model.stronger import stronger_cell
from dualcell._options.solve import Settings
from dualcell._solvers import rules
from dualcell._traffic.channel import Channel
from dualcell._traffic.engine.records import NONE, Records


def links_of_rule(name: str, channel: Channel, problem: Problem) -> Bools:
    """Which of the channel's links the rule uses. It is offered no others."""
    if name == "3c-only":
        pairs = rules.both_cells(problem)
    elif name == "1a-only":
        pairs = rules.small_cell_only(problem)
    else:
        pairs = stronger_cell(channel.parts, problem)(Settings(method=name).bias_db)
    used = np.zeros(len(channel.links), dtype=np.bool_)
    used[problem.network_link[pairs[pairs >= 0]]] = True
    return used[channel.network_link]


@inner_kernel
def every_offer(offers: Records) -> tuple[int, int]:
    return 0, 1 if len(offers) > 1 else NONE
