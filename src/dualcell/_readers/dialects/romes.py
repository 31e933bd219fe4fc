"""Rohde & Schwarz ROMES: ``LTE UE_PCell_RSRP, RSRP[MCG-PCell] [dBm] : [1]``, and ``?`` for none."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._readers.dialects.base import LegDialect, leg_name
from dualcell._readers.logs.layout import Export
from dualcell._tables.table import Table

_HEADER = re.compile(
    r"(?i)(?P<technology>LTE|5G NR) UE_(?P<group>[^_]+)_(?:(?P<rank>\d+)\. )?(?:[^,]+, )?"
    r"(?P<rest>.+?) : \[\d+\]"
)
_CARRIER = re.compile(r"(?i)(?:\[[MS]CG-)?(?:(?P<primary>PS?Cell)|SCell ?(?P<added>\d*))\]?")


class Romes(LegDialect):
    """Each message has a row of its own. The first cell of a ranked list is the serving one."""

    name = "romes"
    title = "ROMES"

    def recognises(self, headers: Sequence[str]) -> bool:
        return any(self.split(header) and re.search("RSRP|SINR", header) for header in headers)

    def split(self, header: str) -> tuple[str, str] | None:
        if not (match := _HEADER.fullmatch(header)):
            return None
        technology = "lte" if match["technology"].upper() == "LTE" else "nr"
        carrier = _CARRIER.search(match["rest"]) or _CARRIER.search(match["group"])
        rest, is_neighbour = _CARRIER.sub("", match["rest"]), "neigh" in match["group"].lower()
        if match["rank"] and (is_neighbour or match["rank"] != "1"):
            return leg_name(technology, "neighbour", match["group"].lower(), match["rank"]), rest
        if carrier and not carrier["primary"]:
            return leg_name(technology, "scell", carrier["added"]), rest
        return (leg_name(technology, "serving"), rest) if carrier or match["rank"] else None

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        in_order = sorted(table.headers, key=lambda header: bool(re.search(r"_\d+\. ", header)))
        table.frame = table.frame.select(in_order)  # A carrier's own column counts before a list's.
        table.frame = table.frame.with_columns(pl.col(pl.String).replace("?", None))
        return super().read(table, cells)
