"""From a file to UTF-8 with plain line ends: unpacking, byte-order marks and code pages."""

import bz2
import codecs
import gzip
import io
import lzma
import mmap
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from dualcell._base.errors import InputError, warn
from dualcell._tables import limits
from dualcell._tables.code_pages import guess_code_page

_PACKINGS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    **{b"BZh%d1AY" % level: bz2.BZ2File for level in range(1, 10)},
    b"\xfd7zXZ": lzma.LZMAFile,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BLOCK = 1 << 24
_MAPPED_BYTES = 1 << 20


class PlainFile(mmap.mmap):
    """A large file that needs no decoding, mapped rather than copied into memory."""

    path: Path

    def __contains__(self, part: object) -> bool:
        return isinstance(part, bytes) and self.find(part, 0) >= 0


def map_if_plain(path: Path) -> PlainFile | None:
    """Map the file if it is large, and ASCII with ``\\n`` line ends."""
    try:
        if not _MAPPED_BYTES <= path.stat().st_size <= limits.FILE_BYTES:
            return None
        with path.open("rb") as file:
            data = PlainFile(file.fileno(), 0, access=mmap.ACCESS_READ)
    except (OSError, ValueError):  # `read_bytes` names the cause, or reads it another way.
        return None
    data.path = path
    is_plain = b"\r" not in data and b"\0" not in data and data[-1] != 0x1A
    return data if is_plain and np.frombuffer(data, dtype=np.uint8).max() < 128 else None


def decode_text(path: Path) -> str:
    """The text of a small file, such as a scenario, however it was encoded.

    Line ends become ``\\n``. A code page that had to be guessed gives an `InputWarning`.

    Raises:
        InputError: The file is missing, too large or not text.
    """
    return to_utf8(read_bytes(path, limits.SCENARIO_BYTES), str(path)).decode()


def read_bytes(path: Path, limit: int) -> bytes:
    """A file's or a pipe's content, unpacked if it is gzip, bzip2 or xz."""
    try:
        limits.check_limit(str(path), path.stat().st_size, limit, "bytes")
        with path.open("rb") as file:
            data = file.read() if path.is_file() else _read_up_to(file, limit, str(path))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file.") from None
    except OSError as error:
        cause = "this is a folder, not a file" if path.is_dir() else error.strerror
        raise InputError(f"{path}: {cause or error}.") from None
    return unpacked(data, str(path), min(limit, limits.UNPACKED_BYTES))


def unpacked(data: bytes, place: str, limit: int) -> bytes:
    """Unpack gzip, bzip2 or xz. A large file is measured first, so that it fills no memory."""
    opener = next((opener for magic, opener in _PACKINGS.items() if data.startswith(magic)), None)
    if opener is None:
        return data
    try:
        stream = opener(io.BytesIO(data))
        content = stream.read(min(limit + 1, 16 * _BLOCK))
        size = len(content)
        while size <= limit and (block := stream.read(_BLOCK)):
            size += len(block)
        limits.check_limit(f"{place}, unpacked,", size, limit, "bytes")
        return content if size == len(content) else opener(io.BytesIO(data)).read(size)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"{place}: the packed file is damaged ({error}).") from None


def _read_up_to(stream: io.BufferedIOBase, limit: int, place: str) -> bytes:
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block)
        limits.check_limit(place, content.tell(), limit, "bytes")
    return content.getvalue()


def to_utf8(
    data: bytes,
    place: str,
    expected: Iterable[str] = (),
    encoding: str | None = None,
    setting: str = "",
) -> bytes:
    """Re-encode as UTF-8 with ``\\n`` line ends.

    Args:
        expected: Words that help to tell the code page.
        encoding: The user's word on it, for a file that is not plainly Unicode.
        setting: How the user gives that word, as in ``--encoding {}``; empty if there is no way.
    """
    if encoding is not None:
        setting = setting or "encoding={!r}"
        data = _from_named(
            data, place, _known_encoding(encoding, setting), setting.format(encoding)
        )
    if wide := _wide_encoding(data):
        try:
            data = data.decode(wide).encode()
        except UnicodeError:
            raise InputError(f"{place}: the {wide.upper()} text is damaged.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 2 or data[:4] == bytes(4):
        raise InputError(f"{place}: this is not text, nor an xlsx or Parquet file.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    data = data.removesuffix(b"\x1a")
    if not data.isascii() and (first_bad := _first_stray_byte(data)) is not None:
        return _from_code_page(data, first_bad, place, expected, setting)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(
    data: bytes, first_bad: int, place: str, expected: Iterable[str], setting: str
) -> bytes:
    line = data.count(b"\n", 0, first_bad) + 1
    lenient = data.decode(errors="surrogateescape")
    stray = len(re.findall("[\udc80-\udcff]", lenient))
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", lenient)) >= stray + 2:
        encoding = "UTF-8 with stray cp1252 bytes"
        text = re.sub(
            "[\udc80-\udcff]",
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"),
            lenient,
        )
    else:
        encoding = guess_code_page(data, [word for word in expected if not word.isascii()])
        text = data.decode(encoding, "replace")
    example = text.split("\n", line)[line - 1][:60]
    other = (
        "cp1250" if encoding in ("cp1252", "cp1251") else "cp949" if encoding == "gbk" else "gbk"
    )
    advice = f"name the encoding, as in {setting.format(other)}" if setting else "save it as UTF-8"
    warn(
        f"{place}, line {line}: the encoding is not UTF-8, and was read as {encoding}: "
        f"{example!r}. If that looks wrong, {advice}."
    )
    return text.encode()


def _known_encoding(name: str, setting: str) -> str:
    try:
        "".encode(name)  # Unlike a look-up, this refuses codecs that are not for text.
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(
            f"{setting.format(name)}: there is no such encoding. Some are utf-8, cp1252 (Western), "
            "cp1250, cp1251, gbk, big5, cp932 (Japanese) and cp949 (Korean)."
        ) from None


def _from_named(data: bytes, place: str, encoding: str, setting: str) -> bytes:
    """A marked file, or one that is valid UTF-8, may be read together with those in `encoding`."""
    if data.startswith((codecs.BOM_UTF8, *_MARKS)):
        return data
    if not data.isascii() and b"\0" not in data and _first_stray_byte(data) is None:
        return data
    if data.isascii() and b"\0" not in data and not encoding.startswith(("iso2022", "hz", "utf-7")):
        return data
    encoding = "gb18030" if encoding in ("gbk", "gb2312") else encoding  # It contains them.
    try:
        return data.decode(encoding).encode()
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{place}, line {line}: this is not text in the encoding that {setting} names."
        ) from None


def _first_stray_byte(data: bytes) -> int | None:
    """Where `data` stops being UTF-8, if it does."""
    try:
        data.decode()
    except UnicodeDecodeError as error:
        return error.start
    return None
