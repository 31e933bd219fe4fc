"""Fair gains, the links that may serve, the files' records, and what a user's policy is told."""

from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import dualcell
from dualcell import InputError, simulate_traffic
from dualcell._options.solve import SAFE_SINR_DB
from dualcell._options.traffic import TrafficOptions
from dualcell._report.wording.traffic_words import cautions, setting, verdict
from dualcell._traffic.simulate import simulate_with
from tests.networks import network_of


@pytest.fixture(scope="module")
def town():
    keys = {"layout.sites": 1, "layout.wrap_around": False, "users.count": 90}
    return dualcell.load_scenario("hetnet", keys).drop(0)


def squared(links, loads):
    return max(links, key=lambda link: link.rate_mbps**2 / (loads[link.cell] + 1))


@pytest.mark.parametrize("realistic", [False, True])
def test_gains_are_over_the_best_policy_that_keeps_to_one_link(town, realistic):
    policies = ["dual", "3c-only", "single", "best-single", squared]
    options = TrafficOptions.given(
        loads=0.8, policies=policies, files=12_000, relative=True, realistic=realistic
    )
    result = simulate_with(town, options)
    rows = {row["policy"]: row for row in result.table.iter_rows(named=True)}
    dual, best = rows["dual"], rows["best-single"]
    rivals = [rows[name] for name in ("single", "best-single", "squared")]
    assert [row["split_fraction"] for row in rivals] == [0, 0, 0] and dual["split_fraction"] > 0
    for measure, gain in (("throughput_mbps", "gain"), ("mean_file_mbps", "mean_file_gain")):
        highest = max(row[measure] for row in rivals)
        assert dual[f"{gain}_over_best_single"] == pytest.approx(dual[measure] / highest - 1)
    assert (dual["best_single"], best["gain_over_best_single"]) == ("best-single", 0)
    assert -0.03 < dual["gain_over_best_single"] < dual["gain_over_single"]
    assert "the best single-link policy (best-single) in throughput" in verdict(result)[0]
    assert "In mean file rate, dual" in verdict(result)[0]


def test_a_policy_of_ones_own_is_a_rival_only_if_it_never_splits():
    policies = {"dual": "dual", "one": lambda links, _: links[0], "two": lambda links, _: links}
    result = simulate_traffic(network_of([[1.0, 1.0]]), 0.1, policies, files=500)
    assert set(result.table["best_single"]) == {"one"}
    assert "Add --policy best-single" in cautions(result)[0]


def test_a_wide_interval_gives_no_figure():
    policies = ["dual", "stronger"]
    result = simulate_traffic(network_of([[1.0, 1.0]]), 0.9, policies, files=400)
    assert "too wide for a figure (" in verdict(result)[0] and " gains " not in verdict(result)[0]


def test_weak_links_and_places_with_no_anchor_get_no_files():
    network = dualcell.read_network(
        {"ue": list("aabc"), "cell": list("MSSM"), "sinr_db": [20, -4, 10, -5]},
        {"cell": ["M", "S"], "tier": ["macro", "small"], "bandwidth_mhz": [10, 10]},
    )

    def used(**options):
        result = simulate_traffic(network, 1e-3, "dual", files=200, records=True, **options)
        return set(result.files.select("ue", "macro_cell", "small_cell").rows()), result

    assert used()[0] == {("a", "M", "S"), ("b", None, "S"), ("c", "M", None)}
    assert used(require_anchor=True)[0] == {("a", "M", "S"), ("c", "M", None)}
    cells, result = used(realistic=True)
    assert cells == {("a", "M", None), ("b", None, "S"), ("c", "M", None)}
    flags = f"--interference full --rate-model cqi --min-sinr {SAFE_SINR_DB:g}"
    assert f"--realistic set {flags}." in setting(result)
    assert used(realistic=True, min_sinr=-10)[0] == used()[0]
    with pytest.raises(InputError, match="lacks the macro link"):
        simulate_traffic(network_of([[np.nan, 1.0]]), require_anchor=True)


def test_a_result_stores_its_curve(town):
    curve = {"sinr_db": [-5.0, 20.0], "bits_per_hz": [0.1, 3.0]}
    result = simulate_traffic(town, 10, "dual", files=5000, rate_model=curve)
    assert result.summary()["rate_model"] == curve


def test_records_are_the_measured_files(tmp_path):
    options = {"files": 9000, "file_sizes": "exponential", "split_delay_ms": 100}
    network = network_of([[10.0, 30.0]])
    result = simulate_traffic(network, [1e-6, 20, 99], "3c-only", records=True, **options)
    assert result.table.equals(
        simulate_traffic(network, [1e-6, 20, 99], "3c-only", **options).table
    )
    files, row = result.files.filter(load_mbps=20), result.table.row(1, named=True)
    assert files["number"].to_list() == [row["warm_up_files"] + n for n in range(9000)]
    assert files["rate_mbps"].mean() == pytest.approx(row["mean_file_mbps"])
    assert files["time_s"].diff().mean() == pytest.approx(4 / 20, rel=0.05)
    # Alone, the small cell sends 3 Mb before the macro joins in, and three quarters of the rest.
    idle = result.files.filter(load_mbps=1e-6)
    size = idle["size_mbit"].to_numpy()
    expected = np.minimum(1, (3 + 0.75 * (size - 3)) / size)
    assert idle["small_fraction"].to_numpy() == pytest.approx(expected)
    assert (idle["macro_cell"].is_null().to_numpy() == (size < 3)).all()
    dualcell.save(result, tmp_path)
    assert pl.read_parquet(tmp_path / "files.parquet").equals(result.files)
    with pytest.raises(InputError, match="--records would keep"):
        simulate_traffic(network, files=20_000_000, records=True)


def test_a_third_argument_has_the_time_the_size_and_the_finished_files():
    moments = []

    def learner(links, loads, moment):
        moments.append(moment)
        return links

    options = {"files": 300, "file_sizes": "exponential", "records": True}
    files = simulate_traffic(network_of([[1.0, 3.0]]), 2, learner, **options).files
    finished = {file.number: file for moment in moments for file in moment.finished}
    assert len(finished) == sum(len(moment.finished) for moment in moments)
    for number, time_s, size, delay_s in files["number", "time_s", "size_mbit", "delay_s"].rows():
        assert moments[number][:3] == (number, time_s, size)
        assert finished[number] == (number, "u1", time_s, size, delay_s, ("S1", "M1"))
    for before, now in pairwise(moments):
        for file in now.finished:
            assert before.time_s - 1e-6 <= file.time_s + file.delay_s <= now.time_s + 1e-6


def test_a_third_argument_with_a_default_is_the_policys_own():
    def pick(links, loads, place=1):
        return links[place]

    cells = simulate_traffic(network_of([[1.0, 3.0]]), 1, pick, files=100).cells
    assert (cells["carried_mbps"] > 0).to_list() == [False, True]


def test_a_load_near_capacity_that_leaves_cells_idle_is_pointed_out():
    network = dualcell.read_network(
        {"ue": ["a", "a"], "cell": ["A", "B"], "rsrp_dbm": [-90, -91]},
        {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]},
    )
    for interference, is_said in (("load", True), ("full", False)):
        result = simulate_traffic(network, 18, "best-single", files=500, interference=interference)
        assert any("give a higher --load" in line for line in cautions(result)) == is_said
