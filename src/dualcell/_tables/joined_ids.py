"""Ids that the user builds from several columns, as ``A+B``."""

import polars as pl

from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table


def add_joined(table: Table) -> None:
    """Add a column for each ``A+B`` that the user names, with values such as ``101/1617``."""
    for pattern in table.naming.sums():
        for parts in _parts(pattern, table):
            texts = [table.as_text(table.frame.get_column(part)) for part in parts]
            frame = pl.DataFrame({str(place): text for place, text in enumerate(texts)})
            is_missing = pl.any_horizontal(pl.all().str.to_lowercase().is_in(MISSING_MARKS))
            joined = pl.when(~is_missing).then(pl.concat_str(pl.all(), separator="/"))
            header = "+".join(parts) if "*" in pattern else pattern
            table.frame = table.frame.with_columns(frame.select(joined.alias(header)).to_series())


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
