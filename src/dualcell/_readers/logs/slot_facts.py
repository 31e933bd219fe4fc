"""What else the headers say of each slot: whether it serves, its channel and its technology."""

import re
from dataclasses import replace

from dualcell._readers.identities.channels import (
    are_indices,
    channel_columns,
    is_own_channel,
    most_exact,
    technology_columns,
)
from dualcell._readers.identities.tags import is_pci, link_tag, stated_technology, stem, tag
from dualcell._readers.identities.unnamed import unnamed_columns, warn_of_sectors
from dualcell._readers.logs.layout import Export, Shape, Slot
from dualcell._readers.radio_vocabulary import meanings
from dualcell._tables.column_choice import Column
from dualcell._tables.joined_ids import given_text
from dualcell._tables.table import Table
from dualcell._tables.units import folded


def with_facts(table: Table, shape: Shape, export: Export | None) -> Shape:
    """The shape, with each slot's role, channel columns and technology filled in."""
    taken = shape.headers()
    spare = [header for header in table.headers if header not in taken]
    channels, told = channel_columns(table, spare), technology_columns(table, spare)
    if not is_pci(shape.slots[0].header()):
        channels = [column for column in channels if not are_indices(table, column)]
    if shape.kind == "matrix":
        own = most_exact([column for column in channels if column.chosen or not column.slot])
        said = next((column for column in told if not column.slot), None)
        return replace(shape, slots=[replace(s, channels=own, told=said) for s in shape.slots])

    slots = _with_roles(shape.slots) if shape.kind == "report" else shape.slots
    if not table.naming.is_off("technology"):
        slots = _with_technologies(slots)
        slots = slots if told else _with_implied_leg(table, slots, has_channels=bool(channels))
    if export:
        legs = {c.header for c in export.columns if c.name == "channel"}
        channels = [column for column in channels if column.chosen or column.header in legs]
        told = [column for column in told if column.header in export.legs]
    elif not any("+" in slot.header() for slot in slots):
        is_placed = any(_goes_with(c, slot, slots, None) for c in channels for slot in slots)
        if not is_placed and not table.naming.is_off("channel"):
            is_one_pci = len(slots) == 1 and is_pci(slots[0].header())
            channels = [
                replace(c, slot="") for c in channels if is_one_pci and is_own_channel(table, c)
            ][:1] or unnamed_columns(table, shape, spare, "channel")
        if not told and not table.naming.is_off("technology"):
            told = unnamed_columns(table, shape, spare, "technology")
    filled = []
    for slot in slots:
        if "+" not in slot.header():
            own = most_exact([c for c in channels if _goes_with(c, slot, slots, export)])
            said = next((c for c in told if _goes_with(c, slot, slots, export)), None)
            filled.append(replace(slot, channels=own, told=None if slot.technology else said))
        else:
            filled.append(replace(slot, technology=""))
    shape = replace(shape, slots=filled)
    if not export:
        warn_of_sectors(table, shape, spare)
    return shape


def _leg(slot: Slot) -> str:
    return slot.cell.slot if isinstance(slot.cell, Column) else ""


def _with_roles(slots: list[Slot]) -> list[Slot]:
    """A slot serves if it says so, or if it has no number while the others are set apart."""
    headers = [re.sub(r"(?i)[45]g|l[13]\b| #\d+$", "", slot.header()) for slot in slots]
    marked: list[Slot] = []
    for slot, header in zip(slots, headers, strict=True):
        said = {_leg(slot).lower(), *(meaning.slot for meaning in meanings(slot.header()))}
        words = " ".join([*said, header.lower()])
        is_plain = said <= {"", "lte", "nr", "4g", "5g"} and not _has_twin(slot, slots)
        own = stated_technology(slot.header())
        is_new_leg = own and all(stated_technology(s.header()) not in ("", own) for s in marked)
        is_first = (not marked or is_new_leg) and isinstance(slot.cell, Column) and slot.cell.chosen
        is_first = is_first or (not meanings(slot.header()) and _leg(slot) in ("lte", "nr"))
        if re.search(r"neigh|nbr|detected|monitored", words):
            marked.append(slot)
        elif re.search(r"(?<![a-z])scell", words):
            marked.append(replace(slot, role="added"))
        elif re.search(r"serv|srv|ps?cell", words) or (
            is_plain and (is_first or (not link_tag(header) and not re.search(r"\d", header)))
        ):
            marked.append(replace(slot, role="serving"))
        else:
            marked.append(slot)
    return marked


def _has_twin(slot: Slot, slots: list[Slot]) -> bool:
    bare = [re.sub(r" #\d+$", "", each.header()) for each in (slot, *slots)]
    return bare.count(bare[0]) > 2


def _with_implied_leg(table: Table, slots: list[Slot], *, has_channels: bool) -> list[Slot]:
    """Two legs that serve at once with one id are LTE and NR, though only one says so, or none."""
    legs = [slot for slot in slots if slot.role == "serving"]
    if len(legs) != 2 or all(leg.technology for leg in legs):
        return slots
    said = [
        leg.technology or "NR" * (not has_channels and "pscell" in _leg(leg) + folded(leg.header()))
        for leg in legs
    ]
    one, other = (given_text(table, leg.header()) for leg in legs)
    if said.count("") != 1 or not one.is_in(other.drop_nulls().implode()).any():
        return slots
    rest = "LTE" if "NR" in said else "NR"
    implied = {id(leg): own or rest for leg, own in zip(legs, said, strict=True)}
    return [replace(slot, technology=implied.get(id(slot), slot.technology)) for slot in slots]


def _with_technologies(slots: list[Slot]) -> list[Slot]:
    """``NR`` at a header's end may stand for "number", unless another slot says LTE."""
    stated = [stated_technology(_leg(s)) or stated_technology(s.header()) for s in slots]
    filled = []
    for slot, said in zip(slots, stated, strict=True):
        header = folded(slot.header())
        is_clear = (
            "LTE" in stated or re.match(r"nr(?!cellid|cgi)|.*5g", header) or " " in _leg(slot)
        )
        filled.append(replace(slot, technology=said if is_clear else ""))
    return filled


def _goes_with(column: Column, slot: Slot, slots: list[Slot], export: Export | None) -> bool:
    """Whether a column of channels or technologies is about this slot's cell."""
    if export and column.header in export.legs:
        return export.legs[column.header] == (_leg(slot) or "serving")
    if len(slots) == 1 and column.name == "earfcn" and not re.search(r"ul|upl|@|\d", column.slot):
        return True
    tags = [_tags(other, is_first=other is slots[0]) for other in slots]
    own = column.slot if any(column.slot in each for each in tags) or not column.chosen else ""
    rivals = [other for other, each in zip(slots, tags, strict=True) if own in each]
    if not any(other is slot for other in rivals):
        return False
    said = stated_technology(column.header)
    if column.name == "earfcn" and not said and slot.technology:  # Its numbers tell the leg.
        return True
    if said and slot.technology:
        return said == slot.technology
    return len(rivals) == 1 or not any(other.technology for other in rivals)


def _tags(slot: Slot, *, is_first: bool) -> set[str]:
    found = {link_tag(slot.header())}
    if isinstance(slot.cell, Column) and slot.cell.chosen and slot.cell.slot:
        star = tag(stem(slot.cell.slot))
        found |= {star, f"@{star}"} if star else {star}
    if slot.role == "serving" or (is_first and not _leg(slot)):
        found.add("")
    return found
