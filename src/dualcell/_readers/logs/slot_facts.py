"""What else the headers say of each slot: whether it serves, its channel and its technology."""

import re
from dataclasses import replace

from dualcell._readers.identities.channels import (
    channel_columns,
    looks_like_channels,
    most_exact,
    technology_columns,
)
from dualcell._readers.identities.tags import link_tag, stated_technology, stem, tag
from dualcell._readers.logs.layout import Export, Shape, Slot
from dualcell._readers.radio_vocabulary import meanings
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_COMPARED = 5000


def with_facts(table: Table, shape: Shape, export: Export | None) -> Shape:
    """The shape, with each slot's role, channel columns and technology filled in."""
    taken = shape.headers()
    spare = [header for header in table.headers if header not in taken]
    channels, told = channel_columns(table, spare), technology_columns(table, spare)
    if shape.kind == "matrix":
        own = most_exact([column for column in channels if column.chosen or not column.slot])
        said = next((column for column in told if not column.slot), None)
        return replace(shape, slots=[replace(s, channels=own, told=said) for s in shape.slots])

    slots = _with_roles(shape.slots) if shape.kind == "report" else shape.slots
    if not table.naming.is_off("technology"):
        slots = _with_technologies(slots)
    if export:
        legs = {c.header for c in export.columns if c.name == "channel"}
        channels = [column for column in channels if column.chosen or column.header in legs]
        told = [column for column in told if column.header in export.legs]
    elif not channels and not table.naming.is_off("channel"):
        channels = _by_values(table, shape, spare)
    filled = []
    for slot in slots:
        if "+" not in slot.header():
            own = most_exact([c for c in channels if _goes_with(c, slot, slots, export)])
            said = next((c for c in told if _goes_with(c, slot, slots, export)), None)
            filled.append(replace(slot, channels=own, told=None if slot.technology else said))
        else:
            filled.append(replace(slot, technology=""))
    return replace(shape, slots=filled)


def _leg(slot: Slot) -> str:
    return slot.cell.slot if isinstance(slot.cell, Column) else ""


def _with_roles(slots: list[Slot]) -> list[Slot]:
    """A slot serves if it says so, or if it has no number while the others are set apart."""
    headers = [re.sub(r"(?i)[45]g|l[13]\b| #\d+$", "", slot.header()) for slot in slots]
    marked: list[Slot] = []
    for slot, header in zip(slots, headers, strict=True):
        said = {_leg(slot).lower(), *(meaning.slot for meaning in meanings(slot.header()))}
        words = " ".join([*said, header.lower()])
        is_plain = said <= {"", "lte", "nr", "4g", "5g"} and headers.count(header) == 1
        is_first = not marked and isinstance(slot.cell, Column) and slot.cell.chosen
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


def _by_values(table: Table, shape: Shape, spare: list[str]) -> list[Column]:
    """A column of channel numbers under any header, if it tells apart links listed twice."""
    unnamed = [header for header in spare if not meanings(header)]
    if shape.kind != "link" or not unnamed or not (shape.ue or shape.time):
        return []
    link = [c.header for c in (shape.ue, shape.time) if c] + [shape.slots[0].header()]
    head = table.frame.head(_COMPARED)
    if head.n_unique(link) == len(head):
        return []
    fitting = [h for h in unnamed if looks_like_channels(table, h)]
    fitting = [h for h in fitting if head.n_unique([*link, h]) == len(head)]
    return [Column(fitting[0], "channel")] if len(fitting) == 1 else []
