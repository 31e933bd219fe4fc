"""Cells and reports made by hand, and a trace fed step by step."""

import numpy as np
import polars as pl

import dualcell
from tests.mobility.traces import make_trace, wandering_sinr

AS_REPLAY = {"rate_model": "shannon", "interference": "full"}


def cells(*names, carriers=None):
    """Names that start with M are macro cells. Each tier has its own carrier by default."""
    tiers = ["macro" if name[0] == "M" else "small" for name in names]
    table = {"cell": names, "tier": tiers, "bandwidth_mhz": [10] * len(names)}
    return table | {"carrier": carriers or tiers}


def heard(ue, serving=None, measure="rsrp_dbm", **levels):
    """One user's reports. `serving` names the cells that serve, with spaces between."""
    return [
        {"ue": ue, "cell": cell, measure: level}
        | ({} if serving is None else {"serving": cell in serving.split()})
        for cell, level in levels.items()
    ]


def moves(commands):
    """Each commanded user's cells, as `heard` takes them."""
    rows = commands.select("ue", "macro_cell", "small_cell").rows()
    return {ue: " ".join(filter(None, own)) for ue, *own in rows}


def restless_trace(seed, users=7, steps=30, step_s=0.2, **more):
    """Users come and go, lose links and pass through outage."""
    random = np.random.default_rng(seed)
    sinr = wandering_sinr(random, users, steps, 5, holes=0.05) - 3
    sinr[..., 0] = np.nan_to_num(sinr[..., 0], nan=-20.0)
    present = random.random((users, steps)) > 0.08
    present[0] = True
    return make_trace(sinr, [0, 1, 0, 1, 1], step_s=step_s, present=present, **more)


def followed(controller, trace):
    """The attachments that the commands give, in the form of a replay's."""
    state, rows = {}, []
    for (time_s,), reports in sorted(trace.links.partition_by("time_s", as_dict=True).items()):
        ues = reports["ue"].unique(maintain_order=True).to_list()
        gone = [ue for ue in state if ue not in ues]
        state = {ue: state.get(ue, (None, None)) for ue in ues}
        for ue, macro, small, *_ in controller.update(time_s, reports, gone).rows():
            state[ue] = macro, small
        rows += [(time_s, ue, *own) for ue, own in state.items()]
    return sorted(rows, key=lambda row: row[:2])


def replayed(trace, policy, **options):
    table = dualcell.replay(trace, [policy], **options).attachments
    columns = pl.col("time_s", "ue", "macro_cell", "small_cell")
    return table.select(columns).sort("time_s", "ue").rows()
