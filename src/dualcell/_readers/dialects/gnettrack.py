"""G-NetTrack: ``Level`` is the RSRP, and ``CellID`` is only the sector of a ``Node``."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._readers.dialects.base import Dialect, by_word
from dualcell._readers.identities.tags import technology
from dualcell._readers.logs.layout import Export
from dualcell._tables.ids import match_ids
from dualcell._tables.joined_ids import given_digits, join_numbers, joined
from dualcell._tables.table import Table

_ID_WORDS = ("node", "nodehex", "cellid", "rawcellid", "psc", "cellname")
_SECTORS = 256
"""An LTE cell's identity is this many times its node's, plus its sector."""
_PCI_NAME = pl.format("PCI {}/{}", "pci", pl.col("on").fill_null("")).str.strip_suffix("/")
"""The id of a cell that is known only by its PCI and its channel, which is the column ``on``."""


class GNetTrack(Dialect):
    """A row is a report: the serving cell by its identity, and neighbours by their PCI."""

    name = "gnettrack"
    title = "G-NetTrack"

    def recognises(self, headers: Sequence[str]) -> bool:
        words = by_word(headers).keys()
        beside_level = {"networktech", "qual", "psc", "node", "nrxlev1", "lterssi"}
        is_own = "level" in words and not words.isdisjoint(beside_level)
        return "timestamp" in words and (is_own or not words.isdisjoint({"rawcellid", "nodehex"}))

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        header, export = by_word(table.headers), Export(is_from_phone=True)
        for word in ("imsi", "imei", "msisdn"):
            if word in header and given_digits(table, header[word]).is_null().all():
                table.frame = table.frame.drop(header[word])
            elif not any(column.name == "ue" for column in export.columns):
                export.add(header.get(word), "ue")
        cell = _serving_column(table, header, cells)
        by_pci = cell is not None and cell == header.get("psc")
        export.add(cell, "cell", "serving")
        export.add(header.get("level") or header.get("rsrp"), "rsrp_dbm", "serving")
        export.add(header.get("snr") or header.get("sinr"), "sinr_db", "serving")
        export.add(header.get("arfcn") if by_pci else None, "channel", "serving")
        for word in header:
            if match := re.fullmatch(r"nrxlev(\d+)", word):
                _add_neighbour(table, export, header, match[1], None if by_pci else cell)
        _add_second_cell(table, export, header, by_pci=by_pci)
        return export


def _serving_column(table: Table, header: dict[str, str], cells: pl.Series | None) -> str | None:
    """The user's choice; else the form of id that the cell table has; else the most exact."""
    if chosen := [column for column in table.candidates("cell") if column.chosen]:
        return chosen[0].header
    ids = {word: given_digits(table, header[word]) for word in _ID_WORDS if word in header}
    ids = {word: text for word, text in ids.items() if text.is_not_null().any()}
    options: list[str] = [word for word in ("rawcellid", "psc", "cellname") if word in ids]
    node = "node" if "node" in ids else "nodehex" if "nodehex" in ids else None
    if "cellid" in ids:
        sector = ids["cellid"].cast(pl.Int64, strict=False)
        is_whole = (sector >= _SECTORS).any()
        if node is None or ids["cellid"].n_unique() == _pairs(ids[node], ids["cellid"]):
            options.insert(0 if is_whole and node is None else len(options), "cellid")
        if node:
            header["pair"] = join_numbers(table, [header[node], header["cellid"]])
            ids["pair"] = table.frame[header["pair"]]
            options.insert(node == "nodehex" and "rawcellid" in ids, "pair")
        if node == "node":
            ids["eci"] = (ids[node].cast(pl.Int64, strict=False) * _SECTORS + sector).cast(
                pl.String
            )
            options.append("eci")
    if not options:
        return None
    best = options[0]
    if cells is not None:
        if "psc" in ids and "arfcn" in header:
            with_channel = joined([ids["psc"], given_digits(table, header["arfcn"])])
            ids["psc"] = pl.concat([ids["psc"], with_channel])
        shares = {word: _share(ids[word], cells) for word in options}
        best = max(options, key=lambda word: shares[word] if shares[word] >= 0.5 else 0)
    if best == "eci":
        header[best] = f"{_SECTORS}*{header['node']}+{header['cellid']}"
        table.frame = table.frame.with_columns(ids[best].alias(header[best]))
    elif best == "cellid" and node is None and not is_whole:
        table.remarks.append("it has no Node, so sectors of one number count as one cell.")
    return header[best]


def _pairs(node: pl.Series, sector: pl.Series) -> int:
    return pl.DataFrame([node, sector]).n_unique()


def _share(ids: pl.Series, cells: pl.Series) -> float:
    """How well some ids and those of the cell table cover each other, from 0 to 1."""
    distinct = ids.drop_nulls().unique()
    found = int((match_ids(cells, distinct, any_case=True)[0] >= 0).sum())
    return found / max(1, min(len(cells), len(distinct)))


def _add_neighbour(
    table: Table, export: Export, header: dict[str, str], number: str, serving: str | None
) -> None:
    """Unless `serving` is None, a PCI becomes the id of the cell that served with it nearest."""
    leg, pci = f"neighbour {number}", header.get(f"ncell{number}") or header.get(f"ncellid{number}")
    if pci is None:
        return
    channel, ids = header.get(f"narfcn{number}"), given_digits(table, pci)
    if said := header.get(f"ntech{number}"):
        words = table.as_text(table.frame[said]).fill_null("")
        older = words.is_in([word for word in words.unique() if technology(word) == "older"])
        ids = ids.set(older, None)
        level = header[f"nrxlev{number}"]
        table.frame = table.frame.with_columns(pl.when(~older).then(pl.col(level)).alias(level))
    if serving is not None:
        ids = _served_as(table, header, ids, channel, serving)
    table.frame = table.frame.with_columns(ids.alias(pci))
    export.add(pci, "cell", leg)
    export.add(header[f"nrxlev{number}"], "rsrp_dbm", leg)
    export.add(channel if serving is None else None, "channel", leg)


def _add_second_cell(table: Table, export: Export, header: dict[str, str], *, by_pci: bool) -> None:
    """The other leg of dual connectivity, of which phones mostly tell only the PCI."""
    pci, rsrp = header.get("secondcellpsc"), header.get("secondcellrsrp")
    if pci is None or rsrp is None:
        return
    channel = header.get("secondcellarfcn")
    if not by_pci:
        ids = pl.DataFrame({"pci": given_digits(table, pci)})
        ids = ids.with_columns(on=given_digits(table, channel) if channel else pl.lit(""))
        table.frame = table.frame.with_columns(ids.select(_PCI_NAME.alias(pci)))
    export.add(pci, "cell", "pscell")
    export.add(rsrp, "rsrp_dbm", "pscell")
    export.add(header.get("secondcellsnr"), "sinr_db", "pscell")
    export.add(channel if by_pci else None, "channel", "pscell")


def _served_as(
    table: Table, header: dict[str, str], pci: pl.Series, channel: str | None, serving: str
) -> pl.Series:
    def text(name: str | None) -> pl.Series | pl.Expr:
        return given_digits(table, name) if name else pl.lit(None, dtype=pl.String)

    rows = pl.DataFrame({"pci": pci}).with_row_index()
    rows = rows.with_columns(own=text(header.get("arfcn")), other=text(channel))
    served = rows.select(
        "index", pci=text(header.get("psc")), on=pl.col("own").fill_null(""), cell=text(serving)
    ).drop_nulls()
    heard = rows.select("index", "pci", on=pl.coalesce("other", "own", pl.lit("")))
    heard = heard.join_asof(
        served, on="index", by=["pci", "on"], strategy="nearest", check_sortedness=False
    )
    return heard.select(pl.coalesce("cell", _PCI_NAME)).to_series()
