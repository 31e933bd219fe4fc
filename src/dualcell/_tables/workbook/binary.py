"""Surveys Excel's binary workbooks: xls for its size and merged fields, xlsb for its size."""

import re
import struct
import zipfile
from collections.abc import Iterator

import numpy as np

from dualcell._tables.workbook.survey import Block, Survey, address

_END_OF_CHAIN = 0xFFFFFFFA
_SMALLEST_WHOLE_STREAM = 4096
_START, _END, _BOUND_SHEET, _MERGED, _RUN_OF_NUMBERS = 0x809, 0x0A, 0x85, 0xE5, 0xBD
_VALUES = {0x06, 0xFD, 0x203, 0x204, 0x205, 0x27E, _RUN_OF_NUMBERS}
"""The kinds of record that fill a field: a formula, text, a number or a truth value ([MS-XLS])."""


def survey_xlsb(archive: zipfile.ZipFile) -> dict[str, Survey]:
    """The size that each sheet states in its BrtWsDim record, by the name of its file."""
    surveys = {}
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]*\.bin", member):
            content = archive.read(member)
            if stated := re.search(rb"(?s)\x94\x01\x10(.{16})", content[:1000]):
                _, bottom, left, right = struct.unpack("<4I", stated[1])
                area = (bottom + 1) * (right - left + 1)
                surveys[member] = Survey(len(content) // 10, area, address(bottom, right))
    return surveys


def survey_xls(data: bytes) -> dict[str, Survey]:
    """Each sheet's survey, from its BIFF8 records; none for an older or a damaged file."""
    try:
        stream = _workbook_stream(data)
        sheets = [body for kind, body in _records(stream, 0) if kind == _BOUND_SHEET]
        return {
            body[8:].decode("utf-16-le" if body[7] & 1 else "latin-1"): _survey(
                _records(stream, int.from_bytes(body[:4], "little"))
            )
            for body in sheets
        }
    except (struct.error, ValueError, IndexError):  # The library reads it, or says what is wrong.
        return {}


def _survey(records: Iterator[tuple[int, bytes]]) -> Survey:
    survey, last_row, last_column = Survey(), 0, 0
    for kind, body in records:
        if kind == _MERGED:
            blocks = struct.iter_unpack("<4H", body[2:])
            survey.merged += [Block(top, left, low, right) for top, low, left, right in blocks]
        elif kind in _VALUES:
            row, column = struct.unpack_from("<2H", body)
            count = (len(body) - 6) // 6 if kind == _RUN_OF_NUMBERS else 1
            last_row, last_column = max(last_row, row), max(last_column, column + count - 1)
            survey.count += count
    survey.area, survey.corner = (last_row + 1) * (last_column + 1), address(last_row, last_column)
    return survey


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The kind and body of each record, up to the end of the part that begins at `start`."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, start)
        start += 4 + size
        depth += (kind == _START) - (kind == _END)  # A chart is a part within its sheet.
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[start - size : start]


def _workbook_stream(data: bytes) -> bytes:
    """Take the stream ``Workbook`` out of a compound file ([MS-CFB]); empty if there is none."""
    size = 1 << data[30]
    tables, directory, _, _, small_table, _, more = struct.unpack_from("<7I", data, 44)

    def sector(number: int) -> bytes:
        return data[(number + 1) * size : (number + 2) * size]

    def numbers(content: bytes) -> list[int]:
        return np.frombuffer(content, "<u4").tolist()

    listed = numbers(data[76:512])
    while more < _END_OF_CHAIN and len(listed) < min(tables, len(data) // size):
        *further, more = numbers(sector(more))
        listed += further
    following = numbers(b"".join(map(sector, listed[:tables])))

    def whole(first: int) -> bytes:
        return b"".join(map(sector, _chain(first, following)))

    entries = list(struct.iter_unpack("<64s52x2I4x", whole(directory)))
    for name, first, length in entries:
        if name.decode("utf-16-le", "replace").lower().startswith("workbook\0"):
            if length >= _SMALLEST_WHOLE_STREAM:
                return whole(first)
            pool, chain = whole(entries[0][1]), _chain(first, numbers(whole(small_table)))
            return b"".join(pool[64 * number : 64 * number + 64] for number in chain)
    return b""


def _chain(number: int, following: list[int]) -> Iterator[int]:
    for _ in following:  # Bounded, in case a damaged file leads in a circle.
        if number >= len(following):
            return
        yield number
        number = following[number]
