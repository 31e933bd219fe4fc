"""Reports that run over several rows, as where a tool writes a row for each message."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import counted, warn
from dualcell._readers.logs.layout import Shape, Slot
from dualcell._readers.positions import position_columns
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table

_NEAR_S = 0.95
"""Legs that are reported this close together were heard at once. Bins of a second are not."""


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
    named = pl.any_horizontal(_given(table, cell).is_not_null() for cell in cells)
    keep = named
    if not has_events:
        if not table.frame.select(_has_orphans(table, shape, report)).item():
            return None
        keep = named | ~named.any().over(report)

    _warn_of_lost_values(table, shape, report, keep)
    filled = {}
    for slot, cell in zip(shape.slots, cells, strict=True):
        has_cell = _given(table, cell).is_not_null()
        for column in (*slot.values.values(), *slot.channels):
            own = _given(table, column.header)
            loose = _nearest(pl.when(~has_cell).then(own), report)
            filled[column.header] = pl.when(has_cell & own.is_null()).then(loose).otherwise(own)
    for column in position_columns(table, in_degrees=True) or ():
        filled[column.header] = _nearest(_given(table, column.header), report)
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


def join_legs(
    table: Table, shape: Shape, report: Ints | None, time_s: Floats
) -> tuple[Ints, Ints] | None:
    """Where a leg is mostly written at times of its own, copy it into the nearest reports.

    Those are the reports of the serving leg that has the most.

    Returns:
        For each row of the new table: the old row whose time it has, and its report. None if the
        legs share their times.
    """
    legs: dict[tuple[str, str], list[Slot]] = {}
    for slot in shape.slots:
        legs.setdefault((slot.role, slot.technology), []).append(slot)
    serving = [leg for leg in legs if leg[0] == "serving"]
    if report is None or not serving or len(legs) == 1:
        return None
    user = pl.col(shape.ue.header).hash() if shape.ue else pl.lit(0)
    rows = table.frame.select(report=pl.Series(report), time=pl.Series(time_s), user=user)
    rows = rows.with_row_index("row").sort("time", "row")
    heard = {}
    for leg, slots in legs.items():
        named = pl.any_horizontal(_given(table, slot.header()).is_not_null() for slot in slots)
        heard[leg] = rows.filter(table.frame.select(named).to_series().gather(rows["row"]))
    lead = max(serving, key=lambda leg: heard[leg]["report"].n_unique())
    firsts = heard[lead].unique("report", keep="first", maintain_order=True)
    columns = {leg: _headers(slots) for leg, slots in legs.items()}
    frame, copies, sources, targets = table.frame, [], [], []
    for leg, own in heard.items():
        moved = _nearest_rows(own, firsts)
        if 2 * int((moved["report"] != moved["other_report"]).sum()) > len(own):
            pairs = _nearest_rows(firsts, own).join(
                own.select(other_report="report", source="row"),
                on="other_report",
                maintain_order="left_right",
            )
            others = set().union(*columns.values()) - columns[leg]
            copies.append(table.frame[pairs["source"]].drop(others))
            sources.append(pairs["source"].to_numpy())
            targets.append(pairs["row"].to_numpy())
            stays = ~pl.int_range(pl.len(), dtype=pl.UInt32).is_in(moved["row"].implode())
            frame = frame.with_columns(pl.when(stays).then(pl.col(columns[leg] - columns[lead])))
    if not copies:
        return None
    named = pl.any_horizontal(_given(table, slot.header()).is_not_null() for slot in shape.slots)
    kept = np.flatnonzero(frame.select(named).to_series().to_numpy())
    target = np.concatenate([kept, *targets])
    order = np.argsort(target, kind="stable")
    table.lines = table.line_numbers()[np.concatenate([kept, *sources])[order]]
    table.frame = pl.concat([frame[kept], *copies], how="diagonal")[order]
    table.remarks.append(
        "its legs are written at times of their own, so each report takes the other legs that "
        "are nearest in time, if under a second away."
    )
    return target[order], np.unique(report[target[order]], return_inverse=True)[1]


def _headers(slots: list[Slot]) -> set[str]:
    own = (column for slot in slots for column in (*slot.values.values(), *slot.channels))
    return {column.header for column in own} | {slot.header() for slot in slots}


def _nearest_rows(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """Those `rows` that are near one of the `others`, each with that one's report."""
    return rows.join_asof(
        others.select("time", "user", other_report="report"),
        on="time",
        by="user",
        strategy="nearest",
        tolerance=_NEAR_S,
        check_sortedness=False,
    ).drop_nulls("other_report")


def _given(table: Table, header: str) -> pl.Expr:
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
            _has_value(table, slot)
            & ~keep
            & ~_given(table, slot.header()).is_not_null().any().over(report)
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


def _has_value(table: Table, slot: Slot) -> pl.Expr:
    return pl.any_horizontal(_given(table, c.header).is_not_null() for c in slot.values.values())


def _has_orphans(table: Table, shape: Shape, report: list[pl.Expr]) -> pl.Expr:
    orphans = []
    for slot in shape.slots:
        has_cell = _given(table, slot.header()).is_not_null()
        orphans.append((_has_value(table, slot) & ~has_cell & has_cell.any().over(report)).any())
    return pl.any_horizontal(orphans)
