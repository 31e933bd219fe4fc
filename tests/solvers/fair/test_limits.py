"""Minimum rates and backhaul: met, or refused with the cause."""

import numpy as np
import pytest

import dualcell
from dualcell._options.solve import Settings
from dualcell._solvers.solve import solve_with
from tests.networks import network_of, random_rates

NAN = np.nan


def failure(network, **options):
    with pytest.raises(dualcell.InfeasibleError) as caught:
        dualcell.solve(network, "pf", scheduler="optimal", **options)
    return caught.value


def test_an_overloaded_cell_is_named_with_its_users_and_the_floor_that_works():
    network = network_of([[10, NAN], [30, NAN], [NAN, 100]])
    error = failure(network, min_rate=8)
    assert (error.proven, error.ues, error.cells) == (True, ("u1", "u2"), ("M1",))
    assert error.floor_mbps == pytest.approx(7.5, rel=2e-5)
    assert "proven impossible" in str(error) and f"{error.floor_mbps:g} Mb/s" in str(error)
    met = dualcell.solve(network, "pf", scheduler="optimal", min_rate=error.floor_mbps)
    assert met.assignment["rate_mbps"].min() >= error.floor_mbps * (1 - 1e-9)


@pytest.mark.parametrize("objective", ["sum-rate", "pf", "alpha:2", "max-min"])
def test_a_floor_that_only_just_fits_is_met(objective):
    network = network_of([[10, NAN], [10, 10], [NAN, 10], [5, NAN]], floor=[5, 5, 5, 2.5])
    result = dualcell.solve(network, objective, scheduler="optimal")
    assert result.assignment["rate_mbps"].to_list() == pytest.approx([5, 5, 5, 2.5], rel=1e-6)
    assert result.status == "optimal"


def test_a_user_too_weak_for_its_own_floor_is_named():
    error = failure(network_of([[10, 10], [1, 2], [50, 50]], floor=[0, 4, 1]))
    assert error.proven and error.ues == ("u2",)
    assert "even with the cells to themselves" in str(error)


def test_a_floor_on_a_user_with_no_link_is_not_ignored():
    error = failure(network_of([[10, 10], [0, NAN]], floor=[0, 1]))
    assert error.proven and error.ues == ("u2",)


def test_backhaul_is_blamed():
    error = failure(network_of([[50, NAN], [50, NAN], [NAN, 9]], backhaul=[10, np.inf]), min_rate=6)
    assert error.cells == ("M1",)
    assert error.floor_mbps == pytest.approx(5, rel=2e-5)


def test_none_found_differs_from_proven_impossible():
    """Three users on two macros can have 6 Mb/s each only if one could split between them."""
    network = network_of(np.full((3, 2), 10.0), macros=2)
    unsearched, searched = failure(network, min_rate=6, time_limit=0), failure(network, min_rate=6)
    assert not unsearched.proven and "one may exist" in str(unsearched)
    assert searched.proven and "proven impossible" in str(searched)
    assert searched.floor_mbps == pytest.approx(5, rel=2e-5)


def test_a_rule_that_misses_the_floor_proves_nothing():
    error = failure(network_of([[10, 9], [10, 9]]), min_rate=6, method="stronger")
    assert not error.proven and "--method optimal" in str(error)


@pytest.mark.parametrize(
    ("network", "options", "name"),
    [
        (network_of([[1, 2]]), {"min_rate": 1}, "--min-rate"),
        (network_of([[1, 2]], floor=[1]), {}, "min_rate_mbps"),
        (network_of([[1, 2]], backhaul=[1, 1]), {"method": "paper"}, "backhaul_mbps"),
    ],
)
def test_round_robin_refuses_a_constraint_and_names_the_flag(network, options, name):
    with pytest.raises(dualcell.InputError, match=f"{name}.* needs --scheduler optimal"):
        dualcell.solve(network, **options)


def drop(preset, number, **overrides):
    return dualcell.load_scenario(preset, {"users.count": 100, **overrides}).drop(number)


def unhurried(network, objective, **options):
    """Solve with no look at the clock, so that the machine's speed cannot matter."""
    settings = Settings(objective, scheduler="optimal", **options)
    return solve_with(network, settings, repeatable=True)


@pytest.mark.parametrize("number", range(10))
@pytest.mark.parametrize("preset", ["hetnet", "endc"])
def test_pf_meets_a_floor_near_the_max_min_value(preset, number):
    network = drop(preset, number)
    floor = 0.95 * unhurried(network, "max-min", time_limit_s=0.2).value
    result = unhurried(network, "pf", min_rate_mbps=floor, time_limit_s=0)
    assert result.assignment["rate_mbps"].min() >= floor * (1 - 1e-7)


def test_the_floor_on_offer_is_the_max_min_value():
    network = drop("endc", 0)
    highest = unhurried(network, "max-min")
    assert highest.status == "optimal" and highest.value == pytest.approx(23.81, abs=0.005)
    with pytest.raises(dualcell.InfeasibleError) as caught:
        unhurried(network, "pf", min_rate_mbps=24)
    assert caught.value.floor_mbps == pytest.approx(highest.value, rel=1e-4)


def test_a_backhaul_above_every_rate_costs_max_min_nothing():
    wide = {"macro.backhaul_mbps": 10_000, "small.backhaul_mbps": 10_000}
    free, limited = (
        unhurried(drop("endc", 1, **overrides), "max-min", time_limit_s=0.2)
        for overrides in ({}, wide)
    )
    assert limited.assignment.equals(free.assignment) and limited.bound == free.bound


@pytest.mark.parametrize("objective", ["sum-rate", "alpha:0.5", "pf", "alpha:3", "max-min"])
def test_a_limit_that_cannot_bind_changes_nothing(objective):
    """No cell carries more than its best link's rate, and a fair objective starves nobody."""
    for seed in range(6):
        generator = np.random.default_rng(seed)
        rates = random_rates(generator, 12 + 8 * seed, 3, 6, per_tier=2)
        rates = rates[(rates > 0).any(axis=1)]
        weight = generator.uniform(0.5, 2, len(rates)) if seed % 2 else None
        options = {"candidates": 2, "max_links": 1 + (seed % 3 > 0), "time_limit_s": 0.02}
        free = unhurried(network_of(rates, 3, weight), objective, **options)
        backhaul = np.nan_to_num(rates).max(axis=0).clip(1e-9) * generator.choice([1, 1.5, 1e3], 9)
        floor = 0.01 * free.assignment["rate_mbps"].min() * (objective != "sum-rate")
        network = network_of(rates, 3, weight, backhaul=backhaul)
        limited = unhurried(network, objective, min_rate_mbps=floor, **options)
        assert limited.assignment.equals(free.assignment), seed
        assert limited.bound == free.bound, seed


@pytest.mark.parametrize("alpha", [8, 12, 20])
def test_a_high_alpha_with_a_floor_starves_nobody(alpha):
    """The first user leaves a tenth of the macro, which gives the second 1 Mb/s."""
    network = network_of([[10, 10], [10, 5]], floor=[19, 0])
    result = dualcell.solve(network, f"alpha:{alpha}", scheduler="optimal")
    assert result.assignment["rate_mbps"].to_list() == pytest.approx([19, 1], rel=1e-5)
    assert result.value == pytest.approx(2 ** (1 / (alpha - 1)), rel=1e-5)
    assert result.status == "optimal"
