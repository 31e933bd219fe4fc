"""The words that people use for the two tiers."""

import re

from dualcell._base.arrays import Bools
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_TIERS = {
    "macro": "macro m menb mgnb master masternode mn mcg mbs anchor pcell umbrella uma rma",
    "small": "small s senb sgnb secondary secondarynode sn scg sbs sc pscell pico femto micro "
    "mini metro ucell henb umi",
}
_IS_SMALL = {word: tier == "small" for tier, words in _TIERS.items() for word in words.split()}


def read_tiers(table: Table, column: Column) -> Bools:
    """Read tier words, such as ``macro``, ``MeNB`` or ``pico``: True for a small cell."""
    words = table.text(column).fill_null("")
    tiers = {word: is_small(word) for word in words.unique()}
    unknown = words.is_in([word for word, tier in tiers.items() if tier is None])
    table.refuse(unknown.to_numpy(), column, "is not a known tier. Write macro or small")
    return words.is_in([word for word, small in tiers.items() if small]).to_numpy()


def is_small(word: str) -> bool | None:
    """Whether a tier word, such as ``MeNB`` or ``pico``, means a small cell; None if unknown."""
    word = folded(word)
    bare = re.sub(r"(cell|site|layer|tier|bs|enb|gnb|enodeb|gnodeb)$", "", word)
    return _IS_SMALL.get(word, _IS_SMALL.get(bare) if len(bare) > 1 else None)
