"""Columns that tell cells apart though their headers do not say so: known by their values."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from dualcell._base.errors import warn
from dualcell._readers.identities.channels import (
    holds_bands,
    holds_channel_numbers,
    holds_technologies,
)
from dualcell._readers.identities.tags import NODE, is_pci, link_tag, slot_number
from dualcell._readers.logs.layout import Shape, Slot
from dualcell._readers.radio_vocabulary import meanings
from dualcell._tables.column_choice import Column
from dualcell._tables.joined_ids import given_text
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_OTHER_NUMBER = re.compile(
    r"^(tac|lac|mcc|mnc|plmn|operator|ta|run|seed|drop|step|frame|slot)$|enb|gnb|node|site|pci"
    r"|cellid|rnti|samples?|count|total|speed|alti|height|dist|accura|bearing|heading|size|put|rate"
    r"|time|power|loss|width"
)


def unnamed_columns(table: Table, shape: Shape, spare: Sequence[str], name: str) -> list[Column]:
    """The columns, one a slot, that are the ``channel`` or the ``technology`` by their values.

    They count where they tell apart links that are otherwise listed twice. Where they only show
    a PCI with two values, technologies and bands count too. Numbers may be anything, so they
    draw a warning.
    """
    holds = holds_channel_numbers if name == "channel" else holds_technologies
    fitting = [
        header
        for header in spare
        if all(meaning.name == "tier" for meaning in meanings(header))
        and not (name == "channel" and _OTHER_NUMBER.search(folded(header)))
        and (holds(table, header) or (name == "channel" and holds_bands(table, header)))
    ]
    doubts = []
    for pairs in _by_word(shape.slots, fitting):
        if not (example := _two_values(table, pairs)):
            continue
        columns = [Column(h, name, slot=slot_number(h) * bool(pairs[1:])) for _, h in pairs]
        says_pci = is_pci(pairs[0][0].header())
        is_plain = name == "technology" or holds_bands(table, pairs[0][1])
        if (says_pci and is_plain) or _is_apart(table, shape, pairs):
            return columns
        if says_pci:
            doubts.append((columns, example))
    for columns, example in doubts[:1]:
        flags = " ".join(table.naming.flag(name, column.header) for column in columns)
        warn(
            f"{table.place}: {example} in {columns[0].header!r}, but counts as one cell. If those "
            f"are channels, use {flags}; if not, {table.naming.flag(name, '')} ends this warning."
        )
    return []


def warn_of_sectors(table: Table, shape: Shape, spare: Sequence[str]) -> None:
    """Warn where an id stands beside several base stations, as a sector's number does."""
    slot = shape.slots[0]
    if not isinstance(slot.cell, Column) or slot.cell.chosen or slot.header() in table.joins:
        return
    for header in spare:
        word = folded(header)
        may_be_user = word.startswith("node") and shape.ue is None
        is_plain = not table.frame.schema[header].is_nested()
        if NODE.fullmatch(word) and is_plain and not may_be_user and not slot.channels:
            is_number = lenient_numbers(table.frame[slot.header()].head(100)).is_not_null().any()
            if is_number and (example := _two_values(table, [(slot, header)])):
                joined, own = f"{header}+{slot.header()}", slot.header()
                warn(
                    f"{table.place}: {example} in {header!r}, but counts as one cell. If "
                    f"it is a sector's number, use {table.naming.flag('cell', joined)}; if not, "
                    f"{table.naming.flag('cell', own)} ends this warning."
                )
            return


def _by_word(slots: list[Slot], headers: list[str]) -> Iterator[list[tuple[Slot, str]]]:
    """Headers that differ only in their slot, as ``x`` and ``N1 x`` do, each with that slot."""
    if len(slots) == 1:
        yield from ([(slots[0], header)] for header in headers)
        return
    numbered = {slot_number(slot.header()): slot for slot in reversed(slots)}
    groups: dict[str, list[tuple[Slot, str]]] = {}
    for header in headers:
        if slot := numbered.get(slot_number(header)):
            word = re.sub(r"[@\d]", "", link_tag(header))
            groups.setdefault(word, []).append((slot, header))
    yield from groups.values()


def _is_apart(table: Table, shape: Shape, pairs: list[tuple[Slot, str]]) -> bool:
    """Whether some links are listed twice, and none with one value under the paired headers."""
    keys = [column.header for column in (shape.ue, shape.time) if column]
    report = pl.struct(keys).hash() if keys else pl.int_range(pl.len())
    links = pl.concat(
        _given(table, table.frame.select(report=report, cell=slot.header(), value=header))
        for slot, header in pairs
    )
    return links.n_unique(["report", "cell"]) < len(links) == links.n_unique()


def _two_values(table: Table, pairs: list[tuple[Slot, str]]) -> str:
    """A phrase on the first id that has two values under the paired headers; empty if none has."""
    frames = (table.frame.select(cell=slot.header(), value=header) for slot, header in pairs)
    kinds = pl.concat(_given(table, frame.unique(maintain_order=True)) for frame in frames)
    kinds = kinds.unique(maintain_order=True).filter(pl.col("cell").is_duplicated())
    if kinds.is_empty():
        return ""
    one, other = kinds.filter(cell=kinds["cell"][0])["value"].head(2)
    return f"{kinds['cell'][0]!r} has both {one} and {other}"


def _given(table: Table, links: pl.DataFrame) -> pl.DataFrame:
    """With the cell and the value as text, and without the rows that lack either."""
    own = replace(table, frame=links)
    return links.with_columns(given_text(own, name) for name in ("cell", "value")).drop_nulls()
