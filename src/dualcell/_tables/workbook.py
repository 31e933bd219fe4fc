"""Excel and OpenDocument workbooks: picks the sheet, and reads it as text."""

import io
import zipfile
import zlib
from collections.abc import Collection
from typing import Any

import polars as pl

from dualcell._base.errors import InputError, counted, listing, warn
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.header_row import SAMPLE_ROWS, Row, best_header, find_header, unique_headers
from dualcell._tables.ids import id_key
from dualcell._tables.stray_rows import tidy
from dualcell._tables.table import BLANKS, Table
from dualcell._tables.units import folded


def read_workbook(
    data: bytes, path: str, sheet: str | None, role: str, naming: Naming, heads: Collection[str]
) -> Table:
    """Read the named sheet; else the only one, or the one that fits `role`."""
    import fastexcel

    try:
        if data.startswith(b"PK"):
            _check_archive(zipfile.ZipFile(io.BytesIO(data)), path)
        book = fastexcel.read_excel(data)
        sheet = _pick_sheet(book, path, sheet, role, naming, heads)
        frame = _exact_text(book, sheet)
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path}: this is not a workbook that can be read ({cause}). "
            "If it is an archive, unpack it; if it has a password, save it without."
        ) from None
    place = path if len(book.sheet_names) == 1 else f"{path}#{sheet}"
    rows = _sample(frame)
    header = find_header(rows, place, naming, heads, False)
    headers = unique_headers(header.headers)
    frame = frame.select(frame.columns[: len(headers)]).slice(header.body)
    frame.columns = headers
    header_line = None if header.row is None else header.row + 1
    table = Table(place, frame, naming, header.body + 1, header_line, is_text=True)
    tidy(table, rows[: header.body], header.row)
    return table


def _check_archive(archive: zipfile.ZipFile, path: str) -> None:
    """Refuse an oversized workbook, and warn of formula errors, which the library hides."""
    size = sum(member.file_size for member in archive.infolist())
    limits.check_limit(f"{path}, unpacked,", size, limits.WORKBOOK_BYTES, "bytes")
    sheets = [name for name in archive.namelist() if name.startswith("xl/worksheets/")]
    if errors := sum(archive.read(name).count(b' t="e"') for name in sheets):
        warn(
            f"{path} has {counted(errors, 'formula error')}, such as #N/A or #DIV/0!. "
            "Such a field is read as empty."
        )


def _load(book: Any, sheet: str, dtype: str, rows: int | None = None) -> pl.DataFrame:
    loaded = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype)
    return pl.DataFrame(loaded) if loaded.width else pl.DataFrame()


def _exact_text(book: Any, sheet: str) -> pl.DataFrame:
    """A sheet as text. The library rounds numbers that it gives as text, so read them again."""
    text = _load(book, sheet, "string")
    columns = []
    for shown, exact in zip(text, _load(book, sheet, "float"), strict=True):
        rounded = (shown.cast(pl.Float64, strict=False) != exact).fill_null(False)
        columns.append(exact.cast(pl.String).zip_with(rounded, shown))
    return pl.DataFrame(columns)


def _sample(frame: pl.DataFrame) -> list[Row]:
    rows = frame.head(SAMPLE_ROWS).rows()
    return [[(field or "").strip(BLANKS) for field in row] for row in rows]


def _pick_sheet(
    book: Any, path: str, asked: str | None, role: str, naming: Naming, heads: Collection[str]
) -> str:
    sheets: list[str] = book.sheet_names
    meanings = naming.vocabulary.meanings
    titles, signs = naming.vocabulary.sheets.get(role, ((role,), ()))
    named = [s for s in sheets if folded(s) in (titles if asked is None else [folded(asked)])]
    if asked is not None and not named:
        raise InputError(f"{path}: there is no sheet {asked!r}, only {listing(sheets)}.")
    if named or len(sheets) == 1:
        return asked if asked in sheets else (named or sheets)[0]
    samples = {sheet: _sample(_load(book, sheet, "string", SAMPLE_ROWS)) for sheet in sheets}
    fits = {}
    for sheet, rows in samples.items():
        if any(any(row) for row in rows):
            index, known = best_header(rows, naming, heads)
            found = {meaning.name for field in rows[index] for meaning in meanings(field)}
            found.update(column.name for column in naming.chosen(rows[index]))
            is_matrix = sum(id_key(field) in heads for field in rows[index]) > 1
            fits[sheet] = (known > 0, is_matrix or not found.isdisjoint(signs))
    best = [sheet for sheet, fit in fits.items() if fit == max(fits.values())]
    if len(best) > 1:
        raise InputError(
            f"{path}: more than one sheet could hold the {role}: {listing(best)}. "
            f"Name one, as in '{path}#{best[0]}'."
        )
    return (best or sheets)[0]
