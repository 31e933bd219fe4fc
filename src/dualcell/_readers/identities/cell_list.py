"""What a cell table says of its cells' channels, and ids for the cells that share a PCI."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._model.network import Cells
from dualcell._readers.cells import read_cells
from dualcell._readers.dialects import opencellid
from dualcell._readers.identities.channels import (
    KINDS,
    Air,
    channel_columns,
    most_exact,
    read_airs,
    technology_columns,
)
from dualcell._readers.identities.tags import NODE, is_pci
from dualcell._tables.column_choice import Column
from dualcell._tables.joined_ids import given_digits, joined
from dualcell._tables.table import Table
from dualcell._tables.units import folded


@dataclass(frozen=True, eq=False)
class CellList:
    """A cell table, read.

    Attributes:
        written: Each row's id as the table has it, where that is not its id in `cells`.
    """

    table: Table
    cells: Cells
    written: pl.Series | None

    def names(self) -> pl.Series:
        """Every id by which a log may know a cell."""
        both = [self.cells.ids, *([] if self.written is None else [self.written])]
        return pl.concat([ids.alias("") for ids in both]).unique(maintain_order=True)

    def airs(self, labels: set[str]) -> tuple[list[Air], set[str]]:
        """Each row's `Air`, by the columns that share most `labels`; and the labels they share."""
        columns = _own_channels(self.table)
        options = [most_exact([c for c in columns if c.name == kind]) for kind in KINDS]
        found = [_airs(self.table, option) for option in options if option] or [
            _airs(self.table, ())
        ]
        shared = [{a.channel.label.lower() for a in airs if a.channel} & labels for airs in found]
        best = max(range(len(found)), key=lambda index: len(shared[index]))
        return found[best], shared[best]


def read_cell_list(table: Table, *, by_dialect: bool) -> CellList:
    """Read a cell table. Where it lists an id on two channels, ids become such as ``101/1617``."""
    if by_dialect and opencellid.adapt(table):
        opencellid.assume_tier_and_bandwidth(table)
    key, written = table.find("cell", unique=True), None
    if key and (ids := table.text(key)).drop_nulls().is_duplicated().any():
        airs = _airs(table, most_exact(_own_channels(table)))
        if len(set(zip(ids, airs, strict=True))) < len(ids) and _join_to_nodes(table, key):
            return CellList(table, read_cells(table), None)
        named: dict[str, list[Air]] = {}
        for name, air in zip(ids, airs, strict=True):
            named.setdefault(name, []).append(air)
        if any(len(set(own)) > 1 for own in named.values()):
            full = [n and full_name(n, air, named[n]) for n, air in zip(ids, airs, strict=True)]
            written = ids
            table.frame = table.frame.with_columns(pl.Series(key.header, full, dtype=pl.String))
            example = full[int(ids.is_duplicated().arg_true()[0])]
            table.remarks.append(told_apart(example))
    return CellList(table, read_cells(table), written)


def _join_to_nodes(table: Table, key: Column) -> bool:
    """Where the ids are sectors' numbers, put each one's base station in front, as logs do."""
    node = next((h for h in table.headers if NODE.fullmatch(folded(h)) and h != key.header), None)
    if node is None or is_pci(key.header) or table.frame.schema[node].is_nested():
        return False
    sectors = given_digits(table, key.header)
    ids = joined([given_digits(table, node), sectors])
    if not sectors.str.contains(r"^\d+$").all() or ids.has_nulls() or ids.is_duplicated().any():
        return False
    table.frame = table.frame.with_columns(ids.alias(key.header))
    table.remarks.append(f"{key.header} repeats in each {node}, so ids are such as {ids[0]!r}.")
    return True


def full_name(name: str, air: Air, namesakes: Sequence[Air]) -> str:
    """The id with its channel, and with its technology where only that sets it apart."""
    label = air.channel.label if air.channel else ""
    is_shared = any(o != air and o.channel and o.channel.label == label for o in namesakes)
    return "/".join(filter(None, [name, label, air.technology if is_shared or not label else ""]))


def told_apart(example: str) -> str:
    """The note on such ids."""
    return f"an id on two channels or technologies is two cells, so ids are such as {example!r}."


def _own_channels(table: Table) -> list[Column]:
    return [c for c in channel_columns(table, table.headers) if c.chosen or not c.slot]


def _airs(table: Table, channels: Sequence[Column]) -> list[Air]:
    told = [column for column in technology_columns(table, table.headers) if not column.slot]
    code, airs = read_airs(table, channels, told[0] if told else None, "")
    return [airs[index] for index in np.asarray(code).tolist()]
