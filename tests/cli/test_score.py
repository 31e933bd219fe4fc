"""The command score, and the options --current, --max-moves and --method FILE.py:NAME."""

import json

import polars as pl
import pytest
from rich.cells import cell_len

LONG = "\u57fa\u7ad9" * 30 + "\nx"
LINKS = (
    "ue,cell,rate_mbps,serving\n"
    f'a,M,90,1\na,"{LONG}",80,0\n=b,M,20,1\n=b,"{LONG}",40,0\nc,M,10,1\nd,"{LONG}",0,0\n'
)
OWN = """
def mine(network):
    print("chatter")
    return network.rate_matrix() > 0

def broken(network):
    raise KeyError("oops")
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net").mkdir()
    cells = f'cell,tier,bandwidth_mhz\nM,macro,10\n"{LONG}",small,10\n'
    (tmp_path / "net" / "links.csv").write_text(LINKS, encoding="utf-8")
    (tmp_path / "net" / "cells.csv").write_text(cells, encoding="utf-8")
    (tmp_path / "own.py").write_text(OWN)
    return tmp_path


def test_score_takes_the_log_s_serving_cells(cli):
    scored, solved = (json.loads(cli(name, "net", "--json").stdout) for name in ("score", "solve"))
    assert scored.keys() == solved.keys()
    assert (scored["value"], scored["bound"]) == (pytest.approx(40), solved["bound"])
    assert scored["best_moves"][0]["ue"] == "a"


def test_moves_are_written_and_their_result_scores_again(cli, folder):
    run = cli("solve", "net", "--objective", "pf", "--max-moves", 1, "--out", "out", "--json")
    summary, moves = json.loads(run.stdout), pl.read_csv("out/moves.csv")
    assert summary["moves"] == summary["max_moves"] == len(moves) == 1
    assert moves["value_mbps"][-1] == pytest.approx(summary["value"])
    assert moves["ue"].to_list() == ["'=b"]
    assert "Users moved" in (folder / "out" / "report.html").read_text(encoding="utf-8")
    again = cli("score", "net", "--objective", "pf", "--current", "out", "--json")
    assert json.loads(again.stdout)["value"] == pytest.approx(summary["value"])

    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    for current in ("out", "out/assignment.csv"):
        run = cli("solve", "net", "--current", current, "--max-moves", 1, "--out", "out")
        assert run.exit_code == 2 and "assignment.csv" in run.stderr
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before


def test_own_functions_run_and_do_not_spoil_json(cli):
    run = cli("compare", "net", "--method", "own.py:mine", "--method", "own.py:broken", "--json")
    summary = json.loads(run.stdout)
    names = [row["name"] for row in summary["results"]]
    assert (names[0], "mine" in names, "broken" in names) == ("current", True, False)
    assert "chatter" in run.stderr and 'raise KeyError("oops")' in summary["notes"][0]
    run = cli("solve", "net", "--method", "own.py:broken")
    assert run.exit_code == 2 and 'raise KeyError("oops")' in run.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["solve"],
        ["score", "--method", "own.py:mine"],
        ["score", "--scheduler", "optimal", "--objective", "max-min"],
        ["solve", "--max-moves", 2],
        ["compare", "--objective", "alpha:2"],
    ],
)
def test_every_screen_fits_80_columns_and_only_a_status_is_optimal(cli, arguments):
    run = cli(*arguments, "net")
    lines = run.stdout.splitlines()
    assert run.exit_code == 0 and max(map(cell_len, lines)) <= 80
    assert not [
        line for line in lines if line.startswith(("Method", "Sched")) and "optimal" in line
    ]
