"""Rules of thumb: each user decides alone, between its strongest cell of each tier."""

from collections.abc import Callable

from dualcell._base.arrays import Ints
from dualcell._model.network import MACRO, SMALL, Parts
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._model.stronger import stronger_cell
from dualcell._options.solve import Settings

Starts = Callable[[], list[Ints]]
"""Makes associations for a search to start from; only a search that needs them pays for them."""

_BIASES_DB = sorted(range(-30, 61), key=abs)
"""Far past the 30 dB by which a macro outshines a small cell, either way; the least bias first."""


def both_cells(problem: Problem) -> Ints:
    """The paper's "3C only": every user takes both tiers, where it hears both."""
    return problem.strongest()


def small_cell_only(problem: Problem) -> Ints:
    """The paper's "1A only". A user who hears no small cell stays on the macro."""
    links = problem.strongest()
    links[links[:, SMALL] >= 0, MACRO] = -1
    return links


def best_bias_db(parts: Parts, problem: Problem, settings: Settings) -> int:
    """The whole number of dB with the best round-robin value; of equals, the nearest to 0."""
    with_bias = stronger_cell(parts, problem)
    return max(_BIASES_DB, key=lambda db: value_of(problem, settings, Answer(with_bias(db))))
