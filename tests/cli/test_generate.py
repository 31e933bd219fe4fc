import subprocess
import sys

import polars as pl
import pytest

import dualcell
from dualcell._scenario.presets import preset_names


def test_generate_writes_the_drop_that_solve_reads(cli, tmp_path):
    run = cli("generate", "paper", "--out", tmp_path, "--set", "users.count=12", "--drop", 3)
    assert run.exit_code == 0
    assert "12 users, 1 macro cell, 4 small cells, 48 links" in run.stdout
    network = dualcell.load_scenario("paper", {"users.count": 12}).drop(3)
    for name in ("links", "cells", "ues"):
        assert pl.read_csv(tmp_path / f"{name}.csv").equals(getattr(network, name))
    assert network.links.columns == ["ue", "cell", "sinr_db", "rsrp_dbm", "coupling_loss_db"]
    files = {name: tmp_path / f"{name}.csv" for name in ("cells", "ues")}
    read = dualcell.read_network(tmp_path / "links.csv", **files)
    assert dualcell.solve(read).value == pytest.approx(dualcell.solve(network).value, rel=1e-12)


def test_a_printed_preset_generates_the_same_files(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(cli("preset", "hetnet").stdout)
    cli("generate", tmp_path / "mine.toml", "--out", tmp_path / "a")
    cli("generate", "hetnet", "--out", tmp_path / "b")
    assert (tmp_path / "a/links.csv").read_bytes() == (tmp_path / "b/links.csv").read_bytes()


def test_presets_are_listed(cli):
    lines = cli("preset").stdout.splitlines()
    assert [line.split()[0] for line in lines if not line.startswith(" ")] == preset_names()
    wrong = cli("preset", "papr")
    assert (wrong.exit_code, wrong.stdout) == (2, "")
    assert "Did you mean 'paper'?" in wrong.stderr


def test_a_mistyped_key_writes_nothing(cli, tmp_path):
    run = cli("generate", "paper", "--out", tmp_path / "out", "--set", "users.cont=5")
    assert run.exit_code == 2
    assert run.stderr == (
        "error: --set users.cont: there is no key 'users.cont'. Did you mean 'users.count'?\n"
    )
    assert list(tmp_path.iterdir()) == []


def test_an_input_is_not_overwritten(cli, tmp_path):
    (tmp_path / "cells.csv").write_text("x_m,y_m\n0,0\n")
    (tmp_path / "s.toml").write_text('layout.file = "cells.csv"')
    run = cli("generate", tmp_path / "s.toml", "--out", tmp_path)
    assert run.exit_code == 2
    assert "would overwrite an input file" in run.stderr
    assert (tmp_path / "cells.csv").read_text() == "x_m,y_m\n0,0\n"


def test_a_warning_goes_to_standard_error_once(cli, tmp_path):
    (tmp_path / "u.csv").write_text("x_m,y_m\n0,0\n0,0.5\n9,9\n")
    run = cli("generate", "paper", "--out", tmp_path, "--set", f"users.file={tmp_path / 'u.csv'}")
    assert run.exit_code == 0
    assert run.stderr.count("warning: 2 users outside the range") == 1


def test_help_loads_no_heavy_library():
    code = (
        "import sys, dualcell._cli.commands.generate;"
        "print({'numpy', 'polars', 'numba', 'pydantic'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
