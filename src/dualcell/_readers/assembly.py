"""Joins a log to the cell table and the user table, for a network and for a trace alike."""

from dataclasses import replace
from numbers import Real
from typing import Literal

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, counted, did_you_mean, listing, warn
from dualcell._model.network import Cells, Links, Users
from dualcell._model.rates import THERMAL_NOISE_DBM_PER_HZ
from dualcell._options.ranges import NOISE_FIGURE_DB
from dualcell._readers.cells import UserRows, read_users
from dualcell._readers.identities.cell_list import CellList, read_cell_list
from dualcell._readers.logs.layout import QUANTITIES
from dualcell._readers.logs.log import Log
from dualcell._readers.logs.parts import LogOptions
from dualcell._readers.logs.serving import serving_links
from dualcell._readers.positions import Pair, Places, on_one_map, read_places
from dualcell._readers.sinr import warn_of_shared_carriers, with_sinr
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table
from dualcell._tables.times import Moment, read_times

UnknownCells = Literal["error", "interfere", "drop"]

_NOWHERE = Places("", None, None)


class Assembly:
    """The cell table and any user table, read and checked, and what they make of a log."""

    listed: CellList
    cells: Cells
    _cell_table: Table
    _user_table: Table | None
    _rows: UserRows | None
    _cell_places: Places
    _places: tuple[Places, Places]
    _unknown_cells: UnknownCells
    _noise_figure_db: float

    def __init__(
        self,
        cells: Source,
        ues: Source | None,
        options: LogOptions,
        unknown_cells: UnknownCells,
        noise_figure_db: float,
        at: Moment | None = None,
    ) -> None:
        if unknown_cells not in ("error", "interfere", "drop"):
            raise InputError(
                f"--unknown-cells must be error, interfere or drop, not {unknown_cells!r}."
            )
        low, high = NOISE_FIGURE_DB
        if not (isinstance(noise_figure_db, Real) and low <= noise_figure_db <= high):
            raise InputError(
                f"--noise-figure must be from {low:g} to {high:g} dB, not {noise_figure_db!r}."
            )
        self._unknown_cells, self._noise_figure_db = unknown_cells, float(noise_figure_db)
        self._cell_table = read_table(cells, "cells", options.naming)
        self.listed = read_cell_list(self._cell_table, by_dialect=bool(options.dialects))
        self.cells = self.listed.cells
        self._user_table = None if ues is None else read_user_table(ues, options.naming, at)
        self._rows, user_places = None, _NOWHERE
        if self._user_table:
            self._rows = read_users(self._user_table)
            user_places = read_places(self._user_table, of_users=True)
        self._cell_places = read_places(self._cell_table)
        self._places = on_one_map(self._cell_places, user_places)

    def user_ids(self) -> pl.Series | None:
        """The ids in the user table, if it has any."""
        return self._rows.ids if self._rows else None

    def users(self, log: Log) -> tuple[Users, Ints]:
        """The log's users, then any others of the user table; and the user of each of its rows."""
        if not (self._user_table and self._rows):
            return Users(log.users.ids), np.arange(0)
        listed = _listed_users(log, self._user_table, self._rows)
        weight, floor = (
            None if values is None else _spread(values, listed, len(log.users.ids), default)
            for values, default in ((self._rows.weight, 1.0), (self._rows.min_rate_mbps, np.nan))
        )
        return Users(log.users.ids, weight, floor), listed

    def mapped(self, log: Log, listed: Ints | None, count: int) -> tuple[Cells, Places]:
        """The cells with their positions, and those of `count` users or samples.

        Args:
            listed: The user of each row of the user table, whose positions count before the
                log's. None for samples, which only the log can place.
        """
        cells, users = self._places
        if listed is None or not users.metres:
            users, listed = log.places, None
            try:
                cells, users = on_one_map(self._cell_places, users)
            except InputError as error:
                log.notes.append(f"the log's positions are not on the cells' map: {error}")
                users = replace(users, metres=None)

        def spread(pair: Pair | None) -> Pair | None:
            if pair is None:
                return None
            rows = np.arange(len(pair[0])) if listed is None else listed
            return _spread(pair[0], rows, count, np.nan), _spread(pair[1], rows, count, np.nan)

        users = Places(users.place, spread(users.metres), spread(users.degrees))
        return replace(self.cells, **cells.fields()), users

    def links(self, log: Log, count: int) -> Links:
        """The links of `count` users or samples to known cells, each with an SINR or a rate."""
        links, known = log.links, len(self.cells.ids)
        if log.unknown:
            _report_unknown(log, self.cells, self._cell_table.place, self._unknown_cells)
        if log.unknown and self._unknown_cells == "drop":
            links = links.where(links.cell < known)
        if len(links.user):
            values = with_sinr(
                links.user, links.cell, links.values, self.cells, self._noise_figure_db, log.notes
            )
            if values is not links.values and not self._cell_table.naming.is_off("carrier"):
                warn_of_shared_carriers(
                    links.user, links.cell, log.cells.channels, self.cells, self._cell_table.place
                )
            links = replace(links, values=values)
        if log.unknown:
            links = links.where(links.cell < known)
        if not len(links.user):
            places = ", ".join(part.table.place for part in log.parts)
            raise InputError(
                f"{places}: there is no link with a value to any cell in the cell table."
            )
        noise = THERMAL_NOISE_DBM_PER_HZ + self._noise_figure_db
        return Links(
            np.searchsorted(links.user, np.arange(count + 1)),
            np.ascontiguousarray(links.cell),
            noise_dbm_per_hz=(noise, noise),
            serving=serving_links(links, self.cells.is_small, log.notes),
            **{n: np.ascontiguousarray(v) for n, v in links.values.items() if n in QUANTITIES},
        )

    def notes(self, log: Log) -> tuple[str, ...]:
        """All that there is to say of how the tables were read."""
        own = [note for table in self._tables() for note in table.notes()]
        return (*log.notes, *own, *log.users.notes, *log.cells.notes)

    def inputs(self, log: Log) -> tuple[str, ...]:
        """Each table's file, or the phrase for it."""
        return tuple(table.place for table in (*(p.table for p in log.parts), *self._tables()))

    def _tables(self) -> list[Table]:
        return [self._cell_table, *([self._user_table] if self._user_table else [])]


def read_user_table(ues: Source, naming: Naming, at: Moment | None) -> Table:
    """The user table. A log may stand in for it: each user's latest row counts."""
    table = read_table(ues, "ues", naming)
    key, clocks = table.find("ue", unique=True), table.candidates("time")
    if not (key and len(clocks) == 1 and table.text(key).is_duplicated().any()):
        return table
    if times := read_times(table, clocks[0], exact=at is not None):
        order = np.argsort(times.values, kind="stable")
        if at is not None and (early := times.values <= times.cut_off(at, table.place)).any():
            order = order[early[order]]
        keep = np.zeros(len(table), dtype=np.bool_)
        keep[order] = table.text(key).gather(order).is_last_distinct().to_numpy()
        table.skipped.append(f"{counted(int((~keep).sum()), 'row')} other than a user's latest")
        table.keep(keep)
    return table


def _spread(values: Floats, rows: Ints, count: int, default: float) -> Floats:
    full = np.full(count, default)
    full[rows] = values
    return full


def _report_unknown(log: Log, cells: Cells, place: str, unknown_cells: str) -> None:
    ids = log.cells.ids.gather(list(log.unknown)).to_list()
    which = f"{counted(len(ids), 'unknown cell')}, measured but not in {place}: {listing(ids)}"
    doubt = next((f" {log.cells.doubts[name]}" for name in ids if name in log.cells.doubts), "")
    if unknown_cells == "error":
        hint = doubt or (did_you_mean(ids[0], cells.ids.head(5000)) if len(ids) == 1 else "")
        raise InputError(
            f"{next(iter(log.unknown.values()))}: {which}.{hint} "
            "Add the missing rows, or use --unknown-cells interfere (they interfere but serve "
            "nobody) or --unknown-cells drop."
        )
    fate = "Their links were dropped"
    if unknown_cells == "interfere":
        fate = "They serve nobody, and interfere wherever SINR is worked out from RSRP"
    warn(f"{which}.{doubt} {fate}.")


def _listed_users(log: Log, table: Table, rows: UserRows) -> Ints:
    """The user of each row of the user table. Those that the log lacks are added to it."""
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
    return number
