"""Ids that take several columns, such as a PCI and its EARFCN."""

import polars as pl

from dualcell._files.names import folded
from dualcell._files.naming import Column, headers_called
from dualcell._files.numbers import MISSING_MARKS
from dualcell._files.table import Table

_CHANNELS = ("earfcn", "nr_arfcn")


def add_joined(table: Table) -> None:
    """Add a column for each ``A+B`` that the user names, with values such as ``101/1617``."""
    for pattern in table.naming.sums():
        for parts in _parts(pattern, table.headers):
            texts = [table.as_text(table.frame.get_column(part)) for part in parts]
            frame = pl.DataFrame({str(place): text for place, text in enumerate(texts)})
            is_missing = pl.any_horizontal(pl.all().str.to_lowercase().is_in(MISSING_MARKS))
            joined = pl.when(~is_missing).then(pl.concat_str(pl.all(), separator="/"))
            header = "+".join(parts) if "*" in pattern else pattern
            table.frame = table.frame.with_columns(frame.select(joined.alias(header)).to_series())


def _parts(pattern: str, headers: list[str]) -> list[list[str]]:
    """The headers to join: one list, or with a ``*`` one for each slot."""
    if pattern in headers:
        return []
    wanted, slots = [part.strip() for part in pattern.split("+")], [""]
    if "*" in wanted[0]:
        start, _, end = wanted[0].lower().partition("*")
        fitting = (h for h in headers if h.lower().startswith(start) and h.lower().endswith(end))
        slots = [header[len(start) : len(header) - len(end)] for header in fitting]
    found = ([headers_called(w.replace("*", slot), headers) for w in wanted] for slot in slots)
    return [[options[0] for options in parts] for parts in found if all(parts)]


def refuse_reused_ids(table: Table, cell: Column) -> None:
    """Refuse an id that appears on two channels: it stands for two cells."""
    if "+" in cell.header:
        return
    for channel in (column for name in _CHANNELS for column in table.candidates(name)[:1]):
        if cell.slot not in ("", "serving") and cell.slot not in folded(channel.header):
            continue
        pairs = table.frame.select(cell=cell.header, channel=channel.header).with_row_index()
        pairs = pairs.unique(["cell", "channel"], keep="first", maintain_order=True)
        pairs = pairs.with_columns(table.as_text(pairs[name]) for name in ("cell", "channel"))
        is_given = ~pl.col("cell", "channel").str.to_lowercase().is_in(MISSING_MARKS)
        pairs = pairs.filter(pl.all_horizontal(is_given))
        first = pl.col("channel").first().over("cell")
        reused = pairs.with_columns(first=first).filter(pl.col("channel") != pl.col("first"))
        if len(reused):
            row, name, other, earlier = reused.row(0)
            both = table.naming.flag("cell", f"{cell.header}+{channel.header}")
            raise table.error(
                row,
                f"{cell.header} {name!r} is on {channel.header} {earlier} and on {other}, so it "
                f"stands for two cells. To tell them apart, use {both} for the links and the "
                f"cell table; to take them as one, {table.naming.flag(channel.name, '')}.",
            )
