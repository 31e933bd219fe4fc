"""Tells a links table's shape: a row a link, a row a report, or a column a cell."""

import re
from dataclasses import replace

import polars as pl

from dualcell._base.errors import listing, warn
from dualcell._readers.identities.tags import link_tag
from dualcell._readers.logs.advice import has_likely_value, lacking
from dualcell._readers.logs.layout import QUANTITIES, Export, Shape, Slot
from dualcell._readers.logs.matrix import find_matrix
from dualcell._readers.logs.slot_facts import with_facts
from dualcell._readers.radio_vocabulary import INDICATORS, VALUES, meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import id_key
from dualcell._tables.table import Table

_Found = dict[str, dict[str, list[Column]]]
"""By slot, then by our name: the columns that could be it."""

_OF_A_LINK = ("cell", *QUANTITIES)
_BY_DIALECT = -1
"""The rank of a column that a dialect names, which is before any that is recognised."""


def find_shape(table: Table, cells: pl.Series | None, export: Export | None) -> Shape:
    """Work out the shape from the headers and, for a matrix, from the ids of the `cells`.

    The user's choice of columns counts before a dialect's `export`, and that before the rest.
    """
    found = _link_columns(table, export or Export())
    if slots := _slots(table, found) or _by_indicator(table, found):
        says_serving = any("serving" in meaning.slot for meaning in meanings(slots[0].header()))
        is_report = export is not None or len(slots) > 1 or says_serving
        ue, time = _user_column(table, export), table.find("time")
        return with_facts(table, Shape("report" if is_report else "link", ue, time, slots), export)
    main = found.get("", {})
    has_no_value = main.keys().isdisjoint(VALUES)
    if "cell" not in main and not export and (matrix := find_matrix(table, cells, has_no_value)):
        return with_facts(table, matrix, None)
    if "cell" in main or (has_no_value and any("cell" in columns for columns in found.values())):
        raise lacking(table, cell=False, value=True)
    raise lacking(table, cell=True, value=has_no_value)


def _by_indicator(table: Table, found: _Found) -> list[Slot]:
    """The one slot of a table that measures nothing but CQI or RSRQ."""
    columns = [column for name in INDICATORS for column in table.candidates(name)[:1]]
    if "cell" not in found[""] or not columns or has_likely_value(table):
        return []
    table.only(found[""]["cell"])
    return [Slot(found[""]["cell"][0], {column.name: column for column in columns})]


def _user_column(table: Table, export: Export | None) -> Column | None:
    is_set = table.naming.is_off("ue") or any(column.chosen for column in table.candidates("ue"))
    own = [column for column in export.columns if column.name == "ue"] if export else []
    return own[0] if own and not is_set else table.find("ue")


def _is_neighbour(slot: str) -> bool:
    return "neighbour" in slot or any(character.isdigit() for character in slot)


def _link_columns(table: Table, export: Export) -> _Found:
    chosen = [c for c in table.naming.chosen(table.headers) if c.slot != c.header]
    read = {column.slot for column in export.columns if column.name in _OF_A_LINK}
    serving = [leg for leg in read if leg.endswith("serving")]
    key = {leg: "" if [leg] == serving else leg for leg in export.legs.values()}
    ranked: dict[tuple[str, str], list[tuple[int, Column]]] = {}
    for rank, column in _offers(table, export, chosen, has_legs=len(serving) > 1):
        slot = key.get(column.slot, column.slot)
        ranked.setdefault((slot, column.name), []).append((rank, column))
    found: _Found = {"": {}}
    for (slot, name), options in ranked.items():
        best = min(rank for rank, _ in options)
        found.setdefault(slot, {})[name] = [column for rank, column in options if rank == best]
    for column in chosen:
        if column.name in _OF_A_LINK:
            leg = export.legs.get(column.header)
            slot = key[leg] if leg else id_key(column.slot.lower())
            placed = replace(column, slot=leg) if leg else column
            found.setdefault(slot, {}).setdefault(column.name, []).append(placed)

    # ``serving_cell`` belongs with a plain ``rsrp``, and ``cell`` with ``NR SINR``.
    main, present = found[""], set(found[""])
    for slot, columns in list(found.items()):
        is_chosen = any(column.chosen for options in columns.values() for column in options)
        if slot and not (_is_neighbour(slot) or is_chosen or _is_whole(columns) or slot in key):
            for name in found.pop(slot).keys() - present:
                main.setdefault(name, []).extend(columns[name])

    # A choice of values for the slots holds for the whole row.
    picked = {column.name for column in chosen if column.name in VALUES}
    if any(column.slot and column.name in VALUES for column in chosen):
        for columns in found.values():
            for name in set(VALUES) - picked if not picked.isdisjoint(columns) else ():
                columns.pop(name, None)
    return found


def _offers(
    table: Table, export: Export, chosen: list[Column], *, has_legs: bool
) -> list[tuple[int, Column]]:
    """Each column that the dialect or its header makes part of a link, unless it is overruled."""
    offers = [(_BY_DIALECT, column) for column in export.columns]
    named = [m for header in table.headers for m in meanings(header) if m.rank < 2]
    with_cell = {meaning.slot for meaning in named if meaning.name == "cell"}
    has_nr_leg = "nr" in with_cell and not with_cell.isdisjoint({"", "lte", "serving", "pcell"})
    for header in table.headers:
        stem, unit = split_unit(header)
        is_settled = header in export.legs or header in export.spare
        for meaning in () if is_settled or stem in ("id", "name") else meanings(header):
            slot = re.sub(r"neighbour(?=.*\d)", "", meaning.slot)
            if has_nr_leg and not slot and re.match("ssb?(rsrp|sinr)", stem):  # Only NR has these.
                slot = "nr"
            if _is_neighbour(slot) or not has_legs:
                offers.append((meaning.rank, Column(header, meaning.name, unit, slot)))
    taken = {column.header for column in chosen}
    in_legs = {(c.name, export.legs[c.header]) for c in chosen if c.header in export.legs}
    overruled = {(c.name, bool(c.slot)) for c in chosen if c.header not in export.legs}
    return [
        (rank, column)
        for rank, column in offers
        if column.name in _OF_A_LINK
        and column.header not in taken
        and not table.naming.is_off(column.name)
        and (column.name, column.slot) not in in_legs
        and (column.name, _is_neighbour(column.slot)) not in overruled
        and (column.slot or not any(n == column.name and "serving" in leg for n, leg in in_legs))
    ]


def _is_whole(columns: dict[str, list[Column]]) -> bool:
    return "cell" in columns and not columns.keys().isdisjoint(VALUES)


def _slots(table: Table, found: _Found) -> list[Slot]:
    slots = [slot for each in found.values() if _is_whole(each) for slot in _paired(table, each)]
    halves = {key: columns for key, columns in found.items() if not _is_whole(columns)}
    starred = [c for key, cs in halves.items() if key for c in cs.get("cell", []) if c.chosen]
    has_starred = any(key and _is_whole(cs) and cs["cell"][0].chosen for key, cs in found.items())
    if starred and not has_starred:
        raise table.error(
            None,
            f"no value column pairs up with the cell column {starred[0].header!r}. The * must be "
            "the same text in the header of a cell and in that of its RSRP, SINR or rate.",
        )
    unpaired = [
        column.header
        for key, columns in halves.items()
        if "cell" in columns or not key or key.endswith(" serving")
        for options in columns.values()
        for column in options
    ]
    if slots and unpaired:
        warn(
            f"{table.place}: {listing(unpaired)} went unread, since a link needs both a cell and "
            "a value, and no column is recognised as the other half."
        )
    return slots


def _paired(table: Table, columns: dict[str, list[Column]]) -> list[Slot]:
    """Several cell columns pair up with their values in order, or by what their headers share."""
    cells = columns["cell"]
    if not _come_in_order(cells):
        table.only(cells)
    slots = [Slot(cell, {}) for cell in cells]
    tags = [link_tag(cell.header) for cell in cells]
    for name, options in columns.items():
        if name == "cell":
            continue
        if len(options) > len(cells) or not _come_in_order(options):
            table.only(options)
        owners = list(range(len(options)))
        if len(options) < len(cells):
            own = [link_tag(column.header) for column in options]
            if not cells[0].chosen:
                table.only(cells)
            if all(tags.count(each) == own.count(each) == 1 for each in own):
                owners = [tags.index(each) for each in own]
        for owner, column in zip(owners, options, strict=True):
            slots[owner].values[name] = column
    if any(slot.values.keys().isdisjoint(VALUES) for slot in slots):
        table.only(cells)
    return slots


def _come_in_order(options: list[Column]) -> bool:
    """Whether all were chosen, or are headed alike: PCI, RSRP, PCI, RSRP."""
    alike = {re.sub(r" #\d+$", "", column.header) for column in options}
    return len(alike) == 1 or all(column.chosen for column in options)
