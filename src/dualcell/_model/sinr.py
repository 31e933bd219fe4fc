"""SINR from the RSRP of the cells that a user lists."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import Cells
from dualcell._model.rates import THERMAL_NOISE_DBM_PER_HZ


def sinr_from_rsrp(
    user: Ints, cell: Ints, rsrp_dbm: Floats, cells: Cells, noise_figure_db: float
) -> Floats:
    """Each link's SINR in dB per resource element, at full load; NaN where it has no RSRP.

    A link's interference is the power of its user's other links on the same carrier. A cell
    number past the end of `cells` has no known carrier, so it interferes on every one.
    """
    carrier = cells.carrier_numbers()
    width = int(carrier.max()) + 2
    cell = np.minimum(cell, len(cells.ids))
    group = user * width + np.append(carrier, width - 1)[cell]
    if group.max() > 4 * len(group):
        group = np.unique(group, return_inverse=True)[1]
    power_mw = np.exp(np.fmax(rsrp_dbm, -np.inf) * (np.log(10) / 10))

    # Taking the strongest link from its group's total would lose the rest to rounding.
    leads = power_mw > 0.75 * np.bincount(group, power_mw)[group]
    lead_mw = np.where(leads, power_mw, 0.0)
    weak_mw = power_mw - lead_mw
    other_mw = np.bincount(group, weak_mw)[group] - weak_mw
    other_mw += np.bincount(group, lead_mw)[group] - lead_mw
    if (unknown := cell == len(cells.ids)).any():
        other_mw += np.bincount(user, power_mw * unknown)[user]

    noise_dbm = THERMAL_NOISE_DBM_PER_HZ + 10 * np.log10(cells.scs_khz * 1e3) + noise_figure_db
    other_mw += np.append(10 ** (noise_dbm / 10), 1.0)[cell]
    return rsrp_dbm - 10 * np.log10(other_mw)
