"""The commands solve and compare, as a user meets them."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

LINKS = "ue,cell,rate_mbps\na,M,90\na,S,80\nb,M,2\nb,S,4\nc,M,1\nd,S,0\n"
CELLS = "cell,tier,bandwidth_mhz\nM,macro,10\nS,small,10\nidle,small,10\n"


@pytest.fixture
def files(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "cells.csv").write_text(CELLS)
    return [tmp_path / "links.csv", "--cells", tmp_path / "cells.csv"]


def command(*arguments):
    return [sys.executable, "-m", "dualcell", *map(str, arguments)]


def test_the_terminal_shows_the_figures_and_who_is_starved(cli, files):
    run = cli("solve", *files)
    lines = [" ".join(line.split()) for line in run.stdout.splitlines()]
    assert run.exit_code == 0
    for line in ("Status optimal", "Value 111.00 Mb/s", "Bound 111.00 Mb/s", "Gap 0%"):
        assert line in lines
    assert "Users 4, of whom 1 unserved" in lines
    assert "Bearers 1 split (both), 2 mcg (macro only), 0 scg (small only)" in lines
    assert "idle small 0 0.00 0.0000" in lines
    assert "This starves 2 of 3 users" in run.stdout
    assert "starves" not in cli("solve", *files, "--objective", "max-min").stdout


def test_out_and_json_agree(cli, files, tmp_path):
    run = cli("solve", *files, "--objective", "pf", "--json", "--out", tmp_path / "new" / "out")
    out = tmp_path / "new" / "out"
    summary = json.loads((out / "summary.json").read_text())
    assert json.loads(run.stdout) == summary
    assert (summary["format_version"], summary["candidates"], summary["unserved"]) == (1, 3, 1)
    with (out / "assignment.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["ue"] for row in rows] == ["a", "b", "c", "d"]
    assert sum(float(row["rate_mbps"]) for row in rows) == pytest.approx(summary["sum_rate_mbps"])
    assert sorted(path.name for path in out.iterdir()) == [
        *("assignment.csv", "cell_results.csv", "report.html", "summary.json")
    ]


def test_compare_prints_every_row_and_the_gain(cli, files, tmp_path):
    run = cli("compare", *files, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert len(summary["results"]) == 8
    for row in summary["results"]:
        assert row["name"] in run.stdout
    assert "over optimised single connectivity" in " ".join(run.stdout.split())
    assert len((tmp_path / "out" / "comparison.csv").read_text().splitlines()) == 9


def test_compare_shows_the_fair_objective_that_it_chose_by(cli, files):
    lines = cli("compare", *files, "--objective", "max-min").stdout.splitlines()
    assert "Minimum" in lines[0]
    assert ["fair", "dual", "1.00"] in [line.split()[:3] for line in lines]


def test_a_study_folder_is_not_written_into(cli, files, tmp_path):
    cli(
        "study",
        "paper",
        "--set",
        "users.count=5",
        "--drops",
        2,
        "--jobs",
        1,
        "--out",
        tmp_path / "s",
    )
    report = (tmp_path / "s" / "report.html").read_bytes()
    run = cli("solve", *files, "--out", tmp_path / "s")
    assert run.exit_code == 2 and "holds a study" in run.stderr
    assert (tmp_path / "s" / "report.html").read_bytes() == report


def test_infeasible_exits_3_and_leaves_an_old_result_whole(cli, files, tmp_path):
    cli("solve", *files, "--out", tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    run = cli("solve", *files, "--scheduler", "optimal", "--min-rate", 5, "--out", tmp_path / "out")
    assert (run.exit_code, run.stdout) == (3, "")
    assert "proven impossible" in run.stderr and "highest common floor" in run.stderr
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("links.csv", "", ["empty"]),
        ("links.csv", "ue,cell\na,M\n", ["sinr_db"]),
        ("links.csv", LINKS + "e,X,3\n", ["line 8", "'X'"]),
        ("links.csv", LINKS + "e,M,NaN\n", ["line 8", "NaN"]),
        ("cells.csv", CELLS + "T,huge,10\n", ["line 5", "huge"]),
        ("cells.csv", CELLS + "T,small,0\n", ["line 5", "bandwidth"]),
    ],
)
def test_bad_input_exits_2_with_file_line_and_cause(cli, files, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    run = cli("solve", *files, "--out", tmp_path / "out")
    assert (run.exit_code, run.stdout, run.stderr.count("error:")) == (2, "", 1)
    for word in (name, *words):
        assert word in run.stderr
    assert not (tmp_path / "out").exists()


def test_an_id_cannot_steer_the_terminal(cli, files, tmp_path):
    (tmp_path / "cells.csv").write_text(CELLS + "x\x1b[2Jy,small,10\n")
    run = cli("solve", *files)
    assert "\x1b" not in run.stdout + run.stderr
    assert r"x\x1b[2Jy" in run.stdout + run.stderr


def test_help_loads_no_heavy_library():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "dualcell", "solve", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "--objective" in run.stdout and "typer" in loaded
    assert not loaded & {"numba", "polars", "numpy"}


def test_only_the_first_run_says_that_it_compiles(files, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "kernels")}
    first, second = (
        subprocess.run(command("solve", *files), env=environment, capture_output=True, text=True)
        for _ in range(2)
    )
    assert "Compiling" in first.stderr and "Compiling" not in second.stderr
    assert first.stdout == second.stdout and "111.00" in second.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_long_solve_shows_progress_and_stops_on_ctrl_c(cli, tmp_path):
    cli("generate", "paper", "--set", "small.count=40", "--out", tmp_path)
    with subprocess.Popen(
        command(
            *("solve", tmp_path / "links.csv", "--cells", tmp_path / "cells.csv"),
            *("--method", "exhaustive", "--out", tmp_path / "out"),
        ),
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"NUMBA_NUM_THREADS": "1"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any("Trying every association" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, rest) == (130, "Stopped. Nothing was written.\n")
    assert not (tmp_path / "out").exists()
