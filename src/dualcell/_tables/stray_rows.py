"""Leaves out the rows that are not data: blanks, remarks, repeated headers and footers."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from dualcell._base.errors import counted
from dualcell._tables.header_row import Row
from dualcell._tables.table import BLANKS, Table
from dualcell._tables.units import folded

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|mean|average|avg|median|count)\s*:?",
    re.IGNORECASE,
)
_EXTREME = re.compile(r"(min(imum)?|max(imum)?|std\.? ?(dev)?)\.?\s*:?", re.IGNORECASE)
_REMARK = re.compile(
    r"(end|generated|exported|created|printed|report|source|notes?|page|rows|records|total"
    r"|copyright|confidential)(:|$| (?!\d+$))|page \d|[(\[]?\d+ (rows|records)|[#©*]|\W+$",
    re.IGNORECASE,
)
_FOOTER_ROWS = 30


def is_remark(text: str) -> bool:
    """Whether a line starts as footers do."""
    return bool(_REMARK.match(text.strip()))


def tidy(table: Table, above: Sequence[Row], header_row: int | None) -> None:
    """Drop such rows from `table`, and record them. `above` are the rows before its first."""
    if titles := sum(any(row) for row in above[:header_row]):
        table.skipped.append(f"{counted(titles, table.line_word)} above the table")
    if not any(s.dtype.is_float() and not s.null_count() for s in table.frame.get_columns()):
        _drop_inner_rows(table, above)  # A column that is all numbers rules these out.
    footer = _footer(table)
    if footer:
        first = len(table) - len(footer)
        table.skipped.append(f"the footer from {table.line(first)} ({footer[0][:40]!r})")
        table.frame = table.frame.head(first)
        table.lines = table.lines if isinstance(table.lines, int) else table.lines[:first]


def _drop_inner_rows(table: Table, above: Sequence[Row]) -> None:
    frame = table.frame.select(
        series.str.strip_chars(BLANKS).replace("", None) if series.dtype == pl.String else series
        for series in table.frame.get_columns()
    )
    count = np.zeros(len(frame), dtype=np.int32)
    for series in frame.get_columns():
        count += series.is_not_null().to_numpy()
    first = frame.to_series(0).cast(pl.String).fill_null("")
    comment = first.str.contains(r"^(#|%|//)( |$)|^[-=]{3,}$").to_numpy() & (count < frame.width)
    if (count == 1).any() and (count > 1).any():  # Alone in its row, and wordier than any id.
        words = first.str.count_matches(" ").to_numpy()
        comment |= (count == 1) & (words > words[count > 1].max())
    repeated = np.zeros(len(frame), dtype=bool)
    for row in {tuple(row[: frame.width]) for row in above if any(row[: frame.width])}:
        lead = next(i for i, field in enumerate(row) if field)
        if frame.dtypes[lead] == pl.String:
            alike = frame.to_series(lead).str.to_lowercase() == row[lead].lower()
            for index in alike.arg_true():
                fields = ("" if field is None else str(field) for field in frame.row(index))
                repeated[index] |= folded("".join(fields)) == folded("".join(row))
    for rows, noun in ((comment, "remark"), (repeated, "repeated header row")):
        if rows.any():
            table.skipped.append(counted(int(rows.sum()), noun))
    table.frame = frame
    table.keep((count > 0) & ~comment & ~repeated)


def _footer(table: Table) -> list[str]:
    """The first field of each trailing row that is a total or a remark."""
    tail = table.frame.tail(2 * _FOOTER_ROWS).rows()
    rows = [[str(field) for field in row if field is not None] for row in tail]
    leads = [row[0] if row else "" for row in rows]
    start = len(rows)
    for index in range(len(rows) - 1, max(0, len(rows) - _FOOTER_ROWS), -1):
        lead, fill = leads[index], len(rows[index])
        sparse = fill < max(map(len, rows[:index])) and fill <= 2
        is_total = _TOTAL.fullmatch(lead) and not _TOTAL.fullmatch(leads[0])
        if (
            is_total
            or _is_extreme(leads, index)
            or (sparse and (lead.endswith(":") or is_remark(lead)))
        ):
            start = index
        elif not sparse:
            break
        elif _follows_gap(table, len(table) - len(rows) + index) and fill < len(rows[index - 1]):
            is_like_id = re.sub(r"\d+", "0", lead) == re.sub(r"\d+", "0", leads[index - 1])
            start = start if is_like_id else index
    return leads[start:]


def _is_extreme(leads: list[str], index: int) -> bool:
    """Whether a row is a minimum or a maximum among other statistics. Alone, Max is a user."""
    lead, above = leads[index], leads[index - 1]
    if not _EXTREME.fullmatch(lead) or _EXTREME.fullmatch(leads[0]):
        return False
    beside = [other for other in leads[index - 1 : index + 2] if other != lead]
    return bool(_TOTAL.fullmatch(above)) or any(map(_EXTREME.fullmatch, beside))


def _follows_gap(table: Table, row: int) -> bool:
    return not isinstance(table.lines, int) and table.lines[row] > table.lines[row - 1] + 1
