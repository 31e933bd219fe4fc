"""What a log suggests for the tier and the carrier of the cells that it measures."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._readers.identities.channels import read_airs
from dualcell._readers.logs.layout import Export, Shape
from dualcell._readers.tiers import is_small
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_SMALL_LEG, _MACRO_LEG = r"pscell|scg|small", r"macro|anchor|mcg"


class Hint(NamedTuple):
    """What one slot says of a cell; each text is empty where it says nothing."""

    cell: int
    tier: str
    technology: str
    carrier: str


def slot_hints(table: Table, shape: Shape, export: Export | None, cell: Ints) -> list[Hint]:
    """`cell` has shape (rows, slots)."""
    legs = [slot.cell.slot if isinstance(slot.cell, Column) else "" for slot in shape.slots]
    words = [leg + folded(slot.header()) for leg, slot in zip(legs, shape.slots, strict=True)]
    secondary = [index for index, text in enumerate(words) if re.search(_SMALL_LEG, text)]
    has_secondary = bool((cell[:, secondary] >= 0).any())
    stated = table.candidates("tier")[:1] if shape.kind == "link" else []
    hints = []
    for index, slot in enumerate(shape.slots):
        channels = slot.channels
        if export and not channels and (header := export.carriers.get(legs[index])):
            channels = (Column(header, "earfcn"),)
        code, airs = read_airs(table, channels, slot.told, slot.technology)
        tier = "small" if index in secondary and shape.kind != "matrix" else ""
        if re.search(_MACRO_LEG, words[index]) or (has_secondary and slot.role == "serving"):
            tier = tier or "macro"
        rows = pl.DataFrame({"cell": cell[:, index], "air": np.asarray(code)})
        rows = rows.with_columns(
            word=table.as_text(table.frame[stated[0].header]) if stated else None
        )
        for number, air, word in (
            rows.filter(pl.col("cell") >= 0).unique(maintain_order=True).rows()
        ):
            channel, technology = airs[air]
            own = {True: "small", False: "macro", None: tier}[is_small(word or "")]
            hints.append(Hint(number, own, technology, channel.label if channel else ""))
    return hints


def suggested(hints: Sequence[Hint], cells: Sequence[int]) -> dict[str, list[str | None]]:
    """The ``tier`` and ``carrier`` of these cells; None where the log has none, or several.

    In a log of both LTE and NR, LTE is the macro tier and NR the small one, as in EN-DC.
    """
    by_technology = {"LTE": "macro", "NR": "small"}
    if not {hint.technology for hint in hints} >= by_technology.keys():
        by_technology = {}
    tiers: dict[int, set[str]] = {}
    carriers: dict[int, set[str]] = {}
    for hint in hints:
        tiers.setdefault(hint.cell, set()).add(hint.tier or by_technology.get(hint.technology, ""))
        carriers.setdefault(hint.cell, set()).add(hint.carrier)

    def only(found: set[str]) -> str | None:
        return (found - {""}).pop() if len(found - {""}) == 1 else None

    return {
        name: [only(found.get(cell, set())) for cell in cells]
        for name, found in (("tier", tiers), ("carrier", carriers))
    }
