"""Accuver XCAL and XCAP: ``LTE KPI PCell Serving RSRP [dBm]``, ``5G KPI PCell RF Serving PCI``."""

import re
from collections.abc import Sequence

from dualcell._readers.dialects.base import LegDialect, leg_name

_HEADER = re.compile(
    r"(?i)(?:.* )?(?P<technology>LTE|5G|NR|5G-NR)(?: KPI)? (?:PS?Cell|SCell ?\[?(?P<added>\d+)\]?)"
    r"(?: SCell ?\[\d+\])?(?: RF)?(?: Serving| (?P<neighbour>Neighbou?r)"
    r"(?: ?(?:Top ?|\[)?(?P<number>\d+)\]?)?)? (?P<rest>.+)"
)
_TOP_SET = re.compile(
    r"(?i)(?:(?P<lte>LTE)|.*?) ?Measurement PS?Cell Neighbou?r Cell Top Set ?\(Cell Level\)"
    r" Top ?(?P<number>\d+) (?:Filtered )?(?:Tx B(?=RSRP))?(?P<rest>.+)"
)


class Xcal(LegDialect):
    """Each header starts with its technology and its carrier."""

    name = "xcal"
    title = "XCAL"

    def recognises(self, headers: Sequence[str]) -> bool:
        return any(
            _HEADER.fullmatch(h) and re.search(" (KPI|RF) ", h) for h in map(_spaced, headers)
        )

    def split(self, header: str) -> tuple[str, str] | None:
        header = _spaced(header)
        if match := _TOP_SET.fullmatch(header):
            technology = "lte" if match["lte"] else "nr"
            return leg_name(technology, "neighbour", "top", match["number"]), match["rest"]
        if not (match := _HEADER.fullmatch(header)):
            return None
        technology = "lte" if match["technology"].upper() == "LTE" else "nr"
        role = "neighbour" if match["neighbour"] else "scell" if match["added"] else "serving"
        return leg_name(technology, role, match["added"], match["number"]), match["rest"]


def _spaced(header: str) -> str:
    """Databases turn a header's spaces into underscores."""
    return header.replace("_", " ").replace(" kpi ", " KPI ")
