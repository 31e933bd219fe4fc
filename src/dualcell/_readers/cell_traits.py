"""The optional columns of a cell table or a site list that have everyday words as headers.

A list may well have a "Layers" that holds its bands. So these headers are no part of the common
vocabulary, and a column counts only if some of its values are of the right kind.
"""

import re
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import warn
from dualcell._options import ranges
from dualcell._readers.radio_vocabulary import split_unit
from dualcell._readers.unread_columns import warn_of_unread
from dualcell._tables.column_choice import Column
from dualcell._tables.joined_ids import given_text
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_HEADERS = {
    "layers": r"(max|num|n)?(dl)?(mimo|spatial)?layers",
    "dl_fraction": r"(tdd)?(dl|downlink)fraction",
    "cio_db": r"(cio|cellindividualoffset)db",  # With no unit, it may be the index that RRC sends.
    "optional": r"(is)?optional",
    **{f"{state}_w": rf"p?{state}(power)?(k?w|watts?)" for state in ("idle", "full", "sleep")},
}
_NAME_HEADERS = ("cellname", "sectorname", "name", "sitename")
_DEFAULTS = {"layers": 1, "dl_fraction": 1.0, "cio_db": 0.0, "optional": False}
_TRUTH = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "ja", "wahr", "oui", "vrai"], 1.0)
_TRUTH |= dict.fromkeys(["0", "false", "f", "no", "n", "nein", "falsch", "non", "faux"], 0.0)
_LOWEST_BAND_MHZ = 400
"""Under "Layers", a number from here up names a frequency layer."""


def read_traits(table: Table) -> dict[str, Any]:
    """Those of `layers` to `name` in `Cells` that any row gives. Call it once the ids are read.

    Each but `name` comes as floats, with NaN where a row gives none; `optional` as 1 and 0.
    """
    traits: dict[str, Any] = {}
    for name in _HEADERS:
        if column := _column(table, name):
            values = _truths(table, column) if name == "optional" else _numbers(table, column)
            if not np.isnan(values).all():
                traits[name] = values
    warn_of_unread(table, "cio_db")
    if (names := _names(table)) is not None:
        traits["name"] = names
    return traits


def with_defaults(traits: dict[str, Any]) -> dict[str, Any]:
    """The result of `read_traits` as fields of `Cells`."""
    return traits | {
        name: np.where(np.isnan(traits[name]), default, traits[name]).astype(type(default))
        for name, default in _DEFAULTS.items()
        if name in traits
    }


def _column(table: Table, name: str) -> Column | None:
    if (chosen := table.find(name)) or table.naming.is_off(name):
        return chosen
    taken = table.used.keys() | {column.header for column in table.naming.chosen(table.headers)}
    found = [h for h in table.headers if h not in taken and re.fullmatch(_HEADERS[name], folded(h))]
    header = name if name in found else next(iter(found), None)
    if header is None or table.frame.schema[header].is_nested():
        return None
    text = given_text(table, header).drop_nulls()
    if name == "optional":
        fits = _words(text).is_in(list(_TRUTH))
    elif name == "layers":
        fits = lenient_numbers(text) < _LOWEST_BAND_MHZ
    else:
        fits = text.str.contains(r"^\W{0,2}\d")
    if fits.any():
        return Column(header, name, split_unit(header)[1])
    if len(text):
        warn(
            f"{table.place}: {header!r} went unread, since values such as {text[0]!r} cannot be a "
            f"cell's {name}. {table.naming.flag(name, '')} ends this warning."
        )
    return None


def _words(text: pl.Series) -> pl.Series:
    return text.str.to_lowercase().str.replace(r"[.,]0+$", "")


def _truths(table: Table, column: Column) -> Floats:
    table.raw(column)
    words = _words(given_text(table, column.header))
    truths = words.replace_strict(_TRUTH, default=None, return_dtype=pl.Float64)
    table.refuse(
        (truths.is_null() & words.is_not_null()).to_numpy(), column, "must be true or false"
    )
    return truths.to_numpy()


def _numbers(table: Table, column: Column) -> Floats:
    if column.name == "dl_fraction":
        return _fractions(table, column)
    values = table.numbers(column)
    if column.name == "layers":
        low, high = ranges.LAYERS
        is_wrong = (values < low) | (values > high) | (values % 1 > 0)
        table.refuse(is_wrong, column, f"must be a whole number from {low} to {high}")
    else:
        least, most = ranges.CIO_DB if column.name == "cio_db" else ranges.POWER_DRAWN_W
        cause = f"must be from {least:g} to {most:,.0f} {'dB' if column.name == 'cio_db' else 'W'}"
        table.refuse((values < least) | (values > most), column, cause)
    return values


def _fractions(table: Table, column: Column) -> Floats:
    """A spreadsheet may show 0.75 as 75%."""
    text, written = table.text(column), table.frame
    is_percent = text.str.ends_with("%").fill_null(False).to_numpy() | ("%" in column.header)
    if is_percent.any():
        table.frame = written.with_columns(text.str.strip_suffix("%"))
    values = table.numbers(column) / np.where(is_percent, 100, 1)
    table.frame = written
    table.refuse((values <= 0) | (values > 1), column, "must be above 0 and at most 1, as in 0.75")
    return values


def _names(table: Table) -> pl.Series | None:
    if (chosen := table.find("name")) or table.naming.is_off("name"):
        return table.text(chosen).alias("name") if chosen else None
    ids = {header for header, column in table.used.items() if column.name in ("cell", "site")}
    for word in _NAME_HEADERS:
        for header in table.headers:
            if folded(header) == word and not table.frame.schema[header].is_nested():
                names = given_text(table, header)
                if header in ids and word != "sitename":
                    return None
                if header not in ids and names.is_not_null().any():
                    return names.alias("name")
    return None
