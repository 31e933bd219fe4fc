"""What spreadsheets make of times: day serials, and minutes and seconds with no hour."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._tables.times.stamps import DAY_S

SERIAL_OF_1970 = 25_569
_SERIALS = (36_526, 73_051)
"""From 2000 to 2100. As seconds since midnight, these are ordinary hours of the day."""
_FINEST_S = 5e-5
"""No log in seconds has its rows this close together: NR's shortest common slot is 125 µs."""
_DOUBTFUL_S = 1e-3
_SAMPLE = 100_000
_HOUR_S = 3600
_MINUTES = r"^(\d{1,3}):([0-5]\d(?:[.,]\d+)?)$"
_PAUSE_S = 300
"""A log with no pause this long fills the hour, and only its rows' order can tell the hours."""


def are_day_serials(values: Floats) -> bool | None:
    """Whether bare numbers count days, as dates or as parts of one day; None if they may."""
    is_date = _SERIALS[0] <= np.median(values[:_SAMPLE]) < _SERIALS[1]
    if not is_date and not (values[0] > 0 and values.max() < 1):
        return False
    distinct = np.unique(values[:_SAMPLE])
    if len(distinct) < (2 if is_date else 3):
        return False
    gap = float(np.median(np.diff(distinct)))
    if _off_whole(distinct * (1e3 if is_date else 1e6)) < 1e-4:  # Plain decimals of a second.
        return False
    if _off_whole(distinct * DAY_S * (1 if is_date else 10)) < 0.01 and (is_date or gap < 1e-3):
        return True
    return bool(is_date) and (gap < _FINEST_S or (None if gap < _DOUBTFUL_S else False))


def serial_seconds(days: Floats) -> Floats:
    """In seconds, rounded to the coarsest clock that the digits of the serials allow for."""
    sample = days[:_SAMPLE]
    digits = next((n for n in range(5, 9) if _off_whole(sample * 10.0**n) < 0.01), 9)
    error_s = max(0.51 * DAY_S / 10.0**digits, 1e-3)
    places = next((n for n in range(3) if _off_whole(sample * DAY_S * 10**n) <= error_s * 10**n), 3)
    return np.round(days * DAY_S, places)


def _off_whole(values: Floats) -> float:
    return float(np.abs(values - np.round(values)).max())


def minutes_and_seconds(text: pl.Series) -> Floats:
    """Times such as ``10:50.2`` in seconds; NaN for any other text."""
    minutes, seconds = (
        text.str.extract(_MINUTES, part).str.replace(",", ".").cast(pl.Float64) for part in (1, 2)
    )
    return (60 * minutes + seconds).to_numpy()


def with_hours(seconds: Floats) -> Floats:
    """Put back the hours that a log passes, given its rows' times within the hour."""
    ordered = np.unique(seconds)
    if ordered[-1] >= _HOUR_S:
        return seconds
    pauses = np.diff(ordered, append=ordered[0] + _HOUR_S)
    if pauses.max() < _PAUSE_S:
        return np.unwrap(seconds, period=_HOUR_S)
    if pauses[-1] >= _PAUSE_S:
        return seconds
    return seconds + _HOUR_S * (seconds <= ordered[pauses.argmax()])
