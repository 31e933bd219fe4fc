"""From a sheet's fields to a table: fills in merged fields, and marks formulas with no value."""

from bisect import bisect
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError
from dualcell._tables.column_choice import Column, Naming
from dualcell._tables.header_row import SAMPLE_ROWS, Header, Row, find_header, unique_headers
from dualcell._tables.stray_rows import tidy
from dualcell._tables.table import BLANKS, Table
from dualcell._tables.workbook.survey import Block, Survey

_WIDEST_GAP = 30
_UNSAVED = "=(formula)"
_NO_STORED_VALUE = (
    "is a formula with no stored value. Open the workbook in a spreadsheet, recalculate and save "
    "it, or write the value itself."
)


@dataclass(eq=False)
class _SheetTable(Table):
    """Refuses a formula with no value only in a column that is read."""

    def raw(self, column: Column) -> pl.Series:
        values = super().raw(column)
        if values.dtype == pl.String and len(rows := (values == _UNSAVED).arg_true()):
            raise self.error(rows[0], f"{column.header} {_NO_STORED_VALUE}")
        return values


def sample(frame: pl.DataFrame) -> list[Row]:
    """The first rows, as trimmed text."""
    rows = frame.head(SAMPLE_ROWS).rows()
    return [[(field or "").strip(BLANKS) for field in row] for row in rows]


def as_table(
    columns: dict[int, pl.Series],
    survey: Survey,
    place: str,
    naming: Naming,
    heads: Collection[str],
) -> Table:
    """Make a table of a sheet's columns of text, each under its number in the sheet."""
    columns = _without_wide_gaps(_with_unsaved(columns, survey.unsaved))
    frame = pl.DataFrame({str(number): values for number, values in columns.items()})
    kept = list(columns)
    merged = [
        Block(top, bisect(kept, first) - 1, min(bottom, len(frame) - 1), bisect(kept, last) - 1)
        for top, first, bottom, last in survey.merged
        if first in columns and top < len(frame)
    ]
    rows = sample(frame)
    header = find_header(rows, place, naming, heads, False)
    lines = survey.rows.before(np.arange(len(frame) + 1)) + 1
    header_line = None if header.row is None else int(lines[header.row])
    if _UNSAVED in header.headers:
        raise InputError(f"{place}, row {header_line}: a header {_NO_STORED_VALUE}")

    titles = _titles(header, rows, merged)
    merged = [block for block in merged if block.top >= header.body]
    frame = _filled_down(frame, merged).select(frame.columns[: len(titles)]).slice(header.body)
    frame.columns = unique_headers(titles)
    body = lines[header.body : -1]
    table = _SheetTable(place, frame, naming, body, header_line, is_text=True)
    tidy(table, rows[: header.body], header.row)
    _fill_across(table, titles, merged, lines)
    return table


def _with_unsaved(
    columns: dict[int, pl.Series], unsaved: Sequence[tuple[int, int]]
) -> dict[int, pl.Series]:
    """The library leaves such a formula out, even if a whole row or column goes with it."""
    if not unsaved:
        return columns
    rows, numbers = np.array(unsaved).T
    height = max(int(rows.max()) + 1, *map(len, columns.values()), 0)
    every = [*columns, int(numbers.min()), int(numbers.max())]
    grown = {}
    for number in range(min(every), max(every) + 1):
        values = columns.get(number, pl.Series(dtype=pl.String))
        values = values.extend_constant(None, height - len(values))
        grown[number] = values.scatter(np.unique(rows[numbers == number]), _UNSAVED)
    return grown


def _without_wide_gaps(columns: dict[int, pl.Series]) -> dict[int, pl.Series]:
    """A stray value far to the right brings thousands of empty columns, which take time."""
    kept, last_filled = {}, min(columns, default=0)
    for number, values in columns.items():
        if values.null_count() < len(values):
            last_filled = number
        if number - last_filled <= _WIDEST_GAP:
            kept[number] = values
    return kept


def _titles(header: Header, rows: Sequence[Row], merged: Sequence[Block]) -> list[str]:
    """The headers. One may be merged down from above, and repeats take their group's heading."""
    titles = list(header.headers)
    for top, left, bottom, right in merged:
        if header.row is None or left >= len(titles):
            continue
        own, others = header.headers[left : right + 1], header.headers[:left]
        others += header.headers[right + 1 :]
        if top < header.row <= bottom:
            titles[left] = titles[left] or rows[top][left]
        elif bottom == header.row - 1 and any(title and title in others for title in own):
            titles[left : right + 1] = [f"{rows[top][left]} {title}".strip() for title in own]
    return titles


def _filled_down(frame: pl.DataFrame, merged: Sequence[Block]) -> pl.DataFrame:
    source: dict[int, Ints] = {}
    for top, left, bottom, _ in merged:
        if bottom > top:
            if left not in source:
                source[left] = np.arange(len(frame))
            source[left][top : bottom + 1] = top
    return frame.with_columns(frame.to_series(left).gather(rows) for left, rows in source.items())


def _fill_across(table: Table, titles: Sequence[str], merged: Sequence[Block], lines: Ints) -> None:
    """Fill the columns that have a header. A field that is alone in its row is a heading."""
    wide = [block for block in merged if block.right > block.left]
    if not wide:
        return
    frame = table.frame
    is_data = frame.select(pl.sum_horizontal(pl.all().is_not_null()) > 1).to_series().to_numpy()
    kept = np.asarray(table.lines)[: len(frame)]
    spans: dict[tuple[int, int], list[Ints]] = {}
    for top, left, bottom, right in wide:
        rows = np.arange(*np.searchsorted(kept, [lines[top], lines[bottom] + 1]))
        spans.setdefault((left, right), []).append(rows[is_data[rows]])
    for (left, right), parts in spans.items():
        rows = np.unique(np.concatenate(parts))
        for number in range(left + 1, min(right + 1, frame.width)):
            if titles[number] and len(rows):
                values = frame.to_series(number).clone()
                frame = frame.with_columns(values.scatter(rows, frame.to_series(left).gather(rows)))
    table.frame = frame
