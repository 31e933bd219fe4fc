"""From every measurement in a log to one link for each user and cell, grouped by user."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._readers.radio_vocabulary import INDICATORS, VALUES
from dualcell._tables.ids import sorted_rows

CLAIM = "claim"
"""The value that says whether a link serves; see `serving`."""

_FEW_LINKS = 24
_BLOCK = 2**16
"""Entries compared at a time, so that they stay in the processor's cache."""


@dataclass(frozen=True, eq=False)
class Entries:
    """Measurements in input order. A value that one lacks is NaN."""

    user: Ints
    cell: Ints
    values: dict[str, Floats]
    time: Floats | None = None

    def take(self, which: Ints | Bools) -> "Entries":
        values = {name: array[which] for name, array in self.values.items()}
        time = None if self.time is None else self.time[which]
        return Entries(self.user[which], self.cell[which], values, time)

    def where(self, keep: Bools) -> "Entries":
        return self if keep.all() else self.take(keep)

    def measured(self) -> Bools:
        """Which entries have a value that makes a link."""
        return has_value(self.values)


def has_value(values: dict[str, Floats]) -> Bools:
    """Where there is an SINR, an RSRP, a rate, a CQI or an RSRQ."""
    known = [array == array for name, array in values.items() if name in VALUES + INDICATORS]
    return known[0] if len(known) == 1 else np.logical_or.reduce(known)


def joined(parts: Sequence[Entries]) -> Entries:
    """One after another. Entries with no time count as older than any with one."""
    if len(parts) == 1:
        return parts[0]

    def filled(arrays: list[Floats | None], missing: float) -> Floats:
        pairs = zip(arrays, parts, strict=True)
        return np.concatenate([np.full(len(p.user), missing) if a is None else a for a, p in pairs])

    names = dict.fromkeys(name for part in parts for name in part.values)
    times = [part.time for part in parts]
    return Entries(
        np.concatenate([part.user for part in parts]),
        np.concatenate([part.cell for part in parts]),
        {name: filled([part.values.get(name) for part in parts], np.nan) for name in names},
        None if all(time is None for time in times) else filled(times, -np.inf),
    )


def latest_links(entries: Entries, cells: int) -> tuple[Entries, int, Entries]:
    """Keep each link's latest value, and the stronger of two at one time.

    Returns:
        The links, grouped by user and else in order of first appearance; how many entries gave
        way to later ones; and the links that were listed twice at their latest time.
    """
    if (entries.user[1:] < entries.user[:-1]).any():
        entries = entries.take(sorted_rows(entries.user, len(entries.user).bit_length())[0])
    if not _may_repeat(entries, cells):
        return entries, 0, entries.take(np.arange(0))

    key = entries.user * cells + entries.cell
    order = np.argsort(key, kind="stable")
    entries = entries.take(order)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    current, time = np.ones(len(key), dtype=bool), None
    if entries.time is not None:
        time = np.maximum.reduceat(entries.time, starts)
        current = entries.time == np.repeat(time, np.diff(starts, append=len(key)))
    values = {
        name: np.fmax.reduceat(np.where(current, array, np.nan), starts)
        for name, array in entries.values.items()
    }
    # One file may give a link's RSRP and another its SINR: that is not a repeat.
    twice = np.logical_or.reduce(
        [
            np.add.reduceat(current & (array == array), starts, dtype=np.int64) > 1
            for name, array in entries.values.items()
            if name != CLAIM
        ]
    )
    links = Entries(entries.user[starts], entries.cell[starts], values, time)
    older = len(key) - int(np.count_nonzero(current))
    return links.take(np.argsort(order[starts], kind="stable")), older, links.take(twice)


def _may_repeat(entries: Entries, cells: int) -> bool:
    """Whether a user may list a cell twice, given entries that are grouped by user.

    With few links a user, a repeat lies close to its twin, so comparing the entries with
    themselves at each short distance finds it without a sort. Keys may wrap around, which can
    only give a false alarm.
    """
    user = entries.user
    for start in range(0, len(user), _BLOCK):
        rows = slice(start, start + _BLOCK + _FEW_LINKS)
        if (user[rows][_FEW_LINKS:] == user[rows][:-_FEW_LINKS]).any():
            return pl.Series(user * cells + entries.cell).sort().n_unique() < len(user)
        key = (user[rows] * cells + entries.cell[rows]).astype(np.uint32)
        if any((key[gap:] == key[:-gap]).any() for gap in range(1, _FEW_LINKS)):
            return True
    return False
