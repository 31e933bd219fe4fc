"""Ids that the user builds from several columns, as ``A+B``."""

from collections.abc import Sequence

import polars as pl

from dualcell._tables.numbers import MISSING_MARKS, as_digits
from dualcell._tables.table import Table


def add_joined(table: Table) -> None:
    """Add a column for each ``A+B`` that the user names, with values such as ``101/1617``."""
    for pattern in table.naming.sums():
        for parts in _parts(pattern, table):
            header = "+".join(parts) if "*" in pattern else pattern
            _add(table, header, [given_text(table, part) for part in parts])


def join_numbers(table: Table, parts: Sequence[str]) -> str:
    """Add a column ``A+B`` for an id that is made of whole numbers, and return its header."""
    header = "+".join(parts)
    _add(table, header, [given_digits(table, part) for part in parts])
    return header


def _add(table: Table, header: str, parts: Sequence[pl.Series]) -> None:
    table.frame = table.frame.with_columns(joined(parts).alias(header))
    table.joins[header] = tuple(part.name for part in parts)


def joined(parts: Sequence[pl.Series]) -> pl.Series:
    """Each row's values with ``/`` between them; null where one is missing."""
    frame = pl.DataFrame({str(place): part for place, part in enumerate(parts)})
    return frame.select(pl.concat_str(pl.all(), separator="/")).to_series()


def given_digits(table: Table, header: str) -> pl.Series:
    """Like `given_text`, for whole numbers. Each spelling is looked at once."""
    text = given_text(table, header)
    spellings = text.unique().drop_nulls()
    digits = as_digits(spellings)
    return text if digits.equals(spellings) else text.replace(spellings, digits)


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
