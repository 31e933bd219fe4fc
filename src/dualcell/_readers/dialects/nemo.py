"""Keysight Nemo: ``RSRP (LTE pcell)``, ``RSRP (LTE detected) - 2``, and a row for each event."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._readers.dialects.base import LegDialect, leg_name
from dualcell._readers.logs.layout import Export
from dualcell._tables.table import Table

_HEADER = re.compile(
    r"(?i)(?P<rest>.+?) \((?P<technology>LTE|NR)(?: (?P<kind>s?ps?cell|serving"
    r"|scell ?(?P<added>\d*)|detected|listed|neighbou?r))?\)(?: ?- ?(?P<number>\d+))?"
)
_SNR = re.compile(r"(?i)RS[ -]?(SNR|SINR)( [(\[]dB[)\]])?")
_LIST = ", "


class Nemo(LegDialect):
    """The serving cell, its SNR and the detected cells come in rows of their own, at one time."""

    name = "nemo"
    title = "Nemo"

    def recognises(self, headers: Sequence[str]) -> bool:
        found = [match for header in headers if (match := _HEADER.fullmatch(header))]
        return any(m["kind"] for m in found if m["rest"].upper().endswith(("RSRP", "SINR")))

    def split(self, header: str) -> tuple[str, str] | None:
        if _SNR.fullmatch(header):
            return leg_name("lte", "serving"), header
        if not (match := _HEADER.fullmatch(header)):
            return None
        kind, number = (match["kind"] or "serving").lower(), match["number"]
        if kind.startswith("scell"):
            leg = leg_name(match["technology"], "scell", match["added"], number)
        elif kind in ("detected", "listed") or kind.startswith("neigh"):
            leg = leg_name(match["technology"], "neighbour", kind[0], number)
        else:
            leg = leg_name(match["technology"], "scell" if int(number or 0) > 1 else "serving")
        return leg, match["rest"]

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        self._spread_lists(table)
        self._pick_beams(table)
        return super().read(table, cells)

    def _pick_beams(self, table: Table) -> None:
        """Where a field lists the beams of NR's serving cell, keep the serving or the first one."""
        parts = {header: self.split(header) for header in table.headers}
        own = {h: part[1] for h, part in parts.items() if part and part[0] == "nr serving"}
        lists = {h: pl.col(h).str.split(_LIST) for h in own if table.frame.schema[h] == pl.String}
        place = pl.lit(0)
        for header, beams in lists.items():
            if own[header].lower() == "beam type":
                place = beams.list.eval(pl.element().str.contains("(?i)^serving")).list.arg_max()
        table.frame = table.frame.with_columns(
            beams.list.get(place.fill_null(0).clip(0, beams.list.len() - 1), null_on_oob=True)
            for beams in lists.values()
        )

    def _spread_lists(self, table: Table) -> None:
        """Where one field lists all detected cells, give each its own numbered columns."""
        listing: dict[str, list[pl.Series]] = {}
        for values in table.frame.iter_columns():
            part = self.split(values.name)
            if part and re.fullmatch(r"\w+ neighbour \D", part[0]):
                listing.setdefault(part[0], []).append(values.cast(pl.String).str.split(_LIST))
        for columns in listing.values():
            most = max(lists.list.len().fill_null(0).to_numpy().max() for lists in columns)
            if most > 1:
                table.frame = table.frame.drop(lists.name for lists in columns).with_columns(
                    lists.list.get(index, null_on_oob=True).alias(f"{lists.name} - {index + 1}")
                    for lists in columns
                    for index in range(most)
                )
