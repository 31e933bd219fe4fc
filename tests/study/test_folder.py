"""A study's folder: resuming, extending, and refusing."""

import os
import signal
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import polars as pl
import psutil
import pytest

from dualcell import InputError, InputWarning, Scenario, run_study
from dualcell._study.folders.folder import Writer
from dualcell._study.folders.store import open_store
from tests.study.support import (
    LONG,
    SMALL,
    command,
    contents,
    has_ended,
    started,
    wait_for_rows,
    wait_until,
)

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs POSIX signals")


@pytest.fixture
def drawn(monkeypatch):
    """The numbers of the drops that this process draws."""
    numbers, draw = [], Scenario.drop
    monkeypatch.setattr(Scenario, "drop", lambda self, n: numbers.append(n) or draw(self, n))
    return numbers


@posix_only
@pytest.mark.usefixtures("undrawn")
def test_a_killed_study_resumes_to_the_same_summary(tmp_path, undisturbed, drawn):
    with started(*command(LONG, tmp_path, "--jobs=2")) as process:
        wait_for_rows(tmp_path, process)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    assert len(workers) >= 2
    assert not (tmp_path / "summary.csv").exists()
    wait_until(lambda: all(map(has_ended, workers)))
    run_study("paper", LONG, out=tmp_path, jobs=1)
    assert (tmp_path / "summary.csv").read_bytes() == undisturbed
    assert 0 < len(drawn) < 1000


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize("name", ["drops.parquet", "report.html", "summary.csv"])
@pytest.mark.usefixtures("undrawn")
def test_a_full_disk_names_the_file_and_loses_no_drop(tmp_path, monkeypatch, cli, drawn, name):
    finish = Writer.finish

    def on_a_full_disk(writer, *arguments):
        (writer._staging / name).symlink_to("/dev/full")
        finish(writer, *arguments)

    monkeypatch.setattr("dualcell._study.run._example", lambda *_: ("", {}))
    with monkeypatch.context() as patched:
        patched.setattr(Writer, "finish", on_a_full_disk)
        run = cli(*command(SMALL, tmp_path, "--jobs=1")[1:])
    assert run.exit_code == 2
    assert f"error: {tmp_path / name}: cannot be written" in " ".join(run.stderr.split())
    assert contents(tmp_path).keys() == {"scenario.toml", "study.sqlite"}
    drawn.clear()
    assert run_study("paper", SMALL, out=tmp_path, jobs=1)["drops"].min() == 8
    assert not drawn


@posix_only
def test_ctrl_c_stops_quietly(tmp_path):
    endless = command(LONG | {"study.drops": 10**6}, tmp_path, "--jobs=2")
    with started(*endless, stderr=subprocess.PIPE, start_new_session=True) as process:
        wait_for_rows(tmp_path, process)
        os.killpg(process.pid, signal.SIGINT)
        said = process.communicate()[1]
    assert process.returncode == 130
    assert "The same command resumes" in said
    assert "Traceback" not in said


def test_more_drops_extend_a_study_and_fewer_lose_none(tmp_path, drawn):
    few = run_study("paper", SMALL | {"study.drops": 5}, out=tmp_path, jobs=1)
    drawn.clear()
    more = run_study("paper", SMALL, out=tmp_path, jobs=1)
    assert drawn == [5, 6, 7, 5, 6, 7, 0]  # The last is the report's example.
    assert len(pl.read_parquet(tmp_path / "drops.parquet")) == 80
    with pytest.warns(InputWarning, match="keeps 8 drops a point. These results use the first 5"):
        assert run_study("paper", SMALL | {"study.drops": 5}, out=tmp_path, jobs=1).equals(few)
    drawn.clear()
    assert run_study("paper", SMALL, out=tmp_path, jobs=1).equals(more)
    assert drawn == [0]
    assert more.equals(run_study("paper", SMALL, jobs=1))


@pytest.mark.usefixtures("undrawn")
def test_the_resolved_scenario_is_the_same_study(tmp_path):
    overrides = SMALL | {"small.power_dbm": [20, 23], "methods": ["paper", {"max_links": 1}]}
    overrides["study.figures"] = ["value"]
    first = run_study("paper", overrides, out=tmp_path, jobs=1)
    before = contents(tmp_path)
    assert before["scenario.toml"].startswith(b"format_version = 1\n")
    assert run_study(tmp_path / "scenario.toml", out=tmp_path, jobs=1).equals(first)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"small.power_dbm": 23}, "small.power_dbm is 20.0 there and 23.0 here"),
        ({"study.objective": "pf"}, "objective of 'optimal' is sum-rate there and pf here"),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_a_different_study_is_refused(tmp_path, change, cause):
    run_study("paper", SMALL, out=tmp_path, jobs=1)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"holds a different study: {cause}"):
        run_study("paper", SMALL | change, out=tmp_path, jobs=1)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("undrawn")
def test_a_user_file_counts_by_its_content(tmp_path):
    def run(name, text):
        (tmp_path / name).write_text(f"x_m,y_m\n{text}\n")
        overrides = {"users.file": tmp_path / name, "drops": 2, "figures": []}
        return run_study("paper", overrides, out=tmp_path / "out", jobs=1)

    assert run("a.csv", "10,20").equals(run("moved.csv", "10,20"))
    with pytest.raises(InputError, match="user file had other content"):
        run("a.csv", "10,21")


@pytest.mark.parametrize("name", ["summary.csv", "report.html", "scenario.toml", "study.sqlite"])
@pytest.mark.usefixtures("undrawn")
def test_files_of_something_else_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine, and long enough to be no empty database")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        run_study("paper", SMALL, out=tmp_path, jobs=1)
    assert contents(tmp_path) == before


@pytest.mark.usefixtures("undrawn")
def test_a_second_run_is_kept_out(tmp_path):
    with open_store(tmp_path), pytest.raises(InputError, match="in use by another run"):
        run_study("paper", SMALL, out=tmp_path, jobs=1)


@pytest.mark.usefixtures("undrawn")
def test_a_study_that_solves_nothing_leaves_nothing(tmp_path):
    overrides = SMALL | {"users.count": 30, "study.methods": "exhaustive"}
    with pytest.raises(InputError, match=r"no drop was solved.*seed = 0, drop 0"):
        run_study("paper", overrides, out=tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


@pytest.mark.usefixtures("undrawn")
def test_a_later_format_is_refused(tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database:
        database.execute("PRAGMA user_version = 4")
    with pytest.raises(InputError, match=r"format_version 4.*Install a newer dualcell"):
        run_study("paper", SMALL, out=tmp_path, jobs=1)
