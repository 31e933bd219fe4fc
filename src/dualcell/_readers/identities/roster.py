"""Gives each user and each cell one number across all the files."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Ints
from dualcell._base.errors import listing, warn
from dualcell._readers.identities.channels import Channel
from dualcell._readers.identities.tags import is_pci
from dualcell._tables import limits
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize, match_ids, positions_in
from dualcell._tables.numbers import MISSING_MARKS, NO_VALUE
from dualcell._tables.table import Table

_TYPED_BY_HAND = 20_000
"""Up to this many users, ids are checked for slips of the keyboard."""
_ROUNDED = r"^\d[.,]\d{1,5}E\+\d\d$"


class Roster:
    """The ids met so far, in order and as first spelt, with notes on other spellings.

    Attributes:
        doubts: For an id that the cell table lacks though it has its like, the reason.
        channels: For a cell's number, the channel on which it was measured, where that is known.
    """

    def __init__(self, noun: str, ids: pl.Series | None = None) -> None:
        self.ids = pl.Series(dtype=pl.String) if ids is None else ids
        self.notes: list[str] = []
        self.doubts: dict[str, str] = {}
        self.channels: dict[int, Channel] = {}
        self._noun = noun

    def add(self, ids: pl.Series, place: str) -> Ints:
        """The numbers of one file's distinct `ids`; those not met before go on the end."""
        if self.ids.is_empty():
            self.ids = ids
            return np.arange(len(ids))
        found, by_key = match_ids(self.ids, ids, any_case=self._noun == "cell")
        if self._noun == "user":  # In one file, 015 and 15 are two users.
            shared = np.bincount(found[found >= 0], minlength=1)[found[by_key]] > 1
            found[by_key[shared]], by_key = -1, by_key[~shared]
        if len(by_key):
            others = f", and likewise {len(by_key) - 1:,} more" if len(by_key) > 1 else ""
            spelt, kept = ids[int(by_key[0])], self.ids[int(found[by_key[0]])]
            self.notes.append(f"{place}: took {self._noun} {spelt!r} to be {kept!r}{others}.")
        new = np.flatnonzero(found < 0)
        found[new] = len(self.ids) + np.arange(len(new))
        self.ids = pl.concat([self.ids, ids.gather(new)])
        return found

    def warn_of_lookalikes(self) -> None:
        """Warn of ids that differ only in case, width or a final stop. They stay apart."""
        if len(self.ids) <= _TYPED_BY_HAND:
            keys = self.ids.str.normalize("NFKC").str.to_lowercase().str.strip_suffix(".")
            alike = keys.is_duplicated()
            if alike.any():
                example = self.ids.filter(keys == keys.filter(alike)[0]).to_list()
                warn(
                    f"{alike.sum():,} {self._noun} ids look like others, such as "
                    f"{listing(example)}. They count as different {self._noun}s."
                )


def user_numbers(table: Table, column: Column, users: Roster) -> Ints:
    """Each row's user. A user's rows mostly come together, so only each run's first is read."""
    raw = table.raw(column)
    starts = np.flatnonzero(np.append(True, raw[1:].ne_missing(raw[:-1]).to_numpy()))
    if 2 * len(starts) > len(raw):
        starts = np.arange(len(raw))
    lengths = np.diff(starts, append=len(raw))
    code, ids = factorize(raw if len(starts) == len(raw) else raw.gather(starts), table.as_text)
    if code.min() < 0:
        table.refuse(np.repeat(code < 0, lengths), column, "names no user", is_damage=True)
    if ids.str.contains("E+", literal=True).any():
        rounded = ids.str.contains(_ROUNDED).to_numpy()
        table.refuse(
            np.repeat(rounded[code], lengths),
            column,
            "is a long id that a spreadsheet has rounded, so users can no longer be told apart. "
            "Export the file again with this column as text",
        )
    if marks := ids.filter(ids.is_in(list(map(str, NO_VALUE)))).to_list():
        warn(
            f"{table.place}: the user {marks[0]!r} looks like a mark for an unknown id, so its "
            "rows may be those of several users."
        )
    return np.repeat(users.add(ids, table.place)[code], lengths)


def cell_numbers(table: Table, columns: list[Column], cells: Roster) -> Ints:
    """Shape (rows, slots): each slot's cell, or -1 where it is empty or a missing mark."""
    raws = [table.raw(column) for column in columns]
    is_plain = not cells.ids.str.contains("^['=]").any()
    dtype = raws[0].dtype
    is_plain &= dtype in (pl.String, pl.Enum) and all(raw.dtype == dtype for raw in raws)
    text = pl.concat(raws if is_plain else map(table.as_text, raws))
    found = positions_in(cells.ids, text)
    if found.min() < 0:
        rest = np.flatnonzero(found < 0)
        code, ids = factorize(text.gather(rest), table.as_text if is_plain else None)
        # pandas writes 17.0 in a slot that is sometimes empty, and 17 in one that never is.
        is_listed = pl.Series(positions_in(cells.ids, ids) >= 0)
        bare = ids.zip_with(is_listed, ids.str.replace(r"^(\d+)\.0$", "${1}"))
        merged, ids = factorize(bare)
        code = np.append(merged, -1)[code]
        if all(is_pci(column.header) for column in columns):
            is_mean = np.append(ids.str.contains(r"^\d+\.\d*[1-9]").to_numpy(), False)[code]
            for column, rows in zip(
                columns, _marked(rest[is_mean], len(columns), len(table)), strict=True
            ):
                table.refuse(
                    rows,
                    column,
                    "is no PCI, but may be a mean of several. Resample ids by their last value",
                )
        is_id = ~ids.str.to_lowercase().is_in([*MISSING_MARKS, "nan"]).to_numpy()
        is_id |= positions_in(cells.ids, ids) >= 0
        limits.check_limit(table.place, len(ids), limits.CELLS, "cells")
        numbers = np.full(len(ids) + 1, -1)
        numbers[:-1][is_id] = cells.add(ids.filter(pl.Series(is_id)), table.place)
        found[rest] = numbers[code]
    return found.reshape(len(columns), -1).T


def _marked(places: Ints, slots: int, rows: int) -> Bools:
    """Shape (slots, rows): True at these `places`, which count through one slot after another."""
    return np.bincount(places, minlength=slots * rows).reshape(slots, rows) > 0
