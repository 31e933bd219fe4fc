"""One update's reports: checked, and grouped by user."""

from collections.abc import Mapping, Sequence
from functools import reduce
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._base.errors import InputError, did_you_mean
from dualcell._model.network import Cells

UNTOLD = -2
"""In place of a cell's number: the reports do not say who serves."""

RANGES = {"rsrp_dbm": (-450.0, 60.0), "sinr_db": (-400.0, 250.0), "rate_mbps": (0.0, 1e6)}
"""What a report may measure, and the values that a log may hold too."""

COLUMNS = ("ue", "cell", *RANGES, "serving")

_LONGEST_QUOTE = 40


class Reports(NamedTuple):
    """User ``k`` has the links from ``start[k]`` up to ``start[k + 1]``, each to another cell.

    Attributes:
        values: Those of `RANGES` that were given; NaN where a link lacks one.
        serving: Shape (users, 2): the macro and the small cell that serve, -1, or `UNTOLD`.
    """

    ids: list[str]
    start: Ints
    cell: Ints
    values: dict[str, Floats]
    serving: Ints


class ReportReader:
    """Reads reports that name these cells."""

    def __init__(self, cells: Cells) -> None:
        self._cells, self._tier = cells, cells.is_small.astype(np.int64)
        self._hashes = _hashes(cells.ids)
        self._table = np.full(1 << (8 * len(cells.ids)).bit_length(), -1)
        _look_up(self._hashes, self._hashes, self._table, True, np.empty_like(self._tier))
        self._last_ue = pl.Series(dtype=pl.String)
        self._grouping = _by_user(self._last_ue)

    def read(self, given: Any) -> Reports:
        """From a data frame, a dict of columns, a list of dicts, or None.

        A table's row with no value says that the cell is no longer heard, as in a log.

        Raises:
            InputError: A column is missing, a cell is unknown, or a value is no number.
        """
        columns = _columns(given)
        ue, cell = _ids(columns["ue"], "ue"), self._cell_numbers(_ids(columns["cell"], "cell"))
        values = {name: _measures(columns[name], name) for name in RANGES if name in columns}
        marks = _marks(columns["serving"]) if "serving" in columns else np.full(len(ue), np.nan)
        keep = reduce(np.logical_or, (value == value for value in values.values()))
        if isinstance(given, list) and not keep.all():
            raise _fault(np.argmin(keep), f"it needs a number in one of {', '.join(RANGES)}")

        if not ue.equals(self._last_ue):  # Periodic reports mostly list the same users again.
            self._last_ue, self._grouping = ue.clone(), _by_user(ue)
        ids, start, order = self._grouping
        start = start.copy()
        if order is not None:
            cell, marks, keep = cell[order], marks[order], keep[order]
            values = {name: value[order] for name, value in values.items()}
        serving = np.full((len(ids), 2), UNTOLD)
        _scan(start, cell, marks, self._tier, np.full(len(self._tier), -1), keep, serving)
        if not keep.all():
            start, cell = np.append(0, np.cumsum(keep))[start], cell[keep]
            values = {name: value[keep] for name, value in values.items()}
        return Reports(ids, start, cell, values, serving)

    def _cell_numbers(self, names: pl.Series) -> Ints:
        """By 64-bit hashes, which is several times quicker than Polars's own matching of text."""
        numbers = np.empty(len(names), np.int64)
        _look_up(_hashes(names), self._hashes, self._table, False, numbers)
        if numbers.min(initial=0) < 0:
            row = int(numbers.argmin())
            hint = did_you_mean(names[row][:_LONGEST_QUOTE], self._cells.ids.head(1000))
            raise InputError(f"report {row + 1}: unknown cell {quoted(names[row])}.{hint}")
        return numbers


def quoted(value: object) -> str:
    """A value for a message, cut short."""
    text = repr(value[: _LONGEST_QUOTE + 1] if isinstance(value, str) else value)
    return text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "..."


def gone_ids(given: Any) -> list[str]:
    """The ids of the users who have left."""
    if given is None:
        return []
    if isinstance(given, str | bytes | Mapping) or not hasattr(given, "__iter__"):
        raise InputError(f"gone must be a list of users, not {quoted(given)}.")
    ids = list(given)
    for each in ids:
        if not _is_id(each):
            raise InputError(f"gone: a user is text or a whole number, not {quoted(each)}.")
    return [str(each) for each in ids]


def _fault(row: Any, cause: str) -> InputError:
    return InputError(f"report {row + 1}: {cause}.")


def _columns(given: Any) -> dict[str, Any]:
    """Each as a list, an array or a Polars series."""
    if isinstance(given, list | tuple):
        return _columns_of_records(given)
    if not (given is None or isinstance(given, Mapping) or hasattr(given, "columns")):
        raise InputError(
            "reports must be a data frame, a dict of columns or a list of dicts, "
            f"not {type(given).__name__}."
        )
    if given is None or not len(given):
        return _columns_of_records([])
    headers = list(given if isinstance(given, Mapping) else given.columns)
    columns = {name: _column(given[name], name) for name in COLUMNS if name in headers}
    for names in (["ue"], ["cell"], list(RANGES)):
        if columns.keys().isdisjoint(names):
            raise InputError(
                f"the reports need a column {' or '.join(names)}. They have {quoted(headers)}."
            )
    if len({len(column) for column in columns.values()}) > 1:
        lengths = {name: len(column) for name, column in columns.items()}
        raise InputError(f"the reports' columns differ in length: {lengths}.")
    return columns


def _column(values: Any, name: str) -> Any:
    if isinstance(values, pl.Series | list):
        return values
    if hasattr(values, "iloc") and not (isinstance(values.dtype, np.dtype) and values.dtype != "O"):
        return values.to_numpy(dtype=object, na_value=None).tolist()
    array = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    if array.ndim != 1:
        raise InputError(f"the reports' {name} must be a column, not {quoted(values)}.")
    return pl.Series(array) if array.dtype.kind in "biuf" else array.tolist()


def _columns_of_records(records: Sequence[Any]) -> dict[str, Any]:
    if set(map(type, records)) - {dict}:
        for row, record in enumerate(records):
            if not isinstance(record, Mapping):
                raise _fault(row, f"it must be an object with ue and cell, not {quoted(record)}")
    keys = {"ue", "cell"}.union(*records)
    if keys.isdisjoint(RANGES):
        keys.add("sinr_db")
    return {name: [record.get(name) for record in records] for name in COLUMNS if name in keys}


def _is_id(value: object) -> bool:
    if isinstance(value, str):  # Half of a surrogate pair, which JSON allows, is no text.
        return bool(value) and value.encode(errors="ignore").decode() == value
    return isinstance(value, Integral) and not isinstance(value, bool)


def _ids(values: Any, name: str) -> pl.Series:
    if isinstance(values, pl.Series):
        kind = values.dtype
        is_plain = kind.is_integer() or kind in (pl.String, pl.Categorical, pl.Enum)
        ids = (values if kind == pl.String else values.cast(pl.String)) if is_plain else None
    else:
        kinds = set(map(type, values))
        try:
            texts = values if kinds <= {str} else list(map(str, values))
            ids = pl.Series(texts, dtype=pl.String) if kinds <= {str, int} else None
        except (TypeError, ValueError):
            ids = None
    if ids is not None and not ids.has_nulls():
        return ids
    for row, value in enumerate(values):
        if value is None or value == "":
            raise _fault(row, f"it has no {name}")
        if not _is_id(value):
            raise _fault(row, f"{name} must be text or a whole number, not {quoted(value)}")
    return pl.Series(list(map(str, values)), dtype=pl.String)


def _numbers(values: Any, name: str, wanted: str, *, or_bools: bool = False) -> Floats:
    """A new array, with NaN for what is missing."""
    if isinstance(values, pl.Series):
        if values.dtype.is_numeric() or (or_bools and values.dtype == pl.Boolean):
            return np.array(values.cast(pl.Float64).to_numpy())
        values = values.to_list()
    if set(map(type, values)) - {float, int, type(None), bool if or_bools else int}:
        for row, value in enumerate(values):
            is_bool = isinstance(value, bool | np.bool_)
            if not (or_bools if is_bool else value is None or isinstance(value, Real)):
                raise _fault(row, f"{name} must be {wanted}, not {quoted(value)}")
    try:
        return np.array(values, dtype=np.float64)
    except OverflowError:
        raise InputError(f"a report's {name} is too large a number.") from None


def _measures(values: Any, name: str) -> Floats:
    numbers, (least, most) = _numbers(values, name, "a number"), RANGES[name]
    lowest = np.fmin.reduce(numbers, initial=np.inf)
    if lowest < least or np.fmax.reduce(numbers, initial=-np.inf) > most:
        row = np.argmax((numbers < least) | (numbers > most))
        raise _fault(row, f"{name} must be from {least:g} to {most:g}, not {numbers[row]:g}")
    if name == "rsrp_dbm" and 0 <= lowest < np.inf:
        cause = f"{lowest:g} cannot be an RSRP in dBm. If it is a 3GPP report index, convert it"
        raise _fault(np.nanargmin(numbers), cause)
    return numbers


def _marks(values: Any) -> Floats:
    marks = _numbers(values, "serving", "true or false", or_bools=True)
    if (odd := (marks != 0) & (marks != 1) & (marks == marks)).any():
        raise _fault(odd.argmax(), f"serving must be true or false, not {marks[odd][0]:g}")
    return marks


def _by_user(ue: pl.Series) -> tuple[list[str], Ints, Ints | None]:
    """The users in order of appearance, where each starts, and any reordering that this needs."""
    runs = ue.rle().struct
    ids, count = runs.field("value").to_list(), runs.field("len").to_numpy().astype(np.int64)
    order, distinct = None, set(ids)
    if "" in distinct:
        raise _fault(count[: ids.index("")].sum(), "it has no ue")
    if len(distinct) < len(ids):
        number: dict[str, int] = {}
        user = np.repeat([number.setdefault(each, len(number)) for each in ids], count)
        ids, count, order = list(number), np.bincount(user), np.argsort(user, kind="stable")
    return ids, np.append(0, np.cumsum(count)), order


def _hashes(names: pl.Series) -> Ints:
    return np.array(names.hash().to_numpy()).view(np.int64)


@entry_kernel
def _look_up(hashes: Ints, known: Ints, table: Ints, adds: bool, numbers: Ints) -> None:
    """Each hash's place in `known`, or -1, through a `table` with linear probing."""
    mask = len(table) - 1
    for row in range(len(hashes)):
        place = hashes[row] & mask
        while table[place] >= 0 and known[table[place]] != hashes[row]:
            place = (place + 1) & mask
        if adds:
            table[place] = row
        numbers[row] = table[place]


@entry_kernel
def _scan(
    start: Ints, cell: Ints, marks: Floats, tier: Ints, latest: Ints, keep: Bools, serving: Ints
) -> None:
    """Keep a user's last report of each cell, and note the first serving cell of each tier."""
    for user in range(len(start) - 1):
        for link in range(start[user], start[user + 1]):
            if latest[cell[link]] >= start[user]:
                keep[latest[cell[link]]] = False
            latest[cell[link]] = link
            if marks[link] >= 0 and serving[user, 0] == UNTOLD:
                serving[user, 0] = serving[user, 1] = -1
            if marks[link] > 0 and serving[user, tier[cell[link]]] < 0:
                serving[user, tier[cell[link]]] = cell[link]
