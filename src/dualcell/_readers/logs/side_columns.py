"""Columns that say more of a link, such as its CQI or RSRQ, and the slot that each belongs to.

A table's shape never depends on them, and where two could be meant, the first counts.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._readers.identities.tags import stated_technology
from dualcell._readers.logs.layout import Export, Shape, Slot
from dualcell._readers.radio_vocabulary import VALUES, meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_REPORTED = {"cqi": (1.0, 15.0), "rsrq_db": (-43.0, -2.0)}
"""CQI 0 is also what apps log for none. NR's RSRQ starts at -43 dB; an idle cell's is -3 dB."""
_QUANTITY = re.compile(r"rsrp|sinr")


def with_side_columns(
    table: Table, shape: Shape, export: Export | None, names: Sequence[str]
) -> Shape:
    """The shape, with any column for each of `names` among its slot's values."""
    if shape.kind == "matrix":
        return shape
    slots = [replace(slot, values=dict(slot.values)) for slot in shape.slots]
    chosen, taken = table.naming.chosen(table.headers), shape.headers()
    spare = [h for h in table.headers if h not in taken | {column.header for column in chosen}]
    # A choice of values for the slots holds for the whole row.
    is_picked = any(column.slot and column.name in VALUES for column in chosen)
    for name in names:
        offers = [column for column in chosen if column.name == name]
        if not offers and not table.naming.is_off(name) and not (is_picked and name in _REPORTED):
            offers = [c for c in (export.columns if export else ()) if c.name == name]
            offers += _recognised(spare, slots, name, export.legs if export else {})
        for column in offers:
            is_plain = not table.frame.schema[column.header].is_nested()
            if is_plain and (slot := _owner(column, slots)):
                slot.values[name] = column
    return replace(shape, slots=slots)


def _recognised(
    headers: list[str], slots: list[Slot], name: str, legs: dict[str, str]
) -> list[Column]:
    """Those that are headed like a slot's RSRP but for the quantity, then those with our words."""
    word = name.partition("_")[0]
    twins = {
        _QUANTITY.sub(word, split_unit(column.header)[0]): column
        for slot in reversed(slots)
        for column in slot.values.values()
        if column.name in VALUES and column.header not in legs and not column.chosen
    }
    found = []
    for header in (h for h in headers if h not in legs):
        stem, unit = split_unit(header)
        said = [m.slot for m in sorted(meanings(header), key=lambda m: m.rank) if m.name == name]
        if said or (stem in twins and not re.search(r"(?i)\b(ul|uplink)\b", header)):
            slot = twins[stem].slot if stem in twins else said[0]
            found.append(Column(header, name, unit, slot))
    return sorted(found, key=lambda column: folded(column.header) != folded(name))


def _owner(column: Column, slots: list[Slot]) -> Slot | None:
    """The first slot that lacks such a column, and whose leg does not contradict its header."""
    said = stated_technology(column.header)
    wanted = _leg(column)

    def fits(slot: Slot) -> bool:
        own = slot.technology or stated_technology(slot.header())
        parts = [part for part in (slot.cell, *slot.values.values()) if isinstance(part, Column)]
        if said and own and said != own:
            return False
        if wanted in ("", "serving", own.lower()) and (slot.role == "serving" or not slots[1:]):
            return True
        return (column.chosen and not wanted) or any(_leg(part) == wanted for part in parts)

    fitting = sorted(filter(fits, slots), key=lambda slot: slot.technology == "NR")
    if not column.chosen and not re.search(r" #\d+$", column.header):
        fitting = fitting[:1]
    return next((slot for slot in fitting if column.name not in slot.values), None)


def _leg(column: Column) -> str:
    return re.sub(r"neighbour(?=\d)", "", column.slot.lower())


def read_side_values(table: Table, name: str, column: Column) -> Floats:
    """NaN for none. A CQI or RSRQ that no phone reports is none, and no reason to refuse a log."""
    if name in _REPORTED:
        low, high = _REPORTED[name]
        values = lenient_numbers(table.frame.get_column(column.header)).to_numpy()
        is_reported = (values >= low) & (values <= high)
        is_index = np.count_nonzero((values > high) & (values < 255)) > len(values) / 2
        if is_index or not is_reported.any() or column.unit not in ("", "db", "dbm", "index"):
            return np.full(len(table), np.nan)
        table.raw(column)
        return np.where(is_reported, values, np.nan)
    values = table.numbers(column)
    if name == "share":
        table.refuse((values < 0) | (values > 1), column, "must be from 0 to 1")
    table.refuse(values < 0, column, "is negative, which a throughput cannot be")
    return values
