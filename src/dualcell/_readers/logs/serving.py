"""Which links a log says were in use: its serving slots, or the rows that a column marks.

Until the links are grouped, each has a *claim*: 0 for none, and else the greater the stronger.
"""

import re

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import counted, warn
from dualcell._readers.identities.roster import Roster
from dualcell._readers.logs.latest_links import CLAIM, Entries
from dualcell._readers.logs.layout import Shape
from dualcell._readers.radio_vocabulary import meanings
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize, match_ids
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_ADDED, _MARKED = 0.5, 1.0
"""The claims of a carrier that is aggregated to a serving cell, and of a marked row."""
_YES = re.compile(r"1|true|t|yes|y|x|s|ja|oui|serv(ing)?(cell)?|primary|ps?cell|registered")
_NO = re.compile(r"|0|false|f|no|n|nein|non|nb|nbr|ncell|neigh.*|detected|monitored|nonserving")


def read_claims(table: Table, shape: Shape, cell: Ints, cells: Roster) -> Floats | None:
    """Shape (rows, slots): each link's claim; None if the table does not say who serves."""
    if table.naming.is_off("serving"):
        return None
    for column in _columns(table):
        if (claims := _from_column(table, column, cell, cells)) is not None:
            return claims
    roles = [slot.role for slot in shape.slots]
    if not any(roles):
        return None
    # Of two reports at one time the later counts, and within a report the earlier slot.
    order = np.arange(1.0, len(table) + 1)[:, None] * len(roles) - np.arange(len(roles))
    others = np.array([_ADDED if role else 0.0 for role in roles])
    return np.where(np.array(roles) == "serving", order, others)


def without_twins_of_serving(table: Table, shape: Shape, cell: Ints) -> Ints:
    """Empty each added carrier that has its PCell's id: with no channel, it would pass for that."""
    roles = np.array([slot.role for slot in shape.slots])
    if "added" not in roles or "serving" not in roles:
        return cell
    is_twin = (cell[:, :, None] == cell[:, None, roles == "serving"]).any(axis=2)
    is_twin &= (roles == "added") & (cell >= 0)
    if is_twin.any():
        row, slot = np.argwhere(is_twin)[0].tolist()
        warn(
            f"{table.place}, {table.line(row)}: {shape.slots[slot].header()!r} has the id of the "
            "primary cell, and no column gives the channel that sets them apart. Left out "
            f"{counted(int(is_twin.sum()), 'such link')}."
        )
    return np.where(is_twin, -1, cell)


def _columns(table: Table) -> list[Column]:
    """Those that may say who serves: by a mark, by a word such as Neighbour, or by an id."""
    found = table.candidates("serving")
    if not any(column.chosen for column in found):
        for header in table.headers:
            names = {(meaning.name, meaning.slot) for meaning in meanings(header)}
            if names & {("cell", "serving"), ("tier", "")}:
                found.append(Column(header, "serving"))
    return [column for column in dict.fromkeys(found) if column.header not in table.used]


def _from_column(table: Table, column: Column, cell: Ints, cells: Roster) -> Floats | None:
    code, words = factorize(table.frame.get_column(column.header), table.as_text)
    names = {meaning.name for meaning in meanings(column.header)}
    marks = [_claim(word) for word in words.head(50)]
    is_marks = None not in marks and len(words) <= 50 and cell.shape[1] == 1
    if "tier" in names and not column.chosen:
        if not (is_marks and any(folded(word).startswith("serv") for word in words)):
            return None
    else:
        named = match_ids(cells.ids, words, any_case=True)[0]
        is_blank = words.str.to_lowercase().is_in(MISSING_MARKS).to_numpy()
        all_cells = (named >= 0).any() and ((named >= 0) | is_blank).all()
        if (all_cells and "serving" not in names and not column.chosen) or (
            not is_marks and (named >= 0).any()
        ):
            table.raw(column)
            return ((np.append(named, -1)[code][:, None] == cell) & (cell >= 0)) * _MARKED
    if is_marks:
        table.raw(column)
        return np.array([*marks, 0.0])[code][:, None]
    odd = next((word for word in words if _claim(word) is None), "")
    cause = f"{column.header} {odd!r} is neither a mark, such as 1 or 0, nor a cell"
    if column.chosen:
        raise table.error(None, f"{cause}.")
    if odd and "serving" in names:
        warn(f"{table.place}: {cause}, so the column went unread.")
    return None


def _claim(text: str) -> float | None:
    word = "" if text.lower() in MISSING_MARKS else folded(text.removesuffix(".0"))
    if text == "*" or (_YES.fullmatch(word) and not text.startswith("-")):
        return _MARKED
    if re.fullmatch(r"scell\d*|secondary", word):
        return _ADDED
    return 0.0 if _NO.fullmatch(word) or text == "-1" else None


def serving_links(links: Entries, is_small: Bools, notes: list[str]) -> Bools | None:
    """Which links serve: in each tier of each user, those with the latest, then greatest, claim.

    Only rows that are marked alike at one time can leave a user two in a tier.
    """
    if CLAIM not in links.values:
        return None
    serving = links.values[CLAIM] > 0
    index = np.flatnonzero(serving)
    group = 2 * links.user[index] + is_small[links.cell[index]]
    if np.bincount(group, minlength=1).max() > 1:
        claims = pl.DataFrame({"group": group, "claim": links.values[CLAIM][index], "link": index})
        claims = claims.with_columns(time=0.0 if links.time is None else links.time[index])
        for key in (pl.col("time"), pl.col("claim")):
            rivals = len(claims)
            claims = claims.filter(key == key.max().over("group"))
        serving[index] = False
        serving[claims["link"].to_numpy()] = True
        if rivals > len(claims):
            notes.append(
                f"{counted(rivals - len(claims), 'link')} served beside another of the same tier. "
                "Only the first cell of the last report counts as serving."
            )
    return serving
