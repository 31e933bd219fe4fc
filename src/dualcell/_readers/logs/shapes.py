"""Tells a links table's shape: a row a link, a row a report, or a column a cell."""

import re
from dataclasses import replace

import polars as pl

from dualcell._base.errors import listing, warn
from dualcell._readers.identities.tags import is_pci, link_tag, stated_technology
from dualcell._readers.logs.advice import has_likely_value, lacking
from dualcell._readers.logs.layout import QUANTITIES, Export, Shape, Slot
from dualcell._readers.logs.matrix import find_matrix
from dualcell._readers.logs.slot_facts import with_facts
from dualcell._readers.radio_vocabulary import (
    INDICATORS,
    VALUES,
    meanings,
    prefixed_meanings,
    split_unit,
)
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import id_key
from dualcell._tables.joined_ids import given_text
from dualcell._tables.table import Table

_Found = dict[str, dict[str, list[Column]]]
"""By slot, then by our name: the columns that could be it."""

_OF_A_LINK = ("cell", *QUANTITIES)
_SAMPLE = 1000
_BY_DIALECT = -1
"""The rank of a column that a dialect names, which is before any that is recognised."""


def find_shape(table: Table, cells: pl.Series | None, export: Export | None) -> Shape:
    """Work out the shape from the headers and, for a matrix, from the ids of the `cells`.

    The user's choice of columns counts before a dialect's `export`, and that before the rest.
    """
    found = _link_columns(table, export or Export())
    slots = _slots(table, found) or _by_indicator(table, found)
    if not slots and not export and any(map(prefixed_meanings, table.headers)):
        slots = _slots(table, _link_columns(table, Export(), past_prefixes=True))
    if slots:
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


def _link_columns(table: Table, export: Export, *, past_prefixes: bool = False) -> _Found:
    chosen = [c for c in table.naming.chosen(table.headers) if c.slot != c.header]
    read = {column.slot for column in export.columns if column.name in _OF_A_LINK}
    serving = [leg for leg in read if leg.endswith("serving")]
    key = {leg: "" if [leg] == serving else leg for leg in export.legs.values()}
    ranked: dict[tuple[str, str], list[tuple[int, Column]]] = {}
    offers = _offers(table, export, has_legs=len(serving) > 1, past_prefixes=past_prefixes)
    legs = {
        _technology(c): c.slot
        for _, c in reversed(offers)
        if _is_leg(c) and c.slot and not export.legs
    }
    free = _free_legs(legs, chosen)
    chosen = [replace(c, slot=free.get(_technology(c), "")) if not c.slot else c for c in chosen]
    for rank, column in _not_overruled(table, export, offers, chosen, free):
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
            rivals = found.setdefault(slot, {}).get(column.name, [])
            found[slot][column.name] = [*(each for each in rivals if each.chosen), placed]
    for slot, columns in found.items():
        if slot and len(columns.get("cell", [])) > 1:
            columns["cell"] = _likeliest_ids(table, columns["cell"], chosen)

    # ``serving_cell`` belongs with a plain ``rsrp``, and ``cell`` with ``NR SINR``.
    main, present = found[""], set(found[""])
    for slot, columns in list(found.items()):
        is_chosen = any(column.chosen for options in columns.values() for column in options)
        is_apart = _is_neighbour(slot) or is_chosen or _is_whole(columns) or slot in key
        if slot and not is_apart and _is_of_one_link(main, present, columns, legs):
            for name in found.pop(slot).keys() - present:
                main.setdefault(name, []).extend(columns[name])

    # A choice of values for the slots holds for the whole row.
    picked = {column.name for column in chosen if column.name in VALUES}
    if any(c.slot and c.slot not in free.values() and c.name in VALUES for c in chosen):
        for columns in found.values():
            for name in set(VALUES) - picked if not picked.isdisjoint(columns) else ():
                columns.pop(name, None)
    return found


def _technology(column: Column) -> str:
    return stated_technology(column.header) or stated_technology(column.slot)


def _is_leg(column: Column) -> bool:
    return column.name == "cell" and bool(_technology(column)) and not _is_neighbour(column.slot)


def _free_legs(legs: dict[str, str], chosen: list[Column]) -> dict[str, str]:
    """Of the slots that are each technology's `legs`, those whose cell the user leaves alone."""
    named = {_technology(column) for column in chosen if column.name == "cell"}
    if "" in named or len(legs) < 2:
        return {}
    return {technology: slot for technology, slot in legs.items() if technology not in named}


def _is_of_one_link(
    main: dict[str, list[Column]],
    present: set[str],
    other: dict[str, list[Column]],
    legs: dict[str, str],
) -> bool:
    """Whether the `other` half of a slot may complete the main one, which had `present`."""
    if other.keys() & main.keys() - present:  # Rivals, of which the user is asked to choose.
        return True
    ours, theirs = (
        {_technology(column) for options in half.values() for column in options} - {""}
        for half in (main, other)
    )
    if ours and theirs:
        return ours == theirs
    has_own_cell = "cell" not in other and "cell" in present and not theirs.isdisjoint(legs)
    return not theirs or not (has_own_cell or other.keys() & present - {"cell"})


def _likeliest_ids(table: Table, options: list[Column], chosen: list[Column]) -> list[Column]:
    """Of a leg's ids, those that are filled in, and of the kind that is chosen for another."""
    if _come_in_order(options):
        return options
    options = [c for c in options if given_text(table, c.header).is_not_null().any()] or options
    kinds = {is_pci(column.header) for column in chosen if column.name == "cell"}
    return [column for column in options if {is_pci(column.header)} == kinds] or options


def _offers(
    table: Table, export: Export, *, has_legs: bool, past_prefixes: bool
) -> list[tuple[int, Column]]:
    """Each column that the dialect or its header makes part of a link, and its rank."""
    offers = [(_BY_DIALECT, column) for column in export.columns]
    read = {
        h: meanings(h) or (prefixed_meanings(h) if past_prefixes else ()) for h in table.headers
    }
    with_cell = {m.slot for own in read.values() for m in own if m.rank < 2 and m.name == "cell"}
    has_nr_leg = "nr" in with_cell and not with_cell.isdisjoint({"", "lte", "serving", "pcell"})
    for header, own in read.items():
        stem, unit = split_unit(header)
        is_settled = header in export.legs or header in export.spare
        for meaning in () if is_settled or stem in ("id", "name") else own:
            slot = re.sub(r"neighbour(?=.*\d)", "", meaning.slot)
            if has_nr_leg and not slot and re.match("ssb?(rsrp|sinr)", stem):  # Only NR has these.
                slot = "nr"
            is_quantity = meaning.name == "cell" and bool(slot) and _holds_means(table, header)
            if (_is_neighbour(slot) or not has_legs) and not is_quantity:
                offers.append((meaning.rank, Column(header, meaning.name, unit, slot)))
    return [(rank, column) for rank, column in offers if column.name in _OF_A_LINK]


def _holds_means(table: Table, header: str) -> bool:
    """Whether a header that names only a leg, such as ``5G``, has fractions under it."""
    values = table.frame.get_column(header).head(_SAMPLE)
    if re.search(r"(?i)id|ci|cell|cgi|serv|neigh|macro|small", header) or values.dtype.is_nested():
        return False
    return bool(table.as_text(values).str.contains(r"^-?\d+[.,]\d*[1-9]\d*$").any())


def _not_overruled(
    table: Table,
    export: Export,
    offers: list[tuple[int, Column]],
    chosen: list[Column],
    free: dict[str, str],
) -> list[tuple[int, Column]]:
    """The `offers` that the user's choice leaves. One for a leg leaves the `free` legs alone."""
    taken = {column.header for column in chosen}
    in_legs = {(c.name, export.legs[c.header]) for c in chosen if c.header in export.legs}
    others = [c for c in chosen if c.header not in export.legs and c.slot not in free.values()]

    def is_overruled(column: Column) -> bool:
        rivals = [
            c for c in others if (c.name, bool(c.slot)) == (column.name, _is_neighbour(column.slot))
        ]
        return any(not _technology(c) or _technology(column) not in free for c in rivals)

    return [
        (rank, column)
        for rank, column in offers
        if column.header not in taken
        and not table.naming.is_off(column.name)
        and (column.name, column.slot) not in in_legs
        and not is_overruled(column)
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
        if "cell" in columns or key in ("", "lte", "nr") or key.endswith(" serving")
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
    legs = [_technology(cell) for cell in cells]
    for name, options in columns.items():
        if name == "cell":
            continue
        if len(options) > len(cells) or not _come_in_order(options):
            table.only(options)
        owners = list(range(len(options)))
        said = [_technology(column) for column in options]
        if all(said) and all(legs.count(each) == said.count(each) == 1 for each in said):
            owners = [legs.index(each) for each in said]
        elif len(options) < len(cells):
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
