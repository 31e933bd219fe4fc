"""ns3-mmwave and 5G-LENA: ``RxPacketTrace.txt`` and ``DlDataSinr.txt``, which have no IMSI."""

from collections.abc import Sequence

import polars as pl

from dualcell._readers.dialects.base import Dialect, by_word
from dualcell._readers.logs.layout import Export
from dualcell._tables.joined_ids import join_numbers
from dualcell._tables.table import Table

_OWN = {"frame", "tbsize", "ccid", "bwpid", "corrupt", "tbler"}


class Ns3Mmwave(Dialect):
    """A row is a packet from the serving cell. An RNTI is unique only within that cell."""

    name = "ns3-mmwave"
    title = "ns3-mmwave"

    def recognises(self, headers: Sequence[str]) -> bool:
        words = by_word(headers).keys()
        return words >= {"cellid", "rnti", "sinrdb"} and not words.isdisjoint(_OWN)

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        header, export = by_word(table.headers), Export()
        has_own = any(c.chosen or c.header != header.get("rnti") for c in table.candidates("ue"))
        if not has_own and header.keys() >= {"cellid", "rnti"}:
            export.add(join_numbers(table, [header["cellid"], header["rnti"]]), "ue")
            table.remarks.append(
                "an RNTI is unique only within a cell, so a user is a cell and an RNTI, and "
                "counts as a new one after a handover."
            )
        export.add(header.get("cellid"), "cell", "serving")
        export.add(header.get("sinrdb"), "sinr_db", "serving")
        return export
