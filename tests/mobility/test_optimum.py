"""The optimum in hindsight and its bound, against a joint dynamic programme and `solve`."""

import numpy as np
import polars as pl
import pytest

from dualcell import load_scenario, read_network, replay, solve
from dualcell._base.compiled import threads
from dualcell._mobility.hindsight.bound import Relaxation
from dualcell._mobility.replay import replay_with
from dualcell._options.replay import ReplayOptions
from tests.mobility.traces import make_trace, rates_of, true_optimum, wandering_sinr

pytestmark = pytest.mark.filterwarnings("ignore:users have no usable link")

SLACK = 1 + 1e-7
WEIGHTS = ([1.0, 1.0, 1.0], [1.0, 1.0, 1.0], [2.0, 1.0, 3.0], [0.3, 1.7, 0.45])
COSTS = ((1.0, 0.5), (0.1, 0.02), (0.05, 0.3), (0.0, 0.1), (0.2, 0.0), (0.0, 0.0), (30.0, 30.0))


def tiny_case(seed, users):
    """A trace with missing links, outages and absences; its rates, tiers and weights."""
    random = np.random.default_rng(seed)
    is_small = [False, True, bool(seed % 2)] + [not seed % 2] * (users < 3)
    sinr = wandering_sinr(random, users, 5 if users > 1 else 14, len(is_small), holes=0.2)
    sinr[random.integers(users), 2] = -20.0
    sinr[:, 0, 0] = np.abs(np.nan_to_num(sinr[:, 0, 0]))
    present = random.random(sinr.shape[:2]) > 0.1
    present[:, 0] = True
    weight = np.array(WEIGHTS[seed % len(WEIGHTS)][:users])
    serving = (random.random(sinr.shape) < 0.3) & (sinr >= -8)
    serving[:, 0, 0] = True
    more = {"rsrp_dbm": sinr - 90, "cio_db": np.arange(len(is_small)) - 1.0}
    trace = make_trace(sinr, is_small, present=present, weight=weight, serving=serving, **more)
    return trace, rates_of(sinr) * present[:, :, None], is_small, weight


def check_tiny_case(seed, users):
    """The ratios of `optimal` to the true optimum."""
    trace, rate, is_small, weight = tiny_case(seed, users)
    costs = COSTS[seed % len(COSTS)]
    table = replay(trace, handover_cost=costs[0], secondary_cost=costs[1], time_limit=0.1).table
    assert table["policy"].unique().len() == 4
    ratios = []
    for max_links in (1, 2):
        best = true_optimum(rate, is_small, weight, max_links, 0.2, *costs)
        rows = table.filter(max_links=max_links)
        assert rows["value"].max() <= best * SLACK
        assert best <= rows["bound"].min() * SLACK
        assert rows.filter(policy="optimal")["value"].item() == rows["value"].max()
        ratios.append(rows["value"].max() / best)
    return ratios


@pytest.mark.parametrize(("users", "cases"), [(2, 28), (3, 4)])
def test_no_policy_passes_the_true_optimum_and_no_bound_is_under_it(users, cases):
    assert np.mean([check_tiny_case(seed, users) for seed in range(cases)]) > 0.999


def keeps_to_the_last_cell(moment):
    return moment.network.links.unique("ue", keep="last", maintain_order=True)["ue", "cell"]


@pytest.mark.parametrize(
    "options",
    [
        {"require_anchor": True},
        {"require_anchor": True, "handover_cost": 0, "secondary_cost": 0},
        {"failure_cost": 2},
        {"measurement_error_db": 4},
        {"delay_ms": 300},
        {"add_dbm": -88, "release_dbm": -92, "ttt_ms": 0},
        {"realistic": True, "rate_model": "shannon", "require_anchor": True},
    ],
    ids=str,
)
def test_the_true_optimum_lies_between_every_policy_and_the_bound_with_each_option(options):
    policies = ["a3", "a3-tuned", "logged", "priced", keeps_to_the_last_cell, "optimal"]
    costs = {"handover_cost": 0.3, "secondary_cost": 0.1}
    costs = [options.get(name, cost) for name, cost in costs.items()]
    options = {"handover_cost": costs[0], "secondary_cost": costs[1], **options}
    for seed in range(4):
        trace, rate, is_small, weight = tiny_case(seed, 2)
        table = replay(trace, policies, time_limit=0.1, **options).table
        for n in (1, 2):
            anchored = "require_anchor" in options
            best = true_optimum(rate, is_small, weight, n, 0.2, *costs, anchored=anchored)
            rows = table.filter(max_links=n)
            assert best * 0.98 < rows["value"].max() <= best * SLACK
            assert best <= rows["bound"].min() * SLACK


def test_a_lone_user_gets_its_best_path_and_a_proof():
    for seed in range(14):
        trace, rate, is_small, weight = tiny_case(seed, 1)
        costs = COSTS[seed % len(COSTS)]
        table = replay(trace, "optimal", handover_cost=costs[0], secondary_cost=costs[1]).table
        for row in table.iter_rows(named=True):
            best = true_optimum(rate, is_small, weight, row["max_links"], 0.2, *costs)
            assert (row["value"], row["bound"]) == pytest.approx((best, best), rel=1e-7)


def test_the_bound_holds_with_no_time_to_improve_it():
    trace, rate, is_small, weight = tiny_case(1, 3)
    for row in replay(trace, "optimal", time_limit=0).table.iter_rows(named=True):
        best = true_optimum(rate, is_small, weight, row["max_links"], 0.2, 1.0, 0.5)
        assert row["value"] / SLACK <= best <= row["bound"] * SLACK < np.inf


@pytest.mark.parametrize("max_links", [1, 2])
@pytest.mark.parametrize("seed", [0, 1])
def test_without_costs_each_step_agrees_with_solve(seed, max_links):
    is_small = [False, False, True, True, True]
    trace = make_trace(wandering_sinr(np.random.default_rng(seed), 7, 3, 5, 0.1), is_small)
    free = {"handover_cost": 0, "secondary_cost": 0, "min_sinr": -np.inf}
    outcome = replay(trace, "optimal", max_links=max_links, time_limit=600, **free)
    assert outcome.table["gap"].item() < 1e-5
    for (time_s,), links in trace.links.group_by("time_s"):
        network = read_network(links.drop("time_s"), trace.cells)
        best = solve(network, "pf", scheduler="optimal", candidates=5, max_links=max_links)
        rates = outcome.attachments.filter(time_s=time_s)["rate_mbps"]
        assert np.exp(rates.log().mean()) == pytest.approx(best.value, rel=1e-5)


@pytest.fixture(scope="module")
def crowd():
    keys = {"users.count": 600, "mobility.duration_s": 6}
    return load_scenario("hetnet", keys).trace(2)


def test_the_gaps_of_a_crowd_are_narrow_on_any_number_of_threads(crowd):
    options = ReplayOptions(("a3", "priced", "optimal"), time_limit=0.5)
    tables = []
    for count in (1, 2):
        with threads(count):
            tables.append(replay_with(crowd, options, repeatable=True, tune=False).table)
    assert tables[0].equals(tables[1])
    one, two = tables[0].filter(policy="optimal")["gap"]
    assert one < 0.0005 and two < 0.005


def test_priced_beats_the_tuned_a3(crowd):
    summary = replay(crowd, ["a3", "priced"]).summary()
    value = {(row["policy"], row["max_links"]): row["value"] for row in summary["results"]}
    assert value["priced", 1] > summary["tuned_a3"]["value"] > value["a3", 1]
    assert value["priced", 2] > summary["baselines"][1]["value"] > value["a3", 2]
    failures = {(row["policy"], row["max_links"]): row["failures"] for row in summary["results"]}
    assert all(failures["priced", n] <= failures["a3", n] for n in (1, 2))


def test_the_frontier_bounds_the_true_optimum_at_each_cost():
    trace, rate, is_small, weight = tiny_case(4, 2)
    outcome = replay(trace, "a3", frontier=True, time_limit=0.2)
    for point in outcome.frontier.iter_rows(named=True):
        cost = point["handover_cost"]
        best = true_optimum(rate, is_small, weight, point["max_links"], 0.2, cost, 0.0)
        assert point["value"] / SLACK <= best <= point["bound"] * SLACK
    falling = pl.col("handovers", "rate_mbps").diff().over("max_links").fill_null(0) <= 1e-12
    assert outcome.frontier.select(pl.all_horizontal(falling).all()).item()
    assert outcome.frontier["handovers"].n_unique() > 1


@pytest.mark.parametrize("policy", ["optimal", "a3"])
def test_a_false_bound_is_caught_in_the_optimum_and_in_the_frontier(monkeypatch, policy):
    true_at = Relaxation.at

    def too_low(self, prices):
        bound, slope = true_at(self, prices)
        return bound - 5.0, slope

    monkeypatch.setattr(Relaxation, "at", too_low)
    with pytest.raises(RuntimeError, match="bound"):
        replay(tiny_case(0, 2)[0], policy, frontier=policy == "a3", time_limit=0.1)
