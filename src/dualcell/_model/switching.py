"""A network or a trace with some cells switched off."""

from collections.abc import Iterable
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools
from dualcell._base.errors import InputError, counted, did_you_mean, listing
from dualcell._model.interference import Interference, require_rsrp, split_interference
from dualcell._model.network import Cells, Links, LinksCut, Network, Origin
from dualcell._model.trace import Trace
from dualcell._tables.ids import match_ids

CellNames: TypeAlias = str | int | Iterable[str | int]
"""Ids: one, a list of them, or text with commas between."""

_Record = TypeVar("_Record", Cells, Links)
_Whole = TypeVar("_Whole", Network, Trace)

_NOTABLE_PART = 0.2
"""A link with this much of its interference unexplained might gain 1 dB without it."""


def without(whole: _Whole, names: CellNames) -> _Whole:
    """`Network.without` and `Trace.without`."""
    cells, links = whole._cells, whole._links
    off = named_cells(cells, names)
    if not off.any():
        return whole
    require_rsrp(links, "--off")
    split, ids = split_interference(cells, links), cells.ids.filter(off).to_list()
    kept = ~off[links.cell]
    if not kept.any():
        raise InputError(f"--off {listing(ids)} leaves no link, so nobody could be served.")
    links = replace(
        _rows(replace(links, sinr_db=None if links.sinr_db is None else split.sinr_db(~off)), kept),
        start=np.append(0, np.cumsum(kept))[links.start],
        cell=(np.cumsum(~off) - 1)[links.cell[kept]],
    )
    origin: Origin = whole._origin
    said: tuple[str, ...] = tuple(_doubts(split, off, origin))
    cut = origin.cut
    if cut is not None and cut.redraw is not None:
        cut = replace(cut, redraw=partial(_redrawn, cut, ids))
    inputs = (*origin.inputs, f"with {counted(len(ids), 'cell')} off: {listing(ids)}")
    return replace(
        whole,
        _cells=_rows(cells, ~off),
        _links=links,
        notes=(*whole.notes, *said),
        _origin=replace(origin, inputs=inputs, cut=cut),
    )


def named_cells(cells: Cells, names: CellNames) -> Bools:
    """Shape (cells,): those that are named. An id may itself hold a comma."""
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    known = set(cells.ids)
    ids = [
        part
        for text in map(str, given)
        for part in ([text] if text in known else map(str.strip, text.split(",")))
        if part
    ]
    named = np.zeros(len(cells.ids), dtype=np.bool_)
    if ids:
        found, _ = match_ids(cells.ids, pl.Series(ids), any_case=True)
        if unknown := [ids[place] for place in np.flatnonzero(found < 0)]:
            hint = did_you_mean(unknown[0], cells.ids.head(5000))
            raise InputError(
                f"--off: {counted(len(unknown), 'unknown cell')}: {listing(unknown)}."
                + (hint or f" The cells are {listing(cells.ids.to_list())}.")
            )
        named[found] = True
    return named


def _redrawn(cut: LinksCut, off: list[str], links_per_tier: int) -> Network:
    assert cut.redraw is not None
    return without(cut.redraw(links_per_tier), off)


def _rows(record: _Record, kept: Bools) -> _Record:
    """A copy with just these cells or links."""
    columns: dict[str, Any] = {}
    for each in fields(record):
        values = getattr(record, each.name)
        if each.name != "start" and isinstance(values, np.ndarray | pl.Series):
            columns[each.name] = (
                values.filter(kept) if isinstance(values, pl.Series) else values[kept]
            )
    return replace(record, **columns)


def _doubts(split: Interference, off: Bools, origin: Origin) -> Iterable[str]:
    """Sentences on the links that may still hold interference from the cells that are off."""
    cells, links = split.cells, split.links
    carrier = cells.carrier_numbers()
    is_kept = ~off[links.cell]
    off_on_carrier = np.bincount(carrier, off)[carrier[links.cell]]
    off_listed = np.bincount(split.group, ~is_kept & (split.power > 0))[split.group]
    unexplained = (split.rest - split.noise) * (split.power > 0) / split.part_left(~off)
    doubtful = is_kept & (off_listed < off_on_carrier) & (unexplained > _NOTABLE_PART)
    if count := int(doubtful.sum()):
        cure = f" --set links_per_tier={origin.cut.needed} lists all." if origin.cut else ""
        yield (
            f"on {count:,} of {counted(int(is_kept.sum()), 'link')}, over a fifth of the "
            "interference comes from cells that the user does not list. That part stays, though "
            f"some may be from cells that are off, so these rates may be too low.{cure}"
        )
    if links.rate_mbps is not None:
        fixed = is_kept & (off_listed > 0) & ~np.isnan(links.rate_mbps)
        if count := int(fixed.sum()):
            yield (
                f"for {counted(count, 'link')} beside cells that are off, the listed rate_mbps "
                "stays as it is. To work rates out from SINR instead, use --column rate_mbps=."
            )
