"""``gap`` ends each search early, with a bound that still holds."""

import numpy as np
import pytest

import dualcell
from dualcell._base import progress
from tests.networks import network_of

FREE = {"scheduler": "optimal"}


def solved(network, objective, **options):
    """The result, and how many steps it reported."""
    steps = []
    with progress.listening(lambda *_: steps.append(1)):
        return dualcell.solve(network, objective, time_limit=0.5, **options), len(steps)


@pytest.mark.parametrize(
    ("objective", "options", "gap"),
    [
        ("sum-rate", {"candidates": 3}, 0.1),
        ("pf", {}, 0.03),
        ("alpha:2", {"max_links": 1}, 0.03),
        ("max-min", {}, 0.5),
        ("alpha:2", FREE, 0.05),
        ("pf", {**FREE, "min_rate": 5}, 0.05),
        ("max-min", {**FREE, "max_links": 1}, 0.3),
        ("pf", {"current": "stronger", "max_moves": 8}, 0.03),
    ],
)
def test_a_search_stops_once_the_gap_is_proven(objective, options, gap):
    network = dualcell.load_scenario("hetnet", {"users.count": 80}).drop(0)
    full, all_steps = solved(network, objective, **options)
    quick, steps = solved(network, objective, gap=gap, **options)
    assert quick.gap <= gap and steps < all_steps
    assert quick.bound >= full.value * (1 - 1e-9)
    assert (quick.status == "optimal") == (quick.gap < 1e-6)


def test_the_exact_method_for_one_macro_stops_too():
    network = dualcell.load_scenario("paper", {"users.count": 200}).drop(0)
    quick = dualcell.solve(network, gap=0.2)
    assert 1e-6 < quick.gap <= 0.2 and quick.bound >= dualcell.solve(network).value


@pytest.mark.parametrize("objective", ["pf", "max-min"])
def test_no_gap_leaves_the_floors_undecided(objective):
    network = network_of(np.full((3, 2), 10.0), macros=2)
    with pytest.raises(dualcell.InfeasibleError, match="proven impossible"):
        dualcell.solve(network, objective, min_rate=6, gap=10, **FREE)
