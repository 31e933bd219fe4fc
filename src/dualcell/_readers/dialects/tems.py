"""TEMS: ``Serving Cell RSRP (dBm)`` and ``Neighbor Cell RSRP (dBm): N1``, or ``NR_UE_RSRP_0``."""

import re
from collections.abc import Sequence

from dualcell._readers.dialects.base import LegDialect, leg_name

_DEVICE = r"(?:(?:All|(?:MS|EQ|DC)\d+) ?- ?)"
_SPELT_OUT = re.compile(
    rf"(?i){_DEVICE}?(?:(?P<technology>LTE|NR|5G)(?: NR)? )?"
    r"(?:Serving|(?P<neighbour>Neighbou?r)) (?:Cell|Beam) (?P<rest>.+?)"
    r"(?:(?:: ?N?| ?\[)(?P<number>\d+)\]?)?"
)
_JOINED = re.compile(
    r"(?i)(?P<technology>LTE|NR)_UE_(?P<neighbour>Nbr_)?(?P<rest>.+?)(?:_(?P<number>\d+))?"
)
_OWN = re.compile(rf"(?i){_DEVICE}.*|.*(: ?N\d+|\[\d+\])|.*Serving Cell (Identity|DL EARFCN)")


class Tems(LegDialect):
    """A serving column's number counts carriers, from 0 or from 1; the first is the PCell."""

    name = "tems"
    title = "TEMS"

    def recognises(self, headers: Sequence[str]) -> bool:
        own = [header for header in headers if self.split(header)]
        has_level = any(re.search("(?i)rsrp|[sc]inr", header) for header in own)
        return has_level and any(_JOINED.fullmatch(h) or _OWN.fullmatch(h) for h in own)

    def split(self, header: str) -> tuple[str, str] | None:
        if not (match := _JOINED.fullmatch(header) or _SPELT_OUT.fullmatch(header)):
            return None
        said, number = (match["technology"] or "").lower(), match["number"]
        is_nr = said in ("nr", "5g") or (not said and re.match("(?i)SSB?[- ]|NR", match["rest"]))
        technology = "nr" if is_nr else "lte"
        if match["neighbour"]:
            return leg_name(technology, "neighbour", number), match["rest"]
        if number is None or int(number) <= (match.re is _SPELT_OUT):
            return leg_name(technology, "serving"), match["rest"]
        return leg_name(technology, "scell", number), match["rest"]
