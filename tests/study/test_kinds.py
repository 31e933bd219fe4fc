"""Studies of bursty traffic and of moving users."""

import re

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, load_scenario, replay, run_study, simulate_traffic
from dualcell._study.drops import drop_seed

SITE = {"layout.sites": 1, "layout.wrap_around": False, "users.count": 30, "drops": 2}
TRAFFIC = SITE | {"kind": "traffic", "files": 500, "figures": []}
REPLAY = SITE | {"kind": "replay", "mobility.duration_s": 4, "time_limit": 0, "figures": []}


def scenario_at(overrides):
    return load_scenario("hetnet", {k: v for k, v in overrides.items() if "." in k})


def test_traffic_rows_are_those_of_simulating_each_drop():
    overrides = TRAFFIC | {"load_fraction": [0.1, 30], "interference": "full"}
    rows = run_study("hetnet", overrides, jobs=1, per_drop=True)
    assert rows.filter(load_fraction=30)["status"].to_list() == ["overloaded"] * 8
    for row in rows.filter(load_fraction=0.1).iter_rows(named=True):
        scenario = scenario_at(SITE)
        network, seed = scenario.drop(row["drop"]), drop_seed(scenario, row["drop"])
        policies = ["single", row["method"]]
        result = simulate_traffic(
            network, row["load_mbps"], policies, interference="full", files=500, seed=seed
        )
        assert row["load_mbps"] == pytest.approx(0.1 * result.capacity_mbps)
        single, own = result.table["throughput_mbps"][[0, -1]]
        assert (row["throughput_mbps"], row["ratio_to_single"]) == (own, own / single)


def test_replay_rows_are_those_of_replaying_each_trace():
    methods = [{"method": "a3", "max_links": 1, "label": "a3"}, "optimal"]
    sweep = {"mobility.speed_kmh": [30, 120], "hysteresis_db": [0, 6], "methods": methods}
    rows = run_study("hetnet", REPLAY | sweep, jobs=1, per_drop=True)
    assert len(rows) == 2 * 2 * 2 * 2 and rows["ratio_to_optimum"].max() == 1
    for row in rows.filter(method="a3").iter_rows(named=True):
        scenario = scenario_at(REPLAY | {"mobility.speed_kmh": row["mobility.speed_kmh"]})
        table = replay(
            scenario.trace(row["drop"]), "a3", max_links=1, hysteresis_db=row["hysteresis_db"]
        ).table
        assert table.select("value", "handovers").row(0) == (row["value"], row["handovers"])


def test_the_tuned_a3_is_the_baseline_for_each_number_of_links():
    rows = run_study("hetnet", REPLAY | {"drops": 1, "realistic": True}, jobs=1, per_drop=True)
    row = {each["method"]: each for each in rows.iter_rows(named=True)}
    for links in ("single", "dual"):
        tuned, priced = row[f"a3-tuned {links}"], row[f"priced {links}"]
        assert priced["ratio_to_tuned_a3"] == priced["value"] / tuned["value"]
        assert row[f"a3 {links}"]["ratio_to_tuned_a3"] <= 1
    assert rows["secondary_failures"].null_count() == rows["ratio_to_optimum"].null_count() == 0


@pytest.mark.parametrize(
    ("overrides", "key", "values"),
    [(TRAFFIC, "load", [20, 60]), (REPLAY | {"methods": "a3,priced"}, "ttt_ms", [0, 480])],
)
@pytest.mark.usefixtures("undrawn")
def test_workers_and_resuming_give_the_same_summary(tmp_path, overrides, key, values):
    whole = run_study("hetnet", overrides | {key: values}, jobs=1)
    first = run_study("hetnet", overrides | {key: values[1:]}, out=tmp_path, jobs=1, per_drop=True)
    assert run_study("hetnet", overrides | {key: values}, out=tmp_path, jobs=2).equals(whole)
    kept = pl.read_parquet(tmp_path / "drops.parquet").filter(pl.col(key) == values[1])
    assert kept.equals(first)
    assert run_study(tmp_path / "scenario.toml", out=tmp_path, jobs=1).equals(whole)
    with pytest.raises(InputError, match="holds a different study: kind is"):
        run_study("hetnet", SITE, out=tmp_path, jobs=1)


def test_a_policy_of_ones_own_joins_a_traffic_study(cli, tmp_path):
    (tmp_path / "mine.py").write_text("def best(links, loads):\n    return links[0]\n")
    sets = [f"--set={key}={str(value).lower()}" for key, value in SITE.items()]
    flags = ["--kind=traffic", "--set=files=200", "--set=load=[20,40]", "--jobs=1"]
    method = f"--method={tmp_path / 'mine.py'}:best"
    done = cli("study", "hetnet", "--out", tmp_path / "out", *sets, *flags, method)
    assert done.exit_code == 0
    said = " ".join(done.stdout.split())
    assert re.search(r"gives \d+% to \d+% of the best single-link policy's throughput", said)
    assert "of the best single-link policy's mean file rate" in said
    summary = pl.read_csv(tmp_path / "out" / "summary.csv")
    np.testing.assert_array_equal(summary.filter(method="best")["drops"], [2, 2])
    assert (tmp_path / "out" / "gain.png").exists()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"kind": "walk"}, "study.kind must be one of solve, traffic, replay"),
        ({"ttt_ms": 40}, "study.ttt_ms is for study.kind = replay, not solve"),
        (TRAFFIC | {"load": [10, 0]}, "load must be a number above 0"),
        (TRAFFIC | {"load": 10, "load_fraction": 0.5}, "not both"),
        (TRAFFIC | {"methods": "optimal"}, "policy must be one of"),
        (REPLAY | {"ttt_ms": [40, 40.0]}, "lists a value of ttt_ms twice"),
        (REPLAY | {"methods": "logged"}, "no logged cells"),
    ],
)
def test_a_wrong_study_is_refused_before_any_drop(overrides, message):
    with pytest.raises(InputError, match=message):
        run_study("hetnet", overrides, jobs=1)
