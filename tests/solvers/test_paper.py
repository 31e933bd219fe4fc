"""The paper's algorithm, full search and baselines."""

import json

import numpy as np
import pytest

import dualcell
from tests.networks import network_of, random_rates, served_matrix
from tests.references import literal_paper, round_robin_optimum

NAN = np.nan


def test_decisions_and_count_equal_the_literal_power_set_version():
    for seed in range(500):
        generator = np.random.default_rng(seed)
        macros = 1 + seed % 2
        rates = random_rates(generator, generator.integers(1, 11), macros, generator.integers(0, 4))
        result = dualcell.solve(network_of(rates, macros), method="paper")
        on, evaluations = literal_paper(rates, macros)
        assert (served_matrix(result) == on).all(), seed
        assert result.rate_evaluations == evaluations, seed


def worst_case(users):
    """The macro would lose much by any user, so its `next` runs ever further from `current`."""
    macro = np.append(1000.0, np.linspace(2, 1, users - 1))
    small = np.append(NAN, np.linspace(10, 9.9, users - 1))
    return network_of(np.column_stack([macro, small]))


@pytest.mark.parametrize("users", [3, 8, 20, 200])
def test_the_count_meets_the_worst_case_formula(users):
    cells = 2
    formula = 2 ** (users - 1) - 2 ** (cells - 1) + (users - cells) * (cells - 1)
    assert dualcell.solve(worst_case(users), method="paper").rate_evaluations == formula


def test_a_count_too_long_for_json_becomes_text():
    summary = dualcell.solve(worst_case(20_001), method="paper").summary()
    assert json.loads(json.dumps(summary))["rate_evaluations"] == "3.98e+6020"


@pytest.mark.parametrize("objective", ["sum-rate", "pf", "alpha:0.5", "alpha:3", "max-min"])
def test_exhaustive_equals_enumeration(objective):
    for seed in range(25):
        generator = np.random.default_rng(seed)
        rates = random_rates(generator, 4, 2, 2, per_tier=2)
        rates = rates[(rates > 0).any(axis=1)]
        weight, max_links = generator.uniform(0.5, 2, len(rates)), 1 + seed % 2
        options = {"method": "exhaustive", "candidates": 2, "max_links": max_links}
        result = dualcell.solve(network_of(rates, 2, weight), objective, **options)
        optimum = round_robin_optimum(rates, 2, weight, objective, max_links)
        assert (result.value, result.status) == (pytest.approx(optimum, rel=1e-9), "optimal")


def test_exhaustive_over_several_batches_reports_the_papers_count():
    network = network_of(np.random.default_rng(1).uniform(1, 9, (15, 2)))
    result = dualcell.solve(network, method="exhaustive")
    assert result.rate_evaluations == 15 * 3**15
    assert result.value == pytest.approx(dualcell.solve(network).value)


def test_exhaustive_refuses_what_it_could_not_finish():
    with pytest.raises(dualcell.InputError, match=r"at most 20 users.*has 21.*--method optimal"):
        dualcell.solve(network_of(np.ones((21, 2))), method="exhaustive")
    with pytest.raises(dualcell.InputError, match=r"would have to try.*--method optimal"):
        dualcell.solve(network_of(np.ones((15, 4))), "pf", method="exhaustive")


@pytest.mark.parametrize(
    ("method", "bearers"),
    [
        ("3c-only", ["split", "split", "split", "mcg", "scg"]),
        ("1a-only", ["scg", "scg", "scg", "mcg", "scg"]),
        ("stronger", ["mcg", "scg", "mcg", "mcg", "scg"]),
        ("bias:1", ["mcg", "scg", "scg", "mcg", "scg"]),
        ("bias:20", ["scg", "scg", "scg", "mcg", "scg"]),
        ("bias:-20", ["mcg", "mcg", "mcg", "mcg", "scg"]),
    ],
)
def test_baselines(method, bearers):
    network = network_of([[30, 10], [10, 30], [20, 20], [5, NAN], [NAN, 5]])
    result = dualcell.solve(network, method=method)
    assert result.assignment["bearer"].to_list() == bearers
    assert (result.status, result.bound, result.gap) == ("feasible", None, None)


def test_stronger_goes_by_received_power_not_by_sinr():
    links = {
        "ue": ["a", "a"],
        "cell": ["M", "S"],
        "sinr_db": [0.0, 20.0],
        "rsrp_dbm": [-70.0, -90.0],
    }
    cells = {"cell": ["M", "S"], "tier": ["macro", "small"], "bandwidth_mhz": [10, 10]}
    result = dualcell.solve(dualcell.read_network(links, cells), method="stronger")
    assert result.assignment["bearer"].to_list() == ["mcg"]


def test_a_rule_keeps_its_cells_and_gets_optimal_shares():
    network = network_of([[10, NAN], [40, 1], [NAN, 8]])
    result = dualcell.solve(network, "max-min", method="stronger", scheduler="optimal")
    assert result.assignment["macro_share"].to_list() == pytest.approx([0.8, 0.2, 0], abs=1e-6)
    assert (result.value, result.bound) == (pytest.approx(8), None)
