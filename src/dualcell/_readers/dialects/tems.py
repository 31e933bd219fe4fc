"""TEMS: ``Serving Cell RSRP (dBm)`` and ``Neighbor Cell RSRP (dBm): N1``, or ``NR_UE_RSRP_0``."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._readers.dialects.base import LegDialect, by_word, leg_name
from dualcell._readers.logs.layout import Export
from dualcell._tables.joined_ids import join_numbers
from dualcell._tables.table import Table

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
_PARTS = ("cellidentityenbpart", "cellidentitycellpart")
_FIRST_SINR = r"rssinrcarrier1(db)?$"


class Tems(LegDialect):
    """A serving column's number counts carriers, from 0 or from 1; the first is the PCell."""

    name = "tems"
    title = "TEMS"

    def recognises(self, headers: Sequence[str]) -> bool:
        own = [header for header in headers if self.split(header)]
        has_level = any(re.search("(?i)rsrp|[sc]inr", header) for header in own)
        has_parts = any(word.endswith(_PARTS) for word in by_word(headers))
        return has_level and (
            has_parts or any(_JOINED.fullmatch(h) or _OWN.fullmatch(h) for h in own)
        )

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        export, header = super().read(table, cells), by_word(table.headers)
        parts = [own for end in _PARTS for word, own in header.items() if word.endswith(end)]
        if len(parts) == len(_PARTS):  # These count only where there is no PCI.
            export.add(join_numbers(table, parts), "cell", "lte serving")
        sinr = next((own for word, own in header.items() if re.search(_FIRST_SINR, word)), None)
        export.add(sinr, "sinr_db", "lte serving")
        return export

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
