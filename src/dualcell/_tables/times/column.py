"""Reads a column of times, and sets the moment of ``--at`` against them."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, warn
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize
from dualcell._tables.numbers import NO_VALUE
from dualcell._tables.table import Table
from dualcell._tables.times import spreadsheets
from dualcell._tables.times.stamps import DAY_S, parse_stamps, respelled
from dualcell._tables.units import folded

Moment = str | float | datetime.date | datetime.time | np.datetime64
Kind = Literal["number", "date", "yearless", "clock"]

_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9, "m": 1 / 60, "h": 1 / 3600, "s": 1.0}
_LONGER_UNIT = re.compile(r"(?i)[(\[_ ](min(ute)?s?|h(ours?|rs?)?)[)\]]?$")
_FORMS = {
    "number": "a number",
    "date": "2024-01-31T12:00:00",
    "yearless": "'Jan 31 12:00:00'",
    "clock": "12:00:00",
}
_COMMON_YEAR, _LEAP_YEAR = 2001, 2000
_LEAP_DAY = r"(?i)^\D*(29[-/. ]+(0?2\b|feb)|(0?2|feb[a-z]*)[-/. ]+29)"
_PACKED = r"^20\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d[0-5]\d[0-5]\d(\d{3}|\.\d+)?$"
"""As in 20240131120000. No Unix time of this century has 14 or 17 digits, in any unit."""
_HALF_A_YEAR_S = 183 * DAY_S
_NIGHT_GAP_S = 14 * 3600
_UNIX_2000_S = 946_684_800
_UNIX_S = (9e8, 4e9)
"""From 1998 to 2096."""
_SAMPLE = 10_000
_STRAY_SPANS, _STRAY_S = 10, 3600
"""A time is astray if it is this many times the others' span away from them, and this long."""


@dataclass(frozen=True, eq=False)
class Times:
    """A time a row.

    Attributes:
        values: Numbers as written; else seconds since 1970 (UTC) or since midnight.
        per_second: What one second is in `values`, by the header, or as Unix time in a finer unit.
        is_bare: The values are numbers of which nothing tells the unit, and count as seconds.
        spelling: ``serial`` or ``minutes``, where a spreadsheet wrote them so.
        zone_s: The first row's offset from UTC.
        vague_zone: The name of the time zone, where that does not tell its offset.
        day_first: How a date such as 05/03 was read.
        year: The one given to dates that have none.
        doubt: Where `day_first` is only a guess, the error for whatever depends on the date.
    """

    kind: Kind
    values: Floats
    span: str
    per_second: float = 1.0
    zone_s: float = 0.0
    vague_zone: str | None = None
    day_first: bool = True
    year: int = _COMMON_YEAR
    doubt: InputError | None = None
    is_bare: bool = False
    spelling: str = ""

    def seconds(self) -> Floats:
        """Each row's time in seconds."""
        return self.values if self.per_second == 1 else self.values / self.per_second

    def strays(self) -> Bools:
        """The few rows, if any, whose times are far from all others, as from an unset clock."""
        seconds = self.seconds()
        sample = np.unique(seconds[:: len(seconds) // _SAMPLE + 1])
        few = 1 + len(sample) // 100
        if len(sample) < 5:
            return np.zeros(len(seconds), dtype=np.bool_)
        low, high = sample[few], sample[-1 - few]
        reach = max(_STRAY_SPANS * (high - low), _STRAY_S)
        return (seconds < low - reach) | (seconds > high + reach)

    def only(self, rows: Bools) -> "Times":
        """The times of some rows."""
        return replace(self, values=self.values[rows])

    def cut_off(self, at: Moment, place: str) -> float:
        """The moment `at` on the scale of `values`."""
        text = str(at).strip()
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if self.kind == "number" and not math.isnan(number):
            return number
        if self.spelling == "serial" and not math.isnan(number) and not re.match(_PACKED, text):
            return round((number - spreadsheets.SERIAL_OF_1970 * (self.kind == "date")) * DAY_S, 3)
        if self.spelling == "minutes":
            within = float(spreadsheets.minutes_and_seconds(pl.Series([text]))[0])
            if not math.isnan(within):
                return within + 3600 * (within < self.values.min() and self.values.max() >= 3600)
        stamp = self._stamp(text) if math.isnan(number) or re.match(_PACKED, text) else None
        if stamp is not None:
            if self.doubt and stamp["has_date"]:
                raise self.doubt
            seconds = stamp["seconds"] - (self.zone_s if stamp["zone"] is None else 0)
            days = np.unique((self.values + self.zone_s) // DAY_S)
            if self.kind == "yearless" and stamp["has_date"]:
                is_last_year = seconds > self.values.max() + _HALF_A_YEAR_S
                return float(seconds - is_last_year * _length_s(self.year))
            if self.kind == ("date" if stamp["has_date"] else "clock"):
                return float(seconds)
            if self.kind in ("date", "yearless") and len(days) == 1:
                return float(seconds + days[0] * DAY_S)
            if self.kind == "number" and stamp["has_date"] and self.values[0] > _UNIX_2000_S:
                return float(seconds * 1000 ** int(math.log(self.values[0] / _UNIX_2000_S, 1000)))
        raise InputError(
            f"--at {text}: the times in {place} run {self.span}. Write it as {_FORMS[self.kind]}."
        )

    def _stamp(self, text: str) -> dict[str, Any] | None:
        """One row of `parse_stamps`; None if the text cannot be set against these times."""
        is_yearless = self.kind == "yearless"
        text = respelled(pl.Series([text]))[0]
        if is_yearless:
            text = re.sub(r"^\d{4}(?=-)", str(self.year), text)
        stamp = parse_stamps(pl.Series([text]), self.day_first, self.year).row(0, named=True)
        is_clear = is_yearless if stamp["is_yearless"] else not stamp["is_unclear"]
        if stamp["zone"] is not None or stamp["vague_zone"]:
            is_clear &= stamp["vague_zone"] == self.vague_zone
        return stamp if is_clear and stamp["seconds"] is not None else None


def read_times(table: Table, column: Column, *, exact: bool) -> Times | None:
    """Read a time column; None if it is empty.

    Args:
        exact: The time between rows matters, not only their order, so it must not depend on
            whether the day or the month comes first.
    """
    raw = table.raw(column)
    if isinstance(raw.dtype, pl.Duration):
        raw = raw.dt.total_nanoseconds() / 1e9
        return _numbers(table, replace(column, unit="s"), raw.to_numpy())
    given = raw.drop_nulls().head(1).cast(pl.String)
    if given.is_empty():
        return None
    is_packed = _is_packed(table, raw)
    if raw.dtype.is_numeric() and not is_packed:
        return _numbers(table, column, raw.cast(pl.Float64).to_numpy())
    match = re.fullmatch(r"\s*[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)? ?([mun]?s)?\s*", given[0])
    if match and not is_packed:
        text = raw.cast(pl.String).str.strip_chars().str.strip_suffix(match[1] or "")
        text = text.str.strip_chars().str.replace(",", ".", literal=True)  # Never thousands.
        column = replace(column, unit=match[1] or column.unit)
        return _numbers(table, column, text.cast(pl.Float64, strict=False).to_numpy())

    text = table.text(column)
    if text.head(_SAMPLE).str.contains(r"^\d{1,3}:\d\d[.,]\d+$").mean() not in (0, None):
        return _minutes(table, column, text)
    dates = [h for h in table.headers if folded(h) in ("date", "day") and h != column.header]
    dates = [h for h in dates if folded(h) == "date" or _holds_dates(table, h)]
    if dates and given.str.contains(r"^\d\d?:")[0]:
        text = table.text(Column(dates[0], "time")) + " " + text
    code, distinct = factorize(text.fill_null(""))
    times = _read_stamps(table, column, distinct, code, exact)
    if times.kind == "clock" and np.diff(np.sort(times.values)).max(initial=0) > _NIGHT_GAP_S:
        warn(
            f"{table.place}: the clock times run {times.span}, with none for most of the day. If "
            "the log passes midnight, add a Date column: without one, the evening counts as the "
            "latest."
        )
    return replace(times, values=times.values[code])


def _holds_dates(table: Table, header: str) -> bool:
    first = table.as_text(table.frame[header].head(1))
    return bool(first.str.contains(r"^\d+[-/.]\w+[-/.]\d+$").any())


def _minutes(table: Table, column: Column, text: pl.Series) -> Times:
    """A spreadsheet shows a time with fractions of a second as ``10:50.2``, and saves that."""
    seconds = spreadsheets.minutes_and_seconds(text)
    table.refuse(
        np.isnan(seconds),
        column,
        "is not in minutes and seconds, as other rows are",
        is_damage=True,
    )
    seconds = spreadsheets.with_hours(seconds)
    table.remarks.append(
        f"read times such as {text[0]!r} as minutes and seconds. A spreadsheet leaves out the "
        "hours; to keep them, format the column as hh:mm:ss.000 before saving."
    )
    span = f"from {text[int(seconds.argmin())]} to {text[int(seconds.argmax())]}"
    return Times("clock", seconds, span, spelling="minutes")


def _is_packed(table: Table, raw: pl.Series) -> bool:
    return all(
        table.as_text(rows).str.contains(_PACKED).fill_null(False).all()
        for rows in (raw.head(1), raw)
    )


def _readings(text: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame | None, bool, int]:
    """The likelier stamps; any that fit as well with day and month swapped; `day_first`; `year`."""
    year = _LEAP_YEAR if text.str.contains(_LEAP_DAY).any() else _COMMON_YEAR
    is_logcat = bool(re.match(r"\d\d-\d\d[ T_]\d\d?:", text[0]))  # ISO's order, less the year.
    day_first = not is_logcat
    stamps = parse_stamps(text, day_first, year)
    if text.str.contains(r"^\d{4}").all():
        return stamps, None, day_first, year
    other = parse_stamps(text, not day_first, year)
    if other["seconds"].null_count() < stamps["seconds"].null_count():
        return other, None, not day_first, year
    is_rival = stamps["is_unclear"].any() and not other["seconds"].null_count() and not is_logcat
    return stamps, other if is_rival else None, day_first, year


def _read_stamps(table: Table, column: Column, text: pl.Series, code: Ints, exact: bool) -> Times:
    """The times of the distinct `text`, of which `code` says which each row has."""
    stamps, other, day_first, year = _readings(text)
    if stamps["seconds"].null_count():
        stamps, other, day_first, year = _readings(respelled(text))
    first = stamps.row(0, named=True)
    seconds = _seconds(stamps, year)
    unread = np.isnan(seconds)
    for name in ("has_date", "is_yearless"):
        unread |= (stamps[name] != first[name]).to_numpy()
    ignore = (
        "" if exact else f". To read the links without times, use {table.naming.flag('time', '')}"
    )
    table.refuse(
        unread[code],
        column,
        f"is not a time such as 12.5 or 2024-01-31 12:00{ignore}",
        is_damage=True,
    )
    doubt = None
    if other is not None:
        row = int(stamps["is_unclear"].to_numpy()[code].argmax())
        doubt = table.error(
            row,
            f"{column.header} {text[int(code[row])]!r} could have the day or the month first. "
            "Write dates as 2024-01-31.",
        )
        swapped = _seconds(other, year)
        same_order = np.array_equal(np.argsort(seconds), np.argsort(swapped))
        if not same_order or (exact and np.ptp(seconds - swapped) > 1):
            raise doubt
    if stamps["vague_zone"].n_unique() > 1:
        vague = "is in a zone whose name does not tell its offset, unlike others. Write +01:00, say"
        table.refuse(stamps["vague_zone"].is_not_null().to_numpy()[code], column, vague)
    elif first["vague_zone"]:
        table.remarks.append(
            f"{first['vague_zone']!r} does not tell an offset from UTC, so the times are taken as "
            "they read."
        )
    kind: Kind = "yearless" if first["is_yearless"] else "date" if first["has_date"] else "clock"
    span = f"from {text[int(seconds.argmin())]} to {text[int(seconds.argmax())]}"
    zone_s = first["zone"] or 0.0
    return Times(kind, seconds, span, 1.0, zone_s, first["vague_zone"], day_first, year, doubt)


def _seconds(stamps: pl.DataFrame, year: int) -> Floats:
    """With no year, the dates after a gap of over half a year are from before the new year."""
    seconds = stamps["seconds"].to_numpy()
    if stamps["is_yearless"].all() and len(seconds) > 1:
        ordered = np.sort(seconds)
        if (gaps := np.diff(ordered)).max() > _HALF_A_YEAR_S:
            return seconds - _length_s(year) * (seconds > ordered[gaps.argmax()])
    return seconds


def _length_s(year: int) -> int:
    return (365 + (year == _LEAP_YEAR)) * DAY_S


def _numbers(table: Table, column: Column, values: Floats) -> Times | None:
    if np.isnan(values).all() and table.text(column).is_null().all():
        return None
    is_missing = ~np.isfinite(values) | (values == NO_VALUE[0])
    table.refuse(is_missing, column, "is not a time like those in the other rows", is_damage=True)
    span = f"from {values.min():.15g} to {values.max():.15g}"
    longer = _LONGER_UNIT.search(column.header)
    unit = column.unit or (longer[1][0].lower() if longer else "")
    if unit == "days" or (not unit and _are_serials(table, column, values)):
        is_date = values.max() > spreadsheets.SERIAL_OF_1970
        seconds = (
            spreadsheets.serial_seconds(values) - is_date * spreadsheets.SERIAL_OF_1970 * DAY_S
        )
        return Times("date" if is_date else "clock", seconds, span, spelling="serial")
    per_second, middle = _PER_SECOND.get(unit, 1.0), np.median(values[:_SAMPLE])
    unix = [n for n in (1.0, 1e3, 1e6, 1e9) if _UNIX_S[0] < middle / n < _UNIX_S[1]]
    if per_second == 1 and unix:
        per_second = unix[0]
    return Times("number", values, span, per_second, is_bare=not (unit or unix))


def _are_serials(table: Table, column: Column, values: Floats) -> bool:
    as_days, as_seconds = (table.naming.flag(f"time_{u}", column.header) for u in ("days", "s"))
    answer = spreadsheets.are_day_serials(values)
    if answer is None:
        warn(
            f"{table.place}: {column.header!r} is read as seconds, but may hold a spreadsheet's "
            f"day serials. If so, use {as_days}; if not, {as_seconds} ends this warning."
        )
    elif answer:
        table.remarks.append(
            f"read {column.header!r} as a spreadsheet's day serials. If it holds seconds, use "
            f"{as_seconds}."
        )
    return bool(answer)
