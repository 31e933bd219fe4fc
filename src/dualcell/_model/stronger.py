"""The association that a network makes by itself: each user on its strongest cell."""

from collections.abc import Callable

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import MACRO, SMALL, Parts
from dualcell._model.problem import Problem
from dualcell._model.rates import shannon_sinr_db
from dualcell._model.usable import has_offsets, levels_db


def stronger_cell(parts: Parts, problem: Problem) -> Callable[[float], Ints]:
    """From a bias for the small cell, in dB, to each user's stronger cell. Ties: the macro."""
    if has_offsets(parts):
        rate = np.zeros(len(parts.links.cell))
        rate[problem.network_link] = problem.rate
        level = levels_db(parts, rate)[problem.network_link]
        pairs = problem.best_links(level)
        both = np.flatnonzero((pairs >= 0).all(axis=1))
        lead_db = level[pairs[both, MACRO]] - level[pairs[both, SMALL]]
    else:
        pairs = problem.strongest()
        both = np.flatnonzero((pairs >= 0).all(axis=1))
        lead_db = _macro_lead_db(parts, problem, pairs[both])

    def with_bias(bias_db: float) -> Ints:
        links = pairs.copy()
        links[both, np.where(lead_db < bias_db, MACRO, SMALL)] = -1
        return links

    return with_bias


def _macro_lead_db(parts: Parts, problem: Problem, pairs: Ints) -> Floats:
    """How much stronger the macro link of each pair is: by RSRP, else SINR, else rate."""
    bandwidth_mhz = parts.cells.bandwidth_mhz[problem.cell[pairs]]
    level = shannon_sinr_db(problem.rate[pairs], bandwidth_mhz)
    lead = level[:, MACRO] - level[:, SMALL]
    for measure in (parts.links.sinr_db, parts.links.rsrp_dbm):
        if measure is not None:
            level = measure[problem.network_link[pairs]]
            measured = level[:, MACRO] - level[:, SMALL]
            lead = np.where(np.isnan(measured), lead, measured)
    return lead
