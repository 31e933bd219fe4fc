"""Every objective, scheduler and constraint, against enumeration: value <= optimum <= bound."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import dualcell
from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.prices import normal_equations
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
from dualcell._solvers.fair.round_robin.mean_bound import MeanBound
from tests.networks import network_of, random_rates, served_matrix
from tests.references import objective_value, round_robin_optimum, shares_optimum

NO_CLOCK = Budget.starting_now(10, repeatable=True)
OBJECTIVES = [
    "sum-rate",
    "alpha:0",
    "alpha:0.1",
    "alpha:0.5",
    "pf",
    "alpha:2",
    "alpha:8",
    "max-min",
]


def small_case(seed, users):
    generator = np.random.default_rng(seed)
    macros = generator.integers(1, 3)
    rates = random_rates(generator, users, macros, generator.integers(0, 4), per_tier=2)
    rates = rates[(rates > 0).any(axis=1)]
    weight = generator.uniform(0.2, 5, len(rates)) if seed % 2 else np.ones(len(rates))
    return generator, rates, macros, weight


def rates_from_shares(result, rates, macros, max_links):
    """Rebuild each link's rate from the public table alone, checking the model on the way."""
    table, on = result.assignment, served_matrix(result)
    tier = (np.arange(rates.shape[1]) >= macros).astype(int)
    shares = on * table.select("macro_share", "small_share").to_numpy()[:, tier]
    assert (rates[on] > 0).all()
    assert set(on.sum(axis=1)) <= {1, max_links}
    assert (shares >= 0).all() and (shares.sum(axis=0) <= 1 + 1e-9).all()
    flows = shares * np.nan_to_num(rates)
    assert flows.sum(axis=1) == pytest.approx(table["rate_mbps"].to_numpy(), rel=1e-12, abs=0)
    return flows


@pytest.mark.parametrize("max_links", [1, 2])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_round_robin(objective, max_links):
    for seed in range(20):
        _, rates, macros, weight = small_case(seed, 1 + seed % 5)
        network = network_of(rates, macros, weight)
        optimum = round_robin_optimum(rates, macros, weight, objective, max_links)
        for time_limit in (0, 10):
            options = {"candidates": 2, "max_links": max_links, "time_limit": time_limit}
            result = dualcell.solve(network, objective, **options)
            got = rates_from_shares(result, rates, macros, max_links).sum(axis=1)
            assert result.value == pytest.approx(objective_value(got, weight, objective), rel=1e-9)
            assert result.value * (1 - 1e-10) <= optimum <= result.bound * (1 + 1e-10), seed
        assert result.status == "optimal", seed


@pytest.mark.parametrize("limits", ["none", "floors", "backhaul", "both"])
@pytest.mark.parametrize("objective", ["sum-rate", "alpha:0.5", "pf", "alpha:2", "max-min"])
def test_optimal_shares(objective, limits):
    for seed in range(10):
        generator, rates, macros, weight = small_case(seed + 100 * len(objective + limits), 3)
        max_links, plain = 1 + (seed % 3 > 0), np.nan_to_num(rates)
        floor, backhaul = np.zeros(len(rates)), np.full(rates.shape[1], np.inf)
        if limits in ("floors", "both"):
            floor = plain.max(axis=1) * generator.uniform(-0.2, 0.8, len(rates)).clip(0)
        if limits in ("backhaul", "both"):
            backhaul = plain.max(axis=0).clip(1e-7) * generator.uniform(0.3, 1.2, len(backhaul))
        network = network_of(rates, macros, weight, floor, backhaul)
        options = {"scheduler": "optimal", "candidates": 2, "max_links": max_links}
        optimum = shares_optimum(rates, macros, weight, objective, max_links, floor, backhaul)
        if optimum is None:
            with pytest.raises(dualcell.InfeasibleError, match="proven impossible"):
                dualcell.solve(network, objective, **options)
            continue
        for time_limit in (10, 0) if not floor.any() else (10,):
            result = dualcell.solve(network, objective, time_limit=time_limit, **options)
            flows = rates_from_shares(result, rates, macros, max_links)
            assert (flows.sum(axis=1) >= floor * (1 - 1e-9)).all()
            assert (flows.sum(axis=0) <= backhaul * (1 + 1e-9)).all()
            assert result.value <= optimum[1] * (1 + 1e-7), seed
            assert result.bound >= optimum[0] * (1 - 1e-7), seed
            assert result.status == "optimal" or time_limit == 0, seed


@pytest.mark.parametrize("seed", range(6))
def test_single_connectivity_pf_equals_an_assignment_to_seats(seed):
    rates = random_rates(np.random.default_rng(seed), 80, 3, 9, per_tier=3)
    rates = rates[(rates > 0).any(axis=1)]
    load = np.arange(len(rates) + 1)
    seat_cost = np.diff(load * np.log(load.clip(1)))
    worth = np.log(np.nan_to_num(rates).clip(1e-300))[:, :, None] - seat_cost
    worth = worth.reshape(len(rates), -1)
    optimum = np.exp(worth[linear_sum_assignment(worth, maximize=True)].mean())
    result = dualcell.solve(network_of(rates, 3), "pf", max_links=1, time_limit=0)
    assert result.value == pytest.approx(optimum, rel=1e-10)
    assert result.gap < 1e-9


@pytest.mark.parametrize(
    "objective", ["alpha:0.1", "alpha:0.5", "pf", "alpha:2", "alpha:8", "max-min"]
)
def test_rates_nine_orders_of_magnitude_apart_converge(objective):
    generator = np.random.default_rng(5)
    rates = np.full((300, 12), np.nan)
    rates[:, 0] = 10 ** generator.uniform(-7, 2, 300)
    rates[np.arange(300), generator.integers(1, 12, 300)] = 10 ** generator.uniform(-7, 2, 300)
    assert dualcell.solve(network_of(rates), objective, scheduler="optimal").status == "optimal"


@pytest.mark.parametrize("max_links", [1, 2])
@pytest.mark.parametrize("objective", ["alpha:0.3", "pf", "alpha:3"])
def test_the_lagrangian_bound_holds_from_a_poor_start_and_beats_free_shares(objective, max_links):
    """A solve never reports a bound under its own value, so this looks at the bound itself."""
    tighter = 0
    for seed in range(12):
        _, rates, macros, weight = small_case(seed, 5)
        settings = Settings(objective, candidates=2, max_links=max_links)
        problem = build_problem(network_of(rates, macros, weight), settings)
        root = Relaxation(problem, settings.alpha, max_links).root(FINE)
        optimum = round_robin_optimum(rates, macros, weight, objective, max_links)
        dual = MeanBound(problem, settings, root, 0.8 * optimum)
        dual.lower(0.8 * optimum, 300, 0.0, NO_CLOCK)
        assert dual.bound >= optimum * (1 - 1e-10), seed
        tighter += dual.bound < 0.999 * root.bound
    assert tighter >= 4


def test_the_bound_stays_tight_with_one_user_a_cell():
    network = dualcell.load_scenario("hetnet", {"users.count": 105}).drop(0)
    relaxation = Relaxation(build_problem(network, Settings("pf")), 1.0, 2)
    any_links = relaxation.solve(None, FINE).bound
    result = dualcell.solve(network, "pf", scheduler="optimal", time_limit=0)
    assert result.gap < 0.01 and any_links / result.value - 1 > 2 * result.gap


def test_a_large_network_has_a_small_gap_under_both_schedulers():
    network = dualcell.load_scenario("hetnet", {"users.count": 4000}).drop(0)
    free, equal = (dualcell.solve(network, "pf", scheduler=s) for s in ("optimal", "round-robin"))
    assert free.gap < 5e-4 and equal.gap < 5e-3
    assert equal.value <= free.bound


def test_the_sparse_factorisation_agrees_with_the_dense(monkeypatch):
    generator = np.random.default_rng(0)
    rates = np.full((600, 200), np.nan)
    home = np.arange(600) % 100
    for cell in (home, 100 + (home + generator.integers(0, 2, 600)) % 100):
        rates[np.arange(600), cell] = generator.uniform(1, 50, 600)
    network = network_of(rates, 100, backhaul=np.full(200, 30.0))
    dense = dualcell.solve(network, "pf", scheduler="optimal", min_rate=1)
    used = []
    sparse_solver = normal_equations._sparse_solver
    monkeypatch.setattr(normal_equations, "_MOST_DENSE", 0)
    monkeypatch.setattr(
        normal_equations, "_sparse_solver", lambda *a: used.append(1) or sparse_solver(*a)
    )
    sparse = dualcell.solve(network, "pf", scheduler="optimal", min_rate=1)
    assert used and sparse.status == dense.status == "optimal"
    assert sparse.value == pytest.approx(dense.value, rel=1e-6)


@pytest.mark.parametrize(
    ("objective", "options"),
    [
        ("sum-rate", {}),
        ("pf", {}),
        ("pf", {"scheduler": "optimal"}),
        ("alpha:2", {"scheduler": "optimal"}),
        ("max-min", {"scheduler": "optimal"}),
        ("sum-rate", {"scheduler": "optimal", "min_rate": 8}),
        ("pf", {"scheduler": "optimal", "min_rate": 11}),
    ],
)
def test_a_price_is_what_more_bandwidth_gains(objective, options):
    generator = np.random.default_rng(2)
    rates = np.full((9, 3), np.nan)
    rates[:, 0] = generator.uniform(10, 60, 9)
    rates[np.arange(9), 1 + np.arange(9) % 2] = generator.uniform(10, 60, 9)
    result = dualcell.solve(network_of(rates), objective, **options)
    for cell, price in enumerate(result.cells["price"]):
        wider = rates * np.where(np.arange(3) == cell, 1.001, 1)
        gain = dualcell.solve(network_of(wider), objective, **options).value / result.value - 1
        assert gain / 0.001 == pytest.approx(price, abs=0.003)


@pytest.mark.parametrize("objective", ["alpha:6", "alpha:12", "alpha:20"])
def test_the_lagrangian_bound_survives_rounding_at_high_loads(objective):
    for seed in range(10):
        rates = np.random.default_rng(seed).uniform(1, 100, (12, 2))
        settings = Settings(objective, max_links=1)
        problem = build_problem(network_of(rates), settings)
        optimum = round_robin_optimum(rates, 1, np.ones(12), objective, 1)
        root = Relaxation(problem, settings.alpha, 1).root(FINE)
        dual = MeanBound(problem, settings, root, 0.9 * optimum)
        dual.lower(0.9 * optimum, 400, 0.0, NO_CLOCK)
        assert optimum * (1 - 1e-10) <= dual.bound < root.bound, seed


@pytest.mark.parametrize("scheduler", ["round-robin", "optimal"])
@pytest.mark.parametrize("objective", ["pf", "alpha:2", "max-min"])
def test_users_whose_rates_tie_are_spread_over_the_cells(objective, scheduler):
    network = network_of(np.tile([10.0, 10.0, 20.0], (2000, 1)), macros=3)
    floor = {"min_rate": 0.019} if scheduler == "optimal" else {}
    result = dualcell.solve(network, objective, scheduler=scheduler, time_limit=0, **floor)
    assert result.cells["users"].to_list() == [500, 500, 1000]
    assert result.status == "optimal"


def test_single_connectivity_is_exact_when_all_users_tie():
    result = dualcell.solve(network_of(np.tile([10.0, 30.0], (20_000, 1))), "pf", max_links=1)
    assert result.cells["users"].to_list() == [5000, 15_000]
    assert result.gap < 1e-9
