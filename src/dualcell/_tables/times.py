"""The times in a log, as numbers, dates or clock times, and the moment that ``--at`` names."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError, warn
from dualcell._tables.column_choice import Column
from dualcell._tables.ids import factorize
from dualcell._tables.numbers import NO_VALUE
from dualcell._tables.table import Table
from dualcell._tables.units import folded

Moment = str | float | datetime.date | datetime.time | np.datetime64

_STAMP = (
    r"(?i)^(?:(?<a>\d{1,4}|[a-z]{3,9})(?<mark>[-/. ])(?<b>\d{1,2}|[a-z]{3,9}),?[-/. ](?<c>\d{1,4})"
    r"(?:$|[T ,_]+))?(?:(?<hour>\d{1,2})[:.](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?<half>[ap]m)? ?(?:Z|UTC|GMT)?(?:(?<sign>[+-])(?<zone_h>\d\d):?(?<zone_m>\d\d)?)?$"
)
_RESPELLINGS = {
    r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d):?(\d\d):?(\d\d)": "${1}-${2}-${3} ${4}:${5}:${6}",
    r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ": "",
    r"^([A-Za-z]{3}) +(\d\d?) (\d\d:\S+) (\d{4})$": "${1} ${2} ${4} ${3}",
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PER_SECOND = {"ms": 1e3, "us": 1e6, "ns": 1e9}
_DAY_S = 86400
_NIGHT_GAP_S = 14 * 3600
_UNIX_2000_S = 946_684_800


@dataclass(frozen=True, eq=False)
class Times:
    """A time a row.

    Attributes:
        values: Numbers as written; else seconds since 1970 (UTC) or since midnight.
        per_second: What one second is in `values`, where the header says so; else 1.
        zone_s: The first row's offset from UTC.
    """

    kind: Literal["number", "date", "clock"]
    values: Floats
    span: str
    per_second: float = 1.0
    zone_s: float = 0.0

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
        stamp = _stamps(pl.Series([text]), day_first=True).row(0, named=True)
        if math.isnan(number) and stamp["seconds"] is not None and not stamp["is_unclear"]:
            seconds = stamp["seconds"] - (self.zone_s if stamp["zone"] is None else 0)
            days = np.unique((self.values + self.zone_s) // _DAY_S)
            if self.kind == ("date" if stamp["has_date"] else "clock"):
                return float(seconds)
            if self.kind == "date" and len(days) == 1:
                return float(seconds + days[0] * _DAY_S)
            if self.kind == "number" and stamp["has_date"] and self.values[0] > _UNIX_2000_S:
                return float(seconds * 1000 ** int(math.log(self.values[0] / _UNIX_2000_S, 1000)))
        form = {"number": "a number", "date": "2024-01-31T12:00:00", "clock": "12:00:00"}
        raise InputError(
            f"--at {text}: the times in {place} run {self.span}. Write it as {form[self.kind]}."
        )


def read_times(table: Table, column: Column, *, exact: bool) -> Times | None:
    """Read a time column; None if it is empty.

    Args:
        exact: The moments matter, not only their order, so day and month must be clear.
    """
    raw = table.raw(column)
    if isinstance(raw.dtype, pl.Duration):
        raw = raw.dt.total_nanoseconds() / 1e9
        return _numbers(table, column, raw.to_numpy())
    given = raw.drop_nulls().head(1).cast(pl.String)
    if given.is_empty():
        return None
    if raw.dtype.is_numeric():
        return _numbers(table, column, raw.cast(pl.Float64).to_numpy())
    if match := re.fullmatch(r"\s*[-+]?\d*[.,]?\d*(?:[eE][-+]?\d+)? ?([mun]?s)?\s*", given[0]):
        text = raw.cast(pl.String).str.strip_chars().str.strip_suffix(match[1] or "")
        text = text.str.strip_chars().str.replace(",", ".", literal=True)  # Never thousands.
        column = replace(column, unit=match[1] or column.unit)
        return _numbers(table, column, text.cast(pl.Float64, strict=False).to_numpy())

    text = table.text(column)
    dates = [h for h in table.headers if folded(h) == "date" and h != column.header]
    if dates and given.str.contains(r"^\d\d?:")[0]:
        text = table.text(Column(dates[0], "time")) + " " + text
    code, distinct = factorize(text.fill_null(""))
    stamps = other = _stamps(distinct, day_first=True)
    if not distinct.str.contains(r"^\d{4}").all():
        other = _stamps(distinct, day_first=False)
    if other["seconds"].null_count() < stamps["seconds"].null_count():
        stamps, other = other, stamps
    seconds = stamps["seconds"].to_numpy()
    has_date = stamps["has_date"].to_numpy()
    unread = np.isnan(seconds) | (has_date != has_date[0])
    ignore = f"To read the links without times, use {table.naming.flag('time', '')}"
    table.refuse(unread[code], column, f"is not a time such as 12.5 or 2024-01-31 12:00. {ignore}")
    if other is not stamps and not other["seconds"].null_count():
        same_order = np.array_equal(np.argsort(seconds), np.argsort(other["seconds"].to_numpy()))
        if exact or not same_order:
            unclear = "could have the day or the month first. Write dates as 2024-01-31"
            table.refuse(stamps["is_unclear"].to_numpy()[code], column, unclear)
    span = f"from {distinct[int(seconds.argmin())]} to {distinct[int(seconds.argmax())]}"
    if not has_date[0] and np.diff(np.sort(seconds)).max(initial=0) > _NIGHT_GAP_S:
        warn(
            f"{table.place}: the clock times run {span}, with none for most of the day. If the log "
            "passes midnight, add a Date column: without one, the evening counts as the latest."
        )
    kind: Literal["date", "clock"] = "date" if has_date[0] else "clock"
    return Times(kind, seconds[code], span, zone_s=stamps["zone"][0] or 0.0)


def _numbers(table: Table, column: Column, values: Floats) -> Times | None:
    if np.isnan(values).all() and table.text(column).is_null().all():
        return None
    is_missing = ~np.isfinite(values) | (values == NO_VALUE[0])
    table.refuse(is_missing, column, "is not a time like those in the other rows")
    span = f"from {values.min():.15g} to {values.max():.15g}"
    return Times("number", values, span, _PER_SECOND.get(column.unit, 1.0))


def _stamps(text: pl.Series, *, day_first: bool) -> pl.DataFrame:
    """Parse dates and clock times; ``seconds`` is null where the text is neither."""

    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Int64, strict=False)

    def month(name: str) -> pl.Expr:
        word = pl.col(name).str.to_lowercase().str.head(3)
        return word.replace_strict(_MONTHS, range(1, 13), default=None, return_dtype=pl.Int64)

    year_first = pl.col("a").str.contains(r"^\d{4}$")
    either_way = ~year_first & (pl.col("mark") != ".") & (number("a") + number("b")).is_not_null()
    month_first = month("a").is_not_null() | (either_way & (not day_first))
    year = pl.when(year_first).then(number("a")).otherwise(number("c"))
    months = [pl.coalesce(number(name), month(name)) for name in "ab"]
    date = pl.concat_str(
        pl.when(year < 100).then(year + 2000).otherwise(year),
        pl.when(month_first).then(months[0]).otherwise(months[1]),
        pl.when(year_first).then("c").when(month_first).then("b").otherwise("a"),
        separator="-",
    ).str.to_date("%Y-%m-%d", strict=False)
    has_date, half = pl.col("a").is_not_null(), pl.col("half").str.to_lowercase()
    hour = (number("hour") % 12 + 12 * (half == "pm").cast(pl.Int64)).fill_null(number("hour"))
    clock = hour * 3600 + number("minute") * 60
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    zone = number("zone_h") * 3600 + number("zone_m").fill_null(0) * 60
    zone = pl.when(pl.col("sign") == "-").then(-zone).otherwise(zone)
    zone = pl.when(zone.is_null() & pl.col("is_utc")).then(0).otherwise(zone)
    whole = pl.when(has_date).then(date.cast(pl.Int64) * _DAY_S + clock.fill_null(0))
    is_unclear = either_way & (number("a") != number("b"))
    for pattern, plain in _RESPELLINGS.items():
        text = text.str.replace(pattern, plain)
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    return parts.with_columns(is_utc=text.str.contains("(?i)(Z|UTC|GMT)$")).select(
        seconds=whole.otherwise(clock) - zone.fill_null(0) + second,
        zone=zone,
        has_date=has_date,
        is_unclear=(is_unclear & (number("a") <= 12) & (number("b") <= 12)).fill_null(False),
    )
