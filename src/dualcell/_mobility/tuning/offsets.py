"""Fits cell individual offsets, which move users from crowded cells to their neighbours."""

import numpy as np

from dualcell._base.arrays import Floats, sum_by
from dualcell._mobility.block import Block
from dualcell._mobility.scorer import Score
from dualcell._mobility.tuning.settings import OFFSETS_DB, Trials
from dualcell._options.replay import ReplayOptions

_DB_FOR_A_NAT = (2, 4, 4, 8, 8, 16, 16, 32)
"""The offset against a load e times the usual, round by round. It is how far the level of a link
has to move for its rate to move by that factor: a few dB on one carrier, far more at high SINR."""

_PATIENCE = 3
"""The fit ends after this many rounds in a row without a gain."""

_LEAST_DEVIATIONS = 2.5
"""A cell gets an offset only if its load is this far from the usual, for users placed at random."""

_LEAST_DB = 2.0
"""A smaller change is within a handset's accuracy, and is not worth entering."""


def own_offsets(block: Block) -> Floats:
    """The cells' ``cio_db``."""
    cells = block.trace.cells
    return np.zeros(len(cells.ids)) if cells.cio_db is None else cells.cio_db


def fit_offsets(trials: Trials, options: ReplayOptions) -> Floats:
    """Each cell's whole offset, by damped steps towards minus the logarithm of its load.

    Proportional fairness prices a cell at the logarithm of its load, so that is the form.
    """
    best = own = own_offsets(trials.block)
    score = trials.score(options)
    best_value, change, idle = score.value, np.zeros(len(own)), 0
    allowed, stands_out = np.array(OFFSETS_DB, float), np.zeros(len(own), np.bool_)
    for slope_db in _DB_FOR_A_NAT:
        load, usual = _loads(score)
        stands_out |= 2 * np.abs(np.sqrt(load) - np.sqrt(usual)) > _LEAST_DEVIATIONS
        if not stands_out.any():
            break
        change += (-slope_db * stands_out * np.log((load + 1) / (usual + 1)) - change) / 2
        nearest = allowed[np.abs((own + change)[:, None] - allowed).argmin(axis=1)]
        offsets = np.where(np.abs(change) < _LEAST_DB, own, nearest)
        score = trials.score(options, offsets)
        if score.value > best_value:
            best, best_value, idle = offsets, score.value, 0
        elif (idle := idle + (offsets != own).any()) == _PATIENCE:
            break
    return best


def _loads(score: Score) -> tuple[Floats, Floats]:
    """Each cell's mean load in users, and the median of its tier's."""
    block, cells = score.block, score.block.trace.cells
    spent = sum_by(block.cell_of(score.plan.links), score.tally.spent, len(cells.ids))
    load = spent / (len(block.by_step[1]) - 1) / block.usable.weight.mean()
    can_serve, usual = np.bincount(block.cell, minlength=len(load)) > 0, load.copy()
    for tier in (can_serve & cells.is_small, can_serve & ~cells.is_small):
        if tier.any():
            usual[tier] = np.median(load[tier])
    return load, usual
