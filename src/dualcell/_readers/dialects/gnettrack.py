"""G-NetTrack: ``Level`` is the RSRP, and ``CellID`` is only the sector of a ``Node``."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._base.errors import counted
from dualcell._readers.dialects.base import Dialect, by_word
from dualcell._readers.identities.tags import technology
from dualcell._readers.logs.layout import AWAY, Export
from dualcell._tables.ids import match_ids
from dualcell._tables.joined_ids import given_digits, join_numbers, joined
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table

_ID_WORDS = ("node", "nodehex", "cellid", "rawcellid", "psc", "cellname")
_SECTORS = 256
"""An LTE cell's identity is this many times its node's, plus its sector."""
_NO_NODE = [str(node) for node in (-1, 2**18 - 1, 2**23 - 1, 2**24 - 1)]
"""What is left of Android's marks for an unknown identity, once the sector is split off."""
_PCI_NAME = pl.format("PCI {}/{}", "pci", pl.col("on").fill_null("")).str.strip_suffix("/")
"""The id of a cell that is known only by its PCI and its channel, which is the column ``on``."""
_SAME_CELL_DB = 3
"""From one row to the next, a cell's level is taken to move by no more than this."""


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
        if "arfcn" in header:
            export.carriers["serving"] = header["arfcn"]
        second = _second_cell(table, header, cell)
        for word in header:
            if match := re.fullmatch(r"nrxlev(\d+)", word):
                _add_neighbour(table, export, header, match[1], None if by_pci else cell)
        for own, name in second:
            export.add(own, name, "pscell")
        if "secondcellarfcn" in header:
            export.carriers["pscell"] = header["secondcellarfcn"]
        if cell is not None:
            _mark_reselections(table, header, cell, export)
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
    levels = [header[word] for word in (f"nrxlev{number}", f"nqual{number}") if word in header]
    if said := header.get(f"ntech{number}"):
        words = table.as_text(table.frame[said]).fill_null("")
        older = words.is_in([word for word in words.unique() if technology(word) == "older"])
        ids = ids.set(older, None)
        table.frame = table.frame.with_columns(pl.when(~older).then(pl.col(levels)))
    if serving is not None:
        ids = _served_as(table, header, ids, channel, serving)
        is_repeat = ids == given_digits(table, serving)
    else:
        is_repeat = ids == given_digits(table, header["psc"])
        if channel and "arfcn" in header:
            is_repeat &= given_digits(table, channel) == given_digits(table, header["arfcn"])
    is_repeat = is_repeat.fill_null(False)  # The first neighbour of a 5G row is its anchor.
    ids = ids.set(is_repeat, None)
    table.frame = table.frame.with_columns(pl.when(~is_repeat).then(pl.col(levels)))
    if channel:
        export.carriers[leg] = channel
    table.frame = table.frame.with_columns(ids.alias(pci))
    export.add(pci, "cell", leg)
    export.add(header[f"nrxlev{number}"], "rsrp_dbm", leg)
    export.add(header.get(f"nqual{number}"), "rsrq_db", leg)
    export.add(channel if serving is None else None, "channel", leg)


def _second_cell(
    table: Table, header: dict[str, str], serving: str | None
) -> list[tuple[str | None, str]]:
    """The headers and names of the other leg's columns. Phones mostly tell only its PCI."""
    pci, rsrp = header.get("secondcellpsc"), header.get("secondcellrsrp")
    if pci is None or rsrp is None:
        return []
    channel = header.get("secondcellarfcn")
    by_pci = serving is not None and serving == header.get("psc")
    is_anchor = _repeats_the_anchor(table, header)
    written = given_digits(table, pci)
    if not by_pci:
        ids = pl.DataFrame({"pci": written})
        ids = ids.with_columns(on=given_digits(table, channel) if channel else pl.lit(""))
        table.frame = table.frame.with_columns(ids.select(_PCI_NAME.alias(pci)))
    if serving is not None and is_anchor.any():
        is_mixed = _holds_nr_level(table, header, is_anchor)
        _part_the_legs(table, header, serving, is_anchor, written)
        if is_mixed.any():
            table.skipped.append(f"{counted(int(is_mixed.sum()), 'row')} of 4G with NR's level")
            table.keep(~is_mixed.to_numpy())
    return [
        *[(pci, "cell"), (rsrp, "rsrp_dbm"), (header.get("secondcellsnr"), "sinr_db")],
        *[(header.get("secondcellrsrq"), "rsrq_db"), (channel if by_pci else None, "channel")],
    ]


def _repeats_the_anchor(table: Table, header: dict[str, str]) -> pl.Series:
    """The 5G rows whose two cells have one identity, which is that of the LTE anchor."""
    for words in (("node", "cellid"), ("psc", "arfcn")):
        if header.keys() >= {"networktech", *words, *(f"secondcell{word}" for word in words)}:
            rows = _is_5g(table, header)
            for word in words:
                second = given_digits(table, header[f"secondcell{word}"])
                rows &= given_digits(table, header[word]) == second
            if rows.any():
                return rows.fill_null(False)
    return pl.Series([False])


def _is_5g(table: Table, header: dict[str, str]) -> pl.Series:
    return table.as_text(table.frame[header["networktech"]]).str.contains("(?i)^(5g|nr)")


def _numbers(table: Table, header: dict[str, str], *words: str) -> list[pl.Series]:
    none = pl.repeat(None, len(table), dtype=pl.Float64, eager=True)
    return [lenient_numbers(table.frame[header[w]]) if w in header else none for w in words]


def _holds_nr_level(table: Table, header: dict[str, str], is_anchor: pl.Series) -> pl.Series:
    """The 4G rows beside a 5G one that have its ``Level``: the app updates fields one by one."""
    level, quality, anchor = _numbers(table, header, "level", "qual", "secondcellrsrp")
    rows = pl.repeat(False, len(table), eager=True)
    for by in (1, -1):
        is_copy = (level == level.shift(by)) & quality.eq_missing(quality.shift(by))
        is_far = (level - anchor.shift(by)).abs() > _SAME_CELL_DB
        rows |= (is_anchor.shift(by) & is_copy & is_far).fill_null(False)
    return rows & ~_is_5g(table, header).fill_null(False)


def _part_the_legs(
    table: Table, header: dict[str, str], serving: str, rows: pl.Series, pci: pl.Series
) -> None:
    """In these `rows` ``Level`` is of the NR leg, which has no id, and the second cell is LTE's.

    Where it only repeats the second cell's, with no SNR, the NR leg is not there yet, or gone.

    Args:
        pci: The second cell's.
    """
    words = ("level", "qual", "snr", "secondcellrsrp", "secondcellrsrq")
    level, quality, snr, anchor, anchor_quality = _numbers(table, header, *words)
    has_nr = ~((level == anchor) & quality.eq_missing(anchor_quality) & snr.is_null()).fill_null(
        False
    )
    ids, nothing = given_digits(table, serving) + "/NR", pl.lit(None)
    new = {"secondcellpsc": pl.when(has_nr).then(ids), "psc": pl.lit(pci)}
    for word in ("level", "snr", "qual", "arfcn"):
        second = "secondcell" + {"level": "rsrp", "qual": "rsrq"}.get(word, word)
        nr, other = (pl.col(header[w]) if w in header else nothing for w in (word, second))
        new[word], new[second] = other, pl.when(has_nr).then(nr)
    if header.keys() >= {"arfcn", "secondcellarfcn"}:  # Some phones give NR the anchor's channel.
        channel, other = (pl.col(header[w]).cast(pl.String) for w in ("arfcn", "secondcellarfcn"))
        new["arfcn"] = pl.coalesce(other, channel)
        new["secondcellarfcn"] = pl.when(has_nr & (channel != other)).then(channel)
    else:
        del new["arfcn"]
    if serving == header.get("psc"):
        new["secondcellpsc"] = pl.when(has_nr).then(pci + "/NR")
    table.frame = table.frame.with_columns(
        pl.when(rows).then(values.cast(pl.String)).otherwise(pl.col(own).cast(pl.String)).alias(own)
        for word, values in new.items()
        if (own := header.get(word))
    )
    table.remarks.append(
        "its 5G rows give the NR leg the LTE anchor's identity, so that leg is named after the "
        f"anchor, as in {ids.filter(rows)[0]!r}."
    )


def _mark_reselections(table: Table, header: dict[str, str], serving: str, export: Export) -> None:
    """An idle phone changes its cell unaided. In a trace it is away then, and attaches anew."""
    state, event = (
        table.as_text(table.frame[header[word]]).fill_null("") if word in header else pl.lit("")
        for word in ("state", "event")
    )
    users = [pl.col(column.header) for column in export.columns if column.name == "ue"]
    rows = table.frame.select(
        cell=given_digits(table, serving), state=state, event=event, user=(*users, pl.lit(0))[0]
    )
    cell, said = pl.col("cell"), pl.col("event").str.to_uppercase().str
    is_idle = ((pl.col("state") == "I") & ~said.contains("HANDOVER")) | said.contains("RESELECTION")
    away = rows.select((is_idle & (cell != cell.shift()).over("user")).fill_null(False)).to_series()
    if away.any():
        table.frame = table.frame.with_columns(away.alias(AWAY))
        table.remarks.append(
            f"{counted(int(away.sum()), 'change')} of cell came by idle reselection, which is no "
            "handover: in a replay the phone is away for that report."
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
