"""The ``study`` command."""

import shlex

import polars as pl


def test_the_paper_in_one_command(cli, tmp_path):
    done = cli("study", "paper", "--out", tmp_path, "--drops", 3, "--jobs", 1)
    assert done.exit_code == 0
    assert "5 methods on the same 3 drops, at each of 22 points of users.count." in done.stdout
    figures = ("ratio", "capacity", "evaluations", "ratio-at-scale", "distribution")
    assert {path.name for path in tmp_path.iterdir()} == {
        *("summary.csv", "drops.parquet", "scenario.toml", "study.sqlite", "report.html"),
        "distributions.csv",
        *(f"{name}.{kind}" for name in figures for kind in ("png", "pdf")),
    }
    for name in figures:
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    summary = pl.read_csv(tmp_path / "summary.csv")
    assert {*range(5, 21), 1000} <= set(summary["users.count"])
    assert summary.filter(method="paper")["rate_evaluations"].min() > 0
    assert len(pl.read_parquet(tmp_path / "drops.parquet")) == 3 * len(summary) == 3 * 22 * 5


def test_flags_choose_the_methods_and_the_sweep(cli, tmp_path):
    sets = ["--set=users.count=6", "--set=fading=[none,rayleigh]", "--set=small.count=1..2"]
    methods = ["--method", "bias:3", "--method", "optimal"]
    done = cli("study", "paper", "--out", tmp_path, "--drops=2", "--jobs=1", *sets, *methods)
    assert done.exit_code == 0
    summary = pl.read_csv(tmp_path / "summary.csv")
    assert summary.select("users.count", "fading", "small.count", "method").rows() == [
        (6, fading, count, method)
        for fading in ("none", "rayleigh")
        for count in (1, 2)
        for method in ("bias:3", "optimal")
    ]


def test_a_label_is_no_formula_in_a_spreadsheet(cli, tmp_path):
    sets = ["--set=users.count=6", '--set=methods=[{label="=1+1"}]', "--set=figures=[]"]
    assert cli("study", "paper", "--out", tmp_path, "--drops=1", *sets).exit_code == 0
    assert "\n6,'=1+1,sum-rate,1," in (tmp_path / "summary.csv").read_text()


def test_a_failed_drop_comes_with_the_command_that_draws_it(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    sets = ["--set=users.count=[4,30]", "--method=exhaustive", "--set=figures=[]"]
    done = cli("study", "paper", "--out", tmp_path / "my study", "--drops=1", "--jobs=1", *sets)
    assert done.exit_code == 0
    line = next(line for line in done.stderr.splitlines() if "dualcell generate" in line)
    *words, _ = shlex.split(line.partition("dualcell ")[2])
    assert "30 users" in cli(*words, tmp_path / "drop").stdout


def test_a_mistake_is_one_line_and_writes_nothing(cli, tmp_path):
    done = cli("study", "paper", "--out", tmp_path / "out", "--set", "study.method=paper")
    assert (done.exit_code, done.stdout, len(done.stderr.splitlines())) == (2, "", 1)
    assert "Did you mean 'methods'?" in done.stderr
    assert not (tmp_path / "out").exists()
