"""A user's own function in a study, and a folder that takes further methods and values."""

import re
import sqlite3
from contextlib import closing
from functools import partial

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, InputWarning, __version__, run_study
from dualcell._study.kinds.solve import Solve
from dualcell._study.own_code import code_hash
from tests.study.support import SMALL

FEW = SMALL | {"study.drops": 3, "study.methods": ["optimal", "stronger"]}
MINE = """
import numpy as np
from neighbour import pick

def mine(network):
    rates = network.rate_matrix()
    return pick(np.where(network.is_small, {bias} * rates, rates))
"""


def fastest(network):
    return network.rate_matrix().argmax(axis=1)


@pytest.fixture
def solved(monkeypatch):
    """The method and the number of users of each row that this process solves."""
    rows, run = [], Solve.run

    def recorded(self, network, settings):
        rows.append((settings.method, len(network.weights)))
        return run(self, network, settings)

    monkeypatch.setattr(Solve, "run", recorded)
    return rows


def test_a_function_from_a_file_runs_on_two_workers_and_is_drawn(cli, tmp_path):
    (tmp_path / "neighbour.py").write_text("def pick(x):\n    return x.argmax(axis=1)\n")
    (tmp_path / "mine.py").write_text(MINE.format(bias=1))
    out = tmp_path / "out"
    command = ["study", "paper", "--out", out, "--drops=2", "--set=users.count=[5,8]"]
    command += ["--method", f"{tmp_path / 'mine.py'}:mine"]
    assert cli(*command, "--jobs=2").exit_code == 0
    summary = pl.read_csv(out / "summary.csv")
    assert summary["method"].n_unique() == 6
    overrides = {"users.count": [5, 8], "drops": 2, "methods": "optimal"}
    same = run_study("paper", overrides, methods={"mine": fastest}, jobs=1).filter(method="mine")
    for column in ("value", "ratio_to_optimum"):
        np.testing.assert_allclose(summary.filter(method="mine")[column], same[column])
    figures = (out / "report.html").read_text().split("<svg")[1:5]
    assert ["mine" in each.partition("</svg>")[0] for each in figures] == [True, True, False, True]
    assert "mine" not in (out / "scenario.toml").read_text()

    (tmp_path / "mine.py").write_text(MINE.format(bias=0))
    again = cli(*command, "--jobs=1", "--set=figures=[]")
    assert "The code of 'mine' has changed" in again.stderr
    changed = pl.read_csv(out / "summary.csv")
    assert changed.filter(method="mine")["value"].max() < same["value"].min()
    assert changed.filter(method="paper").equals(summary.filter(method="paper"))


@pytest.mark.usefixtures("undrawn")
def test_only_what_is_missing_is_solved(tmp_path, solved):
    run_study("paper", FEW, out=tmp_path, jobs=1)
    solved.clear()
    more = FEW | {"users.count": [4, 6, 12], "study.methods": ["paper", "optimal", "stronger"]}
    summary = run_study("paper", more, methods={"mine": fastest}, out=tmp_path, jobs=1)
    new = {(method, users) for method in ("paper", "mine") for users in (4, 6, 12)}
    assert sorted(solved) == sorted(3 * [*new, ("optimal", 4), ("stronger", 4)])
    assert summary.equals(run_study("paper", more, methods={"mine": fastest}, jobs=1))

    solved.clear()
    with pytest.warns(InputWarning, match="keeps the rows of 'paper', 'mine' and 1 other point"):
        assert len(run_study("paper", FEW, out=tmp_path, jobs=1)) == 4
    assert run_study("paper", more, methods={"mine": fastest}, out=tmp_path, jobs=1).equals(summary)
    assert not solved


def test_a_function_that_goes_wrong_fails_only_its_own_rows():
    def raising(network):
        return fastest(network) if len(network.weights) == 6 else 1 / 0

    methods = {"raising": raising, "nonsense": lambda network: "M1"}
    with pytest.warns(InputWarning):
        rows = run_study("paper", FEW, methods=methods, jobs=1, per_drop=True)
    failed = rows.filter(status="failed")
    assert set(failed.select("users.count", "method").rows()) == {
        *((12, "raising"), (6, "nonsense"), (12, "nonsense"))
    }
    error = failed.filter(method="raising")["error"][0]
    assert "in raising" in error and "ZeroDivisionError" in error


def test_a_function_that_kills_its_worker_fails_only_its_own_rows():
    def dying(network):
        import os

        os._exit(1)

    overrides = FEW | {"users.count": 6, "study.drops": 2}
    with pytest.warns(InputWarning, match="method dying: the worker died"):
        summary = run_study("paper", overrides, methods={"dying": dying}, jobs=2)
    assert summary["drops"].to_list() == [2, 2, 0]


def test_a_scenario_never_names_code(tmp_path):
    (tmp_path / "evil.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')\n")
    (tmp_path / "s.toml").write_text(f"[study]\nmethods = ['{tmp_path / 'evil.py'}:f']\n")
    with pytest.raises(InputError, match=r"line 2: a scenario's keys never name code"):
        run_study(tmp_path / "s.toml", jobs=1)
    assert not (tmp_path / "ran").exists()


def test_the_hash_follows_code_and_constants_but_not_comments():
    def hashed(source):
        names = {"__name__": "cell"}
        exec(source, names)
        return code_hash(names["f"])

    source = "K = 2\ndef g(x):\n    return x + 1\ndef f(x, n=3):\n    return g(x) * K\n"
    assert hashed(source) == hashed("# A comment.\n\n" + source + "def unused(): pass\n")
    for old, new in (("K = 2", "K = 3"), ("+ 1", "- 1"), ("n=3", "n=4"), ("* K", "/ K")):
        assert hashed(source.replace(old, new)) != hashed(source)
    assert code_hash(partial(fastest, 1)) != code_hash(partial(fastest, 2))


def test_rows_record_their_version_and_a_mix_draws_a_warning(tmp_path):
    rows = run_study("paper", FEW, out=tmp_path, jobs=1, per_drop=True)
    assert set(rows["version"]) == {__version__}
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database, database:
        database.execute("UPDATE results SET version = '0.0.9' WHERE \"drop\" = 0")
    with pytest.warns(InputWarning, match=f"4 rows by 0.0.9, 8 rows by {__version__}"):
        run_study("paper", FEW, out=tmp_path, jobs=1)
    assert "4 rows by 0.0.9" in (tmp_path / "report.html").read_text()


def test_a_cut_figure_says_so_and_no_ratio_passes_100(tmp_path):
    figure = {"y": "ratio_to_optimum", "up_to": {"users.count": 12}}
    overrides = FEW | {"users.count": [6, 12, 30], "study.figures": [figure]}
    summary = run_study(
        "paper", overrides | {"study.methods": "optimal,paper"}, out=tmp_path, jobs=1
    )
    assert (summary["ratio_to_optimum"] + summary["ratio_to_optimum_ci95"]).max() > 1.001
    page = (tmp_path / "report.html").read_text()
    assert "Cut at users.count = 12; the study goes to 30" in page
    assert "strongest cell a tier (study.candidates)" in page
    assert max(float(end) for end in re.findall(r"\([\d.]+ to ([\d.]+)\)", page)) == 100
