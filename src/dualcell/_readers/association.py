"""A user's own association: from a file, a table, an array or the log's serving cells."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import (
    InputError,
    counted,
    did_you_mean,
    listing,
    recorded_warnings,
    warn,
)
from dualcell._model.association import MEND, Association, from_pairs, mended
from dualcell._model.network import MACRO, SMALL, Parts
from dualcell._model.usable import usable_rates_mbps
from dualcell._options.solve import Settings
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._results.result import Result, solution_of
from dualcell._tables.column_choice import Column, Naming
from dualcell._tables.ids import match_ids
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table

_TIERS = {MACRO: "macro", SMALL: "small"}
_NO_CELL = [*MISSING_MARKS, "nan", "-1"]
_TABLE_FORMS = "ue, macro_cell and small_cell, or ue and cell with a row for each serving cell"
_FORMS = (
    "An association is an array of cell numbers, of shape (users,) or (users, 2) with -1 for none; "
    f"a boolean matrix of users by cells; or a table of {_TABLE_FORMS}."
)


def association_file(path: str | os.PathLike[str]) -> Path:
    """The file that a path stands for: a folder of results stands for its assignment.csv."""
    return Path(path) / "assignment.csv" if Path(path).is_dir() else Path(path)


def read_association(source: Source, parts: Parts, place: str = "the association") -> Association:
    """Read an association of this network's users and cells.

    Args:
        source: A table (any `Source`), a folder of results, a `Result`, an array of cell numbers
            or ids, a boolean matrix, or a dict from user to cell.
        place: What messages call it, unless it is a file.

    Raises:
        InputError: It is none of these, or it does not fit the network.
    """
    with recorded_warnings() as said:
        association = _read(source, parts, place)
    return replace(association, warnings=tuple(said))


def logged_association(parts: Parts, settings: Settings) -> Association | None:
    """The log's own serving cells, if it marks any. A log cannot be corrected, so it is mended."""
    serving = parts.links.serving
    if serving is None or not serving.any():
        return None
    return mended(parts, usable_rates_mbps(parts, settings), serving, "the log's serving cells")


def read_outdated(source: Source, parts: Parts, settings: Settings) -> Association:
    """`read_association`, where users may since have come, gone or lost their links."""
    with recorded_warnings() as said:
        old = _read(source, parts, "the association", mend=True)
        serving = np.zeros(len(parts.links.cell), dtype=np.bool_)
        serving[old.used] = True
        new = mended(parts, usable_rates_mbps(parts, settings), serving, old.place)
    return replace(new if said or (new.link != old.link).any() else old, warnings=tuple(said))


def _read(source: Source, parts: Parts, place: str, *, mend: bool = False) -> Association:
    if isinstance(source, Result):
        has_shares = solution_of(source).settings.scheduler == "optimal"
        source = source.assignment.drop([] if has_shares else ["macro_share", "small_share"])
    if isinstance(source, str | os.PathLike):
        return _from_table(_table(association_file(source)), parts, mend)
    if isinstance(source, Mapping) and source and _is_by_user(source, parts):
        pairs = [
            {"ue": str(ue), "cell": None if cell is None else str(cell)}
            for ue, cells in source.items()
            for cell in (cells if isinstance(cells, list | tuple | set) else [cells])
        ]
        source = pairs
    is_records = isinstance(source, list | tuple) and source and isinstance(source[0], Mapping)
    is_table = isinstance(source, Mapping | pl.LazyFrame) or any(
        hasattr(source, mark) for mark in ("columns", "read")
    )
    is_labelled = hasattr(source, "iloc") and source.index.name is not None
    has_fields = isinstance(source, np.ndarray) and source.dtype.names
    if is_records or is_table or is_labelled or has_fields:
        return _from_table(replace(_table(source), place=place), parts, mend)
    return _from_array(source, parts, place, mend)


def _is_by_user(source: Mapping[Any, Any], parts: Parts) -> bool:
    return "ue" not in source and parts.users.ids.is_in([str(ue) for ue in source]).any()


def _table(source: Source) -> Table:
    return read_table(source, "association", Naming(RADIO, flag="the header {name}", option=""))


def _from_table(table: Table, parts: Parts, mend: bool) -> Association:
    def called(name: str) -> Column | None:
        return table.column(name) if RADIO.headers_called(name, table.headers) else None

    by_tier = {
        tier: (column, called(f"{name}_share"))
        for tier, name in _TIERS.items()
        if (column := called(f"{name}_cell") or called(name))
    }
    ue = table.find("ue")
    legs = list(by_tier.values()) or [(cell, called("share")) for cell in _cell_columns(table)]
    if ue is None or not legs:
        raise table.error(
            None, f"an association has {_TABLE_FORMS}, but this has {listing(table.headers, 20)}."
        )
    ids = table.ids(ue) if by_tier else table.text(ue)
    table.refuse(ids.is_null().to_numpy(), ue, "names no user")
    user = _numbers(table, ids, parts.users.ids, "user", mend)
    cell = np.stack(
        [_numbers(table, table.text(column), parts.cells.ids, "cell", mend) for column, _ in legs],
        axis=1,
    )
    for side, (tier, (column, _)) in enumerate(by_tier.items()):
        misplaced = (cell[:, side] >= 0) & (parts.cells.is_small[cell[:, side]] != (tier == SMALL))
        if misplaced.any():
            whose = ids[int(misplaced.argmax())]
            table.refuse(misplaced, column, f"of user {whose!r} is a {_TIERS[1 - tier]} cell")
    row, leg = np.nonzero((cell >= 0) & (user >= 0)[:, None])
    share: Floats | None = np.stack(
        [table.numbers(column) if column else np.full(len(table), np.nan) for _, column in legs]
    )[leg, row]
    if share is not None and np.isnan(share).all():
        share = None
    return from_pairs(
        parts,
        user[row],
        cell[row, leg],
        share,
        table.place,
        lambda i: table.line(int(row[i])),
        mend=mend,
    )


def _cell_columns(table: Table) -> list[Column]:
    """The column ``cell``, or else those such as ``serving_cell``, ``pcell`` and ``nr_cell``."""
    slots = {
        header: meaning.slot
        for header in table.headers
        for meaning in RADIO.meanings(header)
        if meaning.name == "cell" and "neighbour" not in meaning.slot
    }
    if "" in slots.values() and (column := table.find("cell")):
        return [column]
    return [Column(header, "cell") for header, slot in slots.items() if slot]


def _numbers(table: Table, ids: pl.Series, known: pl.Series, noun: str, mend: bool) -> Ints:
    """Each row's place among the `known` ids; -1 for no cell, or one that `mend` leaves out."""
    found, _ = match_ids(known, ids, any_case=noun == "cell")
    unknown = found < 0
    if noun == "cell":
        unknown &= ~ids.fill_null("").str.to_lowercase().is_in(_NO_CELL).to_numpy()
    if unknown.any():
        names = ids.filter(unknown).unique(maintain_order=True).to_list()
        fault = f"{counted(len(names), f'unknown {noun}')}, not in the network: {listing(names)}."
        is_related = bool((found >= 0).any())
        if mend and (is_related or noun == "cell"):
            warn(f"{table.place}: {fault} Each is left out.")
            return found
        hint = did_you_mean(names[0], known.head(5000)) or f" Its first {noun} is {known[0]!r}."
        raise table.error(int(unknown.argmax()), fault + hint + MEND * is_related)
    return found


def _from_array(source: Any, parts: Parts, place: str, mend: bool) -> Association:
    users, cells = len(parts.users.ids), len(parts.cells.ids)
    try:
        array = np.asarray(source.toarray() if hasattr(source, "toarray") else source)
    except (TypeError, ValueError):
        raise InputError(f"{place} has rows of different lengths. {_FORMS}") from None
    if np.ma.isMaskedArray(source):
        array = np.where(source.mask, False if array.dtype == bool else np.nan, array)
    if array.ndim == 0:
        raise InputError(f"{place} is {source!r:.60}, not an association. {_FORMS}")
    is_matrix = array.shape == (users, cells) and (
        array.dtype == bool or (cells > 2 and np.isin(array, (0, 1)).all())
    )
    if is_matrix:
        user, cell = np.nonzero(array)
        return from_pairs(parts, user, cell, None, place, mend=mend)
    if array.shape not in ((users,), (users, 1), (users, 2)) or array.dtype == bool:
        raise InputError(
            f"{place} is an array of {array.dtype} with shape {array.shape}, for a network of "
            f"{counted(users, 'user')} and {counted(cells, 'cell')}. {_FORMS}"
        )
    array = array.reshape(users, -1)
    if array.dtype.kind in "USO" and any(isinstance(each, str) for each in array.ravel()):
        pairs = {"ue": parts.users.ids.gather(np.arange(array.size) // array.shape[1])}
        return _read(pairs | {"cell": array.ravel().tolist()}, parts, place, mend=mend)
    try:
        number = array.astype(
            np.float64, casting="unsafe" if array.dtype == object else "same_kind"
        )
    except (TypeError, ValueError):
        raise InputError(f"{place} holds what is not a cell's number. {_FORMS}") from None
    number[np.isnan(number)] = -1
    bad = (number != np.floor(number)) | (number < -1) | (number >= cells)
    if bad.any():
        ues = parts.users.ids.filter(bad.any(axis=1)).to_list()
        raise InputError(
            f"{place}: {number[bad][0]:g} is an unknown cell: cells are numbered from 0 to "
            f"{cells - 1}, and -1 is none. At fault: {counted(len(ues), 'user')}, {listing(ues)}."
        )
    user, leg = np.nonzero(number >= 0)
    return from_pairs(parts, user, number[user, leg].astype(np.int64), None, place, mend=mend)
