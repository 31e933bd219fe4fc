"""The users' positions in a log. They are never a reason to refuse it."""

from collections.abc import Sequence

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._readers.logs.parts import Part
from dualcell._readers.positions import Places, lenient_pair, position_columns
from dualcell._tables.column_choice import Column

_COMPARED = 2000


def row_places(parts: Sequence[Part], rows: Ints) -> Places:
    """The positions in some rows, which are counted through the parts in order."""
    found = {}
    for in_degrees in (False, True):
        pair, start = np.full((2, len(rows)), np.nan), 0
        for part in parts:
            if columns := _columns(part, in_degrees):
                own = (rows >= start) & (rows < start + len(part.user))
                pair[:, own] = lenient_pair(part.table, columns, rows[own] - start)
            start += len(part.user)
        found[in_degrees] = None if np.isnan(pair).all() else (pair[0], pair[1])
    return Places(parts[0].table.place, found[False], found[True])


def latest_places(parts: Sequence[Part], users: int) -> Places:
    """Each user's position in its latest row that has one."""
    row, latest, start = np.full(users, -1), np.full(users, -np.inf), 0
    for part in parts:
        if columns := _columns(part, True) or _columns(part, False):
            given = part.table.frame.get_column(columns[0].header).is_not_null().to_numpy()
            rows = np.flatnonzero(given)
            if part.times:
                time: Floats = part.seconds()[rows]
                np.maximum.at(latest, part.user[rows], time)
                rows = rows[time == latest[part.user[rows]]]
            np.maximum.at(row, part.user[rows], rows + start)
        start += len(part.user)
    return row_places(parts, row) if row.max(initial=-1) >= 0 else Places("", None, None)


def _columns(part: Part, in_degrees: bool) -> tuple[Column, Column] | None:
    """The position's columns, unless they are the cell's: a user is in one place at a time."""
    columns = position_columns(part.table, in_degrees)
    if columns is None or any(column.chosen for column in columns):
        return columns
    if any("site" in column.header.lower() for column in columns):
        return None
    if part.shape.kind == "link":
        head = part.table.frame.head(_COMPARED).select(a=columns[0].header, b=columns[1].header)
        time = part.times.values[:_COMPARED] if part.times else 0
        head = head.with_columns(user=part.user[:_COMPARED], time=time).drop_nulls()
        cell = part.table.frame.get_column(part.shape.slots[0].header()).head(_COMPARED)
        if head.n_unique() > head.n_unique(["user", "time"]) and head.n_unique(["a", "b"]) <= (
            cell.n_unique()
        ):
            return None
    return columns
