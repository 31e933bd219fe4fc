"""Gives an SINR to the links that have only an RSRP."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import counted
from dualcell._model.network import Cells
from dualcell._model.sinr import sinr_from_rsrp


def with_sinr(
    listener: Ints,
    cell: Ints,
    values: dict[str, Floats],
    cells: Cells,
    noise_figure_db: float,
    notes: list[str],
) -> dict[str, Floats]:
    """The `values` of each link, with an SINR wherever there was neither that nor a rate.

    Args:
        listener: Sorted. Links with one number were heard at once: it is a network's user, or
            a trace's sample.
        cell: A number past the end of `cells` is a cell that only interferes.
        notes: Gains what there is to say.
    """
    if "rsrp_dbm" not in values:
        return values
    lacking = ~np.isnan(values["rsrp_dbm"])
    for name in values.keys() & {"sinr_db", "rate_mbps"}:
        lacking &= np.isnan(values[name])
    if not lacking.any():
        return values
    sinr = sinr_from_rsrp(listener, cell, values["rsrp_dbm"], cells, noise_figure_db)
    if not lacking.all():
        notes.append(
            f"worked out SINR from RSRP for {counted(int(lacking.sum()), 'link')} "
            "with no SINR or rate; the others keep theirs."
        )
        sinr = np.where(lacking, sinr, values.get("sinr_db", np.nan))
    return values | {"sinr_db": sinr}
