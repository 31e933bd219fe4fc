"""Leaves out what is no downlink measurement of LTE or NR: rows, and a log's own marks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Ints
from dualcell._base.errors import InputError, counted, warn
from dualcell._readers.identities.channels import technology_columns
from dualcell._readers.identities.tags import LAST_PCI, technology
from dualcell._readers.logs.layout import QUANTITIES, UNSTATED, Shape
from dualcell._readers.radio_vocabulary import meanings
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize
from dualcell._tables.numbers import MISSING_MARKS, lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

Missing = str | float | Sequence[str | float]

_UP = r"ul|uplink|pusch|pucch|srs|prach|上行"
_DOWN = r"dl|downlink|pdsch|pdcch|pbch|ssb|csirs|下行"
_OF_A_PACKET = r"[du]l(data|ctrl|control|sch|harq|packet|pkt)"
_DIRECTION = re.compile(r"dl.?ul|ul.?dl|(link)?dir(ection)?|link(type)?")
_FLAG = re.compile(r"(?P<is>is)?((?P<up>ul|uplink)|dl|downlink)(?P<flag>flag)?")
_YES, _NO = r"1|true|yes|y", r"0|false|no|n"
_SAMPLE, _MOST_WAYS, _FEW_MARKS = 200, 8, 8
_REPORTED_DBM = (-156, -29)
"""The widest range in which LTE or NR reports RSRP."""


def drop_other_rows(table: Table, *, is_downlink: bool) -> None:
    """Drop the rows that are marked as uplink, or as 2G or 3G.

    Args:
        is_downlink: The tool measures nothing else, so only the user can name a column of marks.
    """
    if (column := _direction_column(table)) and (column.chosen or not is_downlink):
        code, values = factorize(table.raw(column), table.as_text)
        _drop(table, column, [_way(column, value) == "up" for value in values], code, "uplink")
    told = technology_columns(table, table.headers)
    if column := next((each for each in told if not each.slot), None):
        code, values = factorize(table.frame.get_column(column.header), table.as_text)
        _drop(table, column, [technology(v) == "older" for v in values], code, "2G or 3G")


def _drop(table: Table, column: Column, is_other: list[bool], code: Ints, what: str) -> None:
    rows: Bools = np.array([*is_other, False])[code]
    if rows.all():
        raise table.error(
            None,
            f"by {column.header!r}, every row is {what}, but links are the downlink of LTE or NR. "
            f"To read them all the same, use {table.naming.flag(column.name, '')}.",
        )
    if rows.any():
        table.used[column.header] = column
        table.skipped.append(f"{counted(int(rows.sum()), 'row')} marked as {what}")
        table.keep(~rows)


def _way(column: Column, value: str) -> str:
    """What a field says: ``up``, ``down``, or nothing."""
    header, word = folded(column.header), folded(value.removesuffix(".0"))
    flag = _FLAG.fullmatch(header)
    if flag and re.fullmatch(f"{_YES}|{_NO}", word):
        if word.isdigit() and not (flag["is"] or flag["flag"] or column.chosen):
            return ""  # A bare "downlink" of 0 is likelier a throughput.
        return "up" if bool(flag["up"]) == bool(re.fullmatch(_YES, word)) else "down"
    is_named = column.chosen or _DIRECTION.fullmatch(header)
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", value).lower())
    ways = [
        way
        for way, forms in (("up", _UP), ("down", _DOWN))
        if re.fullmatch(forms, word[:2] if re.fullmatch(_OF_A_PACKET, word) else word)
        or (is_named and word in (way, way[0]))
        or ((is_named or "event" in header) and any(re.fullmatch(forms, each) for each in words))
    ]
    return ways[0] if len(ways) == 1 else ""


def _direction_column(table: Table) -> Column | None:
    """The user's choice, else a column under any header whose first values mostly say DL or UL."""
    if table.naming.is_off("link_direction"):
        return None
    chosen = table.naming.chosen(table.headers)
    if own := [column for column in chosen if column.name == "link_direction"]:
        return own[0]
    taken = {column.header for column in chosen}
    for values in table.frame.head(_SAMPLE).iter_columns():
        is_id = any(meaning.name in ("ue", "cell") for meaning in meanings(values.name))
        is_words = values.dtype in (pl.String, pl.Categorical, pl.Enum, pl.Boolean)
        is_flag = values.dtype.is_numeric() and _FLAG.fullmatch(folded(values.name))
        if (is_words or is_flag) and not is_id and values.name not in taken:
            column = Column(values.name, "link_direction")
            texts = table.as_text(values.unique(maintain_order=True).head(_MOST_WAYS)).drop_nulls()
            given = [text for text in texts if folded(text) not in (*MISSING_MARKS, "sl")]
            known = [text for text in given if _way(column, text)]
            is_plain = any(folded(text) not in ("u", "up", "d", "down") for text in known)
            # Beside left and right, up and down are where a user is going.
            if known and (
                known == given or (is_plain and _DIRECTION.fullmatch(folded(values.name)))
            ):
                return column
    return None


@dataclass(frozen=True)
class Mark:
    """A log's own way to say "no value", in the columns called `name`, or in all if it is empty."""

    name: str
    text: str

    def applies_to(self, name: str) -> bool:
        """A number that could be a PCI is left to the cells, unless the mark is for them."""
        if self.name:
            return name == self.name or (name == UNSTATED and self.name != "cell")
        return name != "cell" or not self.text.isdecimal() or float(self.text) > LAST_PCI


def read_marks(missing: Missing | None) -> list[Mark]:
    """From each ``VALUE`` or ``NAME=VALUE`` of ``--missing``."""
    given = [] if missing is None else missing if isinstance(missing, list | tuple) else [missing]
    marks = []
    for each in map(str, given):
        name, equals, text = each.partition("=")
        if not (equals and re.fullmatch(r"\w+", name)):
            marks.append(Mark("", each.strip()))
        elif found := [m.name for m in meanings(name) if m.name in ("cell", *QUANTITIES)]:
            marks.append(Mark(found[0], text.strip()))
        else:
            raise InputError(
                f"--missing {each}: write VALUE, or NAME=VALUE with cell, sinr_db, rsrp_dbm or "
                "rate_mbps as NAME."
            )
    return marks


def blank_marks(table: Table, shape: Shape, marks: Sequence[Mark]) -> None:
    """Empty each field of a cell or a value that holds one of `marks`, as text or as a number."""
    columns = [(name, c) for slot in shape.slots for name, c in slot.values.items()]
    columns += [("cell", slot.cell) for slot in shape.slots if isinstance(slot.cell, Column)]
    columns += [("cell", c) for c in {c for slot in shape.slots for c in slot.channels}]
    blanked, count = {}, 0
    for name, column in columns:
        if texts := [mark.text for mark in marks if mark.applies_to(name)]:
            values, wanted = table.frame.get_column(column.header), pl.Series(texts)
            is_mark = lenient_numbers(values).is_in(lenient_numbers(wanted).drop_nulls().to_list())
            is_mark = is_mark.fill_null(False)
            if not values.dtype.is_numeric():
                words = table.as_text(values).str.to_lowercase()
                is_mark |= words.is_in(wanted.str.to_lowercase().to_list()).fill_null(False)
            blanked[column.header] = pl.when(~is_mark).then(pl.col(column.header))
            count += int(is_mark.sum())
    if count:
        table.frame = table.frame.with_columns(**blanked)
        table.remarks.append(f"{counted(count, 'field')} held a mark that --missing names.")


def warn_of_unreportable(table: Table, shape: Shape) -> None:
    """Warn of RSRPs that no phone reports, though a simulation might. Apps clamp to such values."""
    columns = [slot.values["rsrp_dbm"] for slot in shape.slots if "rsrp_dbm" in slot.values]
    if not columns:
        return
    values = pl.concat(lenient_numbers(table.frame[column.header]).alias("") for column in columns)
    odd = values.filter(~values.is_between(*_REPORTED_DBM) & values.is_between(-450, -1, "none"))
    if len(odd):
        marks = " ".join(
            f"--missing {'rsrp_dbm=' * (v > -50)}{v:.15g}" for v in odd.unique().sort()
        )
        warn(
            f"{table.place} has {counted(len(odd), 'RSRP')} that no phone reports, such as "
            f"{odd[0]:g} dBm. Each was used"
            + (f"; to leave them out, use {marks}." if odd.n_unique() <= _FEW_MARKS else ".")
        )
