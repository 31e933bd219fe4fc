"""The one way in for tables: files of any supported kind, data frames and arrays."""

import io
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from dualcell._base.errors import InputError
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.decoding import PlainFile, map_if_plain, read_bytes, to_utf8, unpacked
from dualcell._tables.delimited import read_delimited
from dualcell._tables.header_row import unique_headers
from dualcell._tables.ids import id_keys
from dualcell._tables.joined_ids import add_joined
from dualcell._tables.table import Table
from dualcell._tables.workbook import read_workbook

Source: TypeAlias = Any
"""A path, an open file, a Polars or pandas frame, a dict of arrays, records or an array."""

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(source: Source, role: str, naming: Naming, heads: pl.Series | None = None) -> Table:
    """Read a table that has at least one row. A file's kind is told from its content.

    Args:
        source: A `Source`. ``book.xlsx#Name`` picks a sheet.
        role: What the table is for, such as ``links``; it picks among a workbook's sheets,
            and names a table in memory.
        naming: The user's choice of columns.
        heads: Ids that may head the columns of a matrix.

    Raises:
        InputError: The source cannot be read, is empty, or is over a limit.
    """
    if isinstance(source, str | os.PathLike):
        path, sheet = split_sheet(Path(source))
        plain = None if naming.encoding else map_if_plain(path)
        data = plain or read_bytes(path, limits.FILE_BYTES)
        table = _from_bytes(data, str(path), sheet, role, naming, heads, naming.encoding)
    elif isinstance(source, io.IOBase) and hasattr(source, "read"):
        content = source.read()
        data = content.encode() if isinstance(content, str) else content
        place = str(getattr(source, "name", f"the {role} file"))
        data = unpacked(data, place, limits.UNPACKED_BYTES)
        encoding = None if isinstance(content, str) else naming.encoding
        table = _from_bytes(data, place, None, role, naming, heads, encoding)
    else:
        place = f"the {role} table"
        try:
            table = _typed_table(place, _frame(source, place, naming, heads), naming)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError) as error:
            raise InputError(f"{place} cannot be read: {_first_line(error)}") from None
    if not len(table):
        raise table.error(None, "the table is empty: it has no rows of data.")
    add_joined(table)
    naming.saw(table.headers)
    return table


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """The file and the sheet in ``book.xlsx#Name``; a file that is so named has no sheet."""
    path = Path(os.path.expanduser(path))  # noqa: PTH111 - Path's own raises for an unknown user.
    book, mark, sheet = str(path).rpartition("#")
    if mark and not os.path.lexists(path) and os.path.lexists(book):
        return Path(book), sheet
    return path, None


def _from_bytes(
    data: bytes | PlainFile,
    place: str,
    sheet: str | None,
    role: str,
    naming: Naming,
    heads: pl.Series | None,
    encoding: str | None,
) -> Table:
    keys = {} if heads is None else dict(zip(id_keys(heads), heads, strict=True))
    if isinstance(data, PlainFile):
        return read_delimited(data, place, naming, keys, is_log=role == "links")
    if data.startswith(b"PAR1"):
        try:
            rows = pl.scan_parquet(io.BytesIO(data)).select(pl.len()).collect().item()
            limits.check_limit(place, rows, limits.ROWS, "rows")
            return _typed_table(place, pl.read_parquet(io.BytesIO(data)), naming)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            raise InputError(
                f"{place}: the Parquet file is damaged: {_first_line(error)}"
            ) from None
    if data.startswith(_WORKBOOK_MARKS):
        return read_workbook(data, place, sheet, role, naming, keys)
    text = to_utf8(data, place, keys, encoding, naming.option("encoding", "{}"))
    return read_delimited(text, place, naming, keys, is_log=role == "links")


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0].rstrip(".") + "."


def _typed_table(place: str, frame: pl.DataFrame, naming: Naming) -> Table:
    limits.check_limit(place, frame.height, limits.ROWS, "rows")
    limits.check_limit(place, frame.width, limits.COLUMNS, "columns")
    frame = frame.clone()
    frame.columns = unique_headers(frame.columns)
    return Table(place, frame, naming)


def _frame(source: Source, place: str, naming: Naming, heads: pl.Series | None) -> pl.DataFrame:
    if isinstance(source, pl.LazyFrame | pl.DataFrame):
        return source.lazy().collect()
    if isinstance(source, Mapping):
        columns = list(source.items())
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        columns = _pandas_columns(source)
    elif hasattr(source, "iloc"):  # A pandas series, as from a groupby.
        columns = _pandas_columns(source.to_frame())
    elif hasattr(source, "__arrow_c_stream__"):
        return pl.DataFrame(source)
    elif isinstance(source, list | tuple) and source and isinstance(source[0], Mapping):
        keys = dict.fromkeys(key for record in source for key in record)
        columns = [(key, [record.get(key) for record in source]) for key in keys]
    elif isinstance(source, np.ndarray) and source.dtype.names:
        columns = [(name, source[name]) for name in source.dtype.names]
    elif isinstance(source, np.ndarray | list | tuple):
        columns = _array_columns(source, place, naming, heads)
    else:
        raise InputError(
            f"{place} must be a path, a data frame, a dict of columns or an array, "
            f"not {type(source).__name__}."
        )
    headers = unique_headers([str(name) for name, _ in columns])
    lengths = {h: len(v) for h, (_, v) in zip(headers, columns, strict=True) if not np.isscalar(v)}
    if len(set(lengths.values())) > 1:
        raise InputError(f"{place}: the columns differ in length: {lengths}.")
    rows = max(lengths.values(), default=1)
    values = (_series([v] * rows if np.isscalar(v) else v) for _, v in columns)
    return pl.DataFrame(dict(zip(headers, values, strict=True)))


def _pandas_columns(frame: Any) -> list[tuple[Any, Any]]:
    """The columns, and the index if it has a name or holds text, as ids do."""
    index = frame.index
    columns = [(name, index.get_level_values(name)) for name in index.names if name is not None]
    columns = [(name, values) for name, values in columns if name not in frame.columns]
    if index.names == [None] and index.dtype.kind == "O":
        columns.append(("", index))
    columns += list(frame.items())
    return [
        (name, values.to_numpy())
        if isinstance(values.dtype, np.dtype) and values.dtype.kind != "O"
        else (name, values.to_numpy(dtype=object, na_value=None))
        for name, values in columns
    ]


def _array_columns(
    source: Any, place: str, naming: Naming, heads: pl.Series | None
) -> list[tuple[Any, Any]]:
    array = source if isinstance(source, np.ndarray) else np.array(source, dtype=object)
    if not array.size:
        return []
    if array.ndim != 2:
        raise InputError(f"{place}: an array needs two dimensions, not shape {array.shape}.")
    headers = naming.names or ([] if heads is None else heads.to_list())
    if len(headers) != array.shape[1]:
        or_one_each = f", or a column a {naming.vocabulary.column_key}"
        needs = "a name for each in `names`" + ("" if heads is None else or_one_each)
        raise InputError(
            f"{place}: the array has {array.shape[1]} columns, not {len(headers)}. Give {needs}."
        )
    columns = array.T if np.ma.isMaskedArray(array) else np.asarray(array).T
    return list(zip(headers, columns, strict=True))


def _series(values: Any) -> pl.Series:
    """A copy, so that a later change to the caller's array does not reach the network."""
    if isinstance(values, pl.Series):
        return values
    if np.ma.isMaskedArray(values):
        return _series(values.tolist())
    if hasattr(values, "dtype") and (array := np.asarray(values)).dtype.kind != "O":
        if array.dtype.kind in "SM":
            return pl.Series(array.astype(str if array.dtype.kind == "S" else "datetime64[us]"))
        return pl.Series(array.copy())
    items = [None if isinstance(item, float) and item != item else item for item in values]
    try:
        series = pl.Series(items)
    except (TypeError, OverflowError, pl.exceptions.PolarsError):
        series = None
    if series is None or series.dtype == pl.Object:
        return pl.Series([None if item is None else str(item) for item in items], dtype=pl.String)
    return series
