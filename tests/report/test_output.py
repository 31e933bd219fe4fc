"""Results are written whole, and text stays text."""

import json
import os
from contextlib import suppress
from pathlib import Path

import polars as pl
import pytest

from dualcell import InputError
from dualcell._report.files.output import (
    check_folder,
    staged_folder,
    write_csv,
    write_json,
    writing,
)


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_formulas_are_guarded_and_numbers_are_not(tmp_path):
    ids = ["=1+1", "+44", "-5", "@x", "'=y", "a=b"]
    write_csv(pl.DataFrame({"ue": ids, "value": -0.1 - 0.2}), tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().split()[1:]
    assert [line.split(",")[0] for line in lines] == ["'=1+1", "'+44", "'-5", "'@x", "''=y", "a=b"]
    assert {line.split(",")[1] for line in lines} == {repr(-0.1 - 0.2)}


@pytest.mark.parametrize("rows", [0, 3, 4, 7])
def test_a_table_written_in_blocks_has_one_header_and_every_row(tmp_path, monkeypatch, rows):
    monkeypatch.setattr("dualcell._report.files.output._ROWS_A_WRITE", 3)
    write_csv(pl.DataFrame({"n": range(rows)}), tmp_path / "a.csv")
    assert (tmp_path / "a.csv").read_text().splitlines() == ["n", *map(str, range(rows))]


def test_json_is_strict(tmp_path):
    write_json({"big": 2**80, "name": "Zoë"}, tmp_path / "a.json")
    assert json.loads((tmp_path / "a.json").read_text()) == {"big": 2**80, "name": "Zoë"}
    with pytest.raises(ValueError, match="JSON"):
        write_json(float("nan"), tmp_path / "a.json")


def test_a_new_folder_appears_whole_with_ordinary_permissions(tmp_path):
    folder = tmp_path / "a" / "b"
    with staged_folder(folder) as stage:
        (stage / "x").write_text("new")
        assert not folder.parent.exists()
    assert contents(folder) == {"x": "new"}
    assert folder.stat().st_mode == folder.parent.stat().st_mode
    assert os.listdir(tmp_path) == ["a"]  # noqa: PTH208


def write_result(folder, text, then=lambda: None):
    with staged_folder(folder, last="marker") as stage:
        for name in ("a", "marker", "z"):
            (stage / name).write_text(text)
        then()


def interrupt():
    raise KeyboardInterrupt


def test_a_result_replaces_the_last_and_leaves_other_files(tmp_path):
    (tmp_path / "mine").write_text("kept")
    write_result(tmp_path, "old")
    write_result(tmp_path, "new")
    assert contents(tmp_path) == {"mine": "kept", "a": "new", "marker": "new", "z": "new"}


def test_an_interrupted_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write_result(tmp_path / "out", "new", interrupt)
    assert contents(tmp_path) == {}


@pytest.mark.parametrize("step", range(6))
def test_an_interrupted_move_is_undone_and_the_marker_never_lies(tmp_path, monkeypatch, step):
    write_result(tmp_path, "old")
    before, replace, steps = contents(tmp_path), Path.replace, iter(range(99))

    def watched(source, target):
        if (tmp_path / "marker").exists():
            assert len({(tmp_path / name).read_text() for name in before}) == 1
        return interrupt() if next(steps) == step else replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    with pytest.raises(KeyboardInterrupt):
        write_result(tmp_path, "new")
    assert contents(tmp_path) == before


@pytest.mark.parametrize("step", [0, 1, 2, 3, 4, None])
def test_an_earlier_results_files_go_in_the_same_swap(tmp_path, monkeypatch, step):
    write_result(tmp_path, "old")
    (tmp_path / "mine").write_text("kept")
    before, replace, steps = contents(tmp_path), Path.replace, iter(range(99))

    def watched(source, target):
        return interrupt() if next(steps) == step else replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    with (
        suppress(KeyboardInterrupt),
        staged_folder(tmp_path, "marker", remove=["a", "z", "absent"]) as stage,
    ):
        (stage / "a").write_text("new")
        (stage / "marker").write_text("new")
    after = {"mine": "kept", "a": "new", "marker": "new"}
    assert contents(tmp_path) == (after if step is None else before)


def test_no_staging_folder_is_private(tmp_path):
    """On Windows, a file keeps the access of the folder in which it was made."""
    (tmp_path / "plain").mkdir()
    with staged_folder(tmp_path / "out") as stage:
        assert {stage.stat().st_mode, stage.parent.stat().st_mode} == {
            (tmp_path / "plain").stat().st_mode
        }


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("kind", ["csv", "json", "parquet"])
@pytest.mark.parametrize("rows", [3, 50_000])
def test_a_full_disk_names_the_file_and_keeps_the_last_result(tmp_path, kind, rows):
    write_result(tmp_path, "old")
    before, frame = contents(tmp_path), pl.DataFrame({"a": range(rows)})
    with pytest.raises(OSError, match="No space left") as caught, staged_folder(tmp_path) as stage:
        (stage / "a").symlink_to("/dev/full")
        if kind == "parquet":
            with writing(stage / "a"), (stage / "a").open("wb") as file:
                frame.write_parquet(file)
        else:
            write_csv(frame, stage / "a") if kind == "csv" else write_json({}, stage / "a")
    assert caught.value.filename == str(tmp_path / "a")
    assert contents(tmp_path) == before


def test_a_file_that_a_spreadsheet_holds_open_is_named(tmp_path, monkeypatch):
    write_result(tmp_path, "old")
    before, replace = contents(tmp_path), Path.replace

    def as_on_windows(source, target):
        if source == tmp_path / "z":
            error = PermissionError(13, "It is being used by another process", str(source))
            error.winerror = 32
            raise error
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(PermissionError, match="open in a spreadsheet, close it") as caught:
        write_result(tmp_path, "new")
    assert caught.value.filename == str(tmp_path / "z")
    assert contents(tmp_path) == before


def test_a_read_only_file_of_the_last_result_leaves_no_scratch_folder(tmp_path, monkeypatch):
    write_result(tmp_path, "old")
    (tmp_path / "z").chmod(0o444)
    unlink = os.unlink

    def as_on_windows(path, *, dir_fd=None):
        if not os.stat(path, dir_fd=dir_fd).st_mode & 0o200:
            raise PermissionError(13, "Access is denied")
        unlink(path, dir_fd=dir_fd)

    monkeypatch.setattr(os, "unlink", as_on_windows)
    write_result(tmp_path, "new")
    assert not list(tmp_path.glob(".dualcell-*"))


def test_check_folder(tmp_path):
    cells = tmp_path / "cells.csv"
    cells.touch()
    check_folder(tmp_path / "new" / "out", [cells], ["cells.csv"])
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_folder(cells / "out")
    with pytest.raises(InputError, match="would overwrite an input"):
        check_folder(tmp_path, [cells], ["cells.csv"])
