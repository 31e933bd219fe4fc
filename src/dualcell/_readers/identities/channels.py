"""The columns that say on which channel and technology a cell is, and when two such agree."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints
from dualcell._radio.bands import band_called, channel_frequency_mhz
from dualcell._readers.identities.tags import slot_number, stem, tag, technology
from dualcell._readers.radio_vocabulary import meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize, id_key
from dualcell._tables.numbers import MISSING_MARKS, as_digits
from dualcell._tables.table import Table
from dualcell._tables.units import HERTZ, header_words

KINDS = {
    "earfcn": r"(nr|e)?a?rfcn|频点",
    "channel": r"chan(nel)?|[kc]anal[e]?|канал|gscn",
    "frequency_mhz": r"(carrier)?fr[eé][qc]u?(ency|ence|enza?|[eê]ncia)?|частота|频率|周波数",
    "carrier": r"carrier",
    "band": r"(freq(uency)?)?band[ae]?(name|indicator)?",
}
"""Ways to name a channel, the most exact first. ``earfcn`` stands for an NR-ARFCN too."""

_SHORT = {"ch": "channel", "f": "frequency", "fc": "frequency"}
_TECHNOLOGY = (
    r"(network|radio|rat|access|system|tech(nology|nologie|nik)?|mode|type|standard|name)+"
)
_BARE_TECHNOLOGY = r"(?i)[45]g|lte|e-?utran?|nr|5g\W?nr|nr\W?5g|4g\W?lte"
_BAND_NAME = r"(?i)(b|n|band ?)\d{1,3}|(l|lte|nr?)[-_ ]?\d{3,4}|\d{3,5} ?mhz|[\d.]+ ?ghz"
_MOST_CHANNELS, _FEW_CHANNELS = 500, 40
_NO_CHANNEL = 65_535
_FIRST_NR = 80_000
"""No downlink EARFCN of a licensed band is this high, and no NR-ARFCN of any band is lower."""
_LAST_EARFCN = 262_143
_LEAST_MHZ = 100
"""A smaller number is taken for an index."""
_NOMINAL = 0.15
"""How far a carrier may lie from the round figure that its band goes by."""


class Channel(NamedTuple):
    """A channel as one table gives it. `mhz` are the ranges in which it may lie, if known."""

    label: str
    kind: str
    mhz: tuple[tuple[float, float], ...] = ()


class Air(NamedTuple):
    """What is known of where a cell transmits. `technology` is ``LTE``, ``NR`` or empty."""

    channel: Channel | None = None
    technology: str = ""

    def words(self) -> str:
        """As it follows "is on"."""
        return " ".join(filter(None, [self.technology, self.channel and self.channel.label]))


def likeness(ours: Air, theirs: Air, *, same_labels: bool) -> int:
    """Negative where two cannot be one cell; else the greater, the more they have in common.

    Args:
        same_labels: Both label their channels in one way, so other labels are other channels.
    """
    if ours.technology and theirs.technology and ours.technology != theirs.technology:
        return -1
    one, other = ours.channel, theirs.channel
    if one and other:
        if one.label.lower() == other.label.lower():
            return 3
        if same_labels:
            return -1
        if one.mhz and other.mhz:
            return 2 if any(a <= d and c <= b for a, b in one.mhz for c, d in other.mhz) else -1
    return int(bool(ours.technology and theirs.technology))


def channel_columns(table: Table, headers: Iterable[str]) -> list[Column]:
    """Those of `headers` that may name a channel. Each has its kind as `name`, and its `tag`."""
    naming = table.naming
    if naming.is_off("channel"):
        return []
    chosen = {c.header: c for c in naming.chosen(table.headers)}
    found = []
    for header in headers:
        own, unit = chosen.get(header), split_unit(header)[1]
        if any(naming.is_off(m.name) for m in meanings(header) if m.name in ("earfcn", "nr_arfcn")):
            return []
        text = stem(" ".join(_SHORT.get(word, word) for word in header_words(header)))
        kinds = sorted(KINDS, key=lambda kind: not (kind == "band" and "band" in text))
        kind = next((kind for kind in kinds if re.search(KINDS[kind], text)), "")
        slot = tag(re.sub(KINDS[kind], "", text)) if kind else slot_number(header)
        if own and own.name in (*KINDS, "nr_arfcn"):
            kind = {"nr_arfcn": "earfcn", "channel": kind or "channel"}.get(own.name, own.name)
            found.append(Column(header, kind, own.unit, slot, chosen=True))
        elif kind and not own and not naming.is_off(kind):
            found.append(Column(header, "frequency_mhz" if unit in HERTZ else kind, unit, slot))
    return [column for column in found if _holds_channels(table, column)]


def most_exact(columns: Sequence[Column]) -> tuple[Column, ...]:
    """The user's choice, else the columns of the best kind: an EARFCN and an NR-ARFCN, say."""
    columns = [column for column in columns if column.chosen] or columns
    best = min((list(KINDS).index(column.name) for column in columns), default=0)
    return tuple(column for column in columns if column.name == list(KINDS)[best])


def technology_columns(table: Table, headers: Iterable[str]) -> list[Column]:
    """Those of `headers` that name a technology, each with its `tag`."""
    if table.naming.is_off("technology"):
        return []
    if chosen := [c for c in table.naming.chosen(table.headers) if c.name == "technology"]:
        return [Column(c.header, c.name, slot=c.slot and tag(stem(c.slot))) for c in chosen]
    found = []
    for header in headers:
        if re.search(_TECHNOLOGY, text := stem(header)) and not _is_id(header):
            slot = tag(re.sub(_TECHNOLOGY, "", text))
            words = _distinct(table, header) if re.fullmatch(r"@?\d*", slot) else []
            # Alone, "edge" is as likely a user at the edge of its cell.
            if any(technology(word) and word.lower() != "edge" for word in words):
                found.append(Column(header, "technology", slot=slot))
    return found


def _is_id(header: str) -> bool:
    return any(meaning.name in ("ue", "cell", "site") for meaning in meanings(header))


def are_indices(table: Table, column: Column) -> bool:
    """Whether a plain "channel" only counts up, as a simulation's subchannels do."""
    is_plain = column.name == "channel" and not column.chosen
    return is_plain and all(_number(text) < _LEAST_MHZ for text in _distinct(table, column.header))


def _distinct(table: Table, header: str) -> list[str]:
    """A column's values, or none if it has too many to name channels."""
    values = table.frame.get_column(header)
    if values.dtype.is_nested() or values.dtype == pl.Object:
        return []
    if values.head(10 * _MOST_CHANNELS).n_unique() > _MOST_CHANNELS:
        return []
    values = values.unique()
    if len(values) > _MOST_CHANNELS:
        return []
    return [text for text in table.as_text(values) if text and text.lower() not in MISSING_MARKS]


def _holds_channels(table: Table, column: Column) -> bool:
    """A simulation's "channel" may be LOS or NLOS, so that word needs numbers under it."""
    values = _distinct(table, column.header)
    needs_digits = column.name != "carrier" and not column.chosen
    return any(re.search(r"\d", value) or not needs_digits for value in values)


def holds_channel_numbers(table: Table, header: str) -> bool:
    """Whether a column under any header holds a few downlink channel numbers and nothing else."""
    if not _starts_like(table, header, r"\d{3,7}(\.0+)?"):
        return False
    numbers = np.array([_number(text) for text in _distinct(table, header)])
    is_channel = (numbers >= _LEAST_MHZ) & ~np.isnan(channel_frequency_mhz(numbers))
    return 0 < len(numbers) <= _FEW_CHANNELS and bool((is_channel & (numbers % 1 == 0)).all())


def holds_bands(table: Table, header: str) -> bool:
    """Whether a column under any header holds nothing but bands, as in n78, L1800 or 800 MHz."""
    names = _distinct(table, header) if _starts_like(table, header, _BAND_NAME) else []
    counts_up = {name[1:] for name in names} == {str(n + 1) for n in range(len(names))}  # Beams.
    return not counts_up and all(re.fullmatch(_BAND_NAME, n) and band_called(n) for n in names)


def is_own_channel(table: Table, column: Column) -> bool:
    """Whether a column such as ``Measured freq`` holds a few frequencies or channel numbers."""
    values = _distinct(table, column.header)
    is_other = re.search(r"[@\d]|^ul|ul$|uplink|width|bw|offset|rate|put|size|count", column.slot)
    fits = (_number(text) >= _LEAST_MHZ or re.fullmatch(r"[Ff]\d", text) for text in values)
    return not is_other and len(values) <= _FEW_CHANNELS and all(fits)


def holds_technologies(table: Table, header: str) -> bool:
    """Whether a column under any header holds nothing but the bare names of technologies."""
    if not _starts_like(table, header, _BARE_TECHNOLOGY):
        return False
    return all(re.fullmatch(_BARE_TECHNOLOGY, text) for text in _distinct(table, header))


def _starts_like(table: Table, header: str, form: str) -> bool:
    """A quick look that spares most columns a pass over all rows."""
    values = table.frame.get_column(header)
    if values.dtype.is_nested() or values.dtype == pl.Object:
        return False
    first = table.as_text(values.head(_MOST_CHANNELS).drop_nulls().head(20)).drop_nulls()
    return all(re.fullmatch(form, text) or text.lower() in MISSING_MARKS for text in first)


def read_airs(
    table: Table, channels: Sequence[Column], told: Column | None, stated: str
) -> tuple[Ints, list[Air]]:
    """Each row's number among some `Air`s.

    Args:
        channels: The first that is filled counts; an EARFCN of 0 may only fill an NR row's field.
        told: A column of technologies.
        stated: The technology of every row, if a header says so.
    """
    airs, code = [Air(None, stated)], np.zeros(len(table), dtype=np.int64)
    worth = np.zeros(len(table), dtype=np.int8)
    for column in channels:
        own, labels = factorize(table.frame.get_column(column.header), table.as_text)
        labels = as_digits(labels) if column.name in ("earfcn", "channel") else labels
        found = [_air(label, column, stated) for label in labels]
        worths = [0 if air.channel is None else 1 + (air.channel.label != "0") for air in found]
        own_worth = np.array([*worths, 0], dtype=np.int8)[own]
        code = np.where(own_worth > worth, own + len(airs), code)
        worth = np.maximum(worth, own_worth)
        airs += found
    if told and not stated:
        own, words = factorize(table.frame.get_column(told.header), table.as_text)
        names = ("", "LTE", "NR")
        said = [names.index(name) if name in names else 0 for name in map(technology, words)]
        code = code * len(names) + np.array([*said, 0])[own]
        airs = [Air(air.channel, air.technology or name) for air in airs for name in names]
    return code, airs


def _air(text: str, column: Column, stated: str) -> Air:
    label = id_key(text) if re.fullmatch(r"[\d.]+", text) else re.sub(r"^(\d+),0+$", r"\1", text)
    number, words = _number(label), stem(column.header)
    is_fill = number == 0 and (column.name in ("frequency_mhz", "band") or "nr" in words)
    if text.lower() in MISSING_MARKS or number < 0 or number == _NO_CHANNEL or is_fill:
        return Air(None, stated)
    own = ""
    if column.name == "earfcn" and number > 0:
        own = "LTE" if number < _FIRST_NR else "NR"
        own = "" if _FIRST_NR <= number <= _LAST_EARFCN and "earfcn" in words else own
    if stated and own not in ("", stated):  # One column serves two legs, and this is the other's.
        return Air(None, stated)
    return Air(Channel(label, column.name, _ranges(label, column)), stated or own)


def _ranges(label: str, column: Column) -> tuple[tuple[float, float], ...]:
    number = _number(label)
    if column.name == "band" or math.isnan(number):
        band = band_called(label) if column.name == "band" or re.search("(?i)hz$", label) else None
        return (_about(band.frequency_mhz, is_nominal=True),) if band else ()
    mhz = number * HERTZ.get(column.unit, 1e-6 if number > 1e8 else 1.0)
    found = []
    if column.name in ("frequency_mhz", "carrier") and _LEAST_MHZ <= mhz <= 1e5:
        found.append(_about(mhz, is_nominal=round(mhz, 3) % 50 == 0))
    if not column.unit and (number >= _LEAST_MHZ or column.name == "earfcn"):
        found.append(_about(float(channel_frequency_mhz(np.array([number]))[0]), is_nominal=False))
    return tuple(pair for pair in found if not math.isnan(pair[0]))


def _about(mhz: float, *, is_nominal: bool) -> tuple[float, float]:
    slack = mhz * _NOMINAL if is_nominal else 0.5
    return mhz - slack, mhz + slack


def _number(label: str) -> float:
    is_number = re.fullmatch(r"-?\d+([.,]\d+)?([eE]\+?\d\d?)?", label)
    return float(label.replace(",", ".")) if is_number else math.nan
