"""Results are written whole, and text stays text."""

import json
import os
from pathlib import Path

import polars as pl
import pytest

from dualcell import InputError
from dualcell._report.files.output import check_folder, staged_folder, write_csv, write_json


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_formulas_are_guarded_and_numbers_are_not(tmp_path):
    ids = ["=1+1", "+44", "-5", "@x", "'=y", "a=b"]
    write_csv(pl.DataFrame({"ue": ids, "value": -0.1 - 0.2}), tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().split()[1:]
    assert [line.split(",")[0] for line in lines] == ["'=1+1", "'+44", "'-5", "'@x", "''=y", "a=b"]
    assert {line.split(",")[1] for line in lines} == {repr(-0.1 - 0.2)}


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


def test_check_folder(tmp_path):
    cells = tmp_path / "cells.csv"
    cells.touch()
    check_folder(tmp_path / "new" / "out", [cells], ["cells.csv"])
    with pytest.raises(InputError, match="is a file, not a folder"):
        check_folder(cells / "out")
    with pytest.raises(InputError, match="would overwrite an input"):
        check_folder(tmp_path, [cells], ["cells.csv"])
