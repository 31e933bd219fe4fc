"""Numbers ids quickly, and matches the ids of one file to those of another."""

import re
from collections.abc import Callable

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints

_FEW = 5000
_PADDED = r"^0*(\d+?)(?:\.0+)?$"


def id_key(text: str) -> str:
    """What ``00015``, ``15`` and ``15.0`` have in common, or ``M1`` and ``m1``."""
    return re.sub(_PADDED, r"\1", text).lower()


def id_keys(ids: pl.Series, *, any_case: bool = True) -> pl.Series:
    """The `id_key` of each id; unless `any_case`, letter case is kept."""
    return (ids.str.to_lowercase() if any_case else ids).str.replace(_PADDED, "${1}")


def positions_in(known: pl.Series, ids: pl.Series) -> Ints:
    """Where each of `ids` is among the unique text `known`; -1 if it is not, or is null."""
    if known.is_empty() or ids.is_empty():
        return np.full(len(ids), -1)
    lookup = pl.col("id").cast(pl.Enum(known), strict=False).to_physical()
    found = ids.to_frame("id").lazy().select(lookup).collect(engine="streaming").to_series()
    if found.has_nulls():
        found = found.cast(pl.Int32).fill_null(-1)
    return np.concatenate([chunk.to_numpy() for chunk in found.get_chunks()], dtype=np.int64)


def factorize(
    values: pl.Series, clean: Callable[[pl.Series], pl.Series] | None = None
) -> tuple[Ints, pl.Series]:
    """Number text by first appearance: each value's number (-1 for null), and the distinct ones.

    Args:
        clean: Turns values into text. It is given only the distinct ones.
    """
    if clean and values.dtype != pl.String:
        return factorize(clean(values))
    if values.has_nulls() or values.head(4 * _FEW).n_unique() <= _FEW:
        distinct = values.unique(maintain_order=True).drop_nulls()
        code = positions_in(distinct, values)
    else:
        code, distinct = _factorize_many(values)
    if clean and not (cleaned := clean(distinct)).equals(distinct):
        merged, distinct = factorize(cleaned)
        code = np.append(merged, -1)[code]
    return code, distinct


def _factorize_many(values: pl.Series) -> tuple[Ints, pl.Series]:
    """Sorts by hash, since a hash table of millions of ids is slowed by cache misses."""
    bits = len(values).bit_length()
    order, hashes = sorted_rows(values.hash().to_numpy().view(np.int64) >> bits, bits)
    starts = np.flatnonzero(np.append(True, hashes[1:] != hashes[:-1]))
    if len(starts) == len(values):
        return np.arange(len(values)), values
    first = order[starts]
    rank = np.empty(len(first), dtype=np.int64)
    rank[np.argsort(first)] = np.arange(len(first))
    code = np.empty(len(values), dtype=np.int64)
    code[order] = np.repeat(rank, np.diff(starts, append=len(values)))
    first.sort()
    distinct = values.gather(first)
    clash = (distinct.gather(code) != values).arg_true().to_numpy()
    if len(clash):  # These share a hash with an earlier, different id.
        others = values.gather(clash)
        new = others.arg_unique()
        code[clash] = len(first) + positions_in(others.gather(new), others)
        first = np.append(first, clash[new.to_numpy()])
        code, distinct = np.argsort(np.argsort(first))[code], values.gather(np.sort(first))
    return code, distinct


def sorted_rows(keys: Ints, row_bits: int) -> tuple[Ints, Ints]:
    """A stable argsort and the sorted keys, from one plain sort of key and row packed together."""
    packed = keys << row_bits
    packed |= np.arange(len(keys))
    packed = pl.Series(packed).sort().to_numpy()
    return packed & (2**row_bits - 1), packed >> row_bits


def match_ids(known: pl.Series, ids: pl.Series, *, any_case: bool) -> tuple[Ints, Ints]:
    """Find `ids` among `known`: as typed, else by `id_key` where that fits just one.

    Returns:
        Each id's position or -1, and the indices of the ids that were found only by their key.
    """
    found = np.arange(len(ids)) if ids.equals(known) else positions_in(known, ids)
    lost = np.flatnonzero(found < 0)
    if len(lost) and len(known):
        keys = id_keys(known, any_case=any_case)
        single = keys.is_unique().arg_true().to_numpy()
        by_key = positions_in(keys.gather(single), id_keys(ids.gather(lost), any_case=any_case))
        found[lost[by_key >= 0]] = single[by_key[by_key >= 0]]
    return found, lost[found[lost] >= 0]
