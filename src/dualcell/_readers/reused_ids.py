"""Cell ids that stand for several cells, such as a PCI on two channels."""

import polars as pl

from dualcell._tables.column_choice import Column
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_CHANNELS = ("earfcn", "nr_arfcn")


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
