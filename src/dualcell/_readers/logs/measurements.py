"""Reads the values of a links table, and refuses those that cannot be what they are said to be."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import counted, warn
from dualcell._readers.logs.layout import QUANTITIES, UNSTATED, Shape
from dualcell._readers.logs.side_columns import read_side_values
from dualcell._readers.radio_vocabulary import INDICATORS, USAGE
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table

# Wide enough for the extremes of simulation, such as a user on the mast or a d^-4 law.
_RANGES = {
    "sinr_db": (-400.0, 250.0),
    "rsrp_dbm": (-450.0, 60.0),
    "rate_mbps": (0.0, 1e6),
    "coupling_loss_db": (-np.inf, np.inf),
}
_PLACEHOLDERS = (255, 999, 9999, 32767, 32768, 65535, 99999)
_LOWEST_TYPICAL_SINR_DB = -40.0
_HIGHEST_TYPICAL_RSRP_DBM = -15.0
_LONE_DB = 15.0
"""A value that is this much above the next lower one does not belong with the others."""
_RSRP_INDEX = (
    "It looks like a 3GPP report index: for dBm, subtract 141 (LTE) or 157 (NR SS-RSRP) from it"
)


def read_values(table: Table, shape: Shape) -> dict[str, Floats]:
    """Each quantity, with shape (rows, slots) and NaN for no value."""
    values: dict[str, Floats] = {}
    for name in (*QUANTITIES, UNSTATED):
        columns = [slot.values.get(name) for slot in shape.slots]
        if any(columns):
            if name == UNSTATED:
                name = _matrix_quantity(table, shape, _stacked(table, columns))
                columns = [column and replace(column, name=name) for column in columns]
                others = [table.naming.flag(other, "*") for other in _RANGES if other != name]
                if table.is_text:
                    table.remarks.append(
                        f"read a matrix of {name}, with a column a cell. "
                        f"If it holds something else, use {' or '.join(others[:2])}."
                    )
            found = _checked(table, name, columns, alone=not values and len(_names(shape)) == 1)
            if name == "sinr_db":
                found = _without_zero_columns(table, shape, columns, found)
            elif name == "rsrp_dbm" and "coupling_loss_db" not in _names(shape):
                found = _without_lone_peaks(table, columns, found)
            values[name] = np.fmax(values[name], found) if name in values else found
    for name in INDICATORS + USAGE:
        columns = [slot.values.get(name) for slot in shape.slots]
        if any(columns) and not (name in INDICATORS and _has_every_sinr(values)):
            none = np.full(len(table), np.nan)
            arrays = [read_side_values(table, name, c) if c else none for c in columns]
            values[name] = np.stack(arrays, axis=1)
    return {name: array for name, array in values.items() if not _is_unused(name, values)}


def _has_every_sinr(values: dict[str, Floats]) -> bool:
    return "sinr_db" in values and not np.isnan(values["sinr_db"]).any()


def _is_unused(name: str, values: dict[str, Floats]) -> bool:
    """Whether this is an SINR beside other quantities that never has a value."""
    is_beside = name == "sinr_db" and "rsrp_dbm" in values
    return is_beside and bool(np.isnan(values[name][:100]).all() and np.isnan(values[name]).all())


def _without_zero_columns(
    table: Table, shape: Shape, columns: list[Column | None], sinr: Floats
) -> Floats:
    """A phone that does not measure SINR logs 0 for it. Beside an RSRP, such a column is none."""
    for index in np.flatnonzero(~(np.abs(sinr[:100]) > 0).any(axis=0)).tolist():
        column, given = columns[index], np.count_nonzero(sinr[:, index] == 0)
        if column is None or not given or (np.abs(sinr[:, index]) > 0).any():
            continue
        cause = f"{table.place}: {column.header!r} is 0 wherever it is filled, as if not measured"
        others = [name for name in (*INDICATORS, "rsrp_dbm") if name in shape.slots[index].values]
        if others and not column.chosen and given >= min(2, len(table)):
            sinr = np.where(np.arange(sinr.shape[1]) == index, np.nan, sinr)
            flag = table.naming.flag("sinr_db", column.header)
            source = ", else ".join(name.partition("_")[0].upper() for name in others)
            warn(f"{cause}, so SINR is worked out from {source}. To read it as 0 dB, use {flag}.")
        elif given >= (2 if table.is_text and shape.kind != "matrix" else 6):
            warn(f"{cause}. It was read as 0 dB.")
    return sinr


def _names(shape: Shape) -> set[str]:
    return {name for slot in shape.slots for name in slot.values if name not in INDICATORS + USAGE}


def _stacked(table: Table, columns: list[Column | None]) -> Floats:
    arrays = [
        table.numbers(column, infinite=True) if column else np.full(len(table), np.nan)
        for column in columns
    ]
    return arrays[0][:, None] if len(arrays) == 1 else np.stack(arrays, axis=1)


def _matrix_quantity(table: Table, shape: Shape, values: Floats) -> str:
    """From the corner's label or the file's name; else RSRP if all is far too low for SINR."""
    labels = [shape.ue.header if shape.ue else "", Path(table.place).name]
    for label in labels:
        words = set(re.findall(r"(?<![a-z])(sinr|rsrp|rate)s?(?![a-z])", label.lower()))
        if len(words) == 1:
            return next(name for name in QUANTITIES if name.startswith(tuple(words)))
    finite = values[np.isfinite(values)]
    is_low = len(finite) and finite.max() < -25 and np.median(finite) < -60
    return "rsrp_dbm" if is_low else "sinr_db"


def _checked(table: Table, name: str, columns: list[Column | None], *, alone: bool) -> Floats:
    values = _stacked(table, columns)

    def refuse(bad: Bools, cause: str) -> None:
        if bad.any():
            slot = int(bad[bad.any(axis=1).argmax()].argmax())
            column = columns[slot]
            assert column is not None
            table.refuse(bad[:, slot], column, cause)

    def if_marks(bad: Bools, after: str = "") -> str:
        return _if_marks("" if alone else name, values, bad, after)

    least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if least == -np.inf and name != "rate_mbps":  # No power at all is no link.
        values = np.where(values == -np.inf, np.nan, values)
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if np.isinf(least) or np.isinf(most):
        refuse(np.isinf(values), "is not a finite number")
    first = next(column for column in columns if column)
    header = "*" if any(c and c.slot == c.header for c in columns) else first.header

    low, high = _RANGES[name]
    if name == "rsrp_dbm" and least >= 0:
        refuse(values >= 0, f"cannot be an RSRP in dBm. {_positive_rsrp(table, values, header)}")
    if least < low or most > high:
        outside = (values < low) | (values > high)
        marks = outside & np.isin(np.abs(values), _PLACEHOLDERS)
        refuse(marks, f"looks like a mark for a missing value{if_marks(marks)}")
        if name == "rate_mbps":
            refuse(values < 0, f"is negative, which a rate cannot be{if_marks(values < 0)}")
            flag = table.naming.flag("rate_bps", header)
            refuse(outside, f"is too high for Mb/s. If it is in bit/s, use {flag}")
        cause = "Is it in tenths of a dB, or has its decimal mark been lost?"
        if name == "sinr_db" and least >= 0:
            linear, rate = (table.naming.flag(n, header) for n in ("sinr_linear", "rate_mbps"))
            cause = f"If it is a linear ratio, use {linear}; if it is a rate, {rate}"
        elif name == "rsrp_dbm" and least >= low and most <= 127:
            cause = f"{_RSRP_INDEX}. Or has its minus sign been lost?"
        unit = "an SINR in dB" if name == "sinr_db" else "an RSRP in dBm"
        refuse(outside, f"cannot be {unit}. {cause.rstrip('.')}{if_marks(outside, cause)}")
    if name == "rsrp_dbm" and most >= 0:
        whole = (values >= 0) & (values % 1 == 0)
        refuse(values == 0, f"cannot be an RSRP in dBm{if_marks(whole)}")
        refuse(whole, f"cannot be an RSRP in dBm. {_RSRP_INDEX}{if_marks(whole)}")
    if name == "sinr_db" and least >= 0 and 60 < most <= 127 and _is_index(values):
        refuse(
            values > 60,
            "is not an SINR in dB. The column looks like a 3GPP report index: for dB, halve it "
            "and subtract 23.5",
        )
    if alone and (most > 100 or np.count_nonzero(values[:100] == values[:100]) >= 6):
        _doubt(table, name, header, least, most)
    return values


def _if_marks(name: str, values: Floats, bad: Bools, after: str) -> str:
    """A further sentence that names the `bad` values as marks, if there are few kinds of them.

    Args:
        name: Their quantity, where the table has others, in which such a number may be a value.
    """
    marks = np.unique(values[bad])
    if not 0 < len(marks) <= 3 or bad.all():
        return ""
    flags = " ".join(f"--missing {f'{name}=' * bool(name and abs(m) < 200)}{m:.15g}" for m in marks)
    named = f"{marks[0]:.15g}" if len(marks) == 1 else "each such number"
    return f"{'' if after.endswith('?') else '.'} If {named} means no value, use {flags}"


def _without_lone_peaks(table: Table, columns: list[Column | None], rsrp: Floats) -> Floats:
    """Drop -1, which phones log for no value, and a stray transmit power; doubt other peaks."""
    high = rsrp > _HIGHEST_TYPICAL_RSRP_DBM
    if not high.any():
        return rsrp
    usual = np.fmax.reduce(rsrp[~high], initial=-np.inf)
    steps = np.unique(np.append(rsrp[high], usual if usual > -np.inf else rsrp[high][0]))
    lone = rsrp >= steps[1:][np.diff(steps) > _LONE_DB].min(initial=np.inf)
    is_round = np.abs(rsrp - np.round(rsrp, 2)) < 1e-5  # A simulator's peak has more digits.
    dropped = (rsrp == -1) | (lone & (rsrp > 0) & is_round)
    doubted = (lone | (rsrp > 0)) & ~dropped
    for which, fate in ((dropped, "Took each as no value"), (doubted, "Each was used")):
        if which.any():
            row = int(which.any(axis=1).argmax())
            name = columns[0].header if columns[0] and not columns[1:] else "RSRP"
            warn(
                f"{table.place}, {table.line(row)}: {name} has "
                f"{counted(int(which.sum()), 'value')} far too high for a received power, such "
                f"as {rsrp[which][0]:g} dBm. {fate}."
            )
    return np.where(dropped, np.nan, rsrp)


def _doubt(table: Table, name: str, header: str, least: float, most: float) -> None:
    """Warn of values that are possible, but likelier to be another quantity."""
    if name == "sinr_db" and most < _LOWEST_TYPICAL_SINR_DB:
        cause = f"every SINR is under {_LOWEST_TYPICAL_SINR_DB:g} dB. If these are RSRP in dBm, "
        cause += f"use {table.naming.flag('rsrp_dbm', header)}."
    elif name == "sinr_db" and least >= 0 and most > 100:
        cause = f"no SINR is negative and one is {most:g} dB. If these are linear ratios, "
        cause += f"use {table.naming.flag('sinr_linear', header)}."
    elif name == "rsrp_dbm" and least > -25:
        cause = "every RSRP is over -25 dBm. Is this column RSRQ or SINR?"
    else:
        return
    warn(f"{table.place}: {cause}")


def _is_index(values: Floats) -> bool:
    """Whole numbers, most of which would be a very high SINR."""
    known = values[~np.isnan(values)]
    return len(known) >= 3 and bool((known % 1 == 0).all()) and float(np.median(known)) > 60


def _positive_rsrp(table: Table, values: Floats, header: str) -> str:
    known = values[~np.isnan(values)]
    if (known % 1 == 0).all() and known.max() <= 127:
        return _RSRP_INDEX
    if known.max() < 1:
        flags = (table.naming.flag(name, header) for name in ("rsrp_mw", "rsrp_w"))
        return f"If it is a linear power, use {' or '.join(flags)}"
    return "Has its minus sign been lost, or is it a path loss or a 3GPP report index?"
