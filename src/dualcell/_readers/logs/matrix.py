"""Tells whether a links table has a column a cell, and which."""

import re
from dataclasses import replace

import polars as pl

from dualcell._readers.logs.layout import UNSTATED, Shape, Slot
from dualcell._readers.radio_vocabulary import VALUES, meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import id_key, id_keys
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table
from dualcell._tables.units import as_unit

_WORD = r"(?:ss[-_ ]?)?(sinr|rsrp|rate)(?:[_ ](dbm|db|[kmg]bps))?"
_BY_WORD = {"sinr": "sinr_db", "rsrp": "rsrp_dbm", "rate": "rate_mbps"}
_BY_UNIT = {"db": "sinr_db", "dbm": "rsrp_dbm"} | {f"{p}bps": "rate_mbps" for p in ("", *"kmg")}
_ID_COLUMN = re.compile(r"(?i)(pci|psc|eci|cell.?id(entity)?)(?![a-z]|.?\d)")
_STATISTIC = re.compile(
    r"(?i)avg|average|mean|median|min|max|std|dl|ul|serving|best|lte|nr|(rx|ant|port|beam)\W?\d+"
)
_OTHER_MEASURE = re.compile(
    r"(?i)rsrq|rssi|cqi|throughput|tput|bitrate|bler|mcs|arfcn|(?<![a-z])(speed|altitude|accuracy"
    r"|heading|latency|samples?|count|distance|freq(uency)?|channel|tac|lac|mcc|mnc"
    r"|download|upload|ping|jitter)(?![a-z])"
)


def find_matrix(table: Table, cells: pl.Series | None, has_no_value: bool) -> Shape | None:
    """The shape, if some headers are among the ids of the `cells`, or are plainly cells."""
    known = frozenset(() if cells is None else id_keys(cells))
    if cells is not None and known.isdisjoint(map(id_key, table.headers)):
        known |= frozenset(id_keys(cells.str.replace(r"^(\d+)/.*", "${1}")))  # PCI and channel.
    own = {header for header in table.headers if id_key(header) in known}
    roles = {n: [c for c in table.candidates(n) if c.header not in own] for n in ("ue", "time")}
    ue, time = table.only(roles["ue"]), table.only(roles["time"])
    taken = {column.header for column in (ue, time) if column}
    starred = [c for c in table.naming.chosen(table.headers) if c.slot and c.name in VALUES]
    offered = starred or [Column(header, UNSTATED, slot=header) for header in table.headers]
    columns = [_matrix_column(column, known) for column in offered if column.header not in taken]

    first = table.headers[0]
    if ue is None and any(c.header == first and id_key(c.slot) not in known for c in columns):
        is_blank = re.fullmatch(r"\(column 1\)|Unnamed: 0|index", first)
        if is_blank or not _holds_numbers(table, first):
            ue, columns = Column(first, "ue"), [c for c in columns if c.header != first]
    columns = [c for c in columns if id_key(c.slot) in known or _could_be_cell(table, c)]
    if any(column.name != UNSTATED for column in columns):
        columns = [c for c in columns if c.name != UNSTATED or id_key(c.slot) in known]
    is_listed = any(id_key(column.slot) in known for column in columns)
    is_plain = not known and has_no_value and _are_cells(table, columns, has_user=ue is not None)
    if not (is_listed or (columns and starred) or is_plain):
        return None
    slots: dict[str, dict[str, Column]] = {}
    for column in columns:
        values = slots.setdefault(re.sub(r" #\d+$", "", column.slot), {})
        if column.name in values:
            raise table.error(None, f"two columns are for the cell {values[column.name].slot!r}.")
        values[column.name] = column
    return Shape("matrix", ue, time, [Slot(cell, values) for cell, values in slots.items()])


def _are_cells(table: Table, columns: list[Column], *, has_user: bool) -> bool:
    """With no cell table to go by: the headers are like ids, and the values of one kind."""
    if len(columns) < 2 or any(_ID_COLUMN.search(header) for header in table.headers):
        return False
    if any(
        re.search(r"(?i)rsrp|sinr|snr|signal|qual|power|level", column.slot) for column in columns
    ):
        return False
    if all(column.name != UNSTATED for column in columns):
        return not any(_STATISTIC.fullmatch(column.slot) for column in columns)
    # Cells may have plain words as names, but then the table holds nothing else.
    is_bare = has_user and not any(_OTHER_MEASURE.search(header) for header in table.headers)
    is_bare &= len(table.headers) - len(columns) <= 1 + bool(table.candidates("time"))
    if not is_bare and not all(re.search(r"\d", c.slot) or len(c.slot) < 4 for c in columns):
        return False
    head = table.frame.head(1000)
    middles = pl.Series([head[c.header].cast(pl.Float64, strict=False).median() for c in columns])
    middles = middles.cast(pl.Float64)
    return not ((middles < -60).any() and (middles > 0).any())


def _matrix_column(column: Column, known: frozenset[str]) -> Column:
    """Split a header such as ``M1``, ``M1 [dBm]`` or ``rsrp_M1``; the cell goes in `slot`."""
    cell, name, unit = column.slot, column.name, ""
    if id_key(cell) in known:
        return replace(column, unit=column.unit if cell != column.header else _chosen_unit(column))
    if (match := re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", cell)) and as_unit(match[2]):
        cell, unit = match[1], as_unit(match[2])
    if column.chosen:
        return replace(column, slot=cell)
    if (match := re.fullmatch(r"(?i)(?:cell|pci)[-_ ]?(.+)", cell)) and id_key(match[1]) in known:
        cell = match[1]
    if match := re.fullmatch(rf"{_WORD}[-_ :.]*(.+)", cell, re.IGNORECASE):
        word, stated, cell = match.groups()
    elif match := re.fullmatch(rf"(.+?)[-_ :.]+{_WORD}", cell, re.IGNORECASE):
        cell, word, stated = match.groups()
    else:
        return Column(column.header, _BY_UNIT.get(unit, name), unit, cell)
    return Column(column.header, _BY_WORD[word.lower()], unit or (stated or "").lower(), cell)


def _chosen_unit(column: Column) -> str:
    """The unit that the user stated, as opposed to the end of an id such as ``site_w``."""
    return "" if column.unit == split_unit(column.header)[1] else column.unit


def _could_be_cell(table: Table, column: Column) -> bool:
    is_other = any(not meaning.slot for meaning in meanings(column.header))
    is_other |= bool(_OTHER_MEASURE.search(column.header)) and not column.chosen
    is_blank = column.header.startswith("(column ")
    return not is_other and not is_blank and _holds_numbers(table, column.header)


def _holds_numbers(table: Table, header: str) -> bool:
    values = table.frame.get_column(header).head(1000)
    if values.dtype != pl.String:
        return values.dtype.is_numeric()
    values = values.filter(~values.str.to_lowercase().is_in(MISSING_MARKS))
    return bool(values.str.contains(r"^\W{0,2}\d[\d.,eE+-]*$").sum() * 2 >= len(values))
