"""Ids that stand for none: a cell's where there is no coverage, and an RNTI before attachment."""

import polars as pl

from dualcell._base.errors import counted
from dualcell._readers.logs.layout import Shape
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import match_ids
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_NO_CELL = (
    r"(?i)^((-1|65535|268435455|68719476735|0xf{4,})(\.0)?(/.*)?|\?|unknown|invalid|searching"
    r"|(no|out[ _-]?of)[ _-]?(cell|service|coverage|signal|network))$"
)
"""Among them, all ones in the 16 bits of a PCI's field, and the 28 and 36 of a cell identity."""
_ZERO = r"^0(\.0)?(/0)*$"
_FLOOR_DBM = -140
"""The lowest RSRP that LTE reports. Cell 0 is a real one, unless it comes with no more."""
_NO_RNTI = (0, 65535)


def blank_placeholders(table: Table, shape: Shape, cells: pl.Series | None) -> None:
    """Drop the rows of no user, and empty each slot of no cell. An id among `cells` is a cell."""
    for header in table.joins.get(shape.ue.header, (shape.ue.header,)) if shape.ue else ():
        if folded(header).endswith("rnti"):
            rows = lenient_numbers(table.frame[header]).is_in(list(map(float, _NO_RNTI)))
            if rows.any() and not rows.all():
                table.skipped.append(f"{counted(int(rows.sum()), 'row')} with no RNTI, such as 0")
                table.keep(~rows.fill_null(False).to_numpy())
    count, first = 0, ""
    for slot in shape.slots:
        if not isinstance(slot.cell, Column):
            continue
        ids = table.frame.get_column(slot.cell.header)
        if ids.dtype == pl.Enum or ids.dtype.is_nested() or ids.dtype == pl.Object:
            continue
        distinct = ids.unique().drop_nulls()
        text = table.as_text(distinct).fill_null("")
        is_free = (
            pl.Series(match_ids(cells, text, any_case=True)[0] < 0) if cells is not None else True
        )
        marks, zeros = (
            distinct.filter(text.str.contains(form) & is_free) for form in (_NO_CELL, _ZERO)
        )
        if not len(marks) and not len(zeros):
            continue
        rows = ids.is_in(marks.implode())
        if level := slot.values.get("rsrp_dbm"):
            dbm = lenient_numbers(table.frame[level.header])
            rows |= ids.is_in(zeros.implode()) & ((dbm <= _FLOOR_DBM) | (dbm == 0))
        if (rows := rows.fill_null(False)).any():
            row = int(rows.arg_true()[0])
            count += int(rows.sum())
            first = first or f"{table.as_text(ids[row : row + 1])[0]!r} on {table.line(row)}"
            headers = {slot.cell.header, *(column.header for column in slot.values.values())}
            table.frame = table.frame.with_columns(pl.when(~rows).then(pl.col(headers)))
    if count:
        table.remarks.append(f"left out {counted(count, 'mark')} for no cell, such as {first}.")
