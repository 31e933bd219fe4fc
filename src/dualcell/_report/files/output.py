"""Writes tables and JSON, and puts a folder's files in place all together or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.spreadsheets import FORMULA_START

STUDY_FILE = "study.sqlite"
"""Marks a folder as a study's."""


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text is a formula, and numbers keep every digit.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front, which the
    reader takes off again.
    """
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    with path.open("wb") as file:
        frame.with_columns(text.str.replace(f"^({FORMULA_START})", "'${1}")).write_csv(file)


def write_json(data: object, path: Path) -> None:
    """Write strict JSON: NaN and infinity are refused."""
    path.write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def check_folder(folder: Path, inputs: Iterable[Path] = (), names: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a `folder` in which the files `names` cannot be written.

    Raises:
        InputError: The folder is a file or is read-only, or one of `inputs` would be lost.
    """
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file, not a folder.")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}.") from None
    sources = [source for source in inputs if source.exists()]
    for target in (folder / name for name in names):
        if target.is_dir():
            raise InputError(f"cannot write {target}: a folder has that name.")
        if target.exists() and any(target.samefile(source) for source in sources):
            raise InputError(
                f"writing {target} would overwrite an input file. Choose another place for it."
            )


@contextmanager
def staged_folder(folder: Path, last: str | None = None) -> Iterator[Path]:
    """Yield a temporary folder whose files move into `folder` if the block succeeds.

    Other files in `folder` are left alone. The file named `last` marks a whole result: its old
    copy goes first and its new one arrives last, so even a killed process never leaves it beside
    a mix of old and new files. After an error or Ctrl-C, `folder` is as it was.
    """
    check_folder(folder)
    scratch = Path(tempfile.mkdtemp(prefix=".dualcell-", dir=_nearest_existing(folder)))
    try:
        new, old = scratch / "new", scratch / "old"
        new.mkdir()
        old.mkdir()
        yield new
        if folder.exists():
            _swap_in(new, folder, old, last)
        else:
            folder.parent.mkdir(parents=True, exist_ok=True)
            new.rename(folder)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _swap_in(new: Path, folder: Path, old: Path, last: str | None) -> None:
    names = sorted((path.name for path in new.iterdir()), key=lambda name: name == last)
    check_folder(folder, names=names)
    moves = [(folder / n, old / n) for n in reversed(names) if os.path.lexists(folder / n)]
    moves += [(new / name, folder / name) for name in names]
    begun = []
    try:
        for source, target in moves:
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            with suppress(OSError):
                target.replace(source)
        raise


def _nearest_existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
