"""What reports call each cell."""

from collections import Counter

import polars as pl

from dualcell._model.network import Cells

_COMMON_PART = 0.4
"""A word in more of the names than this is taken for the operator's or the town's."""


def cell_names(cells: Cells) -> pl.Series:
    """A cell's name, or else its id. A name that would be ambiguous has the id beside it."""
    if cells.name is None:
        return cells.ids
    names = cells.name.fill_null(cells.ids)
    is_clear = names.is_unique() | (names == cells.ids)
    return names.zip_with(is_clear, names + " (" + cells.ids + ")")


def short_names(cells: Cells, longest: int) -> pl.Series:
    """Each cell's name or id, for a map. A long name loses the words that many others have too.

    A register may call every site "Operator Site, Main Street, TOWN".
    """
    if cells.name is None:
        return cells.ids
    distinct = cells.name.drop_nulls().unique()
    counts = Counter(word for name in distinct for word in set(name.split()))
    most = max(len(distinct) * _COMMON_PART, 2)

    def shortened(name: str) -> str:
        own = " ".join(word for word in name.split() if counts[word] <= most).strip(" ,-")
        return name if len(name) <= longest else own or name

    short = pl.Series([shortened(name) for name in distinct], dtype=pl.String)
    return cells.name.replace(distinct, short).fill_null(cells.ids)
