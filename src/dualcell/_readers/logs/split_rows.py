"""Reports that run over several rows, as where a tool writes a row for each message."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._base.errors import counted, warn
from dualcell._readers.logs.layout import Shape, Slot
from dualcell._readers.positions import position_columns
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table


def join_split_rows(table: Table, shape: Shape, *, has_events: bool) -> Ints | None:
    """Move each value to the row of its time that names its cell, and drop rows with no cell.

    Args:
        has_events: The tool is known to write such rows. Otherwise it takes a value that has no
            cell in its own row, but has one in another row of that user and time.

    Returns:
        Each remaining row's report, numbered from 0; None if each row is one of its own.
    """
    if shape.kind != "report" or not (shape.time or has_events):
        return None
    cells = [slot.header() for slot in shape.slots]
    if not has_events and not table.frame.get_column(cells[0]).has_nulls():
        return None
    keys = [column.header for column in (shape.ue, shape.time) if column and shape.time]
    report = [pl.col(key) for key in keys] or [pl.int_range(pl.len())]
    named = pl.any_horizontal(given(table, cell).is_not_null() for cell in cells)
    keep = named
    if not has_events:
        if not table.frame.select(_has_orphans(table, shape, report)).item():
            return None
        keep = named | ~named.any().over(report)

    _warn_of_lost_values(table, shape, report, keep)
    filled = {}
    for slot, cell in zip(shape.slots, cells, strict=True):
        has_cell = given(table, cell).is_not_null()
        for column in (*slot.values.values(), *slot.channels):
            own = given(table, column.header)
            loose = _nearest(pl.when(~has_cell).then(own), report)
            filled[column.header] = pl.when(has_cell & own.is_null()).then(loose).otherwise(own)
    for column in position_columns(table, in_degrees=True) or ():
        filled[column.header] = _nearest(given(table, column.header), report)
    rows = table.frame.select(keep).to_series().to_numpy()
    if not rows.any():
        raise table.error(None, f"no row names a cell in {cells[0]!r}.")
    table.frame = table.frame.with_columns(**filled)
    if not rows.all():
        table.skipped.append(
            f"{counted(int((~rows).sum()), 'row')} with no cell, whose values went to any report "
            "of the same time"
        )
        table.keep(rows)
    if not keys:
        return None
    first = table.frame.select(pl.struct(keys).alias("key")).with_row_index("row")
    first_row = first.select(pl.col("row").min().over("key")).to_series()
    return first_row.rank("dense").to_numpy().astype(np.int64) - 1


def given(table: Table, header: str) -> pl.Expr:
    """A column, null where it holds a mark for no value."""
    column = pl.col(header)
    if table.frame.schema[header] != pl.String:
        return column.fill_nan(None) if table.frame.schema[header].is_float() else column
    return pl.when(~column.str.strip_chars().str.to_lowercase().is_in(MISSING_MARKS)).then(column)


def _nearest(values: pl.Expr, report: list[pl.Expr]) -> pl.Expr:
    """The next value in each row's report, else the last."""
    return values.backward_fill().forward_fill().over(report)


def _warn_of_lost_values(table: Table, shape: Shape, report: list[pl.Expr], keep: pl.Expr) -> None:
    """Some tools write an id less often than its values."""
    lost = table.frame.select(
        (
            has_any_value(table, slot)
            & ~keep
            & ~given(table, slot.header()).is_not_null().any().over(report)
        ).alias(slot.header())
        for slot in shape.slots
    )
    rows = lost.select(pl.any_horizontal(pl.all())).to_series()
    if rows.any() and table.frame.select(keep.any()).item():
        row = int(rows.arg_true()[0])
        header = next(name for name, is_lost in lost.row(row, named=True).items() if is_lost)
        warn(
            f"{table.place}, {table.line(row)}: left out {counted(int(rows.sum()), 'row')} with a "
            f"value, but with no cell at that time, such as in {header!r}. To keep them, export "
            "the log with its ids filled down."
        )


def has_any_value(table: Table, slot: Slot) -> pl.Expr:
    return pl.any_horizontal(given(table, c.header).is_not_null() for c in slot.values.values())


def _has_orphans(table: Table, shape: Shape, report: list[pl.Expr]) -> pl.Expr:
    orphans = []
    for slot in shape.slots:
        has_cell = given(table, slot.header()).is_not_null()
        orphans.append((has_any_value(table, slot) & ~has_cell & has_cell.any().over(report)).any())
    return pl.any_horizontal(orphans)
