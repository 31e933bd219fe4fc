"""Gives each measured id its cell: a PCI on two channels, or on LTE and NR, is two cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._base.errors import listing, warn
from dualcell._readers.identities.cell_list import CellList, full_name, told_apart
from dualcell._readers.identities.channels import Air, likeness, read_airs
from dualcell._readers.identities.roster import Roster, cell_numbers
from dualcell._readers.identities.tags import LAST_PCI
from dualcell._readers.logs.layout import Shape
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import positions_in
from dualcell._tables.table import Table

_Option = TypeVar("_Option")

_PCI = re.compile(r"(?i)(?:pci[-_ :]?)?0*(\d{1,4})(?:\.0+)?")
_BITS = 20
"""For the number of an `Air`, in a key that packs an id and two of them."""


class _Heard(NamedTuple):
    """One way in which an id was measured. `beside` is the serving cell's `Air`, as a hint."""

    name: int
    air: Air
    beside: Air


def number_cells(
    logs: Sequence[tuple[Table, Shape]], roster: Roster, listed: CellList | None
) -> list[Ints]:
    """For each table, shape (rows, slots): each slot's cell in `roster`, or -1 for none."""
    says_more = any(
        slot.channels or slot.technology or slot.told for _, shape in logs for slot in shape.slots
    )
    if not says_more and (listed is None or listed.written is None):
        return [_as_written(table, shape, roster) for table, shape in logs]

    names = Roster("cell", listed.names() if listed else None)
    airs: dict[Air, int] = {Air(): 0}
    keys = [_keys(table, shape, names, airs) for table, shape in logs]
    distinct = pl.concat([pl.Series(key.ravel()).unique(maintain_order=True) for key in keys])
    found = distinct.unique(maintain_order=True).to_numpy()
    found, by_number, mask = found[found >= 0], list(airs), 2**_BITS - 1
    heard = [
        _Heard(key >> 2 * _BITS, by_number[key >> _BITS & mask], by_number[key & mask])
        for key in found.tolist()
    ]
    matcher = _Matcher(names.ids.to_list(), listed, heard)
    if clash := matcher.clash():
        key = found[heard.index(clash[0])]
        table, rows = next(
            (t, k == key) for (t, _), k in zip(logs, keys, strict=True) if (k == key).any()
        )
        error = table.error(int(rows.any(axis=1).argmax()), clash[1])
        if not _is_global(matcher.names[clash[0].name]):
            raise error
        warn(str(error))
    number = matcher.numbers(roster, logs[0][0])
    roster.notes += names.notes
    order = np.argsort(found)
    lookup, cells = np.append(-1, found[order]), np.append(-1, number[order])
    return [cells[np.searchsorted(lookup, key)] for key in keys]


def _as_written(table: Table, shape: Shape, roster: Roster) -> Ints:
    cells = [slot.cell for slot in shape.slots]
    if shape.kind == "matrix":
        number = roster.add(pl.Series(cells, dtype=pl.String), table.place)
        return np.broadcast_to(number, (len(table), len(cells)))
    return cell_numbers(table, [cell for cell in cells if isinstance(cell, Column)], roster)


def _keys(table: Table, shape: Shape, names: Roster, airs: dict[Air, int]) -> Ints:
    """Shape (rows, slots): the id, the slot's `Air` and the serving one's, packed; -1 for none."""
    name = _as_written(table, shape, names)
    own = np.zeros(name.shape, dtype=np.int64)
    for index, slot in enumerate(shape.slots):
        for column in (*slot.channels, *filter(None, [slot.told])):
            table.used.setdefault(column.header, Column(column.header, _read_as(column)))
        code, found = read_airs(table, slot.channels, slot.told, slot.technology)
        own[:, index] = np.array([airs.setdefault(air, len(airs)) for air in found])[code]
    key = (name << _BITS | own) << _BITS
    for index, slot in enumerate(shape.slots):
        if shape.kind == "matrix":
            header = next(iter(slot.values.values())).header
            key[table.frame.get_column(header).is_null().to_numpy(), index] = -1
        elif not slot.role:
            fitting = (
                place
                for place, other in enumerate(shape.slots)
                if other.role == "serving" and slot.technology in ("", other.technology)
            )
            if (serving := next(fitting, None)) is not None:
                key[:, index] |= own[:, serving]
    return np.where(name < 0, -1, key)


def _is_global(name: str) -> bool:
    """Whether an id is a number too high for a PCI."""
    return name.isdecimal() and (len(name) > 9 or int(name) > LAST_PCI)


def _read_as(column: Column) -> str:
    return "technology" if column.name == "technology" else "channel"


def _best(options: Sequence[_Option], *scores: Callable[[_Option], int]) -> list[_Option]:
    """Those that the first score allows and rates highest; the others break ties."""
    ranks = [tuple(score(option) for score in scores) for option in options]
    top = max(ranks, default=(-1,))
    return [option for option, rank in zip(options, ranks, strict=True) if rank == top >= (0,)]


def _in_log(ours: Air, theirs: Air) -> int:
    kinds = {air.channel.kind if air.channel else "" for air in (ours, theirs)}
    return likeness(ours, theirs, same_labels=len(kinds) == 1)


@dataclass(eq=False)
class _Matcher:
    """Sorts what was heard into cells, and finds each one's row in the cell table.

    Attributes:
        kinds: For each id, an `Air` for each of the cells that the log shows it to stand for.
        kind: The one of those that each of `heard` is; its own `Air` where several fit.
        rows: For each of `heard`, the rows of the cell table that fit it best.
    """

    names: list[str]
    listed: CellList | None
    heard: list[_Heard]
    kinds: dict[int, list[Air]] = field(default_factory=dict)
    kind: dict[_Heard, Air] = field(default_factory=dict)
    rows: dict[_Heard, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._namesakes: dict[int, list[int]] = {}
        if self.listed:
            ids = self.listed.cells.ids
            written = ids if self.listed.written is None else self.listed.written
            for row, name in enumerate(positions_in(self.listed.names(), written).tolist()):
                self._namesakes.setdefault(name, []).append(row)
        self._listed_twice = {name for name, rows in self._namesakes.items() if rows[1:]}
        for each in sorted(self.heard, key=lambda h: (not h.air.channel, not h.air.technology)):
            self._sort(each)
        if self.listed:
            self._by_id = {name.lower(): row for row, name in enumerate(self.listed.cells.ids)}
            channels = {each.air.channel for each in self.heard if each.air.channel}
            self._airs, shared = self.listed.airs({c.label.lower() for c in channels})
            self._same_labels = {c.kind for c in channels if c.label.lower() in shared}
            self.rows = {each: self._rows(each) for each in self.heard}

    def _air(self, heard: _Heard) -> Air:
        """A name or a global id is one cell in any technology: phones say 5G of an LTE anchor."""
        pci = _PCI.fullmatch(self.names[heard.name])
        is_local = (pci and int(pci[1]) <= LAST_PCI) or heard.name in self._listed_twice
        return heard.air if is_local else Air(heard.air.channel)

    def _sort(self, heard: _Heard) -> None:
        air, kinds = self._air(heard), self.kinds.setdefault(heard.name, [])
        fitting = _best(kinds, lambda k: _in_log(air, k), lambda k: _in_log(heard.beside, k))
        if not fitting:
            kinds.append(air)
        self.kind[heard] = fitting[0] if len(fitting) == 1 else air

    def _to_row(self, air: Air, row: int) -> int:
        kinds = {each.channel.kind if each.channel else "" for each in (air, self._airs[row])}
        same = kinds == {"earfcn"} or bool(air.channel and air.channel.kind in self._same_labels)
        return likeness(air, self._airs[row], same_labels=same)

    def _rows(self, heard: _Heard) -> list[int]:
        name, air = self.names[heard.name].lower(), self._air(heard)
        hints = [air] if air.channel else [air, heard.beside, self.kind[heard]]
        for hint in hints:
            label, said = hint.channel.label if hint.channel else "", hint.technology
            for full in (f"{name}/{label}/{said}", f"{name}/{label}", f"{name}/{said}"):
                row = self._by_id.get(full.lower())
                if row is not None and self._to_row(air, row) >= 0:
                    return [row]
        own = [heard.name] if heard.name < len(self._airs) else []
        return _best(
            self._namesakes.get(heard.name, own),
            lambda row: self._to_row(air, row),
            lambda row: self._to_row(heard.beside, row),
            lambda row: self._to_row(self.kind[heard], row),
        )

    def clash(self) -> tuple[_Heard, str] | None:
        """The first of two measured cells that have only one row between them, and the cause."""
        holder: dict[int, Air] = {}
        for each in sorted(self.rows, key=lambda heard: _is_global(self.names[heard.name])):
            rows = self.rows[each]
            air, kinds = self.kind[each], self.kinds[each.name]
            if self.listed and len(rows) == 1 and air in kinds and self._air(each) != Air():
                other = holder.setdefault(rows[0], air)
                if _in_log(air, other) < 0:
                    name, table = self.names[each.name], self.listed.table
                    both = " and ".join(repr(full_name(name, k, kinds)) for k in (other, air))
                    fact = f"{name!r} is on {other.words()} and on {air.words()}"
                    if _is_global(name):  # Phones update the two fields at different moments.
                        return each, (
                            f"{fact}, but counts as the one cell that {table.place} has. If it is "
                            f"two, list them as {both}; if not, {_as_one(table, air, other)} ends "
                            "this warning."
                        )
                    return each, (
                        f"{fact}, so it stands for two cells, but {table.place} has one row for "
                        f"it. List them there as {both}; to take them as one, use "
                        f"{_as_one(table, air, other)}."
                    )
        return None

    def numbers(self, roster: Roster, first: Table) -> Ints:
        """The cell of each of `heard`. Those with no one row are added to `roster`."""
        is_reused = any(len(kinds) > 1 for kinds in self.kinds.values())
        number = np.array([r[0] if len(r := self.rows.get(h, [])) == 1 else -1 for h in self.heard])
        new: dict[int, str] = {}
        for index in np.flatnonzero(number < 0).tolist():
            each = self.heard[index]
            new[index] = name = self.names[each.name]
            if is_reused or each.name in self._namesakes:
                new[index] = full_name(name, self.kind[each], self.kinds[each.name])
            if self.listed and each.name in self._namesakes:
                roster.doubts.setdefault(new[index], self._doubt(each, self.listed))
        if new:
            names = pl.Series(list(new.values()), dtype=pl.String)
            distinct = names.unique(maintain_order=True)
            number[list(new)] = roster.add(distinct, first.place)[positions_in(distinct, names)]
        for cell, each in zip(number.tolist(), self.heard, strict=True):
            if each.air.channel:
                roster.channels.setdefault(cell, each.air.channel)
        reused = (name for i, name in new.items() if len(self.kinds[self.heard[i].name]) > 1)
        if example := next(reused, None):
            first.remarks.append(told_apart(example))
        return number.astype(np.int64)

    def _doubt(self, heard: _Heard, listed: CellList) -> str:
        """Why an id that the cell table has was not matched."""
        name, rows = self.names[heard.name], self._namesakes[heard.name]
        if self.rows[heard]:
            ids = listed.cells.ids.gather(self.rows[heard]).to_list()
            return f"{name!r} could be any of {listing(ids)}: the log does not give its channel."
        there = " and on ".join(self._airs[row].words() for row in rows[:3])
        doubt = f"{name!r} was measured on {heard.air.words()}, but is listed on {there}."
        if listed.written is None:
            flags = _as_one(listed.table, heard.air, self._airs[rows[0]])
            doubt += f" If that is one cell, use {flags}."
        return doubt


def _as_one(table: Table, *airs: Air) -> str:
    """The settings with which `airs` no longer set cells apart."""
    names = ["channel"] * any(air.channel for air in airs)
    names += ["technology"] * (len({air.technology for air in airs} - {""}) > 1)
    return " ".join(table.naming.flag(name, "") for name in names)
