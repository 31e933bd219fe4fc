"""Opens each links table: its rows of data, its shape and its times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._readers.logs.latest_links import Entries
from dualcell._readers.logs.shapes import Shape, find_shape
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import Source, read_table
from dualcell._tables.table import Table
from dualcell._tables.times import Times, read_times

_UNIX_S = (9e8, 4e9)
"""From 1998 to 2096."""


@dataclass(eq=False)
class Part:
    """One links table, and what became of its rows.

    Attributes:
        rows: Its rows of data. `table` keeps only those up to ``--at``.
        user: Each row's user.
        dropped: From a cause to how many rows or values it cost.
        is_handset: Whether the whole table is one user.
        entries: Its measurements.
        entry_row: Each entry's row, where a row is a report and all reports are kept.
    """

    table: Table
    shape: Shape
    times: Times | None
    rows: int
    user: Ints = field(default_factory=lambda: np.arange(0))
    dropped: dict[str, int] = field(default_factory=dict)
    is_handset: bool = False
    entries: Entries = field(init=False)
    entry_row: Ints = field(init=False)

    def seconds(self) -> Floats:
        """Each row's time. A bare number is in seconds, unless it is Unix time in a finer unit."""
        assert self.times is not None
        values, per_second = self.times.values, self.times.per_second
        if per_second == 1 and len(values):
            fitting = (n for n in (1e3, 1e6, 1e9) if _UNIX_S[0] < values[0] / n < _UNIX_S[1])
            per_second = next(fitting, 1.0)
        return values if per_second == 1 else values / per_second


def open_parts(
    links: Source, naming: Naming, cells: pl.Series | None, *, exact_times: bool
) -> list[Part]:
    """Read `links`, which is one source or a list of them. `cells` are the cell table's ids."""
    sources = _as_list(links)
    tables = []
    for done, source in enumerate(sources):
        progress.report("Reading links", *((done, len(sources)) if sources[1:] else ()))
        table = read_table(source, "links", naming, cells)
        if sources[1:] and table.place == "the links table":
            table.place = f"links table {done + 1}"
        tables.append(table)
    naming.check_all_used()
    parts = []
    for table in tables:
        shape = find_shape(table, cells)
        times = read_times(table, shape.time, exact=exact_times) if shape.time else None
        parts.append(Part(table, shape, times, len(table)))
    return parts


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
