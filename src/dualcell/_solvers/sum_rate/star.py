"""One macro and the small cells around it, laid out for the exact method."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._solvers.columns import by_cell
from dualcell._solvers.sum_rate.cell_choice import top_means


class Star(NamedTuple):
    """A row for each user who has a choice, grouped by small cell, by falling small-cell rate.

    Attributes:
        first: Where each small cell's rows start.
        a: Each row's macro rate.
        b: Each row's small-cell rate.
        held: How many users each small cell has to keep, and `held_rate` their summed rate.
        macro_held: The same for the macro, with `macro_held_rate`.
    """

    first: Ints
    a: Floats
    b: Floats
    top_mean: Floats
    held: Ints
    held_rate: Floats
    macro_held: int
    macro_held_rate: float


def build_star(
    a: Floats, b: Floats, cell: Ints, held: Ints, held_rate: Floats, macro_only: Floats
) -> tuple[Star, Ints]:
    """Lay out users who hear the macro at rate `a` and `cell` at `b`; also give each row's user."""
    first, order = by_cell(cell, b, len(held))
    b = b[order]
    means = top_means(first, b, held, held_rate)
    star = Star(first, a[order], b, means, held, held_rate, len(macro_only), np.sum(macro_only))
    return star, order
