"""Surveys an xlsx workbook, and closes up a sheet that has a stray value far from the rest."""

import io
import posixpath
import re
import zipfile
from functools import cache
from xml.etree import ElementTree

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._tables.workbook.survey import Axis, Block, Survey, address, column_letters

_WORTH_CLOSING_UP = 200_000
_REFERENCE = rb"""(\sr=["'])([A-Z]{0,3})(\d{1,9})"""
_ODD_REFERENCE = re.compile(rb"""r(?<=\sr)(?:\s+=|=(?!["'][A-Z]{0,3}[1-9]\d{0,8}["']))""")


def survey_xlsx(archive: zipfile.ZipFile) -> tuple[dict[str, Survey], bytes | None]:
    """Each sheet's survey; and the workbook to read instead, if a sheet had to be closed up."""
    book = archive.read("xl/workbook.xml")
    is_uncalculated = bool(re.search(rb"""fullCalcOnLoad=["'](1|true)""", book))
    surveys, changed = {}, {}
    for name, member in _sheet_members(archive, book).items():
        xml = archive.read(member)
        if _ODD_REFERENCE.search(xml):
            xml = changed[member] = _with_plain_addresses(xml)
        survey = surveys[name] = _survey(xml, is_uncalculated)
        if len(survey.rows.filled):
            changed[member] = _renumbered(xml, survey)
    if not changed:
        return surveys, None
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, changed.get(member) or archive.read(member))
    return surveys, packed.getvalue()


def _sheet_members(archive: zipfile.ZipFile, book: bytes) -> dict[str, str]:
    """From each sheet's name to its file in the archive."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {each.get("Id"): each.get("Target", "") for each in relations}
    found = {}
    for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
        key = next((value for name, value in sheet.items() if name.endswith("}id")), None)
        target = targets.get(key, "").lower()
        for path in (posixpath.normpath(posixpath.join("/xl", target))[1:], target):
            if path in members:
                found[sheet.get("name", "")] = members[path]
    return found


def _with_plain_addresses(xml: bytes) -> bytes:
    """The library reads ``r = "b7"`` too, so the survey must not overlook such a field."""

    def plain(match: re.Match[bytes]) -> bytes:
        parts = re.fullmatch(rb"\$?([A-Z]{0,3})\$?0*([1-9]\d{0,8})", match[2].upper())
        if not parts:
            raise ValueError(f"{match[2][:20].decode(errors='replace')!r} is no field's address")
        return b'%sr="%s%s"' % (match[1], parts[1], parts[2])

    return re.sub(rb"""(<(?:\w+:)?(?:c|row)\s(?:[^<>]*?\s)?)r\s*=\s*["']([^"']*)["']""", plain, xml)


def _survey(xml: bytes, is_uncalculated: bool) -> Survey:
    prefix = match[1] if (match := re.search(rb"<((?:\w+:)?)sheetData", xml)) else b""
    rows, columns, count = _filled(xml, prefix.decode())
    survey = Survey(count, errors=xml.count(b' t="e"'))
    if not count:
        return survey
    survey.area = int((rows[-1] + 1) * (columns[-1] - columns[0] + 1))
    survey.corner = address(int(rows[-1]), int(columns[-1]))
    axes = Axis.closed_up(rows), Axis.closed_up(columns)
    closed_area = int((axes[0].moved[-1] + 1) * (axes[1].moved[-1] + 1))
    if survey.area > max(_WORTH_CLOSING_UP, 2 * closed_area):
        (survey.rows, survey.columns), survey.area = axes, closed_area

    merged = rb"""<%smergeCell [^>]*?ref=["']([A-Z]{1,3})(\d{1,9}):([A-Z]{1,3})(\d{1,9})""" % prefix
    blocks = re.findall(merged, xml)
    starts = _positions([block[:2] for block in blocks], survey)
    ends = _positions([block[2:] for block in blocks], survey)
    survey.merged = [Block(*start, *end) for start, end in zip(starts, ends, strict=True)]
    survey.unsaved = _positions(_unsaved(xml, prefix, is_uncalculated), survey)
    return survey


def _filled(xml: bytes, prefix: str) -> tuple[Ints, Ints, int]:
    """The rows and the columns that hold something, and the count of such fields."""
    text = pl.Series([xml.decode(errors="replace")])
    tags = text.str.extract_all(rf"<{prefix}c(?:\s[^>]*[^/>])?>\s*<[^/]")[0]
    named = tags.str.extract(r"""\sr=["']([A-Z]{1,3}[0-9]{1,9})""").drop_nulls()
    letters = named.str.strip_chars_end("0123456789").unique()
    columns = [_column_number(each.encode()) for each in letters]
    rows = named.str.strip_chars_start("ABCDEFGHIJKLMNOPQRSTUVWXYZ")
    if len(named) < len(tags):  # A field with no address follows the one before it in its row.
        numbered = text.str.extract_all(rf"<{prefix}row\s[^>]*")[0]
        rows = pl.concat(
            [rows, numbered.str.extract(r"""\sr=["']([0-9]{1,9})"""), pl.Series(["1"])]
        )
        widest = text.str.split(f"<{prefix}row")[0].str.count_matches(rf"<{prefix}c[\s/>]")
        columns += range(widest.to_numpy().max())
    distinct = rows.drop_nulls().cast(pl.Int64).unique().sort().to_numpy() - 1
    return distinct, np.unique(np.array(columns, dtype=np.int64)), len(tags)


def _unsaved(xml: bytes, prefix: bytes, is_uncalculated: bool) -> list[tuple[bytes, bytes]]:
    """The formulas with no result. Some writers store 0 or "" for each, to be recalculated."""
    if not re.search(rb"<%sf[ >/]" % prefix, xml):
        return []
    formula = rb"<%sc\s([^>]*)>\s*<%sf(?:\s[^>]*)?(?:/>|>[^<]*</[^>]*>)\s*" % (prefix, prefix)
    result = rb"(?:<%s(v|is)\b[^>]*>([^<\s]*))?" % prefix
    empty, zero, others = [], [], 0
    for attributes, element, value in re.findall(formula + result, xml):
        place = re.search(_REFERENCE, b" " + attributes)
        is_text = element == b"is" or (element and re.search(rb"""t=["']str""", attributes))
        if place and not value and not is_text:
            empty.append((place[2], place[3]))
        elif place and (value == b"0" or (not value and element == b"v")):
            zero.append((place[2], place[3]))
        else:
            others += 1
    return empty + zero if is_uncalculated and not others else empty


def _positions(places: list[tuple[bytes, bytes]], survey: Survey) -> list[tuple[int, int]]:
    """From each column's letters and row's number to the row and column that the library sees."""
    rows = np.array([int(row) - 1 for _, row in places], dtype=np.int64)
    columns = np.array([_column_number(letters) for letters, _ in places], dtype=np.int64)
    now = survey.rows.now(rows).tolist(), survey.columns.now(columns).tolist()
    return list(zip(*now, strict=True))


def _renumbered(xml: bytes, survey: Survey) -> bytes:
    places = [(letters or b"A", row) for _, letters, row in re.findall(_REFERENCE, xml)]
    positions = iter(_positions(places, survey))

    def moved(match: re.Match[bytes]) -> bytes:
        row, column = next(positions)
        return b"%s%s%d" % (match[1], match[2] and column_letters(column).encode(), row + 1)

    return re.sub(rb"<(\w+:)?dimension [^>]*/>", b"", re.sub(_REFERENCE, moved, xml), count=1)


@cache
def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number - 1
