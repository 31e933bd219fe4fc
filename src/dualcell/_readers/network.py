"""`read_network`: from the tables that people have to a `Network`."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import (
    InputError,
    counted,
    did_you_mean,
    listing,
    recorded_warnings,
    warn,
)
from dualcell._model.network import Cells, Links, Network, Origin, Parts, Users
from dualcell._model.settings import DEFAULT_NOISE_FIGURE_DB
from dualcell._readers.cells import UserRows, read_cells, read_users
from dualcell._readers.latest_links import Entries
from dualcell._readers.links import Log, read_log
from dualcell._readers.positions import in_metres, read_positions
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._readers.sinr import with_sinr
from dualcell._tables.column_choice import Naming, Overrides
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table
from dualcell._tables.times import Moment

UnknownCells = Literal["error", "interfere", "drop"]


def read_network(
    links: Source | Sequence[Source],
    cells: Source,
    ues: Source | None = None,
    *,
    columns: Overrides | None = None,
    names: str | Sequence[str] | None = None,
    at: Moment | None = None,
    unknown_cells: UnknownCells = "error",
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
) -> Network:
    """Read a network from files, data frames or arrays.

    A source is a path (CSV, TSV, spaced text, gzip, xlsx or Parquet), a Polars or pandas data
    frame, a dict of columns, or a structured array. `links` may also be a 2-D array with a row a
    user and a column for each row of `cells`, in which NaN is no link.

    Args:
        links: One source or a list: a row a link, a row a report, or a column a cell.
        cells: ``cell``, ``tier`` and ``bandwidth_mhz``; optionally ``carrier``, ``scs_khz``,
            ``backhaul_mbps`` and a position.
        ues: ``ue``; optionally ``weight``, ``min_rate_mbps`` and a position.
        columns: From our name to a header or a list of them, as ``--column``. For a matrix,
            ``{"rate_mbps": "*"}`` says what it holds.
        names: The columns of any file or array that has no header.
        at: In a log, use the latest reports up to this time.
        unknown_cells: What becomes of cells that are measured but are not in `cells`.
        noise_figure_db: The users' noise figure, where SINR is worked out from RSRP.

    Returns:
        The network. Its ``notes`` say which column was read as what, and which ids were merged.

    Raises:
        InputError: The input is wrong. The message names the file, the line and the cause.

    Warns:
        InputWarning: The input was used, but something in it deserves a look.
    """
    if unknown_cells not in ("error", "interfere", "drop"):
        raise InputError(
            f"--unknown-cells must be error, interfere or drop, not {unknown_cells!r}."
        )
    if not (isinstance(noise_figure_db, Real) and 0 <= noise_figure_db <= 100):
        raise InputError(f"--noise-figure must be from 0 to 100 dB, not {noise_figure_db!r}.")
    with recorded_warnings() as said:
        naming = Naming(RADIO, columns, names)
        parts, notes = _read(links, cells, ues, naming, at, unknown_cells, noise_figure_db)
    origin = replace(parts.origin, warnings=tuple(said))
    return Network(parts.cells, parts.users, parts.links, tuple(notes), origin)


def _read(
    links: Source,
    cells: Source,
    ues: Source | None,
    naming: Naming,
    at: Moment | None,
    unknown_cells: UnknownCells,
    noise_figure_db: float,
) -> tuple[Parts, list[str]]:
    cell_table = read_table(cells, "cells", naming)
    all_cells = read_cells(cell_table)
    user_table = None if ues is None else read_table(ues, "ues", naming)
    rows = read_users(user_table) if user_table else None
    cell_xy, user_xy = in_metres(
        read_positions(cell_table), read_positions(user_table) if user_table else None
    )
    log = read_log(links, naming, all_cells.ids, at, rows.ids if rows else None)

    if cell_xy:
        all_cells = replace(all_cells, x_m=cell_xy[0], y_m=cell_xy[1])
    entries = _usable(log, all_cells, cell_table.place, unknown_cells, noise_figure_db)
    notes = log.notes + cell_table.notes()
    users = Users(log.users.ids)
    if user_table and rows:
        notes += user_table.notes()
        users = _users(log, user_table, rows, user_xy)
    if not len(entries.user):
        places = ", ".join(part.table.place for part in log.parts)
        raise InputError(f"{places}: there is no link with a value to any cell in the cell table.")
    start = np.searchsorted(entries.user, np.arange(len(users.ids) + 1))
    values = {name: np.ascontiguousarray(array) for name, array in entries.values.items()}
    notes += log.users.notes + log.cells.notes
    links = Links(start, np.ascontiguousarray(entries.cell), serving=None, **values)
    tables = [*(part.table for part in log.parts), cell_table, user_table]
    origin = Origin(tuple(table.place for table in tables if table is not None))
    return Parts(all_cells, users, links, origin), notes


def _usable(log: Log, cells: Cells, place: str, unknown_cells: str, noise_db: float) -> Entries:
    """The links to known cells, each with an SINR or a rate."""
    links = log.links
    if log.unknown:
        _report_unknown(log, cells, place, unknown_cells)
    if log.unknown and unknown_cells == "drop":
        links = links.where(links.cell < len(cells.ids))
    values = with_sinr(links.user, links.cell, links.values, cells, float(noise_db), log.notes)
    links = replace(links, values=values)
    return links.where(links.cell < len(cells.ids)) if log.unknown else links


def _report_unknown(log: Log, cells: Cells, place: str, unknown_cells: str) -> None:
    ids = log.cells.ids.gather(list(log.unknown)).to_list()
    which = f"{counted(len(ids), 'unknown cell')}, measured but not in {place}: {listing(ids)}"
    if unknown_cells == "error":
        hint = did_you_mean(ids[0], cells.ids.head(5000)) if len(ids) == 1 else ""
        raise InputError(
            f"{next(iter(log.unknown.values()))}: {which}.{hint} "
            "Add the missing rows, or use --unknown-cells interfere (they interfere but serve "
            "nobody) or --unknown-cells drop."
        )
    fate = "Their links were dropped"
    if unknown_cells == "interfere":
        fate = "They serve nobody, and interfere wherever SINR is worked out from RSRP"
    warn(f"{which}. {fate}.")


def _users(log: Log, table: Table, rows: UserRows, xy: tuple[Floats, Floats] | None) -> Users:
    """The users of the links, then any others of the user table, with what it says of them."""
    linked, ids = len(log.users.ids), rows.ids
    if ids is None:
        if any(part.shape.ue for part in log.parts) or len(table) != linked:
            raise table.lacks("ue")
        ids = pl.int_range(1, len(table) + 1, eager=True).cast(pl.String)
    number = log.users.add(ids, table.place)
    listed = int(np.count_nonzero(number < linked))
    if not listed:
        raise table.error(
            0,
            f"none of its users is in the links: it has {ids[0]!r}, they {log.users.ids[0]!r}.",
        )
    if listed < min(linked, len(ids)):
        warn(
            f"{table.place}: {counted(len(ids) - listed, 'user')} not in the links, such as "
            f"{log.users.ids[linked]!r}, while it lacks {linked - listed:,} that are. "
            "Are the ids spelt alike?"
        )

    def spread(values: Floats | None, default: float) -> Floats | None:
        if values is None:
            return None
        full = np.full(len(log.users.ids), default)
        full[number] = values
        return full

    x, y = xy or (None, None)
    return Users(
        log.users.ids,
        weight=spread(rows.weight, 1.0),
        min_rate_mbps=spread(rows.min_rate_mbps, np.nan),
        x_m=spread(x, np.nan),
        y_m=spread(y, np.nan),
    )
