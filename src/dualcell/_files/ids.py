"""Numbers ids quickly, and matches the ids of one file to those of another."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from dualcell._model.arrays import Ints

_PADDED = r"^0*(\d+?)(?:\.0+)?$"


def id_key(text: str) -> str:
    """What ``00015``, ``15`` and ``15.0`` have in common."""
    return re.sub(_PADDED, r"\1", text)


def id_keys(ids: pl.Series) -> pl.Series:
    """The `id_key` of each id."""
    return ids.str.replace(_PADDED, "${1}")


def positions_in(known: pl.Series, ids: pl.Series) -> Ints:
    """Where each of `ids` is among the unique text `known`; -1 if it is not, or is null."""
    if known.is_empty():
        return np.full(len(ids), -1)
    lookup = pl.col("id").cast(pl.Enum(known), strict=False).to_physical()
    found = ids.to_frame("id").lazy().select(lookup.cast(pl.Int64).fill_null(-1))
    return found.collect(engine="streaming").to_series().to_numpy(writable=True)


def factorize(
    values: pl.Series, clean: Callable[[pl.Series], pl.Series] | None = None
) -> tuple[Ints, pl.Series]:
    """Number text by first appearance: each value's number (-1 for null), and the distinct ones.

    Args:
        clean: Turns values into text. It is given only the distinct ones.
    """
    if clean and values.dtype != pl.String:
        return factorize(clean(values))
    distinct = values.unique(maintain_order=True).drop_nulls()
    is_unique = len(distinct) == len(values)
    code = np.arange(len(values)) if is_unique else positions_in(distinct, values)
    if clean and not (cleaned := clean(distinct)).equals(distinct):
        merged, distinct = factorize(cleaned)
        code = np.append(merged, -1)[code]
    return code, distinct


def match_ids(known: pl.Series, ids: pl.Series) -> tuple[Ints, Ints]:
    """Find `ids` among `known`: as typed, else by `id_key` where that fits just one.

    Returns:
        Each id's position or -1, and the indices of the ids that were found only by their key.
    """
    found = positions_in(known, ids)
    lost = np.flatnonzero(found < 0)
    if len(lost) and len(known):
        keys = id_keys(known)
        single = keys.is_unique().arg_true().to_numpy()
        by_key = positions_in(keys.gather(single), id_keys(ids.gather(lost)))
        found[lost[by_key >= 0]] = single[by_key[by_key >= 0]]
    return found, lost[found[lost] >= 0]
