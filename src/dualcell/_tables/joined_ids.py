"""Ids that the user builds from several columns, as ``A+B``."""

from collections.abc import Sequence

import polars as pl

from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table


def add_joined(table: Table) -> None:
    """Add a column for each ``A+B`` that the user names, with values such as ``101/1617``."""
    for pattern in table.naming.sums():
        for parts in _parts(pattern, table):
            add_join(table, parts, None if "*" in pattern else pattern)


def add_join(table: Table, parts: Sequence[str], header: str | None = None) -> str:
    """Add the `joined` column, and return its header: by default ``A+B``."""
    header = header or "+".join(parts)
    table.frame = table.frame.with_columns(joined(table, parts).alias(header))
    table.joins[header] = tuple(parts)
    return header


def joined(table: Table, parts: Sequence[str]) -> pl.Series:
    """Each row's values with ``/`` between them; null where one is missing."""
    frame = pl.DataFrame({str(place): given_text(table, part) for place, part in enumerate(parts)})
    return frame.select(pl.concat_str(pl.all(), separator="/")).to_series()


def given_text(table: Table, header: str) -> pl.Series:
    """A column as text, null where it holds a mark for no value."""
    text = table.as_text(table.frame.get_column(header))
    return text.set(text.str.to_lowercase().is_in(MISSING_MARKS).fill_null(False), None)


def _parts(pattern: str, table: Table) -> list[list[str]]:
    """The headers to join: one list, or with a ``*`` one for each slot."""
    headers, headers_called = table.headers, table.naming.vocabulary.headers_called
    if pattern in headers:
        return []
    wanted, slots = [part.strip() for part in pattern.split("+")], [""]
    if "*" in wanted[0]:
        start, _, end = wanted[0].lower().partition("*")
        fitting = (h for h in headers if h.lower().startswith(start) and h.lower().endswith(end))
        slots = [header[len(start) : len(header) - len(end)] for header in fitting]
    found = ([headers_called(w.replace("*", slot), headers) for w in wanted] for slot in slots)
    return [[options[0] for options in parts] for parts in found if all(parts)]
