"""Latitudes and longitudes in decimal degrees, or in degrees, minutes and seconds."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_PART = r"\d+(?:\.\d+)?"
_ANGLE = (
    rf"^(?<before>[NSEW+-])? ?(?<degrees>{_PART})"
    rf"(?:(?: ?[°:-] ?| |(?<inside>[NSEW]) ?)(?<minutes>{_PART})"
    rf"(?:(?: ?[':-] ?| )(?<seconds>{_PART}))?)?[°'\" ]*(?<after>[NSEW])?$"
)
_RESPELLINGS = {
    "[\u00ba\u02da]|DEG": "°",
    "[\u2032\u2019\u2018\u00b4`]": "'",
    "[\u2033\u201d\u201c]|''": '"',
    "\u2212": "-",
    ",": ".",
    r"\s+": " ",
    r"(\d) ?D ?(\d+) ?M ?([\d.]+) ?S": "${1}°${2}'${3}",
    r"(\d) ?D ?([\d.]+) ?M": "${1}°${2}",
    r"^(\d{2,3})(\d\d)(\d\d(?:\.\d+)?) ?([NSEW])$": "${1}°${2}'${3}${4}",  # 521218N
    r"^(\d{2,3})(\d\d\.\d+) ?([NSEW])$": "${1}°${2}${3}",  # NMEA's 5212.30N
    r"^(\d+[NSEW])(\d\d)(\d\d(?:\.\d+)?)$": "${1}${2} ${3}",  # 52N1218
}
_SIDES = {"lat": ["N", "S"], "lon": ["E", "W"]}
_NEGATIVE = ["S", "W", "-"]


def read_degrees(table: Table, column: Column) -> Floats:
    """A ``lat`` or ``lon`` column as decimal degrees; NaN where a row has none.

    It may be written as ``52.205``, ``52.205 N``, ``52°12'18"N`` or ``N 52 12.3``, or have its
    minutes, seconds and hemisphere in columns of their own.
    """
    raw = table.raw(column)
    if raw.dtype.is_numeric() or not raw.cast(pl.String).str.contains(r"[^\d.,+-]|\d-").any():
        return _with_other_columns(table, column, table.numbers(column))
    written = table.text(column)
    text = written.str.to_uppercase()
    for pattern, plain in _RESPELLINGS.items():
        text = text.str.replace_all(pattern, plain)
    parts = text.str.extract_groups(_ANGLE).struct.unnest()
    degrees, minutes, seconds = (
        parts[name].cast(pl.Float64) for name in ("degrees", "minutes", "seconds")
    )
    marks = parts.select("before", "inside", "after")
    side = marks.select(pl.coalesce(pl.all())).to_series()
    is_bad = (minutes >= 60) | (seconds > 60) | (minutes.is_not_null() & (degrees % 1 > 0))
    is_bad |= marks.select(pl.sum_horizontal(pl.all().is_not_null())).to_series() > 1
    table.refuse(is_bad.fill_null(False).to_numpy(), column, "is not an angle such as 52°12'18\"N")
    _refuse_other_axis(table, column, side)
    size = degrees + minutes.fill_null(0) / 60 + seconds.fill_null(0) / 3600
    angle = size * (1 - 2 * side.is_in(_NEGATIVE).fill_null(False).cast(pl.Int64))
    decimal = angle.cast(pl.String).fill_null(written).alias(column.header)
    return replace(table, frame=table.frame.with_columns(decimal)).numbers(column)


def _refuse_other_axis(table: Table, column: Column, side: pl.Series) -> None:
    is_other = ~side.is_in([*_SIDES[column.name], "+", "-"])
    cause = f"must be {' or '.join(_SIDES[column.name])}. Are latitude and longitude swapped?"
    table.refuse(is_other.fill_null(False).to_numpy(), column, cause)


def _with_other_columns(table: Table, column: Column, degrees: Floats) -> Floats:
    """Add ``lat_minutes``, ``lat_seconds`` and ``lat_direction`` to ``lat_degrees``."""
    stem = re.escape(re.sub(r"deg(rees?)?$", "", folded(column.header)))

    def beside(ending: str) -> Column | None:
        found = (h for h in table.headers if re.fullmatch(f"{stem}({ending})", folded(h)))
        return next((Column(header) for header in found), None)

    is_whole = not (np.nan_to_num(degrees) % 1).any()
    if is_whole and (minutes := beside("min(ute)?s?")):
        part = table.numbers(minutes) / 60
        if seconds := beside("sec(ond)?s?"):
            part += np.nan_to_num(table.numbers(seconds)) / 3600
        if not ((part < 0) | (part >= 1)).any():  # Otherwise "min" is a minimum.
            degrees = degrees + np.copysign(np.nan_to_num(part), degrees)
    if hemisphere := beside("dir(ection)?|hem(isphere)?|ref|ns|ew"):
        side = table.text(hemisphere).str.to_uppercase().str.head(1)
        is_negative = side.is_in(_NEGATIVE).fill_null(False).to_numpy()
        degrees = np.where(is_negative, -np.abs(degrees), degrees)
    return degrees
