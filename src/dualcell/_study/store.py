"""study.sqlite: which study a folder holds, and every row so far.

SQLite gives what resuming needs. A batch is saved whole or not at all, a row cannot be there
twice, rows come back in order without being held in memory, and the lock that keeps a second run
out ends with the process.
"""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import polars as pl

from dualcell._base.errors import InputError
from dualcell._report.files.output import STUDY_FILE
from dualcell._scenario.keys import Keys
from dualcell._study.drops import COLUMNS, FAILED, Row

FORMAT_VERSION = 1
"""Of a study's folder. Every later release must read each earlier version."""


_NAMES = ", ".join(f'"{name}"' for name in COLUMNS)
_ORDER = 'point, "drop", method'


class Store:
    """An open study.sqlite."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def about(self) -> Keys | None:
        """What `begin` was told; None if no study has begun."""
        if not self._database.execute("SELECT 1 FROM sqlite_master").fetchone():
            return None
        return json.loads(self._database.execute("SELECT json FROM about").fetchone()[0])

    def begin(self, about: Keys) -> None:
        with self._database as database:
            database.execute("BEGIN")
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            database.execute("CREATE TABLE about (json)")
            database.execute("INSERT INTO about VALUES (?)", [json.dumps(about)])
            database.execute(
                f"CREATE TABLE results (point, {_NAMES}, PRIMARY KEY ({_ORDER})) WITHOUT ROWID"
            )

    def add(self, batches: Iterable[tuple[int, list[Row]]]) -> None:
        """Save the rows of each point, in place of any that those drops had."""
        marks = ", ".join("?" * (1 + len(COLUMNS)))
        with self._database as database:
            database.executemany(
                f"INSERT OR REPLACE INTO results (point, {_NAMES}) VALUES ({marks})",
                ((point, *row) for point, rows in batches for row in rows),
            )

    def missing(self, point: int, drops: int) -> Iterator[range]:
        """Of a point's first `drops`, those that have not been run, or that failed."""
        done = self._database.execute(
            'SELECT "drop" FROM results WHERE point = ? AND "drop" < ? '
            'GROUP BY "drop" HAVING NOT max(status = ?) ORDER BY "drop"',
            [point, drops, FAILED],
        )
        start = 0
        for (number,) in done:
            if start < number:
                yield range(start, number)
            start = number + 1
        if start < drops:
            yield range(start, drops)

    def rows(self, point: int, drops: range) -> pl.DataFrame:
        """By drop and then by method."""
        rows = self._database.execute(
            f'SELECT {_NAMES} FROM results WHERE point = ? AND "drop" >= ? AND "drop" < ? '
            f"ORDER BY {_ORDER}",
            [point, drops.start, drops.stop],
        )
        return pl.DataFrame(rows.fetchall(), schema=COLUMNS, orient="row")

    def most_drops(self) -> int:
        """How many drops the first point has."""
        query = 'SELECT max("drop") + 1 FROM results WHERE point = 0'
        return self._database.execute(query).fetchone()[0] or 0

    def has_answers(self) -> bool:
        query = "SELECT 1 FROM results WHERE error IS NULL"
        return self._database.execute(query).fetchone() is not None


@contextmanager
def open_store(folder: Path | None) -> Iterator[Store]:
    """Open and lock a folder's store, or without a folder a temporary one."""
    path = "" if folder is None else folder.absolute() / STUDY_FILE
    try:
        with closing(sqlite3.connect(path, timeout=1.0)) as database:
            database.execute("BEGIN EXCLUSIVE")
            database.execute("PRAGMA locking_mode = EXCLUSIVE")  # Keeps the lock after a commit.
            database.commit()
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise InputError(
                    f"{folder} holds a study of format_version {version}, and this dualcell reads "
                    f"up to {FORMAT_VERSION}. Install a newer dualcell."
                )
            yield Store(database)
    except sqlite3.DatabaseError as error:
        if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
            raise InputError(
                f"{folder} is in use by another run. Wait for it, or choose another folder."
            ) from None
        name = "the study's temporary file" if folder is None else folder / STUDY_FILE
        raise InputError(f"{name} cannot be used: {error}.") from None
