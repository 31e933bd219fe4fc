"""Minimum rates and backhaul: met, or refused with the cause."""

import numpy as np
import pytest

import dualcell
from tests.networks import network_of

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
