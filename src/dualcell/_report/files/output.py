"""Writes tables and JSON, and puts a folder's files in place all together or not at all."""

import errno
import io
import json
import os
import re
import secrets
import shutil
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.spreadsheets import FORMULA_START

STUDY_FILE = "study.sqlite"
"""Marks a folder as a study's."""

_ROWS_A_WRITE = 200_000

_IN_USE = (5, 32, 33)
"""Windows' errors for moving a file that another program has open."""


def write_csv(frame: pl.DataFrame, path: Path) -> None:
    """Write UTF-8 CSV in which no text is a formula, and numbers keep every digit.

    Text that starts with ``=``, ``+``, ``-`` or ``@`` gets an apostrophe in front, which the
    reader takes off again.
    """
    text = pl.col(pl.String, pl.Categorical, pl.Enum).cast(pl.String)
    guarded = text.str.replace(f"^({FORMULA_START})", "'${1}")
    with writing(path), path.open("wb") as file:
        # Python does the writing, since Polars 1.35 drops the error of its last flush.
        for first in range(0, max(len(frame), 1), _ROWS_A_WRITE):
            rows, block = frame.slice(first, _ROWS_A_WRITE), io.BytesIO()
            rows.with_columns(guarded).write_csv(block, include_header=first == 0)
            file.write(block.getbuffer())


def write_json(data: object, path: Path) -> None:
    """Write strict JSON: NaN and infinity are refused."""
    write_text(json.dumps(data, indent=2, allow_nan=False) + "\n", path)


def write_text(text: str, path: Path) -> None:
    """Write UTF-8, with the same line ends on every system."""
    with writing(path):
        path.write_text(text, encoding="utf-8", newline="\n")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Make a failed write an OSError that names `path`.

    Python names no file when the disk is full, and Polars gives only a number in a text.
    """
    try:
        yield
    except (OSError, pl.exceptions.PolarsError) as error:
        if getattr(error, "filename", None):
            raise
        if match := re.search(r"([A-Z][^:(]*) \(os error (\d+)\)", str(error)):
            raise OSError(int(match[2]), match[1], str(path)) from None
        if "transport error" in str(error):  # Parquet's metadata, for which the cause is lost.
            raise OSError(errno.EIO, "the disk may be full", str(path)) from None
        if isinstance(error, OSError):
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None
        raise


def check_folder(folder: Path, inputs: Iterable[Path] = (), names: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a `folder` in which the files `names` cannot be written.

    Raises:
        InputError: The folder is a file or is read-only, or one of `inputs` would be lost.
    """
    nearest = _nearest_existing(folder)
    if not nearest.is_dir():
        raise InputError(f"cannot write to {folder}: {nearest} is a file, not a folder.")
    try:
        _scratch_in(nearest).rmdir()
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
def staged_folder(
    folder: Path, last: str | None = None, remove: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a temporary folder whose files move into `folder` if the block succeeds.

    After an error or Ctrl-C, `folder` is as it was.

    Args:
        last: The file that marks a whole result. Its old copy goes first and its new one arrives
            last, so even a killed process never leaves it beside a mix of old and new files.
        remove: Files of an earlier result, which go even if no new one takes their name.
            All other files in `folder` are left alone.

    Raises:
        OSError: A file could not be written. The error names it as the user knows it.
    """
    check_folder(folder)
    scratch = _scratch_in(_nearest_existing(folder))
    try:
        with _named_for_the_user(folder, scratch):
            new, old = scratch / "new", scratch / "old"
            new.mkdir()
            old.mkdir()
            yield new
            if folder.exists():
                _swap_in(new, folder, old, last, remove)
            else:
                folder.parent.mkdir(parents=True, exist_ok=True)
                new.rename(folder)
    finally:
        _discard(scratch)


def _discard(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    if scratch.exists():  # Windows deletes no file that is marked read-only.
        for path in scratch.glob("old/*"):
            with suppress(OSError):
                path.chmod(stat.S_IREAD | stat.S_IWRITE)
        shutil.rmtree(scratch, ignore_errors=True)


def _scratch_in(parent: Path) -> Path:
    """Make a folder with ordinary permissions.

    `tempfile` will not do on Windows: files keep the owner-only access of its folders when they
    are moved out, and it retries without end in a folder that it may not write to.
    """
    scratch = parent / f".dualcell-{secrets.token_hex(6)}"
    scratch.mkdir()
    return scratch


@contextmanager
def _named_for_the_user(folder: Path, scratch: Path) -> Iterator[None]:
    """Name a file in `scratch` by the place that it was to have in `folder`."""
    try:
        with writing(folder):
            yield
    except OSError as error:
        place, cause = Path(error.filename), error.strerror
        if place.is_relative_to(scratch):
            place = folder.joinpath(*place.relative_to(scratch).parts[1:])
        if getattr(error, "winerror", None) in _IN_USE:
            cause = f"{cause}. If it is open in a spreadsheet, close it"
        raise OSError(error.errno, f"cannot be written: {cause}.", str(place)) from None


def _swap_in(new: Path, folder: Path, old: Path, last: str | None, remove: Iterable[str]) -> None:
    names = sorted((path.name for path in new.iterdir()), key=lambda name: name == last)
    check_folder(folder, names=names)
    stale = [name for name in set(remove).difference(names) if not (folder / name).is_dir()]
    going = sorted([*names, *stale], key=lambda name: name != last)
    moves = [(folder / name, old / name) for name in going if os.path.lexists(folder / name)]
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
    for path in (folder, *folder.absolute().parents):
        if os.path.lexists(path):
            return path
    raise InputError(f"cannot write to {folder}: there is no drive {folder.anchor}")
