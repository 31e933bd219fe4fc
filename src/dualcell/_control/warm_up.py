"""Compiles the controller's kernels, so that its first update is as quick as any."""

from dataclasses import replace

import numpy as np

from dualcell._control.engine import Engine
from dualcell._model.network import Cells
from dualcell._options.control import ControlOptions
from dualcell._options.named import Named


def warm_up(cells: Cells, policy: Named, options: ControlOptions) -> None:
    """Run made-up reports through a controller of its own. A user's function is not called."""
    if policy.function:
        policy = Named(policy.label, lambda _: None)
    engine = Engine(cells, policy, replace(options, min_sinr=-8.0), {})
    names = cells.ids.gather(np.unique(cells.is_small, return_index=True)[1]).to_list()
    measures = [("rsrp_dbm", -60.0), ("sinr_db", 20.0), ("rate_mbps", 10.0), ("sinr_db", -30.0)]
    for time_s, (name, value) in enumerate(2 * measures):
        told = {"serving": True} if time_s > len(measures) else {}
        ues = (time_s // 2, time_s // 2 + 1)
        reports = [{"ue": ue, "cell": cell, name: value, **told} for ue in ues for cell in names]
        engine.update(time_s, reports, [time_s // 2 - 1])
    engine.update(99, [{"ue": 0, "cell": names[0], "rsrp_dbm": -60.0}], None)
