"""Reads links tables of any shape into one list of links, at one moment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from dualcell._base import progress
from dualcell._base.arrays import Bools, Ints
from dualcell._base.errors import InputError, counted, listing, warn
from dualcell._readers.latest_links import Entries, has_value, joined, latest_links
from dualcell._readers.measurements import read_values
from dualcell._readers.reused_ids import refuse_reused_ids
from dualcell._readers.roster import Roster, cell_numbers, user_numbers
from dualcell._readers.shapes import Shape, find_shape
from dualcell._readers.unread_columns import warn_of_link_columns
from dualcell._tables.column_choice import Column, Naming
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table
from dualcell._tables.times import Moment, Times, read_times

_STALE_S = 60.0


@dataclass(eq=False)
class Part:
    """One links table, and what became of its rows.

    Attributes:
        rows: Its rows of data. `table` keeps only those up to ``--at``.
        dropped: From a cause to how many rows or values it cost.
    """

    table: Table
    shape: Shape
    times: Times | None
    rows: int
    user: Ints = field(default_factory=lambda: np.arange(0))
    dropped: dict[str, int] = field(default_factory=dict)


@dataclass(eq=False)
class Log:
    """What the links tables say.

    Attributes:
        cells: Those of the cell table, then any others.
        unknown: From the number of each other cell that has a value to where it first has one.
        older: How many values of a link gave way to later ones.
        twice: How many links were listed twice at one time.
    """

    users: Roster
    cells: Roster
    parts: list[Part] = field(default_factory=list)
    links: Entries = field(init=False)
    unknown: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    older: int = 0
    twice: int = 0


def read_log(
    links: Source,
    naming: Naming,
    cells: pl.Series | None,
    at: Moment | None,
    row_ids: pl.Series | None = None,
) -> Log:
    """Read and combine `links`, which is one source or a list of them.

    Args:
        cells: The ids in the cell table, if there is one.
        row_ids: The ids in the user table, for links that have a row a user and no user column.
    """
    log = Log(Roster("user"), Roster("cell", cells))
    sources = _as_list(links)
    tables = []
    for done, source in enumerate(sources):
        progress.report("Reading links", *((done, len(sources)) if sources[1:] else ()))
        table = read_table(source, "links", naming, cells)
        if sources[1:] and table.place == "the links table":
            table.place = f"links table {done + 1}"
        tables.append(table)
    naming.check_all_used()
    for table in tables:
        shape = find_shape(table, cells)
        times = read_times(table, shape.time, exact=at is not None) if shape.time else None
        log.parts.append(Part(table, shape, times, len(table)))
    _check_clocks(log.parts, at)
    _number_users(log, at, row_ids)
    log.users.warn_of_lookalikes()
    parts = [part for part in log.parts if len(part.table)]
    if not parts:
        spans = [f"{p.table.place} runs {p.times.span}" for p in log.parts if p.times]
        raise InputError(f"--at {at}: no report is that early. {'; '.join(spans)}.")

    known = 0 if cells is None else len(cells)
    current = _latest_reports(parts, len(log.users.ids))
    entries = joined([_entries(log, part, known, current.get(part)) for part in parts])
    for part in log.parts:
        part.user = part.user[:0]
        part.table.frame = part.table.frame.clear()  # Frees the text before the links are sorted.
    links, log.older, twice = latest_links(entries, len(log.cells.ids))
    log.links, log.twice = links.where(links.measured()), len(twice.user)
    if log.twice:
        user, cell = log.users.ids[int(twice.user[0])], log.cells.ids[int(twice.cell[0])]
        when = "with no time to tell them apart" if entries.time is None else "at one time"
        warn(
            f"{counted(log.twice, 'link')} listed twice or more {when}, such as user {user!r} to "
            f"cell {cell!r}: kept the stronger value."
        )
    if all(part.times and part.times.kind != "number" for part in parts):
        _warn_of_stale_links(log)
    if log.older or current:
        moment = "" if at is None else f" at {at}"
        log.notes.append(f"the links are a log over time: used the latest reports{moment}.")
    return log


def _warn_of_stale_links(log: Log) -> None:
    """With a row a link, a moving user keeps every cell that it ever passed."""
    user, time = log.links.user, log.links.time
    if time is None or not len(user):
        return
    starts = np.flatnonzero(np.diff(user, prepend=-1))
    age = np.maximum.reduceat(time, starts) - np.minimum.reduceat(time, starts)
    if stale := int(np.count_nonzero(age > _STALE_S)):
        flag = log.parts[0].table.naming.flag("ue", "")
        warn(
            f"the links of {counted(stale, 'user')} were measured up to {age.max():,.0f} s apart, "
            f"as for {log.users.ids[int(user[starts[age.argmax()]])]!r}, but count as heard at "
            f"once. For a drive test, {flag} makes each row a user."
        )


def _as_list(links: Source) -> list[Source]:
    """A list is several sources, unless it is the records or the rows of one."""
    if not isinstance(links, list | tuple):
        return [links]
    if not links:
        raise InputError("no links were given.")
    first = links[0]
    is_record = isinstance(first, Mapping) and all(np.ndim(v) == 0 for v in first.values())
    is_row = isinstance(first, list | tuple) and all(
        item is None or np.isscalar(item) for item in first
    )
    return [links] if is_record or is_row else list(links)


def _check_clocks(parts: Sequence[Part], at: Moment | None) -> None:
    kinds = {part.times.kind: part.table.place for part in parts if part.times}
    if at is not None and not kinds:
        flag = parts[0].table.naming.flag("time")
        raise InputError(f"--at {at}: the links have no time column. If they do, use {flag}.")
    if len(kinds) > 1:
        warn(
            f"{' and '.join(kinds.values())} give times in different ways. Where both list a "
            "link, which report is the latest cannot be told."
        )


def _number_users(log: Log, at: Moment | None, row_ids: pl.Series | None) -> None:
    """Drop the rows after `at`, and give each other row its user."""
    nameless = sum(part.rows for part in log.parts if part.shape.ue is None)
    if row_ids is None or len(row_ids) != nameless:
        row_ids = pl.int_range(1, nameless + 1, eager=True).cast(pl.String)
    for part in log.parts:
        table, shape, keep = part.table, part.shape, None
        if at is not None and part.times:
            keep = part.times.values <= part.times.cut_off(at, table.place)
            part.dropped[f"rows after {at}"] = len(table) - int(keep.sum())
            part.times = part.times.only(keep)
            table.keep(keep)
            if not len(table) and len(log.parts) > 1:
                warn(f"{table.place} has no report up to {at}: it runs {part.times.span}.")
        if shape.ue is None:
            ids, row_ids = row_ids[: part.rows], row_ids[part.rows :]
            part.user = log.users.add(ids if keep is None else ids.filter(keep), table.place)
        elif len(table):
            part.user = user_numbers(table, shape.ue, log.users)


def _latest_reports(parts: Sequence[Part], users: int) -> dict[Part, Bools]:
    """Where a row is a whole report: which rows are their user's latest, if not all are.

    Tables with the same headers are one log.
    """
    logs: dict[frozenset[str], list[tuple[Part, Times]]] = {}
    for part in parts:
        if part.shape.kind != "link" and part.times:
            logs.setdefault(frozenset(part.table.headers), []).append((part, part.times))
    current = {}
    for members in logs.values():
        latest = np.full(users, -np.inf)
        for part, times in members:
            np.maximum.at(latest, part.user, times.values)
        current.update({part: times.values == latest[part.user] for part, times in members})
    return {part: rows for part, rows in current.items() if not rows.all()}


def _entries(log: Log, part: Part, known: int, current: Bools | None) -> Entries:
    table, shape = part.table, part.shape
    values, notes = read_values(table, shape)
    names = [slot.cell for slot in shape.slots]
    if shape.kind == "matrix":
        cell = log.cells.add(pl.Series(names, dtype=pl.String), table.place)
        cell = np.broadcast_to(cell, (len(table), len(names)))
    else:
        columns = [name for name in names if isinstance(name, Column)]
        refuse_reused_ids(table, columns[0])
        cell = cell_numbers(table, columns, log.cells)
    measured, named = has_value(values), cell >= 0
    if len(log.cells.ids) > known:
        _record_unknown(log, table, cell, measured & (cell >= known))
    log.notes += _column_notes(part) + notes
    warn_of_link_columns(table, shape)

    # In a log with a row a link, an empty value stays, since it ends the link's earlier ones.
    keep = named if shape.kind == "link" and part.times else named & measured
    if current is not None:
        part.dropped["reports before their user's latest"] = len(table) - int(current.sum())
        _warn_of_empty_reports(log, part, keep, current)
        keep = keep & current[:, None]
    half = named != measured if shape.kind == "report" else ~(named & measured)
    if missing := int(np.count_nonzero(half)):
        part.dropped["missing values"] = missing
        if shape.kind != "matrix":
            row = int(half.any(axis=1).argmax())
            log.notes.append(
                f"{table.place}: took {counted(missing, 'missing value')} as no link, "
                f"the first on {table.line(row)}."
            )
    time = part.times.values / part.times.per_second if part.times else None
    if len(names) == 1:
        flat = {name: array[:, 0] for name, array in values.items()}
        return Entries(part.user, cell[:, 0], flat, time).where(keep[:, 0])
    rows = np.nonzero(keep)[0]
    kept = {name: array[keep] for name, array in values.items()}
    return Entries(part.user[rows], cell[keep], kept, None if time is None else time[rows])


def _warn_of_empty_reports(log: Log, part: Part, links: Bools, current: Bools) -> None:
    """An event row at the end of a log looks like a report that hears nothing."""
    has_link = np.logical_or.reduce(links, axis=1)
    empty = current & ~has_link
    if empty.any():
        empty &= np.isin(part.user, part.user[has_link & ~current])
        empty &= ~np.isin(part.user, part.user[has_link & current])
    if empty.any():
        row = int(empty.argmax())
        warn(
            f"{part.table.place}, {part.table.line(row)}: the latest report is empty for "
            f"{counted(len(np.unique(part.user[empty])), 'user')}, such as "
            f"{log.users.ids[int(part.user[row])]!r}, so their earlier links do not count. "
            "If such rows are events and not reports, remove them, or use --at."
        )


def _record_unknown(log: Log, table: Table, cell: Ints, is_unknown: Bools) -> None:
    rows = np.nonzero(is_unknown)[0]
    first = pl.Series(cell[is_unknown]).arg_unique().to_numpy()
    for number, row in zip(cell[is_unknown][first].tolist(), rows[first].tolist(), strict=True):
        log.unknown.setdefault(number, f"{table.place}, {table.line(row)}")


def _column_notes(part: Part) -> list[str]:
    table, shape = part.table, part.shape
    notes = table.notes(ids_as_columns=shape.kind == "matrix")
    if shape.ue is None:
        spare = [header for header in table.headers if header not in table.used]
        message = f"{table.place}: there is no user column, so each row is a user."
        if spare and shape.kind == "link" and not table.naming.is_off("ue"):
            warn(f"{message} If it is among {listing(spare)}, use {table.naming.flag('ue')}.")
        elif table.is_text or shape.kind != "matrix":
            notes.append(message)
    return notes
