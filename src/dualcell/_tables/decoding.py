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

_PACKINGS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    b"BZh91AY": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1254"]
_CYRILLIC_WORD = "[\u0400-\u042f]?[\u0430-\u045f]*|[\u0400-\u042f]+"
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


def to_utf8(data: bytes, place: str, expected: Iterable[str] = ()) -> bytes:
    """Re-encode as UTF-8 with ``\\n`` line ends. `expected` words help to tell the code page."""
    if encoding := _wide_encoding(data):
        try:
            data = data.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{place}: the {encoding.upper()} text is damaged.") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", data[:4096])) > 2 or data[:4] == bytes(4):
        raise InputError(f"{place}: this is not text, nor an xlsx or Parquet file.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    data = data.removesuffix(b"\x1a")
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError as error:
            return _from_code_page(data, error.start, place, expected)
    return data


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, first_bad: int, place: str, expected: Iterable[str]) -> bytes:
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
        encoding = _guess_code_page(data, [word for word in expected if not word.isascii()])
        text = data.decode(encoding, "replace")
    example = text.split("\n", line)[line - 1][:60]
    warn(
        f"{place}, line {line}: the encoding is not UTF-8, and was read as {encoding}: "
        f"{example!r}. If that looks wrong, save the file as UTF-8."
    )
    return text.encode()


def _guess_code_page(data: bytes, expected: list[str]) -> str:
    """The code page that spells an expected word; else Western if it fits; else the likeliest."""
    sample = b"\n".join([line for line in data.split(b"\n") if not line.isascii()][:500])
    texts = {page: sample.decode(page, "replace") for page in _CODE_PAGES}
    texts = {page: text for page, text in texts.items() if "\ufffd" not in text}
    for page, text in texts.items():
        if any(word in text.lower() for word in expected[:1000]):
            return page
    if "cp1252" in texts and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"  # Accents come singly; other scripts fill whole words with high bytes.
    words = re.findall(r"[^\x00-\x7f]+", texts.get("cp1251", ""))
    if words and all(re.fullmatch(_CYRILLIC_WORD, word) for word in words):
        return "cp1251"  # Two-byte scripts would come out in a jumble of letter cases.
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(texts) or None).best()
    return best.encoding if best else next(iter(texts), "cp1252")
