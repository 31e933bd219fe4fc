"""A study's figures, and what it does with drops that go wrong."""

import math
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from scipy import stats

from dualcell import InfeasibleError, InputError, InputWarning, load_scenario, run_study, solve
from dualcell._scenario.presets import preset_names
from dualcell._study.summary import Moments
from tests.study.support import SMALL, Dying, Raising, paper_as


def test_rows_are_those_of_solving_each_drop():
    rows = run_study("paper", SMALL, jobs=1, per_drop=True)
    assert rows.select("users.count", "drop", "method").n_unique() == len(rows) == 2 * 8 * 5
    for row in rows.iter_rows(named=True):
        scenario = load_scenario("paper", {"users.count": row["users.count"], "seed": row["seed"]})
        network = scenario.drop(row["drop"])
        result = solve(network, method=row["method"])
        assert row["sum_rate_mbps"] == result.sum_rate_mbps
        assert row["rate_evaluations"] == result.rate_evaluations
        assert row["ratio_to_optimum"] == result.value / solve(network).value


def test_the_summary_has_means_with_student_intervals(monkeypatch):
    monkeypatch.setattr("dualcell._study.summary._BLOCK_ROWS", 15)
    rows = run_study("paper", SMALL, jobs=1, per_drop=True)
    summary = run_study("paper", SMALL, jobs=1)
    assert summary["drops"].to_list() == [8] * 10
    for row in summary.iter_rows(named=True):
        own = rows.filter(pl.col("users.count") == row["users.count"], method=row["method"])
        for name in ("sum_rate_mbps", "ratio_to_optimum"):
            values = own[name].to_numpy()
            assert row[name] == pytest.approx(values.mean())
            assert row[f"{name}_ci95"] == pytest.approx(stats.t.ppf(0.975, 7) * stats.sem(values))


def test_moments_skip_missing_values_and_hold_huge_ones():
    moments = Moments((4,))
    moments.add(np.array([[np.nan, 1e306, np.nan, 1], [np.nan, 3e306, 5, np.inf]]))
    moments.add(np.array([[np.nan, 2e306, np.nan, 2]]))
    np.testing.assert_allclose(moments.mean(), [np.nan, 2e306, 5, np.inf])
    width = stats.t.ppf(0.975, 2) * 1e306 / 3**0.5
    np.testing.assert_allclose(moments.half_width(), [np.nan, width, np.nan, np.nan])


def test_the_papers_ratios_at_20_users():
    summary = run_study("paper", {"users.count": 20, "study.drops": 400}, jobs=1)
    ratio = dict(summary.select("method", "ratio_to_optimum").iter_rows())
    assert ratio["optimal"] == 1
    assert ratio["paper"] == pytest.approx(0.98, abs=0.01)
    assert ratio["3c-only"] == pytest.approx(0.30, abs=0.04)
    assert ratio["1a-only"] == pytest.approx(0.30, abs=0.04)


@pytest.mark.usefixtures("undrawn")
def test_a_count_beyond_a_float_keeps_its_logarithm(tmp_path):
    overrides = {"users.count": 30_000, "study.drops": 1, "study.methods": "paper"}
    row = run_study("paper", overrides, out=tmp_path, jobs=1).row(0, named=True)
    count = solve(load_scenario("paper", overrides).drop(0), method="paper").rate_evaluations
    assert row["rate_evaluations"] == math.inf
    assert row["rate_evaluations_log10"] == pytest.approx(math.log10(count))
    assert row["full_search_log10"] == pytest.approx(math.log10(30_000 * 3**30_000))


def test_a_ratio_compares_like_objectives_only():
    methods = ["optimal", {"method": "stronger", "objective": "pf"}, {"max_links": 1}]
    summary = run_study("paper", SMALL | {"users.count": 6, "study.methods": methods}, jobs=1)
    dual, unlike, single = summary["ratio_to_optimum"]
    assert (dual, unlike) == (1, None)
    assert 0.5 < single < 1


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_is_a_study(preset):
    summary = run_study(preset, {"users.count": 200, "drops": 1, "time_limit": 0}, jobs=1)
    assert (summary["drops"] == 1).all()
    assert summary["ratio_to_optimum"].max() == 1


def test_a_scenario_needs_no_study_table(tmp_path):
    (tmp_path / "s.toml").write_text("[users]\ncount = 9\n[small]\ncount = 2\n")
    summary = run_study(tmp_path / "s.toml", jobs=1)
    assert summary.columns[0] == "method"
    assert summary["drops"].to_list() == [100] * 6


def test_a_failed_drop_is_reported_and_tried_again(tmp_path):
    told = (
        r"2 of 16 drops failed, the first at users.count = 6, seed = 7, drop 3: ZeroDivisionError"
    )
    overrides = SMALL | {"seed": 7}
    with pytest.warns(InputWarning, match=told) as caught:
        summary = run_study(paper_as(Raising), overrides, out=tmp_path, jobs=1)
    assert len(caught) == 1
    assert summary.select("drops", "failed").unique().rows() == [(7, 1)]
    failed = pl.read_parquet(tmp_path / "drops.parquet").filter(status="failed")
    assert failed.select("seed", "drop").unique().rows() == [(7, 3)]
    assert "seed = 7, drop 3" in (tmp_path / "report.html").read_text(encoding="utf-8")
    mended = run_study("paper", overrides, out=tmp_path, jobs=1)
    assert mended.equals(run_study("paper", overrides, jobs=1))


def test_a_method_that_fails_leaves_the_others():
    overrides = {"users.count": [4, 30], "drops": 2, "methods": ["paper", "exhaustive"]}
    with pytest.warns(InputWarning, match="method exhaustive takes at most"):
        summary = run_study("paper", overrides, jobs=1)
    assert summary["drops"].to_list() == [2, 2, 2, 0]
    assert summary["ratio_to_optimum"].is_null().to_list() == [False, False, True, True]


def test_a_drop_that_kills_its_worker_fails_alone():
    overrides = SMALL | {"users.count": 6, "study.drops": 7}
    with pytest.warns(InputWarning, match="1 of 7 drops failed.*drop 5: the worker died"):
        rows = run_study(paper_as(Dying), overrides, jobs=2, per_drop=True)
    whole = run_study("paper", overrides, jobs=1, per_drop=True)
    kept = rows.filter(pl.col("error").is_null()).drop("seconds", "method_seconds")
    assert kept.equals(whole.filter(pl.col("drop") != 5).drop("seconds", "method_seconds"))


def test_minimum_rates_that_some_drops_miss_are_counted():
    overrides = {"users.count": 4, "drops": 12, "methods": "optimal", "scheduler": "optimal"}
    with pytest.warns(InputWarning, match="missed the minimum rates"):
        row = run_study("paper", overrides | {"min_rate": 0.02}, jobs=1).row(0, named=True)
    assert 0 < row["infeasible"] == 12 - row["drops"]
    with pytest.raises(InfeasibleError, match="no drop was solved"):
        run_study("paper", overrides | {"min_rate": 1e6}, jobs=1)


def test_a_warning_of_every_drop_comes_once():
    overrides = {"users.count": [50, 60], "users.height_m": 30, "users.indoor_fraction": 0}
    with pytest.warns(InputWarning, match="6 of 6 drops gave a warning.*height") as caught:
        run_study("hetnet", overrides | {"drops": 3, "methods": "stronger"}, jobs=1)
    assert len(caught) == 1


def test_workers_start_from_a_script_with_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        f"import dualcell\nprint(dualcell.run_study('paper', {SMALL}, jobs=2).write_csv(), end='')"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == (run_study("paper", SMALL, jobs=1).write_csv(), "")


@pytest.mark.parametrize(
    ("engine", "message"),
    [
        ({"jobs": 0}, "--jobs must be"),
        ({"cluster": ""}, "--cluster must be"),
        ({"jobs": 2, "cluster": "tcp://127.0.0.1:8786"}, "does not go with --cluster"),
    ],
)
def test_a_wrong_engine_is_refused(engine, message):
    with pytest.raises(InputError, match=message):
        run_study("paper", SMALL, **engine)
