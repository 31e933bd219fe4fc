"""``dualcell inspect``, and the reading options on the command line."""

import json

import pytest

LOG = """Drive test
Time,IMSI,PCI,RSRP,N1 PCI,N1 RSRP,Speed
1,a,=1,-80,old,-99,3
2,a,=1,-81,7,-90,3
1,b,7,-70,8,n/a,0
"""


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def test_it_shows_what_was_read_and_dropped(cli, log):
    result = cli("inspect", log)
    lines = {" ".join(line.split()) for line in result.stdout.splitlines()}
    assert result.exit_code == 0
    assert lines >= {
        "shape 3 rows, a row a report (2 cells a row)",
        "time 'Time', from 1 to 2",
        "cell 'PCI', 'N1 PCI'",
        "not used 'Speed'",
        "skipped 1 line above the table",
        "dropped reports before their user's latest: 1",
        "dropped missing values: 1",
        "users 2",
        "links 3",
        "rsrp_dbm from -90 to -70, median -81",
        "7 2",
    }


def test_the_cell_table_that_it_writes_solves_once_filled_in(cli, log, tmp_path):
    cells = tmp_path / "cells.csv"
    assert cli("inspect", log, "--write-cells", cells).exit_code == 0
    assert cells.read_text().split() == [
        "cell,tier,bandwidth_mhz,carrier",
        "'=1,,,",
        "7,,,",
        "old,,,",
    ]
    unfilled = cli("solve", log, "--cells", cells)
    assert unfilled.exit_code == 2
    assert "line 2: tier (empty)" in unfilled.stderr

    cells.write_text(cells.read_text().replace(",,,", ",macro,10,"))
    again = cli("inspect", log, "--write-cells", cells)
    assert (again.exit_code, "macro" in cells.read_text()) == (2, True)
    solved = cli("solve", log, "--cells", cells, "--method", "stronger", "--json")
    assert json.loads(solved.stdout)["users"] == 2


def test_a_given_cell_table_is_extended(cli, log, tmp_path):
    (tmp_path / "given.csv").write_text("PCI,tier,BW,lon\n7,macro,5,-0.5\n")
    new = tmp_path / "new.csv"
    result = cli("inspect", log, "--cells", tmp_path / "given.csv", "--write-cells", new)
    assert "'=1', 'old'" in result.stdout
    assert new.read_text().split() == ["PCI,tier,BW,lon", "7,macro,5,-0.5", "'=1,,,", "old,,,"]


def test_a_matrix_needs_no_cell_table(cli, tmp_path):
    (tmp_path / "matrix.csv").write_text("ue,M1,S1,remark\nu1,3,-4,indoor\n")
    assert "a column a cell (2 cells a row)" in cli("inspect", tmp_path / "matrix.csv").stdout


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--column", "ue"], "write NAME=HEADER"), (["--at", "0"], "no report is that early")],
)
def test_bad_options(cli, log, options, message):
    result = cli("inspect", log, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
