"""Reads links tables of any shape into one list of links, at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, counted, listing, warn
from dualcell._readers.identities.cell_list import CellList
from dualcell._readers.identities.hints import Hint, slot_hints
from dualcell._readers.identities.matching import number_cells
from dualcell._readers.identities.roster import Roster
from dualcell._readers.logs.clocks.serving_cells import (
    follow_serving_cells,
    has_one_leg,
    keep_latest_claims,
    part_the_legs,
)
from dualcell._readers.logs.clocks.steps import Steps, at_steps
from dualcell._readers.logs.latest_links import CLAIM, Entries, has_value, joined, latest_links
from dualcell._readers.logs.layout import AWAY
from dualcell._readers.logs.measurements import read_values
from dualcell._readers.logs.parts import LogOptions, Part, by_headers, open_parts
from dualcell._readers.logs.places import latest_places, row_places
from dualcell._readers.logs.serving import read_claims, without_twins_of_serving
from dualcell._readers.logs.users import number_users, user_notes
from dualcell._readers.positions import Places
from dualcell._readers.unread_columns import warn_of_link_columns
from dualcell._tables.sources import Source
from dualcell._tables.table import Table
from dualcell._tables.times import Moment

_STALE_S = 60.0
_YEAR_S = 3.2e7


@dataclass(eq=False)
class Log:
    """What the links tables say.

    Attributes:
        cells: Those of the cell table, then any others.
        unknown: From the number of each other cell that has a value to where it first has one.
        hints: What the log's slots say of their cells' tiers and carriers, if that is asked for.
        older: How many values of a link gave way to later ones.
        twice: How many links were listed twice at one time.
    """

    users: Roster
    cells: Roster
    parts: list[Part] = field(default_factory=list)
    links: Entries = field(init=False)
    places: Places = field(init=False)
    unknown: dict[int, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    hints: list[Hint] | None = None
    older: int = 0
    twice: int = 0


def read_log(
    links: Source,
    options: LogOptions,
    listed: CellList | None,
    at: Moment | None,
    row_ids: pl.Series | None = None,
    *,
    with_hints: bool = False,
) -> Log:
    """Read and combine `links`, one source or a list of them, as they stand at one moment.

    Args:
        listed: The cell table, if there is one.
        row_ids: The ids in the user table, for links that have a row a user and no user column.
        with_hints: Gather the log's `hints`.
    """
    parts = open_parts(links, options, listed, exact_times=at is not None)
    log = Log(Roster("user"), Roster("cell", listed.cells.ids if listed else None), parts)
    log.hints = [] if with_hints else None
    _check_clocks(log.parts, at)
    number_users(parts, log.users, at, row_ids)
    parts = [part for part in log.parts if len(part.table)]
    if not parts:
        spans = [f"{p.table.place} runs {p.times.span}" for p in log.parts if p.times]
        raise InputError(f"--at {at}: no report is that early. {'; '.join(spans)}.")

    current = _latest_reports(parts, len(log.users.ids))
    log.places = latest_places(parts, len(log.users.ids))
    entries = joined(_all_entries(log, parts, listed, current))
    _free_text(log)
    log.older = _keep_latest(log, entries, np.arange(len(log.users.ids)))
    if all(part.times for part in parts) and _share_a_clock(parts):
        _warn_of_stale_links(log)
    if log.older or current:
        moment = "" if at is None else f" at {at}"
        log.notes.append(f"the links are a log over time: used the latest reports{moment}.")
    return log


def read_log_over_time(
    links: Source,
    options: LogOptions,
    listed: CellList,
    step_s: float | None,
    stale_s: float | None,
) -> tuple[Log, Steps]:
    """Like `read_log`, but at every step: the log's links and places are those of samples."""
    parts = open_parts(links, options, listed, exact_times=True, over_time=True)
    log = Log(Roster("user"), Roster("cell", listed.cells.ids), parts)
    for part in parts:
        if not part.times:
            raise part.table.error(
                None,
                f"a trace needs times, and there are none among {listing(part.table.headers, 20)}. "
                f"If they have another name, use {options.naming.flag('time')}.",
            )
    if len({part.times.kind for part in parts if part.times}) > 1:
        spans = [f"{p.table.place} runs {p.times.span}" for p in parts if p.times]
        raise InputError(f"a trace needs all times given in one way, but {'; '.join(spans)}.")
    for part in parts:
        part.is_handset = part.shape.ue is None
    number_users(parts, log.users, None, None)
    for part, entries in zip(parts, _all_entries(log, parts, listed, None), strict=True):
        part.entries = entries
    log.notes += follow_serving_cells(parts, listed.cells.is_small, log.users.ids)
    for part in parts:
        part_the_legs(part, listed.cells.is_small)
    steps = at_steps(parts, listed.cells.is_small, step_s, stale_s)
    if has_one_leg(parts, listed.cells.is_small):
        keep_latest_claims(steps.links)
    log.places = row_places(parts, steps.row)
    remarks = (f"{p.table.place}: {remark}" for p in parts for remark in p.table.remarks)
    log.notes += [note for note in remarks if note not in log.notes]
    _free_text(log)
    _keep_latest(log, steps.links, steps.user)
    return log, steps


def read_log_as_reported(
    links: Source, options: LogOptions, listed: CellList
) -> tuple[Log, Floats]:
    """Like `read_log`, but a sample is a user at one of its own times. Those come too."""
    parts = open_parts(links, options, listed, exact_times=False)
    log = Log(Roster("user"), Roster("cell", listed.cells.ids), parts)
    for part in parts:
        part.is_handset |= part.shape.ue is None and part.times is not None
    number_users(parts, log.users, None, None)
    entries = joined(_all_entries(log, parts, listed, None))
    time = np.full(len(entries.user), -np.inf) if entries.time is None else entries.time
    times, moment = np.unique(time, return_inverse=True)
    keys, sample = np.unique(entries.user * len(times) + moment, return_inverse=True)
    user, moment = np.divmod(keys, len(times))
    _keep_latest(log, replace(entries, user=sample), user)
    return log, np.where(np.isinf(times), np.nan, times)[moment]


def _free_text(log: Log) -> None:
    for part in log.parts:
        part.user = part.user[:0]
        part.table.frame = part.table.frame.clear()


def _keep_latest(log: Log, entries: Entries, owner: Ints) -> int:
    """Set the log's links, and count the older values. `owner` maps an entry's user to an id."""
    links, older, twice = latest_links(entries, len(log.cells.ids))
    log.links, log.twice = links.where(links.measured()), len(twice.user)
    if log.twice:
        user, cell = log.users.ids[int(owner[twice.user[0]])], log.cells.ids[int(twice.cell[0])]
        when = "with no time to tell them apart" if entries.time is None else "at one time"
        warn(
            f"{counted(log.twice, 'link')} listed twice or more {when}, such as user {user!r} to "
            f"cell {cell!r}: kept the stronger value."
        )
    return older


def _share_a_clock(parts: Sequence[Part]) -> bool:
    """One file of a simulation may count from its start, and another from 1970."""
    starts = [part.seconds()[0] for part in parts]
    return bool(max(starts) - min(starts) < _YEAR_S)


def _warn_of_stale_links(log: Log) -> None:
    """With a row a link, a moving user keeps every cell that it ever passed."""
    user, time = log.links.user, log.links.time
    if time is None or not len(user):
        return
    starts = np.flatnonzero(np.diff(user, prepend=-1))
    age = np.maximum.reduceat(time, starts) - np.minimum.reduceat(time, starts)
    if stale := int(np.count_nonzero(age > _STALE_S)):
        flag = log.parts[0].table.naming.flag("ue", "")
        advice = f" For a drive test, {flag} makes each row a user."
        warn(
            f"the links of {counted(stale, 'user')} were measured up to {age.max():,.0f} s apart, "
            f"as for {log.users.ids[int(user[starts[age.argmax()]])]!r}, but count as heard at "
            f"once.{'' if log.parts[0].is_handset else advice}"
        )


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


def _latest_reports(parts: Sequence[Part], users: int) -> dict[Part, Bools]:
    """Where a row is a whole report: which rows are their user's latest, if not all are."""
    current = {}
    for members in by_headers([p for p in parts if p.shape.kind != "link" and p.times]):
        latest = np.full(users, -np.inf)
        for part in members:
            np.maximum.at(latest, part.user, part.seconds())
        current.update({part: part.seconds() == latest[part.user] for part in members})
    return {part: rows for part, rows in current.items() if not rows.all()}


def _all_entries(
    log: Log, parts: Sequence[Part], listed: CellList | None, current: dict[Part, Bools] | None
) -> list[Entries]:
    """Each part's measurements: of its `current` rows, or of all if that is None."""
    known = len(log.cells.ids)
    values = [read_values(part.table, part.shape) for part in parts]
    cells = number_cells([(part.table, part.shape) for part in parts], log.cells, listed)
    return [
        _entries(log, part, cell, own, known, current.get(part) if current else None)
        for part, cell, own in zip(parts, cells, values, strict=True)
    ]


def _entries(
    log: Log, part: Part, cell: Ints, values: dict[str, Floats], known: int, current: Bools | None
) -> Entries:
    table, shape = part.table, part.shape
    cell = without_twins_of_serving(table, shape, cell)
    measured, named = has_value(values), cell >= 0
    if log.hints is not None:
        log.hints += slot_hints(table, shape, part.export, cell)
    if len(log.cells.ids) > known:
        _record_unknown(log, table, cell, measured & (cell >= known))
    if (claims := read_claims(table, shape, cell, log.cells)) is not None:
        values[CLAIM] = claims
    log.notes += table.notes(ids_as_columns=shape.kind == "matrix") + user_notes(part)
    warn_of_link_columns(table, shape)

    # In a log with a row a link, an empty value stays, since it ends the link's earlier ones.
    keep = named if shape.kind == "link" and part.times else named & measured
    if current is not None:
        part.dropped["reports before their user's latest"] = len(table) - int(current.sum())
        _warn_of_empty_reports(log, part, keep, current)
        keep = keep & current[:, None]
    half = named != measured if shape.kind == "report" else ~(named & measured)
    if AWAY in table.headers:
        half &= ~part.away()[:, None]
    if missing := int(np.count_nonzero(half)):
        part.dropped["missing values"] = missing
        if shape.kind != "matrix":
            row = int(half.any(axis=1).argmax())
            log.notes.append(
                f"{table.place}: took {counted(missing, 'missing value')} as no link, "
                f"the first on {table.line(row)}."
            )
    time = part.seconds() if part.times else None
    if shape.kind == "link":
        flat = {name: array[:, 0] for name, array in values.items()}
        return Entries(part.user, cell[:, 0], flat, time).where(keep[:, 0])
    rows = part.entry_row = np.nonzero(keep)[0]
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
            "If such rows are events and not reports, remove them, or give --at an earlier time."
        )


def _record_unknown(log: Log, table: Table, cell: Ints, is_unknown: Bools) -> None:
    rows = np.nonzero(is_unknown)[0]
    first = pl.Series(cell[is_unknown]).arg_unique().to_numpy()
    for number, row in zip(cell[is_unknown][first].tolist(), rows[first].tolist(), strict=True):
        log.unknown.setdefault(number, f"{table.place}, {table.line(row)}")
