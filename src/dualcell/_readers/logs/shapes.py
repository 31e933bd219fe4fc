"""Tells a links table's shape: a row a link, a row a report, or a column a cell."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from dualcell._base.errors import listing, warn
from dualcell._readers.radio_vocabulary import VALUES, meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import id_key, id_keys
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table
from dualcell._tables.units import as_unit

QUANTITIES = (*VALUES, "coupling_loss_db")
UNSTATED = "unstated"
"""The quantity in a matrix that does not say what it holds."""

_Found = dict[str, dict[str, list[Column]]]
"""By slot, then by our name: the columns that could be it."""

_WORD = r"(?:ss[-_ ]?)?(sinr|rsrp|rate)(?:[_ ](dbm|db|[kmg]bps))?"
_BY_WORD = {"sinr": "sinr_db", "rsrp": "rsrp_dbm", "rate": "rate_mbps"}
_BY_UNIT = {"db": "sinr_db", "dbm": "rsrp_dbm"} | {f"{p}bps": "rate_mbps" for p in ("", *"kmg")}


@dataclass(frozen=True)
class Slot:
    """One link in each row: its cell, as a column or as the id itself, and its values.

    Attributes:
        role: ``added`` is a carrier that is aggregated to a serving cell.
    """

    cell: Column | str
    values: dict[str, Column]
    role: Literal["serving", "added", ""] = ""

    def header(self) -> str:
        """The header of the cell's column; in a matrix, the id."""
        return self.cell if isinstance(self.cell, str) else self.cell.header


@dataclass(frozen=True)
class Shape:
    """What each column of a links table is for."""

    kind: Literal["link", "report", "matrix"]
    ue: Column | None
    time: Column | None
    slots: list[Slot]


def find_shape(table: Table, cells: pl.Series | None) -> Shape:
    """Work out the shape from the headers and, for a matrix, from the ids of the `cells`."""
    found = _link_columns(table)
    slots = _slots(table, found)
    if slots:
        is_report = len(slots) > 1 or any(
            "serving" in meaning.slot for meaning in meanings(slots[0].header())
        )
        slots = _with_roles(slots) if is_report else slots
        return Shape("report" if is_report else "link", table.find("ue"), table.find("time"), slots)
    main = found.get("", {})
    if "cell" not in main and (matrix := _matrix(table, cells, main.keys().isdisjoint(VALUES))):
        return matrix
    if "cell" in main or (
        main.keys().isdisjoint(VALUES) and any("cell" in s for s in found.values())
    ):
        raise table.lacks(*VALUES)
    raise table.lacks("cell")


def _with_roles(slots: list[Slot]) -> list[Slot]:
    """A slot serves if it says so, or if it has no number while the others are set apart."""
    headers = [re.sub(r"(?i)[45]g|l[13]\b| #\d+$", "", slot.header()) for slot in slots]
    marked = []
    for slot, header in zip(slots, headers, strict=True):
        assert isinstance(slot.cell, Column)
        said = " ".join([slot.cell.slot, *(meaning.slot for meaning in meanings(slot.header()))])
        words = f"{said} {header}".lower()
        is_plain = said.strip().lower() in ("", "lte", "nr", "lte lte", "nr nr")
        is_plain &= headers.count(header) == 1
        if re.search(r"neigh|nbr|detected|monitored", words):
            marked.append(slot)
        elif re.search(r"(?<![a-z])scell", words):
            marked.append(replace(slot, role="added"))
        elif re.search(r"serv|srv|ps?cell", words) or (
            is_plain and (not re.search(r"\d", header) or (slot.cell.chosen and not marked))
        ):
            marked.append(replace(slot, role="serving"))
        else:
            marked.append(slot)
    return marked


def _is_neighbour(slot: str) -> bool:
    return "neighbour" in slot or any(character.isdigit() for character in slot)


def _link_columns(table: Table) -> _Found:
    chosen = [c for c in table.naming.chosen(table.headers) if c.slot != c.header]
    taken = {column.header for column in chosen}
    overruled = {(column.name, bool(column.slot)) for column in chosen}
    ranked: dict[tuple[str, str], list[tuple[int, Column]]] = {}
    for header in table.headers:
        stem, unit = split_unit(header)
        for meaning in (
            meanings(header) if header not in taken and stem not in ("id", "name") else ()
        ):
            name, slot = meaning.name, re.sub(r"neighbour(?=.*\d)", "", meaning.slot)
            is_wanted = name in ("cell", *QUANTITIES) and not table.naming.is_off(name)
            if is_wanted and (name, _is_neighbour(slot)) not in overruled:
                column = Column(header, name, unit, slot)
                ranked.setdefault((slot, name), []).append((meaning.rank, column))
    found: _Found = {"": {}}
    for (slot, name), options in ranked.items():
        best = min(rank for rank, _ in options)
        found.setdefault(slot, {})[name] = [column for rank, column in options if rank == best]
    for column in chosen:
        if column.name in ("cell", *QUANTITIES):
            slot = id_key(column.slot.lower())
            found.setdefault(slot, {}).setdefault(column.name, []).append(column)

    # ``serving_cell`` belongs with a plain ``rsrp``, and ``cell`` with ``NR SINR``.
    main, present = found[""], set(found[""])
    for slot, columns in list(found.items()):
        is_chosen = any(column.chosen for options in columns.values() for column in options)
        if slot and not (_is_neighbour(slot) or is_chosen or _is_whole(columns)):
            for name in found.pop(slot).keys() - present:
                main.setdefault(name, []).extend(columns[name])

    # A choice of values for the slots holds for the whole row.
    picked = {column.name for column in chosen if column.name in VALUES}
    if any(column.slot and column.name in VALUES for column in chosen):
        for columns in found.values():
            for name in set(VALUES) - picked if not picked.isdisjoint(columns) else ():
                columns.pop(name, None)
    return found


def _is_whole(columns: dict[str, list[Column]]) -> bool:
    return "cell" in columns and not columns.keys().isdisjoint(VALUES)


def _slots(table: Table, found: _Found) -> list[Slot]:
    slots, unpaired = [], []
    for key, columns in found.items():
        cells = columns.get("cell", [])
        if _is_whole(columns):
            if not _pair_in_order(columns):
                for options in columns.values():
                    table.only(options)
            values = {name: options for name, options in columns.items() if name != "cell"}
            for index, cell in enumerate(cells):
                slots.append(Slot(cell, {name: v[index] for name, v in values.items()}))
        elif cells and cells[0].chosen and key:
            raise table.error(
                None,
                f"no value column pairs up with the cell column {cells[0].header!r}. The * must "
                f"be the same text in both, as in {table.naming.flag('rsrp_dbm', 'rsrp_*')}.",
            )
        elif cells or not key:
            unpaired += [column.header for options in columns.values() for column in options]
    if slots and unpaired:
        warn(
            f"{table.place}: {listing(unpaired)} went unread, since a link needs both a cell "
            f"and a value. Name the other half, as in {table.naming.flag('rsrp_dbm', 'rsrp_*')}."
        )
    return slots


def _pair_in_order(columns: dict[str, list[Column]]) -> bool:
    """Whether equally many of each were chosen, or are headed alike: PCI, RSRP, PCI, RSRP."""
    return len({len(options) for options in columns.values()}) == 1 and all(
        all(column.chosen for column in options)
        or len({re.sub(r" #\d+$", "", column.header) for column in options}) == 1
        for options in columns.values()
    )


def _matrix(table: Table, cells: pl.Series | None, has_no_value: bool) -> Shape | None:
    known = frozenset(() if cells is None else id_keys(cells))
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
    if not (is_listed or (columns and starred) or (not known and has_no_value and columns[1:])):
        return None
    slots: dict[str, dict[str, Column]] = {}
    for column in columns:
        values = slots.setdefault(re.sub(r" #\d+$", "", column.slot), {})
        if column.name in values:
            raise table.error(None, f"two columns are for the cell {values[column.name].slot!r}.")
        values[column.name] = column
    return Shape("matrix", ue, time, [Slot(cell, values) for cell, values in slots.items()])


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
    is_blank = column.header.startswith("(column ")
    return not is_other and not is_blank and _holds_numbers(table, column.header)


def _holds_numbers(table: Table, header: str) -> bool:
    values = table.frame.get_column(header).head(1000)
    if values.dtype != pl.String:
        return values.dtype.is_numeric()
    values = values.filter(~values.str.to_lowercase().is_in(MISSING_MARKS))
    return bool(values.str.contains(r"^\W{0,2}\d[\d.,eE+-]*$").sum() * 2 >= len(values))
