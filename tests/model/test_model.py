"""Rates, candidates, scoring and results."""

import pickle
from types import SimpleNamespace

import numba
import numpy as np
import pytest

import dualcell
from dualcell._base import compiled
from dualcell._model.problem import build_problem
from dualcell._model.rates import bits_per_hz, shannon_sinr_db
from dualcell._model.score import Answer, fair_mean, score
from dualcell._options.solve import Settings
from tests.conftest import WITH_DEADLINE
from tests.networks import network_of

NAN = np.nan
CELLS = {
    "cell": ["M", "S", "T"],
    "tier": ["macro", "small", "small"],
    "bandwidth_mhz": [10, 10, 40],
}


def test_rate_models():
    sinr_db, band = np.array([-10.01, -10, 0, 10 * np.log10(15), 40]), np.full(5, 20.0)
    shannon = band * bits_per_hz(sinr_db, "shannon")
    assert shannon[2:4] == pytest.approx([20, 80])
    assert shannon_sinr_db(shannon, band) == pytest.approx(sinr_db)
    truncated = band * bits_per_hz(sinr_db, "truncated")
    assert truncated == pytest.approx([0, 12 * np.log2(1.1), 12, 48, 88])


@pytest.mark.parametrize(
    ("columns", "cell"),
    [
        ({"rsrp_dbm": [-80.0, -90.0], "sinr_db": [5.0, 9.0]}, "S"),
        ({"sinr_db": [9.0, 5.0]}, "S"),
        ({"sinr_db": [5.0, 9.0], "rate_mbps": [50.0, 20.0]}, "T"),
        ({"rate_mbps": [20.0, 50.0]}, "T"),
        ({"rate_mbps": [20.0, 20.0]}, "S"),
    ],
)
def test_the_candidate_is_the_strongest_by_rsrp_then_sinr_then_rate(columns, cell):
    network = dualcell.read_network({"ue": ["a", "a"], "cell": ["S", "T"]} | columns, CELLS)
    assert dualcell.solve(network).assignment["small_cell"].to_list() == [cell]


def test_candidates_keep_the_strongest_of_each_tier_in_order():
    network = network_of([[1, 3, 2, 5, 0, 9, 7, 6]], macros=3)
    problem = build_problem(network, Settings(candidates=2))
    assert problem.rate.tolist() == [3, 2, 9, 7]


def test_fair_means():
    rates, equal = np.array([1.0, 4.0]), np.ones(2)
    means = [fair_mean(rates, equal, alpha) for alpha in (0, 0.5, 1, 1 + 1e-12, 2, np.inf)]
    assert means == pytest.approx([2.5, 2.25, 2, 2, 1.6, 1])
    assert fair_mean(rates, np.array([1.0, 8.0]), np.inf) == 0.5
    assert fair_mean(np.array([1e-30, 1.0]), equal, 20) == pytest.approx(1e-30 * 2 ** (1 / 19))


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (Answer(np.array([[0, 1], [-1, -1]])), "every user has a cell"),
        (Answer(np.array([[2, 1], [2, 3]])), "the user's own"),
        (Answer(np.array([[0, 1], [2, 3]]), np.full((2, 2), 0.6)), "more than its band"),
        (Answer(np.array([[0, 1], [2, 3]]), bound=1.0), "bound is not below"),
    ],
)
def test_the_scorer_rejects_a_broken_answer(answer, rule):
    problem = build_problem(network_of([[1, 2], [3, 4]]), Settings())
    with pytest.raises(RuntimeError, match=rule):
        score(problem, Settings(), answer)


def test_a_result_by_hand():
    """An idle cell, users who hear one tier, a rate of zero, and a user with no link."""
    network = network_of([[12, 6, NAN], [4, NAN, NAN], [0, 2, NAN], [0, NAN, NAN]])
    result = dualcell.solve(network, method="3c-only")
    assert result.assignment.rows() == [
        ("u1", "3C", "split", "M1", "S1", 0.5, 0.5, 9.0),
        ("u2", "3C", "mcg", "M1", None, 0.5, 0.0, 2.0),
        ("u3", "1A", "scg", None, "S1", 0.0, 0.5, 1.0),
        ("u4", "unserved", "unserved", None, None, 0.0, 0.0, 0.0),
    ]
    assert result.cells.select("users", "rate_mbps").rows() == [(2, 8), (2, 4), (0, 0)]
    assert (result.users, result.unserved, result.value, result.median_rate_mbps) == (4, 1, 12, 2)
    assert result.p5_rate_mbps == pytest.approx(np.percentile([9, 2, 1], 5))
    assert result.geomean_rate_mbps == pytest.approx(18 ** (1 / 3))
    assert result.jain_index == pytest.approx(144 / (3 * 86))


@pytest.mark.parametrize("scheduler", ["round-robin", "optimal"])
@pytest.mark.parametrize("objective", ["sum-rate", "pf", "max-min"])
@pytest.mark.parametrize(("rates", "macros"), [([[3, 4]], 1), ([[7]], 1), ([[7]], 0)])
def test_a_single_user_gets_everything(rates, macros, objective, scheduler):
    result = dualcell.solve(network_of(rates, macros), objective, scheduler=scheduler)
    assert (result.value, result.status) == (pytest.approx(7), "optimal")


def test_a_network_stays_read_only_through_a_pickle():
    network = pickle.loads(pickle.dumps(network_of([[1, 2]])))
    with pytest.raises(ValueError, match="read-only"):
        network._links.rate_mbps[0] = 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objective": "maxmin"}, "Did you mean 'max-min'"),
        ({"objective": "alpha:x"}, "a number must follow the colon"),
        ({"objective": "alpha:-1"}, "alpha must be from 0 to 20"),
        ({"method": "bias"}, "as in bias:2"),
        ({"scheduler": "rr"}, "round-robin, optimal"),
        ({"candidates": 0}, "--candidates"),
        ({"max_links": 3}, "1 or 2"),
        ({"min_rate": NAN}, "--min-rate"),
        ({"time_limit": -1}, "--time-limit"),
        ({"method": "paper", "max_links": 1}, "Use --method optimal"),
        ({"method": "exhaustive", "scheduler": "optimal"}, "use --method optimal"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(dualcell.InputError, match=message):
        dualcell.solve(network_of([[1, 2]]), **options)


def test_a_network_with_no_usable_link_is_refused():
    with pytest.raises(dualcell.InputError, match="No user has a usable link"):
        dualcell.solve(network_of([[0, NAN]]))


def test_compiling_does_not_use_up_the_time_limit(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(compiled, "time", SimpleNamespace(perf_counter=lambda: now[0]))
    monkeypatch.setattr(compiled._compilations, "callbacks", {lambda: now.insert(0, now[0] + 60)})
    monkeypatch.setattr(compiled._compilations, "seconds", 0.0)
    budget = WITH_DEADLINE(10)
    assert numba.njit(lambda: 1)() == 1
    assert now[0] >= 60
    now[0] += 3
    assert budget.left_s() == 7
