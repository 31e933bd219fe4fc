"""The tools that write more fields than their header names, after all that is read."""

import re
from collections.abc import Sequence

from dualcell._tables.units import folded


def surplus_fields(headers: Sequence[str], row: Sequence[str]) -> str:
    """What it is that makes `row` longer than the header; empty if no tool is known to do that."""
    words = [folded(header) for header in headers if not header.startswith("(column ")]
    if "nrxlev1" in words and re.fullmatch(r"n[a-z]+\d+", words[-1]):
        return "neighbours beyond the header's last"  # G-NetTrack.
    if words[-3:] == ["sinrdb", "corrupt", "tbler"] and len(row) == len(headers) + 1 and all(row):
        return "a CQI that the header lacks"  # 5G-LENA, if its first packet is of the uplink.
    return ""
