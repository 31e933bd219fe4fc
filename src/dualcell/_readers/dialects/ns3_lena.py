"""ns-3's LTE module: ``DlRsrpSinrStats.txt``, with RSRP in watts and SINR as a ratio."""

from collections.abc import Sequence

import polars as pl

from dualcell._base.errors import counted
from dualcell._readers.dialects.base import Dialect, by_word
from dualcell._readers.logs.layout import Export
from dualcell._tables.joined_ids import join_numbers
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_IDS = ("time", "cellid", "imsi", "rnti")


class Ns3Lena(Dialect):
    """A row is a user's serving cell on one component carrier."""

    name = "ns3-lena"
    title = "ns-3 LENA"

    def recognises(self, headers: Sequence[str]) -> bool:
        words = [folded(header) for header in headers]
        is_own = tuple(words[:4]) == _IDS or "componentcarrierid" in words
        has_values = {"rsrp", "sinr"} <= set(words) or "sinrlinear" in words
        return is_own and has_values and set(_IDS) <= set(words)

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        header = by_word(table.headers)
        if "sinrlinear" in header and "rsrp" not in header:
            raise table.error(
                None,
                "these are the headers of ns-3's UlSinrStats.txt, which is the uplink. Give "
                "DlRsrpSinrStats.txt, or read this all the same with --dialect none.",
            )
        export = Export()
        if header.keys() >= set(_IDS):
            export.add(_user(table, header), "ue")
        export.add(header.get("cellid"), "cell", "serving")
        for word, name, linear in (("sinr", "sinr_db", "linear"), ("rsrp", "rsrp_dbm", "w")):
            if word in header:  # Patched versions write decibels, as a negative value shows.
                in_db = (lenient_numbers(table.frame[header[word]]) < 0).any()
                export.add(header[word], name, "serving", "" if in_db else linear)
                if not in_db:
                    table.remarks.append(f"ns-3 writes {word} as a linear value: converted to dB.")
        if (carrier := header.get("componentcarrierid")) and "serving" not in header:
            is_added = lenient_numbers(table.frame[carrier]) > 0
            if is_added.any():
                marks = pl.when(is_added).then(pl.lit("scell")).otherwise(pl.lit("pcell"))
                table.frame = table.frame.with_columns(serving=marks)
        return export


def _user(table: Table, header: dict[str, str]) -> str:
    """The IMSI, which ns-3 writes as 0 until it has tied an RNTI to one."""
    is_unknown = lenient_numbers(table.frame[header["imsi"]]).eq_missing(0)
    if is_unknown.all():
        return join_numbers(table, [header["cellid"], header["rnti"]])
    if is_unknown.any():
        table.skipped.append(f"{counted(int(is_unknown.sum()), 'row')} with an IMSI of 0")
        table.keep(~is_unknown.to_numpy())
    return header["imsi"]
