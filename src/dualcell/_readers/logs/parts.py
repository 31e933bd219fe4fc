"""Opens each links table: its rows of data, its shape and its times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from dualcell._base import progress
from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, warn
from dualcell._readers.dialects.base import Dialect, narrow
from dualcell._readers.dialects.registry import dialects_called, names_a_log
from dualcell._readers.identities.cell_list import CellList
from dualcell._readers.identities.placeholders import blank_placeholders
from dualcell._readers.logs.clocks.handsets import stack_handsets, with_handsets
from dualcell._readers.logs.clocks.legs import join_legs
from dualcell._readers.logs.damaged_rows import drop_damaged_rows
from dualcell._readers.logs.latest_links import Entries
from dualcell._readers.logs.layout import AWAY, Export, Shape
from dualcell._readers.logs.row_filters import (
    Missing,
    blank_marks,
    drop_other_rows,
    read_marks,
    warn_of_unreportable,
)
from dualcell._readers.logs.shapes import find_shape
from dualcell._readers.logs.side_columns import with_side_columns
from dualcell._readers.logs.split_rows import join_split_rows
from dualcell._readers.radio_vocabulary import INDICATORS, RADIO, VALUES
from dualcell._tables.column_choice import Column, Naming, Overrides
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table
from dualcell._tables.times import Times, read_times


class LogOptions:
    """What the user says of how to read: the keywords of `read_network`, checked."""

    def __init__(
        self,
        columns: Overrides | None = None,
        names: str | Sequence[str] | None = None,
        dialect: str | None = None,
        missing: Missing | None = None,
        one_handset: bool = False,
        encoding: str | None = None,
        skip_bad_lines: bool = False,
    ) -> None:
        self.naming = Naming(RADIO, columns, names, encoding=encoding)
        self.naming.skips_bad_lines = bool(skip_bad_lines)
        self.dialects, self.is_named = dialects_called(dialect), names_a_log(dialect)
        self.marks = read_marks(missing)
        self.one_handset = bool(one_handset)
        self.side_columns: tuple[str, ...] = INDICATORS


@dataclass(eq=False)
class Part:
    """One links table, and what became of its rows.

    Attributes:
        rows: Its rows of data. `table` keeps only those that are of use.
        report: Each row's report, where one may run over several.
        user: Each row's user.
        dropped: From a cause to how many rows or values it cost.
        is_handset: Whether the whole table is one user.
        export: What its tool means by its columns, if that is known.
        slowest_s: The usual interval of its slowest leg, where legs have clocks of their own.
        leg: 0 or 1 for each row, where reports are of each leg in turn and replace only their own.
        entries: Its measurements.
        entry_row: Each entry's row, where a row is a report and all reports are kept.
    """

    table: Table
    shape: Shape
    times: Times | None
    rows: int
    report: Ints | None
    user: Ints = field(default_factory=lambda: np.arange(0))
    dropped: dict[str, int] = field(default_factory=dict)
    is_handset: bool = False
    export: Export | None = None
    slowest_s: float = 0.0
    leg: Ints | None = None
    entries: Entries = field(init=False)
    entry_row: Ints = field(init=False)

    def reports(self) -> int:
        """How many rows there are, or how many reports if those run over several."""
        return len(self.table) if self.report is None else int(self.report.max()) + 1

    def streams(self) -> Ints:
        """For each row of a table of reports, a number that is shared by those that it replaces."""
        return 2 * self.user if self.leg is None else 2 * self.user + self.leg

    def away(self) -> Bools:
        """The rows that say that their user is not there, or not connected."""
        if AWAY not in self.table.headers or self.table.frame.schema[AWAY].is_nested():
            return np.zeros(len(self.table), dtype=np.bool_)
        words = self.table.text(Column(AWAY, AWAY)).str.to_lowercase()
        return words.is_in(["true", "1"]).fill_null(False).to_numpy()

    def seconds(self) -> Floats:
        """Each row's time."""
        assert self.times is not None
        return self.times.seconds()


def open_parts(
    links: Source,
    options: LogOptions,
    listed: CellList | None,
    *,
    exact_times: bool,
    over_time: bool = False,
) -> list[Part]:
    """Read `links`, which is one source or a list of them. `over_time` follows each handset."""
    sources, cells = _as_list(links), listed.cells.ids if listed else None
    tables = []
    for done, source in enumerate(sources):
        progress.report("Reading links", *((done, len(sources)) if sources[1:] else ()))
        table = read_table(source, "links", options.naming, cells)
        if sources[1:] and table.place == "the links table":
            table.place = f"links table {done + 1}"
        tables.append(table)
    options.naming.check_all_used()
    names = listed.names() if listed and listed.written is not None else cells
    parts = []
    for table in tables:
        prefix = f"{Path(table.place).name.partition('.')[0]}/" if tables[1:] else ""
        rows, table.is_log = len(table), True
        if not options.one_handset:
            stack_handsets(table, prefix)
        shape, export = _shaped(table, options, names)
        if not options.one_handset and (over_time or shape.ue):
            shape = with_handsets(table, shape, prefix)
        part = Part(table, shape, None, rows, None, is_handset=options.one_handset, export=export)
        _make_reports(part, exact_times)
        parts.append(part)
    return parts


def _shaped(
    table: Table, options: LogOptions, cells: pl.Series | None
) -> tuple[Shape, Export | None]:
    """Find what the columns are, and clear the table of all that is no measurement."""
    headers = [narrow(header) for header in table.headers]
    dialect = next((d for d in options.dialects if options.is_named or d.recognises(headers)), None)
    is_from_phone = bool(dialect and dialect.is_from_phone)
    drop_other_rows(table, is_downlink=is_from_phone)
    export = _as_its_tool_means(table, dialect, options, cells) if dialect else None
    shape = with_side_columns(table, find_shape(table, cells, export), export, options.side_columns)
    if options.one_handset:
        shape = replace(shape, ue=None)
    blank_marks(table, shape, options.marks)
    blank_placeholders(table, shape, cells)
    if table.naming.skips_bad_lines:
        drop_damaged_rows(table, shape)
    if export and is_from_phone:
        warn_of_unreportable(table, shape)
    return shape, export


def _make_reports(part: Part, exact_times: bool) -> None:
    """Read the times, and join the rows of each report."""
    table, shape = part.table, part.shape
    has_events = bool(part.export and part.export.has_events)
    part.report = join_split_rows(table, shape, has_events=has_events)
    part.times = times = read_times(table, shape.time, exact=exact_times) if shape.time else None
    if times and (joined := join_legs(table, shape, times.seconds(), has_events=has_events)):
        part.times = replace(times, values=times.values[joined.source])
        part.report, part.slowest_s = joined.report, joined.slowest_s


def _as_its_tool_means(
    table: Table, dialect: Dialect, options: LogOptions, cells: pl.Series | None
) -> Export | None:
    export = dialect.read(table, cells)
    if not any(column.name in VALUES for column in export.columns):
        if options.is_named:
            warn(f"{table.place} has no measurement under a header of {dialect.title}'s.")
        return None
    off = "" if options.is_named else " If it is not, use --dialect none."
    table.remarks.insert(0, f"read as a log of {dialect.title} (dialect {dialect.name}).{off}")
    return export


def by_headers(parts: Sequence[Part]) -> list[list[Part]]:
    """Tables with the same headers are one log."""
    logs: dict[frozenset[str], list[Part]] = {}
    for part in parts:
        logs.setdefault(frozenset(part.table.headers), []).append(part)
    return list(logs.values())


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
