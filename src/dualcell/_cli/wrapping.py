"""Fits prose to the terminal, and leaves tables and options that people copy in one piece."""

import os
import re
import unicodedata
from typing import TextIO

_DEFAULT_WIDTH = 80
_NARROWEST = 20

_QUOTED = r"""(?:'[^']*'|"[^"]*"|`[^`]*`)(?!\w)\S*"""
_COUNT = r"\d[\d,]*(?: [a-z]+){1,2}[,.](?!\S)"
_WORD = r"\S+(?: (?:Mb/s|[kMG]Hz|dBm?)\b\S*)?"
_PIECE = re.compile(rf"(?:--[a-z-]+ |proven )?(?:\(?{_QUOTED}|{_COUNT}|{_WORD}) *")
"""What stays on one line: a quotation, an option with its value, a number with its unit or noun."""

_UNBROKEN = re.compile(r'["\[{]|dualcell generate ')
"""The start of a line of JSON, or of a command to paste."""


def width_of(stream: TextIO) -> int:
    """``COLUMNS``, else the width of the stream's terminal, else 80."""
    try:
        width = int(os.environ.get("COLUMNS") or os.get_terminal_size(stream.fileno()).columns)
    except (OSError, ValueError):
        width = 0
    return max(width, _NARROWEST) if width > 0 else _DEFAULT_WIDTH


def wrapped(text: str, width: int) -> str:
    """Break the long lines of `text` at spaces. Table rows, JSON and commands are left alone."""
    return "\n".join(_wrapped_line(line, width) for line in text.split("\n"))


def _wrapped_line(line: str, width: int) -> str:
    words = line.lstrip(" ")
    is_columns = "  " in re.sub(_QUOTED, "''", words)
    if _columns(line) <= width or is_columns or _UNBROKEN.match(words):
        return line
    indent = line[: len(line) - len(words)]
    lines = [indent]
    for piece in _PIECE.findall(words):
        fits = _columns(indent + piece.rstrip()) <= width
        for part in [piece] if fits else re.findall(r"\S+ *", piece):
            if lines[-1] != indent and _columns(lines[-1] + part.rstrip()) > width:
                lines.append(indent)
            lines[-1] += part
    return "\n".join(each.rstrip() for each in lines)


def _columns(text: str) -> int:
    """Chinese, Japanese and Korean characters take two."""
    return len(text) + sum(unicodedata.east_asian_width(each) in "WF" for each in text)
