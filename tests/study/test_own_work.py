"""Rate models, sweeps of options and keywords, and all else that a user brings to a study."""

import re
import sqlite3
import sys
from contextlib import closing

import numpy as np
import polars as pl
import pytest

import dualcell
from dualcell import InputError, InputWarning, load_scenario, run_study, solve
from dualcell._options.described import described
from dualcell._options.replay import ReplayOptions
from dualcell._options.solve import Settings
from dualcell._options.traffic import TrafficOptions
from dualcell._study.own_code import code_hash
from dualcell._study.own_function import Portable
from dualcell._study.planner import make_plan
from tests.study.test_kinds import REPLAY, SITE, TRAFFIC, scenario_at

FEW = {"users.count": 8, "drops": 3, "methods": "optimal", "figures": []}
CURVE = {"sinr_db": [-20.0, 30.0], "bits_per_hz": [0.1, 4.0]}


def drop(number):
    return load_scenario("paper", {"users.count": 8}).drop(number)


def biased(network, bias=1.0):
    rates = network.rate_matrix()
    return np.where(network.is_small, bias * rates, rates).argmax(axis=1)


@pytest.mark.parametrize(
    ("kind", "options"),
    [("solve", Settings), ("traffic", TrafficOptions), ("replay", ReplayOptions)],
)
def test_every_option_of_a_command_is_a_key_of_its_study(kind, options):
    known = make_plan("hetnet", SITE | {"kind": kind}).kind.options
    assert described(options).keys() - known.keys() <= {"seed", "records", "frontier", "from_s"}


def test_objective_and_minimum_rate_can_be_swept():
    sweep = {"objective": ["pf", "max-min"], "min_rate": [0, 1e-4], "methods": "optimal,stronger"}
    rows = run_study("paper", FEW | sweep, jobs=1, per_drop=True).filter(drop=1, method="optimal")
    assert len(rows) == 4 and (rows["ratio_to_optimum"] == 1).all()
    for objective, floor, value in rows.select("objective", "min_rate", "value").rows():
        result = solve(drop(1), objective, min_rate=floor, scheduler="optimal")
        assert value == pytest.approx(result.value, rel=1e-4)


@pytest.mark.usefixtures("undrawn")
def test_a_default_that_follows_a_swept_option_is_not_taken_for_a_set_one(tmp_path):
    sweep = FEW | {"objective": ["sum-rate", "pf"]}
    run_study("paper", sweep, out=tmp_path, jobs=1)
    with pytest.raises(InputError, match="holds a different study"):
        run_study("paper", sweep | {"candidates": 1}, out=tmp_path, jobs=1)


def test_realistic_is_a_key_and_a_yardstick_shares_the_model():
    methods = ["optimal", "best-bias", {"label": "real", "method": "stronger", "realistic": True}]
    overrides = SITE | {"methods": methods, "objective": "pf", "time_limit": 0}
    rows = run_study("hetnet", overrides, jobs=1, per_drop=True).filter(drop=0)
    optimal, bias, real = rows.iter_rows(named=True)
    expected = solve(scenario_at(SITE), "pf", method="stronger", realistic=True)
    assert (real["value"], real["ratio_to_optimum"]) == (expected.value, None)
    assert optimal["ratio_to_best_bias"] == optimal["value"] / bias["value"]
    assert "--rate-model cqi" in make_plan("hetnet", overrides).coverage()[-1]


@pytest.mark.usefixtures("undrawn")
def test_a_study_stores_its_curve_and_not_the_path(tmp_path):
    pl.DataFrame(CURVE).write_csv(tmp_path / "mine.csv")
    (tmp_path / "s.toml").write_text(
        'base = "paper"\n[users]\ncount = 8\n[study]\ndrops = 2\nfigures = []\n'
        'methods = ["optimal", {method = "stronger", rate_model = "mine.csv"}]\n'
        'rate_model = ["cqi", "mine.csv"]\n'
    )
    out = tmp_path / "out"
    summary = run_study(tmp_path / "s.toml", out=out, jobs=1)
    assert summary["rate_model"].to_list() == ["cqi", "cqi", "mine.csv", "mine.csv"]
    assert summary["ratio_to_optimum"].is_null().to_list() == [False, True, False, False]
    values = [solve(drop(number), rate_model=CURVE).value for number in range(2)]
    assert summary["value"][2] == pytest.approx(np.mean(values))

    pl.DataFrame(CURVE | {"bits_per_hz": [0.1, 5.0]}).write_csv(tmp_path / "mine.csv")
    with pytest.raises(InputError, match="holds a different study: rate_model of"):
        run_study(tmp_path / "s.toml", out=out, jobs=1)
    (tmp_path / "mine.csv").unlink()
    assert run_study(out / "scenario.toml", out=out, jobs=1).equals(summary)


@pytest.mark.parametrize("overrides", [TRAFFIC | {"load": 5, "methods": "single"}, REPLAY])
def test_other_kinds_take_a_table_as_their_curve(overrides):
    def mean(rate_model):
        keys = {"methods": "a3"} | overrides | {"rate_model": rate_model}
        summary = run_study("hetnet", keys, jobs=1)
        return summary["value" if "value" in summary else "median_file_mbps"][0]

    doubled = pl.DataFrame(CURVE).with_columns(pl.col("bits_per_hz") * 2)
    assert mean(doubled) == pytest.approx(2 * mean(CURVE), rel=0.05)


def test_keywords_are_swept_and_metrics_recorded(tmp_path):
    def mine(network, metrics, bias):
        chosen = biased(network, bias)
        metrics["on_small"] = network.is_small[chosen].sum()
        return chosen

    keys = {"keywords.bias": [0, 1.5], "figures": ["metrics.on_small"], "timing": True}
    summary = run_study("paper", FEW | keys, methods=[mine], out=tmp_path, jobs=1)
    own = summary.filter(method="mine")
    counts = [drop(n).is_small[biased(drop(n), 1.5)].sum() for n in range(3)]
    assert own["keywords.bias", "metrics.on_small"].rows() == [(0, 0), (1.5, np.mean(counts))]
    assert summary.filter(method="optimal")["metrics.on_small"].is_null().all()
    assert ((own["method_seconds"] > 0) & (own["method_seconds"] < own["seconds"])).all()
    assert (tmp_path / "metrics-on_small.png").exists()
    again = run_study(tmp_path / "scenario.toml", methods=[mine], out=tmp_path, jobs=1)
    assert again.equals(summary)

    pooled = pl.read_csv(tmp_path / "distributions.csv")
    pooled = pooled.filter(pl.col("keywords.bias") == 1.5, method="mine")
    scores = [dualcell.score(drop(n), biased(drop(n), 1.5)) for n in range(3)]
    rates = np.concatenate([each.assignment["rate_mbps"] for each in scores])
    under = [np.mean(rates <= edge) for edge in pooled["rate_mbps"]]
    assert pooled["fraction"].to_list() == pytest.approx(under) and under[:: len(under) - 1] == [
        0,
        1,
    ]
    assert "mine" in (tmp_path / "report.html").read_text().split("<svg")[2].partition("</svg>")[0]


@pytest.mark.usefixtures("undrawn")
def test_a_fixed_keyword_is_part_of_the_study(tmp_path):
    run_study("paper", FEW | {"keywords.bias": 2}, methods=biased, out=tmp_path, jobs=1)
    with pytest.raises(InputError, match=r"keywords.bias of 'biased' is 2 there and 3 here"):
        run_study("paper", FEW | {"keywords.bias": 3}, methods=biased, out=tmp_path, jobs=1)


def test_a_metric_that_is_no_number_fails_its_rows():
    def mine(network, metrics):
        metrics["path"] = [1, 2]
        return biased(network)

    with pytest.warns(InputWarning, match="recorded a list as the metric 'path'"):
        assert run_study("paper", FEW, methods=mine, jobs=1)["failed"].to_list() == [0, 3]


def test_a_randomised_method_gets_a_seed_for_each_drop():
    def mine(network, rng, metrics, drop, seed=None, *, other=5):
        metrics.update(seed=seed, drawn=rng.random(), drop=drop, other=other)
        return biased(network)

    def fixed(network, metrics, seed=7):
        metrics["seed"] = seed
        return biased(network)

    rows = run_study("paper", FEW, methods=[mine, fixed, "stronger"], jobs=1, per_drop=True)
    own = rows.filter(method="mine")
    assert own["metrics.seed"].n_unique() == 3 and own["metrics.drop"].to_list() == [0, 1, 2]
    seeds = own["metrics.seed"].cast(int)
    assert own["metrics.drawn"].to_list() == [np.random.default_rng(x).random() for x in seeds]
    assert set(rows.filter(method="fixed")["metrics.seed"]) == {7}
    assert rows["method"][:4].to_list() == ["optimal", "stronger", "mine", "fixed"]


def test_a_traffic_policy_keeps_its_own_arguments_apart_from_the_studys():
    def plain(links, loads, power):
        return max(links, key=lambda link: link.rate_mbps**power / (loads[link.cell] + 1))

    def aware(links, loads, moment, metrics):
        metrics["last"] = moment.number
        return links[0]

    keys = {"load": 5, "drops": 1, "methods": "single", "keywords.power": 1}
    summary = run_study("hetnet", TRAFFIC | keys, methods=[plain, aware], jobs=1)
    assert summary["ratio_to_single"][1] == pytest.approx(1)
    assert summary["metrics.last"][2] > 500


@pytest.mark.usefixtures("undrawn")
def test_a_function_changes_each_drop(tmp_path):
    def outage(network, cells):
        return network.without([f"S{n + 1}" for n in range(cells)]) if cells else network

    keys = FEW | {"keywords.cells": [0, 1]}
    rows = run_study("paper", keys, change=outage, out=tmp_path, jobs=1, per_drop=True)
    expected = [solve(outage(drop(n), cells)).value for cells in (0, 1) for n in range(3)]
    assert rows["value"].to_list() == pytest.approx(expected)
    with pytest.raises(InputError, match="holds a different study: the code of change"):
        run_study("paper", keys, change=lambda network, cells: network, out=tmp_path, jobs=1)
    with pytest.raises(InputError, match="must return a Network, not NoneType"):
        run_study("paper", FEW, change=lambda network: None, jobs=1)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (TRAFFIC | {"mobility.speed_kmh": [3, 30]}, "users stand still"),
        (SITE | {"mobility.step_s": [0.1, 1]}, "users stand still"),
        (REPLAY | {"fading": ["none", "rayleigh"]}, "leaves out fast fading"),
        (REPLAY | {"methods": "priced", "ttt_ms": [0, 40]}, "a setting of a3"),
        (REPLAY | {"max_links": [1, 2]}, "every method sets its own"),
        (REPLAY | {"mobility.pause_s": [1, 2]}, "pause_s"),
        (TRAFFIC | {"methods": "single", "split_delay_ms": [0, 9]}, "splits a file"),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_a_sweep_that_can_change_nothing_is_refused(overrides, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        run_study("hetnet", overrides, out=tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


def test_a_sweep_that_changed_nothing_draws_a_warning():
    with pytest.warns(InputWarning, match="Sweeping buildings.max_floors changed nothing"):
        run_study("paper", FEW | {"buildings.max_floors": [1, 5], "small.count": [1, 2]}, jobs=1)


def test_replays_notes_and_failures_reach_the_report(cli, tmp_path):
    keys = {"fading": "rayleigh", "min_sinr": 5, "methods": "a3"}
    sets = [f"--set={key}={str(value).lower()}" for key, value in (REPLAY | keys).items()]
    done = cli("study", "hetnet", "--out", tmp_path, "--jobs=1", *sets)
    page = (tmp_path / "report.html").read_text()
    for text in (page, " ".join((done.stdout + done.stderr).split())):
        assert "leaves out fast fading" in text and "no usable link" in text
        assert re.search(r"secondary failures a trace: a3 [\d.]+ / [\d.]+ / [\d.]+", text)


@pytest.mark.parametrize(
    "line",
    [
        "import late_helper as helper",
        "from late_package import helper",
        "helper = __import__('importlib').import_module('late_helper')",
    ],
)
def test_a_module_that_a_function_imports_is_its_code_and_travels(line, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "late_package").mkdir()
    files = [tmp_path / "late_helper.py", tmp_path / "late_package" / "helper.py"]
    names = {"__name__": "cell"}
    exec(f"def f():\n    import json\n    {line}\n    return helper.pick()", names)

    def forget():
        for name in [name for name in sys.modules if name.startswith("late_")]:
            del sys.modules[name]

    def hashed(source):
        forget()
        for file in files:
            file.write_text(source)
        return code_hash(names["f"])

    source = "PICKS = [1]\ndef pick():\n    return PICKS[0] + 1\n"
    others = {hashed(source.replace(*pair)) for pair in (("+ 1", "+ 2"), ("[1]", "[2]"))}
    assert hashed("# A comment.\n" + source) == hashed(source) not in others
    state = Portable("f", names["f"]).__getstate__()
    forget()
    for file in files:
        file.unlink()
    arrived = Portable.__new__(Portable)
    vars(arrived).update(state)
    assert arrived.function()() == 2
    forget()


@pytest.mark.usefixtures("undrawn")
def test_a_store_of_format_2_gains_columns_and_solves_changed_policies_again(tmp_path):
    overrides = TRAFFIC | {"load": 5, "methods": "single,dual"}
    first = run_study("hetnet", overrides, out=tmp_path, jobs=1, per_drop=True)
    with closing(sqlite3.connect(tmp_path / "study.sqlite")) as database, database:
        for column in ("p95_delay_s", "method_seconds", "rates", "metrics", "note"):
            database.execute(f"ALTER TABLE results DROP COLUMN {column}")
        (about,) = database.execute("SELECT json FROM about").fetchone()
        about = about.replace('"revision 2"', "null").replace(', "require_anchor": false', "")
        database.execute("UPDATE about SET json = ?", [about])
        database.execute("PRAGMA user_version = 2")
    with pytest.warns(InputWarning) as said:
        rows = run_study("hetnet", overrides, out=tmp_path, jobs=1, per_drop=True)
    said = " ".join(str(each.message) for each in said)
    assert "'dual' has changed in this release" in said and "2 rows from before format 3" in said
    assert (rows["seconds"] == first["seconds"]).to_list() == [True, False] * 2
    assert rows["p95_delay_s"].is_null().to_list() == [True, False] * 2
    with pytest.raises(InputError, match="require_anchor of 'single' is False there and True"):
        run_study("hetnet", overrides | {"require_anchor": True}, out=tmp_path, jobs=1)
