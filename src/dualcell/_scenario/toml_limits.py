"""Bounds on a scenario's keys and values, under which reading any of them takes little time.

Python's TOML parser takes quadratic time in a key's parts, and it and the code after it recurse
into nested values. Real scenarios stay far below these bounds.
"""

import re
from collections.abc import Mapping
from typing import Any

from dualcell._base.errors import InputError

DEEPEST = 32
LONGEST_KEY = 1000
LONGEST_TEXT = 10_000
MOST_ITEMS = 200_000

_LARGEST_BITS = 1000
_TOO_DEEP = f"keys, tables and lists nest too deeply: the limit is {DEEPEST} levels"
_TOO_MANY = f"there are too many lines, keys and values: the limit is {MOST_ITEMS:,}"

# A closing quote is optional, so that no match fails and the scan takes linear time.
_TOKEN = re.compile(
    r'''"""(?:[^"\\]+|\\.|"(?!""))*"{0,5}|"(?:[^"\\\n]+|\\.)*"?'''
    r"""|'''(?:[^']+|'(?!''))*'{0,5}|'[^'\n]*'?"""
    r"|#[^\n]*|(?P<mark>[][{}.=,\n])",
    re.DOTALL,
)


def check_text(text: str, place: str) -> None:
    """Refuse TOML that would be slow to parse. Whatever else is wrong, the parser will say."""
    depth = dots = 0
    for count, token in enumerate(_TOKEN.finditer(text)):
        if mark := token["mark"]:
            dots = dots + 1 if mark == "." else 0
            depth = max(depth + (mark in "[{") - (mark in "]}"), 0)
        if depth + dots > DEEPEST or count > MOST_ITEMS:
            line = text.count("\n", 0, token.start()) + 1
            where = f"{place}, line {line}" if "\n" in text else place
            raise InputError(f"{where}: {_TOO_MANY if count > MOST_ITEMS else _TOO_DEEP}.")


def check_keys(keys: Mapping[Any, Any], place: str) -> None:
    """Refuse keys and values that are too deep, too long or too many to handle or to quote."""
    waiting: list[tuple[str, int, Any]] = [("", 0, keys)]
    room = MOST_ITEMS
    while waiting:
        key, depth, value = waiting.pop()
        if isinstance(value, Mapping | list | tuple | range):
            room -= len(value[: MOST_ITEMS + 1] if isinstance(value, range) else value)
        if problem := _TOO_MANY if room < 0 else _problem(key, depth, value):
            raise InputError(f"{place}: at {shortened(key)!r}, {problem}.")
        if isinstance(value, Mapping):
            for name, item in value.items():
                inner = f"{key}.{name}" if depth else str(name)
                waiting.append((inner, depth + 1 + str(name).count("."), item))
        elif isinstance(value, list | tuple):
            waiting += [(key, depth + 1, item) for item in value]


def shortened(text: str) -> str:
    """As much of a key as a message needs."""
    return text if len(text) <= 40 else f"{text[:37]}..."


def _problem(key: str, depth: int, value: object) -> str | None:
    if depth > DEEPEST:
        return _TOO_DEEP
    if len(key) > LONGEST_KEY:
        return f"the key is too long: the limit is {LONGEST_KEY:,} characters"
    if isinstance(value, str) and len(value) > LONGEST_TEXT:
        return f"the text is too long: the limit is {LONGEST_TEXT:,} characters"
    if isinstance(value, int) and value.bit_length() > _LARGEST_BITS:
        return "the number is too large"
    return None
