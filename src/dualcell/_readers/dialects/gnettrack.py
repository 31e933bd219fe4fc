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
_NO_NODE = [str(node) for node in (-1, 2**18 - 1, 2**23 - 1, 2**24 - 1)]
"""What is left of Android's marks for an unknown identity, once the sector is split off."""
_PCI_NAME = pl.format("PCI {}/{}", "pci", pl.col("on").fill_null("")).str.strip_suffix("/")
"""The id of a cell that is known only by its PCI and its channel, which is the column ``on``."""


class GNetTrack(Dialect):
    """A row is a report: the serving cell by its identity, and neighbours by their PCI."""

    name = "gnettrack"
    title = "G-NetTrack"
    is_from_phone = True

    def recognises(self, headers: Sequence[str]) -> bool:
        words = by_word(headers).keys()
        beside_level = {"networktech", "qual", "psc", "node", "nrxlev1", "lterssi"}
        is_own = "level" in words and not words.isdisjoint(beside_level)
        is_own |= not words.isdisjoint({"rawcellid", "nodehex", "nrxrsrp"})
        return "timestamp" in words and is_own

    def read(self, table: Table, cells: pl.Series | None) -> Export:
        header, export = by_word(table.headers), Export()
        for word in ("imsi", "imei", "msisdn"):
            if word in header and given_digits(table, header[word]).is_null().all():
                table.frame = table.frame.drop(header[word])
            elif not any(column.name == "ue" for column in export.columns):
                export.add(header.get(word), "ue")
        _blank_unknown_nodes(table, header)
        cell = _serving_column(table, header, cells)
        by_pci = cell is not None and cell == header.get("psc")
        export.add(cell, "cell", "serving")
        export.add(header.get("level") or header.get("rsrp"), "rsrp_dbm", "serving")
        export.add(header.get("snr") or header.get("sinr"), "sinr_db", "serving")
        export.add(header.get("qual") or header.get("rsrq"), "rsrq_db", "serving")
        export.add(header.get("cqi"), "cqi", "serving")
        export.add(header.get("dlbitrate"), "throughput_mbps", "serving", "kbps")
        export.add(header.get("arfcn") if by_pci else None, "channel", "serving")
        for word in header:
            if match := re.fullmatch(r"nrxlev(\d+)", word):
                _add_neighbour(table, export, header, match[1], None if by_pci else cell)
        _add_second_cell(table, export, header, cell)
        return export


def _blank_unknown_nodes(table: Table, header: dict[str, str]) -> None:
    if "node" in header and "cellid" in header:
        node, sector = (given_digits(table, header[word]) for word in ("node", "cellid"))
        is_mark = node.is_in(_NO_NODE) & sector.is_in(["-1", "255", "8191"])
        table.frame = table.frame.with_columns(
            pl.when(~is_mark.fill_null(False)).then(pl.col(header["node"], header["cellid"]))
        )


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
    other_ids = header.keys() & {f"ncellid{number}", f"ncellname{number}"}
    export.spare.update(header[word] for word in other_ids)
    channel, ids = header.get(f"narfcn{number}"), given_digits(table, pci)
    if said := header.get(f"ntech{number}"):
        words = table.as_text(table.frame[said]).fill_null("")
        older = words.is_in([word for word in words.unique() if technology(word) == "older"])
        ids = ids.set(older, None)
        levels = [header[word] for word in (f"nrxlev{number}", f"nqual{number}") if word in header]
        table.frame = table.frame.with_columns(pl.when(~older).then(pl.col(levels)))
    if serving is not None:
        ids = _served_as(table, header, ids, channel, serving)
    table.frame = table.frame.with_columns(ids.alias(pci))
    export.add(pci, "cell", leg)
    export.add(header[f"nrxlev{number}"], "rsrp_dbm", leg)
    export.add(header.get(f"nqual{number}"), "rsrq_db", leg)
    export.add(channel if serving is None else None, "channel", leg)


def _add_second_cell(
    table: Table, export: Export, header: dict[str, str], serving: str | None
) -> None:
    """The other leg of dual connectivity, of which phones mostly tell only the PCI."""
    pci, rsrp = header.get("secondcellpsc"), header.get("secondcellrsrp")
    if pci is None or rsrp is None:
        return
    channel = header.get("secondcellarfcn")
    by_pci = serving is not None and serving == header.get("psc")
    is_anchor = _repeats_the_anchor(table, header, by_pci=by_pci)
    if not by_pci:
        ids = pl.DataFrame({"pci": given_digits(table, pci)})
        ids = ids.with_columns(on=given_digits(table, channel) if channel else pl.lit(""))
        table.frame = table.frame.with_columns(ids.select(_PCI_NAME.alias(pci)))
    if serving is not None and is_anchor.any():
        _part_the_legs(table, header, serving, is_anchor)
    export.add(pci, "cell", "pscell")
    export.add(rsrp, "rsrp_dbm", "pscell")
    export.add(header.get("secondcellsnr"), "sinr_db", "pscell")
    export.add(header.get("secondcellrsrq"), "rsrq_db", "pscell")
    export.add(channel if by_pci else None, "channel", "pscell")


def _repeats_the_anchor(table: Table, header: dict[str, str], *, by_pci: bool) -> pl.Series:
    """The 5G rows whose two cells have one identity, which is that of the LTE anchor."""
    for words in (("psc", "arfcn"),) if by_pci else (("node", "cellid"), ("psc", "arfcn")):
        if header.keys() >= {"networktech", *words, *(f"secondcell{word}" for word in words)}:
            rows = table.as_text(table.frame[header["networktech"]]).str.contains("(?i)^(5g|nr)")
            for word in words:
                second = given_digits(table, header[f"secondcell{word}"])
                rows &= given_digits(table, header[word]) == second
            return rows.fill_null(False)
    return pl.Series([False])


def _part_the_legs(table: Table, header: dict[str, str], serving: str, rows: pl.Series) -> None:
    """In these `rows` ``Level`` is of the NR leg, which has no id, and the second cell is LTE's."""
    ids, nothing = given_digits(table, serving) + "/NR", pl.lit(None)
    new = {"secondcellpsc": pl.lit(ids), "secondcellarfcn": nothing}
    for pair in (("level", "secondcellrsrp"), ("snr", "secondcellsnr"), ("qual", "secondcellrsrq")):
        for word, other in (pair, pair[::-1]):
            new[word] = pl.col(header[other]) if other in header else nothing
    table.frame = table.frame.with_columns(
        pl.when(rows).then(values.cast(pl.String)).otherwise(pl.col(own).cast(pl.String)).alias(own)
        for word, values in new.items()
        if (own := header.get(word))
    )
    table.remarks.append(
        "its 5G rows give the NR leg the LTE anchor's identity, so that leg is named after the "
        f"anchor, as in {ids.filter(rows)[0]!r}."
    )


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
