"""Writes what the controller saw, and who served, as a log that `replay` reads."""

import io
import itertools
import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np
import polars as pl

from dualcell._base.arrays import Ints, owners
from dualcell._base.errors import InputError, warn
from dualcell._base.spreadsheets import FORMULA_START
from dualcell._control.reports import RANGES, Reports
from dualcell._model.network import Cells, Links

FORMAT_VERSION = 1

_HEADER = ",".join(["time_s", "ue", "cell", *RANGES, "serving", "format_version"]).encode() + b"\n"
_TAIL_BYTES = 65_536


class Recorder:
    """Adds each update to the file in one write, before it is answered, so a kill loses none.

    A restarted controller goes on with its own log. Where time starts again, the old log is
    renamed and kept.

    Raises:
        InputError: The file cannot be written, or is something else than such a log.
    """

    def __init__(self, path: Path, cells: Cells) -> None:
        self._path, self._cells = path, cells
        self._earlier_s = -math.inf
        self.failure: str | None = None
        try:
            self._open()
        except OSError as error:
            raise InputError(f"--record {path}: {error.strerror}.") from None

    def write(self, time_s: float, reports: Reports, served: Ints, ended: pl.DataFrame) -> None:
        """`served` has the reporting users' cells. `ended` has a ue and a cell for each lost link.

        A full disk stops the log with a warning, since the network still needs its controller.
        """
        if self.failure or not (len(reports.cell) or len(ended)):
            return
        user = owners(reports.start)
        ue = pl.Series(reports.ids, dtype=pl.String).gather(user)
        rows = pl.DataFrame({"ue": ue, "cell": reports.cell} | reports.values, nan_to_null=True)
        rows = rows.with_columns(serving=(served[user] == reports.cell[:, None]).any(axis=1))
        rows = pl.concat([rows, ended], how="diagonal")
        rows = rows.with_columns(cell=self._cells.ids.gather(rows["cell"])).select(
            pl.lit(time_s).alias("time_s"),
            pl.col("ue", "cell").str.replace(f"^({FORMULA_START})", "'${1}"),
            *(name if name in rows else pl.lit(None).alias(name) for name in RANGES),
            pl.col("serving").fill_null(False).cast(pl.Int8),
            format_version=FORMAT_VERSION,
        )
        text = io.BytesIO()
        rows.write_csv(text, include_header=False)
        try:
            if time_s <= self._earlier_s:
                self._start_anew()
            self._earlier_s = -math.inf
            self._append(text.getvalue())
        except OSError as error:
            self.failure = f"{self._path}: {error.strerror}. The log ends before {time_s:.15g} s."
            warn(self.failure)

    def _open(self) -> None:
        with self._path.open("a+b") as file:
            size = file.seek(0, os.SEEK_END) if self._path.is_file() else 0
            if not size:
                file.write(_HEADER)
                return
            file.seek(0)
            if file.read(len(_HEADER)) != _HEADER:
                raise InputError(
                    f"--record {self._path}: this file is not a controller's log, and would be "
                    "spoilt. Name another, or remove it."
                )
            file.seek(max(size - _TAIL_BYTES, 0))
            whole, _, torn = file.read().rpartition(b"\n")
            file.truncate(size - len(torn))
            with suppress(ValueError):  # There may be only the header.
                self._earlier_s = float(whole.rpartition(b"\n")[2].partition(b",")[0])

    def _start_anew(self) -> None:
        names = (self._path.with_stem(f"{self._path.stem}-{n}") for n in itertools.count(1))
        kept = self._path.rename(next(name for name in names if not os.path.lexists(name)))
        warn(f"{self._path} already went up to {self._earlier_s:.15g} s. That log is now {kept}.")
        self._open()

    def _append(self, text: bytes) -> None:
        with self._path.open("ab", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            try:
                while text:
                    text = text[file.write(text) :]
            except BaseException:
                with suppress(OSError):
                    file.truncate(size)
                raise


def ended_links(old_ids: list[str], old: Links, ids: list[str], new: Links) -> pl.DataFrame:
    """The ue and cell of each old link that is not among the new. A log would hold it on."""
    number = {ue: user for user, ue in enumerate(ids)}
    now = np.array([number.get(ue, -1) for ue in old_ids], np.int64)
    user, width = old.user(), max(old.cell.max(initial=0), new.cell.max(initial=0)) + 1
    lost = ~np.isin(now[user] * width + old.cell, new.user() * width + new.cell)
    ue = pl.Series([old_ids[each] for each in user[lost].tolist()], dtype=pl.String)
    return pl.DataFrame({"ue": ue, "cell": old.cell[lost]})
