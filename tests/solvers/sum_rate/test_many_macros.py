"""The sum rate where the one-macro method does not apply alone."""

import numpy as np
import pytest

import dualcell
from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.sum_rate import search
from dualcell._solvers.sum_rate.lagrangian import SumRateBound
from dualcell._solvers.sum_rate.load_branching import LoadTree
from tests.networks import network_of, random_rates
from tests.references import one_macro_optimum, round_robin_optimum

BASELINES = ("paper", "3c-only", "1a-only", "stronger")


def tangled(seed):
    generator = np.random.default_rng(seed)
    per_tier = 1 + seed % 2
    rates = random_rates(generator, 12 if per_tier == 1 else 6, 3, 4, per_tier)
    return network_of(rates, 3), {"candidates": per_tier, "max_links": 1 + (seed % 3 > 0)}


def assert_proven_and_equal_to_exhaustive(cases):
    for seed in range(cases):
        network, options = tangled(seed)
        optimum = dualcell.solve(network, method="exhaustive", **options).value
        result = dualcell.solve(network, **options)
        assert result.status == "optimal", seed
        assert result.value <= optimum * (1 + 1e-12) <= result.bound * (1 + 1e-11), seed


def test_is_proven_and_equals_exhaustive():
    assert_proven_and_equal_to_exhaustive(100)


def test_highs_closes_from_poor_prices_and_no_local_search(monkeypatch):
    calls = []
    solve_columns = search.solve_columns
    monkeypatch.setattr(search, "solve_columns", lambda *a: calls.append(1) or solve_columns(*a))
    monkeypatch.setattr(search._Search, "_polish", lambda *_: None)
    lower = search.SumRateBound.lower
    monkeypatch.setattr(search.SumRateBound, "lower", lambda self, value, *_: lower(self, value, 1))
    assert_proven_and_equal_to_exhaustive(40)
    assert len(calls) > 20


def test_with_no_time_it_is_bounded_and_no_worse_than_any_baseline():
    for seed in range(8):
        network = network_of(random_rates(np.random.default_rng(seed), 90, 4, 12), 4)
        quick, full = dualcell.solve(network, time_limit=0), dualcell.solve(network)
        assert quick.bound >= full.value * (1 - 1e-12)
        for method in BASELINES:
            assert quick.value >= dualcell.solve(network, method=method).value * (1 - 1e-12)


def test_separate_one_macro_parts_stay_exact_with_no_time():
    generator = np.random.default_rng(3)
    rates, optimum = np.full((45, 6), np.nan), 0.0
    for part in range(3):
        own = generator.uniform(1, 50, (15, 2))
        rates[part::3, [part, 3 + part]] = own
        optimum += one_macro_optimum(own)
    result = dualcell.solve(network_of(rates, 3), time_limit=0)
    assert result.value == pytest.approx(optimum)
    assert result.gap < 1e-9


def test_branching_on_loads_keeps_the_optimum_in_an_open_node():
    """The best known value is kept poor, so only the splitting can bring the bound down."""
    budget, closer = Budget.starting_now(10, repeatable=True), 0
    for seed in range(24):
        network, options = tangled(seed)
        optimum = dualcell.solve(network, method="exhaustive", **options).value
        dual = SumRateBound(build_problem(network, Settings(**options)), options["max_links"])
        tree = LoadTree(dual, is_signed=options["max_links"] == 1)
        for _ in range(25):
            tree.branch(0.97 * optimum, budget)
            assert tree.bound >= optimum * (1 - 1e-12), seed
        closer += tree.bound < 1.01 * optimum < dual.bound
    assert closer >= 12


@pytest.mark.parametrize("time_limit", [0, 60])
def test_many_tangled_parts_add_up(time_limit):
    generator, parts = np.random.default_rng(4), 12
    rates, optimum = np.full((4 * parts, 4 * parts), np.nan), 0.0
    for part in range(parts):
        own = generator.uniform(1, 50, (4, 4))
        rates[part::parts, part::parts] = own
        optimum += round_robin_optimum(own, 2, np.ones(4), "sum-rate")
    result = dualcell.solve(network_of(rates, 2 * parts), candidates=2, time_limit=time_limit)
    assert result.value * (1 - 1e-12) <= optimum <= result.bound * (1 + 1e-12)
    assert result.status == "optimal" or time_limit == 0
