"""Numbers as people write them: decimal commas, thousands marks, units and missing marks."""

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._tables.units import UNITS, as_unit

NO_VALUE = (2147483647, -2147483648, 4294967295, 9223372036854775807, 18446744073709551615)
"""What Android and many modems log for a measurement that they do not have."""
MISSING_MARKS = [
    *("", "n/a", "na", "n.a.", "#n/a", "<na>", "null", "none", "nil", "\\n", "-", "--", "---"),
    *("\u2013", "\u2014", *map(str, NO_VALUE)),
]

_LOGARITHMIC = ("db", "dbm", "dbw")
_GROUPED = r"^[+-]?[1-9]\d{{0,2}}({mark}\d{{3}})+({point}\d*)?$"


class BadNumberError(Exception):
    """The values in `rows` cannot be read, for the reason `cause`."""

    def __init__(self, rows: Bools, cause: str) -> None:
        self.rows, self.cause = rows, cause


def parse(values: pl.Series, unit: str, wanted: str, decimal_comma: bool) -> Floats:
    """Read text in `unit` as numbers in the unit `wanted`. Missing marks become NaN.

    Args:
        decimal_comma: Whether other columns show that the file has decimal commas.
    """
    plain = values.cast(pl.Float64, strict=False)
    if plain.null_count() == values.null_count() and not decimal_comma:
        return convert(plain_numbers(plain), unit, wanted)

    text = values.str.normalize("NFKC").str.strip_chars()
    text = text.set(text.str.to_lowercase().is_in(MISSING_MARKS).fill_null(False), None)
    text = text.str.replace_all("[\u2212\u2010-\u2014]", "-").str.strip_prefix("'")
    suffix = text.str.extract(r"\d ?([A-Za-z°][A-Za-z/]*)$")
    short = {"M": "mhz"} if wanted == "mhz" else {}
    units = {word: short.get(word) or as_unit(word) for word in suffix.drop_nulls().unique()}
    units = {word: known for word, known in units.items() if known in UNITS.get(wanted, ())}
    if units:
        bare = text.str.replace(r" ?[A-Za-z°/]+$", "")
        text = bare.zip_with(suffix.is_in(list(units)).fill_null(False), text)
    text = text.str.replace_all("(\\d)[ '\u2019](\\d{3})\\b", "${1}${2}")
    text = _with_decimal_point(text, wanted in (*_LOGARITHMIC, "deg"), decimal_comma)
    parsed = text.cast(pl.Float64, strict=False)
    _refuse(parsed.is_null() & text.is_not_null(), "is not a number")
    numbers = plain_numbers(parsed)
    converted = convert(numbers, unit, wanted)
    for word, own in units.items():
        rows = (suffix == word).fill_null(False).to_numpy()
        converted = np.where(rows, convert(numbers, own, wanted), converted)
    return converted


def lenient_numbers(values: pl.Series) -> pl.Series:
    """For a first look at a column: floats, and null for whatever is not plainly a number."""
    if not values.dtype.is_numeric():
        values = values.cast(pl.String).str.strip_chars().str.replace(",", ".", literal=True)
        values = values.str.replace("\u2212", "-", literal=True)
    return values.cast(pl.Float64, strict=False)


def as_digits(text: pl.Series) -> pl.Series:
    """Text that is known to hold whole numbers, less what spreadsheets add: ``1,300``, ``7.0``."""
    is_grouped = text.str.contains(r"^[1-9]\d{0,2}([,.'\s]\d{3})+$").fill_null(False)
    text = text.str.replace_all(r"\D", "").zip_with(is_grouped, text)
    return text.str.replace(r"^(\d+)[.,]0+$", "${1}")


def plain_numbers(values: pl.Series) -> Floats:
    """Floats as an array in which NaN means missing; a NaN that was written out is refused."""
    chunks = values.get_chunks() if len(values) else [values]
    numbers = np.concatenate([chunk.to_numpy() for chunk in chunks])
    if np.count_nonzero(np.isnan(numbers)) > values.null_count():
        _refuse(values.is_nan(), "is not a number. For a missing value, leave the field empty")
    if np.fmax.reduce(numbers, initial=0) >= NO_VALUE[0] or (numbers == NO_VALUE[1]).any():
        return np.where(np.isin(numbers, np.array(NO_VALUE, dtype=float)), np.nan, numbers)
    return numbers


def convert(numbers: Floats, unit: str, wanted: str) -> Floats:
    """From `unit` to `wanted`; a linear zero becomes minus infinity in decibels."""
    if not unit or not wanted or unit == wanted:
        return numbers
    factor = UNITS[wanted][unit]
    if wanted not in _LOGARITHMIC:
        return numbers * factor
    if unit in _LOGARITHMIC:
        return numbers + 10 * np.log10(factor)
    _refuse(pl.Series(numbers < 0), f"is negative, which it cannot be in the unit {unit!r}")
    with np.errstate(divide="ignore"):
        return 10 * np.log10(numbers * factor)


def _with_decimal_point(text: pl.Series, never_thousands: bool, decimal_comma: bool) -> pl.Series:
    """Settle what commas and points mean, from the whole column; ``1,234`` alone is refused."""
    has_comma, has_point = (text.str.contains(mark, literal=True) for mark in ",.")
    if never_thousands:
        return text.str.replace(",", ".", literal=True)
    by_comma = text.str.contains(_GROUPED.format(mark=",", point=r"\."))
    by_point = text.str.contains(_GROUPED.format(mark=r"\.", point=","))
    comma_is_decimal = (has_comma & ~by_comma).any() or text.str.contains(r"\.\d{3}\.").any()
    point_is_decimal = (has_point & ~by_point).any() or text.str.contains(r",\d{3},").any()
    unclear = "could have a decimal mark or a thousands mark. Save it without thousands marks"
    if comma_is_decimal == point_is_decimal:
        if comma_is_decimal or not decimal_comma:
            _refuse(by_comma & ~has_point, unclear)
        if comma_is_decimal or decimal_comma:
            _refuse(by_point & ~has_comma, unclear)
    elif point_is_decimal:
        return text.str.replace_all(",", "", literal=True)
    else:
        ungrouped = text.str.replace_all(".", "", literal=True)
        text = ungrouped.zip_with(by_point.fill_null(False), text)
    return text.str.replace(",", ".", literal=True)


def _refuse(bad: pl.Series, cause: str) -> None:
    if bad.any():
        raise BadNumberError(bad.fill_null(False).to_numpy(), cause)
