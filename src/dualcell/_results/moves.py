"""Users who change cells, from a current association to a better one."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import MACRO, SMALL, Parts


@dataclass(frozen=True, eq=False)
class Moves:
    """One entry a move, in the order in which to make them. Rates are in Mb/s.

    Attributes:
        cell_before: Shape (moves, 2): the user's macro and small cell, or -1. So is `cell_after`.
        rate_after: The user's rate once all these moves are made.
        value: The objective after this move and those before it; NaN where it is not known.
        value_before: The objective before any move, and `value_after` after all.
        limit: The most moves that were allowed.
    """

    user: Ints
    cell_before: Ints
    rate_before: Floats
    cell_after: Ints
    rate_after: Floats
    value: Floats
    value_before: float
    value_after: float
    limit: int | None = None

    def table(self, parts: Parts) -> pl.DataFrame:
        """A row a move, with the columns of moves.csv."""
        columns = {"ue": parts.users.ids.gather(self.user)}
        for when, cell, rate in (
            ("before", self.cell_before, self.rate_before),
            ("after", self.cell_after, self.rate_after),
        ):
            columns[f"macro_cell_{when}"] = cell_ids(parts, cell[:, MACRO])
            columns[f"small_cell_{when}"] = cell_ids(parts, cell[:, SMALL])
            columns[f"rate_{when}_mbps"] = pl.Series(rate)
        return pl.DataFrame(columns | {"value_mbps": pl.Series(self.value, nan_to_null=True)})


def cell_ids(parts: Parts, cell: Ints) -> pl.Series:
    """The ids of these cells; null for -1."""
    ids = parts.cells.ids
    return ids.extend_constant(None, 1).gather(np.where(cell < 0, len(ids), cell))
