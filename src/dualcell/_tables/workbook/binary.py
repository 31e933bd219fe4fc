"""Surveys Excel's binary workbooks: xls for merged fields, and xlsb for its size."""

import re
import struct
import zipfile
from collections.abc import Iterator

import numpy as np

from dualcell._tables.workbook.survey import Block, Survey, address

_END_OF_CHAIN = 0xFFFFFFFA
_SMALLEST_WHOLE_STREAM = 4096
_BOUND_SHEET, _MERGED, _END_OF_SHEET = 0x85, 0xE5, 0x0A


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


def survey_xls(data: bytes) -> list[Survey]:
    """A survey for each sheet, in order. The format itself keeps a sheet small."""
    stream = _workbook_stream(data)
    starts = [int.from_bytes(body[:4], "little") for body in _records(stream, 0, _BOUND_SHEET)]
    surveys = [Survey() for _ in starts]
    for survey, start in zip(surveys, starts, strict=True):
        for body in _records(stream, start, _MERGED):
            for top, bottom, left, right in struct.iter_unpack("<4H", body[2:]):
                survey.merged.append(Block(top, left, bottom, right))
    return surveys


def _records(stream: bytes, start: int, wanted: int) -> Iterator[bytes]:
    """The bodies of one kind of BIFF record, up to the end of the part that begins at `start`."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<2H", stream, start)
        start += 4 + size
        depth += (kind == 0x809) - (kind == _END_OF_SHEET)  # A chart is a part within its sheet.
        if depth <= 0:
            return
        if kind == wanted:
            yield stream[start - size : start]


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
