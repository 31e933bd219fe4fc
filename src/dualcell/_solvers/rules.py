"""Rules of thumb: each user decides alone, between its strongest cell of each tier."""

from collections.abc import Callable

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import MACRO, SMALL, Parts
from dualcell._model.problem import Problem
from dualcell._model.rates import shannon_sinr_db

Starts = Callable[[], list[Ints]]
"""Makes associations for a search to start from; only a search that needs them pays for them."""


def both_cells(problem: Problem) -> Ints:
    """The paper's "3C only": every user takes both tiers, where it hears both."""
    return problem.strongest()


def small_cell_only(problem: Problem) -> Ints:
    """The paper's "1A only". A user who hears no small cell stays on the macro."""
    links = problem.strongest()
    links[links[:, SMALL] >= 0, MACRO] = -1
    return links


def stronger_cell(parts: Parts, problem: Problem) -> Callable[[float], Ints]:
    """From a bias for the small cell, in dB, to each user's stronger cell. Ties: the macro."""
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
