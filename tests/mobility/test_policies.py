"""`logged`, `priced` and a user's own function, and that no causal policy sees the future."""

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, replay, solve
from tests.mobility.traces import make_trace, wandering_sinr

NAN = np.nan
IS_SMALL = [False, False, True, True]


@pytest.fixture(scope="module")
def trace():
    return make_trace(wandering_sinr(np.random.default_rng(0), 6, 12, 4, 0.1) + 6, IS_SMALL)


def cells(outcome, max_links):
    rows = outcome.attachments.filter(max_links=max_links)
    return rows.select("macro_cell", "small_cell").rows()


def strongest(moment):
    links = moment.network.links
    return links.filter(pl.col("sinr_db") == pl.col("sinr_db").max().over("ue"))["ue", "cell"]


def test_logged_keeps_a_serving_cell_under_the_least_sinr():
    sinr = np.tile([-15.0, 5, 5, 9], (1, 4, 1))
    serving = [[[1, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]]]
    outcome = replay(make_trace(sinr, IS_SMALL, serving=serving), "logged")
    assert cells(outcome, 2) == [("M0", "S2"), ("M0", None), (None, "S3"), (None, "S2")]
    assert cells(outcome, 1) == [("M0", None), ("M0", None), (None, "S3"), (None, "S2")]


def test_logged_stays_on_one_of_several_serving_cells_of_a_tier():
    sinr = [[[5, 0, NAN, NAN], [0, 5, NAN, NAN], [0, 5, NAN, NAN]]]
    serving = [[[1, 1, 0, 0], [1, 1, 0, 0], [0, 1, 0, 0]]]
    outcome = replay(make_trace(sinr, IS_SMALL, serving=serving), "logged")
    assert [macro for macro, _ in cells(outcome, 1)] == ["M0", "M0", "M1"]


def test_logged_needs_a_log_that_marks_serving_cells(trace):
    assert "logged" not in replay(trace, time_limit=0).table["policy"]
    with pytest.raises(InputError, match="This trace marks none"):
        replay(trace, "logged")


def test_priced_spreads_users_and_ignores_a_flicker():
    sinr = np.tile([10.0, 9.0], (4, 40, 1))
    sinr[0, 20] = 9.0, 14.0
    outcome = replay(make_trace(sinr, [False, False]), "priced", max_links=1)
    assert outcome.attachments["macro_cell"].value_counts()["count"].to_list() == [80, 80]
    assert outcome.table["handovers"].item() == 0


def test_priced_moves_for_a_lasting_gain_and_later_at_a_higher_cost():
    sinr = np.tile([5.0, 15.0], (1, 200, 1))
    sinr[0, :5, 1] = 0
    times = [
        replay(make_trace(sinr, [False] * 2), "priced", max_links=1, handover_cost=cost)
        .events["time_s"]
        .item()
        for cost in (0, 1, 10)
    ]
    assert 1.0 == times[0] < times[1] < times[2]


@pytest.mark.filterwarnings("ignore:users have no usable link")
@pytest.mark.parametrize("policy", ["a3", "priced", strongest])
def test_another_future_leaves_the_past_alone(policy):
    random = np.random.default_rng(7)
    first, second = (wandering_sinr(random, 15, 40, 4, 0.05) for _ in range(2))
    second[:, :20] = first[:, :20]
    one, other = (
        replay(make_trace(sinr, IS_SMALL), policy).attachments for sinr in (first, second)
    )
    past = pl.col("time_s") < 3.9
    assert one.filter(past)[:, :-1].equals(other.filter(past)[:, :-1])
    assert not one[:, :-1].equals(other[:, :-1])


def test_an_own_function_is_scored_like_the_built_in_rule(trace):
    plain = {"hysteresis_db": 0, "ttt_ms": 0, "filter_k": 0}
    table = replay(trace, ["a3", strongest], max_links=1, **plain).table
    assert table["policy"].to_list() == ["a3", "strongest"]
    assert table.row(0)[1:] == table.row(1)[1:] and table["handovers"][0] > 0


def test_an_own_function_is_told_the_present_and_keeps_a_memory():
    sinr = [[[5, 0, 3, -20], [5, 0, 3, 2], [-9, 0, 3, 2], [5, 0, 3, 2]]]
    told = []

    def once(moment):
        moment.memory["calls"] = calls = moment.memory.get("calls", 0) + 1
        usable = moment.network.links["cell"].to_list()
        told.append((moment.time_s, calls, moment.attached.tolist(), usable))
        return np.array([[0, 2]]) if calls == 1 else None

    outcome = replay(make_trace(sinr, IS_SMALL), {"mine": once}, max_links=2)
    assert told == [
        (0.0, 1, [[-1, -1]], ["M0", "M1", "S2"]),
        (0.2, 2, [[0, 2]], ["M0", "M1", "S2", "S3"]),
        (0.4, 3, [[-1, 2]], ["M1", "S2", "S3"]),
        (0.6, 4, [[-1, 2]], ["M0", "M1", "S2", "S3"]),
    ]
    assert cells(outcome, 2) == [("M0", "S2"), ("M0", "S2"), (None, "S2"), (None, "S2")]
    assert outcome.table.select("policy", "handovers", "failures").row(0) == ("mine", 1, 1)


def test_an_own_function_may_return_a_result_and_optimal_is_no_worse(trace):
    def afresh(moment):
        return solve(moment.network, "pf", max_links=moment.max_links, time_limit=0)

    table = replay(trace, [afresh, "optimal"], handover_cost=0.001, time_limit=0).table
    assert 0.5 < table["share_of_optimum"].min() <= table["share_of_optimum"].max() == 1


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda moment: 1 / 0, r"(?s)policy 'mine' at 0 s failed.*ZeroDivisionError"),
        (lambda moment: np.array([[0, 2]]), "gives two cells to 'u0'"),
        (lambda moment: np.array([3]), "at 0.2 s.*usable ones"),
        (lambda moment: np.array([0, 0, 0]), "policy 'mine' at 0 s"),
        (lambda moment: {"ue": ["u0"], "cell": ["nowhere"]}, "nowhere"),
        (lambda moment: 3.5, "policy 'mine' at 0 s"),
        ("a3", "is not a function"),
    ],
)
def test_a_faulty_function_is_named_with_its_time(function, message):
    trace = make_trace([[[5, 0, 3, 2], [5, 0, 3, -20]]], IS_SMALL)
    with pytest.raises(InputError, match=message):
        replay(trace, {"mine": function}, max_links=1)
