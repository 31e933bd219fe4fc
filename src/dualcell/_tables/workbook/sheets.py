"""Opens a workbook, picks the sheet, and loads it as text."""

import io
import zipfile
import zlib
from collections.abc import Collection
from typing import Any
from xml.etree.ElementTree import ParseError
from xml.parsers.expat import ExpatError

import polars as pl

from dualcell._base.errors import InputError, counted, listing, warn
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.header_row import SAMPLE_ROWS, best_header
from dualcell._tables.ids import id_key
from dualcell._tables.table import Table
from dualcell._tables.units import folded
from dualcell._tables.workbook.binary import survey_xls, survey_xlsb
from dualcell._tables.workbook.grid import as_table, sample
from dualcell._tables.workbook.ods import survey_ods
from dualcell._tables.workbook.survey import Survey
from dualcell._tables.workbook.xlsx import survey_xlsx

_DAMAGE = (zipfile.BadZipFile, zlib.error, RuntimeError, ParseError, ExpatError, KeyError, EOFError)


def read_workbook(
    data: bytes, path: str, sheet: str | None, role: str, naming: Naming, heads: Collection[str]
) -> Table:
    """Read the named sheet; else the only one, or the one that fits `role`."""
    import fastexcel

    try:
        book = _Book(data, path)
        sheet = _pick_sheet(book, path, sheet, role, naming, heads)
        columns = book.exact_text(sheet)
    except InputError:
        raise
    except (fastexcel.FastExcelError, ValueError, *_DAMAGE) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{path}: this is not a workbook that can be read ({cause}). "
            "If it is an archive, unpack it; if it has a password, save it without."
        ) from None
    survey, place = book.survey(sheet), book.place(sheet)
    if survey.errors:
        warn(
            f"{place} has {counted(survey.errors, 'formula error')}, such as #N/A or #DIV/0!. "
            "Such a field is read as empty."
        )
    return as_table(columns, survey, place, naming, heads)


def _surveyed(data: bytes, path: str) -> tuple[dict[str, Survey], bytes]:
    """Each sheet's survey, and the workbook for the library to open."""
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        limits.check_limit(f"{path}, unpacked,", size, limits.WORKBOOK_BYTES, "bytes")
        if "xl/workbook.xml" in archive.namelist():
            surveys, closed_up = survey_xlsx(archive)
            return surveys, closed_up or data
        surveys = (survey_ods if "content.xml" in archive.namelist() else survey_xlsb)(archive)
    else:
        surveys = survey_xls(data)
    for name, survey in surveys.items():  # The library loads every sheet of these as it opens them.
        survey.check_size(f"{path}#{name}")
    return surveys, data


class _Book:
    """A workbook whose sheets are known to fit in memory before the library loads them."""

    def __init__(self, data: bytes, path: str) -> None:
        import fastexcel

        self._path = path
        self._surveys, data = _surveyed(data, path)
        self._reader = fastexcel.read_excel(data)
        self.sheets: list[str] = self._reader.sheet_names

    def survey(self, sheet: str) -> Survey:
        return self._surveys.get(sheet) or Survey()

    def place(self, sheet: str) -> str:
        return self._path if len(self.sheets) == 1 else f"{self._path}#{sheet}"

    def load(self, sheet: str, dtype: str, rows: int | None = None) -> dict[int, pl.Series]:
        """Each column, under its number in the sheet."""
        self.survey(sheet).check_size(self.place(sheet))
        options: dict[str, Any] = {"header_row": None, "skip_rows": 0, "dtypes": dtype}
        loaded = self._reader.load_sheet(sheet, n_rows=rows, **options)
        if not loaded.width:
            return {}
        numbers = [column.absolute_index for column in loaded.selected_columns]
        return dict(zip(numbers, pl.DataFrame(loaded), strict=True))

    def exact_text(self, sheet: str) -> dict[int, pl.Series]:
        """The library rounds numbers that it gives as text, so read them again."""
        columns = self.load(sheet, "string")
        for number, exact in self.load(sheet, "float").items():
            shown = columns[number]
            if exact.count():
                rounded = (shown.cast(pl.Float64, strict=False) != exact).fill_null(False)
                columns[number] = exact.cast(pl.String).zip_with(rounded, shown)
        return columns


def _pick_sheet(
    book: _Book, path: str, asked: str | None, role: str, naming: Naming, heads: Collection[str]
) -> str:
    sheets = book.sheets
    meanings = naming.vocabulary.meanings
    titles, signs = naming.vocabulary.sheets.get(role, ((role,), ()))
    named = [s for s in sheets if folded(s) in (titles if asked is None else [folded(asked)])]
    if asked is not None and not named:
        raise InputError(f"{path}: there is no sheet {asked!r}, only {listing(sheets)}.")
    if named or len(sheets) == 1:
        return asked if asked in sheets else (named or sheets)[0]
    fits = {}
    for sheet in sheets:
        rows = sample(pl.DataFrame(list(book.load(sheet, "string", SAMPLE_ROWS).values())))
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
