"""study.sqlite: which study a folder holds, and every row so far.

SQLite gives what resuming needs. A batch is saved whole or not at all, a row cannot be there
twice, rows come back in order without being held in memory, and the lock that keeps a second run
out ends with the process.
"""

import json
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._base.errors import InputError
from dualcell._report.files.output import STUDY_FILE
from dualcell._scenario.keys import Keys
from dualcell._study.drops import Row
from dualcell._study.kinds.kind import FAILED, METRICS

FORMAT_VERSION = 3
"""Of a study's folder. Every later release must read each earlier version."""


_ORDER = 'point, "drop", method'


class Store:
    """An open study.sqlite. Points and methods go by their numbers in `about`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._columns: Mapping[str, Any] = {}
        self._names = ""

    def about(self) -> Keys | None:
        """What `begin` was last told; None if no study has begun."""
        if not self._database.execute("SELECT 1 FROM sqlite_master").fetchone():
            return None
        return json.loads(self._database.execute("SELECT json FROM about").fetchone()[0])

    def begin(self, about: Keys, columns: Mapping[str, Any]) -> None:
        """Get ready for rows of these columns, and bring an older store up to date."""
        self._columns, self._names = columns, ", ".join(f'"{name}"' for name in columns)
        held = {row[1] for row in self._database.execute("PRAGMA table_info(results)")}
        if (before := self.about()) == about and held >= columns.keys():
            return
        with self._database as database:
            database.execute("BEGIN")
            if before is None:
                database.execute("CREATE TABLE about (json)")
                database.execute(
                    f"CREATE TABLE results (point, {self._names}, PRIMARY KEY ({_ORDER})) "
                    "WITHOUT ROWID"
                )
            else:
                for name in (name for name in columns if name not in held):
                    database.execute(f'ALTER TABLE results ADD COLUMN "{name}"')
                if "version" not in held:
                    database.execute("UPDATE results SET version = ?", [before["dualcell"]])
            database.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            database.execute("DELETE FROM about")
            database.execute("INSERT INTO about VALUES (?)", [json.dumps(about)])

    def add(self, batches: Iterable[tuple[int, list[Row]]]) -> None:
        """Save the rows of each point, in place of any that those drops and methods had."""
        marks = ", ".join("?" * (1 + len(self._columns)))
        with self._database as database:
            database.executemany(
                f"INSERT OR REPLACE INTO results (point, {self._names}) VALUES ({marks})",
                ((point, *row) for point, rows in batches for row in rows),
            )

    def missing(
        self, point: int, drops: int, methods: Sequence[int]
    ) -> Iterator[tuple[range, frozenset[int]]]:
        """Runs of a point's first `drops`, each with the methods that failed or are not yet run."""
        lacking, start, end = frozenset[int](), 0, 0
        for stop, now in self._lacking(point, drops, frozenset(methods)):
            if stop > end and now != lacking:
                if lacking:
                    yield range(start, end), lacking
                lacking, start = now, end
            end = stop
        if lacking:
            yield range(start, end), lacking

    def _lacking(
        self, point: int, drops: int, methods: frozenset[int]
    ) -> Iterator[tuple[int, frozenset[int]]]:
        """In order: a number, and what the drops from the number before it up to it lack."""
        done = self._database.execute(
            'SELECT "drop", group_concat(method) FROM results '
            'WHERE point = ? AND "drop" < ? AND status != ? GROUP BY "drop" ORDER BY "drop"',
            [point, drops, FAILED],
        )
        for number, had in done:
            yield number, methods
            yield number + 1, methods.difference(map(int, had.split(",")))
        yield drops, methods

    def rows(self, point: int, drops: range, methods: Sequence[int]) -> pl.DataFrame:
        """By drop and then by ``method``, which is here the place in `methods`."""
        rows = self._database.execute(
            f'SELECT {self._names} FROM results WHERE point = ? AND "drop" >= ? AND "drop" < ? '
            f"AND method IN ({', '.join('?' * len(methods))})",
            [point, drops.start, drops.stop, *methods],
        )
        frame = pl.DataFrame(rows.fetchall(), schema=dict(self._columns), orient="row")
        places = pl.col("method").replace_strict(methods, range(len(methods)))
        return frame.with_columns(places).sort("drop", "method")

    def metric_names(
        self, points: Collection[int], drops: int, methods: Sequence[int]
    ) -> list[str]:
        """Those that these methods recorded in the first `drops` of these points, sorted."""
        query = (
            f'SELECT point, {METRICS} FROM results WHERE {METRICS} IS NOT NULL AND "drop" < ? '
            f"AND method IN ({', '.join('?' * len(methods))})"
        )
        rows = self._database.execute(query, [drops, *methods])
        return sorted({name for at, text in rows if at in points for name in json.loads(text)})

    def most_drops(self, point: int) -> int:
        """How many drops a point has."""
        query = 'SELECT max("drop") + 1 FROM results WHERE point = ?'
        return self._database.execute(query, [point]).fetchone()[0] or 0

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
