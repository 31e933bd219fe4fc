"""Anchors, failures, wrong and late measurements, and logs that cannot show everything."""

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, InputWarning, read_trace, replay
from dualcell._report.wording.replay_words import replay_text
from tests.mobility.traces import make_trace, wandering_sinr

pytestmark = pytest.mark.filterwarnings("ignore:users have no usable link")

NAN = np.nan


def seen_by_a_function(trace, **options):
    tables = []
    replay(trace, lambda moment: tables.append(moment.network.links), max_links=2, **options)
    return tables


def test_a_lost_anchor_costs_the_failure_cost_and_a_lost_secondary_half():
    trace = make_trace([[[5, 20], [5, 20], [5, -20], [5, -20], [5, -20]]], [False, True])
    free, charged = (replay(trace, "a3", failure_cost=cost).table for cost in (0, 3))
    assert charged.select("failures", "secondary_failures").rows() == [(1, 0), (0, 1)]
    assert (free["value"] / charged["value"]).to_list() == pytest.approx([2**3, 2**1.5])


def test_with_an_anchor_required_a_small_cell_never_serves_alone():
    sinr = wandering_sinr(np.random.default_rng(4), 5, 30, 4, 0.2) - [6, 6, 0, 0]
    trace = make_trace(sinr, [False, False, True, True], serving=sinr > 3)
    small = {"small": lambda moment: moment.network.links.unique("ue", keep="last")["ue", "cell"]}
    ours = {name: name for name in ("a3", "priced", "logged", "optimal")}
    outcome = replay(trace, ours | small, require_anchor=True, time_limit=0.1)
    served = outcome.attachments.filter(pl.col("rate_mbps") > 0)
    assert served["macro_cell"].null_count() == 0
    assert served.filter(pl.col("small_cell").is_not_null())["max_links"].unique().to_list() == [2]
    outage = 1 - (sinr[:, :, :2] >= -8).any(axis=2).mean()
    assert outage > 0 and outcome.table["outage_fraction"].to_numpy() == pytest.approx(outage)
    with pytest.raises(InputError, match="--require-anchor needs a macro"):
        replay(make_trace([[[NAN, 5]]], [False, True]), require_anchor=True)


def test_the_error_is_gaussian_repeatable_and_not_scored():
    trace = make_trace(np.full((40, 50, 1), 10.0), [False])
    first, again = (pl.concat(seen_by_a_function(trace, measurement_error_db=2)) for _ in range(2))
    error = first["sinr_db"].to_numpy() - 10
    assert first.equals(again) and abs(error.mean()) < 0.15 and 1.9 < error.std() < 2.1
    assert abs(np.corrcoef(error[40:], error[:-40])[0, 1]) < 0.08
    assert first["rate_mbps"].to_numpy() == pytest.approx(10 * np.log2(1 + 10 ** (1 + error / 10)))
    values = [replay(trace, "a3", measurement_error_db=e).table["value"][0] for e in (0, 2)]
    assert values[0] == values[1]


def test_the_seen_sinr_follows_from_the_wrong_levels_of_all_cells():
    cells = {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]}
    log = {"time_s": [0, 0, 1, 1], "ue": ["u"] * 4, "cell": [*"ABAB"], "rsrp_dbm": [-60, -62] * 2}
    for links in seen_by_a_function(read_trace(log, cells), measurement_error_db=3):
        lead = links["rsrp_dbm"][0] - links["rsrp_dbm"][1]
        assert lead != 2 and links["sinr_db"].to_list() == pytest.approx([lead, -lead], abs=1e-3)


@pytest.mark.parametrize(("delay_ms", "steps"), [(1, 1), (200, 1), (201, 2)])
def test_a_delay_is_rounded_up_to_steps_and_starts_again_after_an_absence(delay_ms, steps):
    present = np.arange(9)[None] != 4
    trace = make_trace(np.arange(9.0).reshape(1, 9, 1), [False], present=present)
    seen = [links["sinr_db"].item() for links in seen_by_a_function(trace, delay_ms=delay_ms)]
    assert seen == [
        max(step - steps, first) for first in (0, 5) for step in range(first, first + 4)
    ]


@pytest.mark.parametrize("policy", ["a3", "priced"])
def test_a_new_neighbour_is_not_seen_before_its_report_arrives(policy):
    sinr = [[[0, NAN]] * 3 + [[0, 40]] * 12]
    options = {"max_links": 1, "ttt_ms": 0, "handover_cost": 0.01}
    outcomes = (
        replay(make_trace(sinr, [False] * 2), policy, delay_ms=d, **options) for d in (0, 600)
    )
    assert [outcome.events["time_s"].item() for outcome in outcomes] == [0.6, 1.2]


def test_priced_leaves_a_fading_link_in_time_although_a_failure_is_free():
    sinr = np.zeros((6, 60, 2))
    sinr[0] = np.column_stack([np.linspace(10, -12, 60), np.full(60, 6.0)])
    sinr[1:, :, 0] = NAN  # So the fading cell always gives the higher share.
    row = replay(make_trace(sinr, [False] * 2), "priced", max_links=1).table.row(0, named=True)
    assert (row["handovers"], row["failures"]) == (1, 0)


@pytest.mark.parametrize("model", ["truncated", "cqi", {"sinr_db": [0, 9], "bits_per_hz": [1, 3]}])
def test_realistic_works_with_every_rate_model_and_says_what_it_set(model):
    trace = make_trace(wandering_sinr(np.random.default_rng(0), 5, 20, 3, 0.1), [False, True, True])
    outcome = replay(trace, realistic=True, rate_model=model, delay_ms=0, time_limit=0.1)
    assert (outcome.table["value"] <= outcome.table["bound"]).all()
    assert outcome.table["share_of_optimum"].min() > 0.1
    said = "--realistic set --failure-cost 1 --measurement-error-db 1.2."
    assert said in " ".join(replay_text(outcome).split())


def test_a_log_of_the_serving_cell_alone_compares_no_policies():
    serving = np.eye(3, dtype=bool)[[0, 0, 1, 1, 2]][None]
    trace = make_trace(np.where(serving, 5, NAN), [False] * 3, serving=serving)
    with pytest.warns(InputWarning, match="cannot be compared"):
        outcome = replay(trace, time_limit=0.1)
    assert set(outcome.table.select("handovers", "failures").rows()) == {(2, 0)}
    assert not outcome.summary()["comparable"] and "priced" not in replay_text(outcome)


def test_a_time_to_trigger_under_a_logs_step_draws_a_warning():
    trace = make_trace(np.zeros((1, 3, 2)), [False] * 2, step_s=1.0)
    with pytest.warns(InputWarning, match=r"\(160 ms\) is shorter than the log's step \(1000 ms\)"):
        replay(trace, "a3")
    assert not replay(trace, "a3", ttt_ms=1024).summary()["warnings"]
