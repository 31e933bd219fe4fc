"""A backhaul's price, against solving again after a small upgrade."""

import numpy as np
import pytest

import dualcell
from tests.networks import network_of

NAN = np.nan
UPGRADE = 1e-3


def assert_prices_are_gains(rates, macros, backhaul, objective, weight=None, **options):
    def solved(limits):
        network = network_of(rates, macros, weight, backhaul=limits)
        return dualcell.solve(network, objective, scheduler="optimal", **options)

    backhaul = np.array(backhaul, dtype=float)
    result = solved(backhaul)
    prices = result.cells["backhaul_price"].to_numpy()
    for cell, price in enumerate(prices):
        upgraded = solved(backhaul * (1 + UPGRADE * (np.arange(len(backhaul)) == cell)))
        gain = (upgraded.value / result.value - 1) / UPGRADE
        assert price == pytest.approx(gain, rel=0.05, abs=1e-3), cell
    return prices


@pytest.mark.parametrize("options", [{}, {"max_links": 1}, {"min_rate": 5.5}])
@pytest.mark.parametrize("objective", ["sum-rate", "alpha:0.5", "pf", "alpha:3", "max-min"])
def test_a_price_is_what_more_backhaul_gains(objective, options):
    generator = np.random.default_rng(2)
    rates = np.full((8, 4), NAN)
    rates[:, 0] = generator.uniform(10, 60, 8)
    rates[np.arange(8), 1 + np.arange(8) % 3] = generator.uniform(10, 60, 8)
    weight, backhaul = generator.uniform(0.7, 1.4, 8), [14, 11, np.inf, 9]
    prices = assert_prices_are_gains(rates, 1, backhaul, objective, weight, **options)
    assert prices.max() > 0.1 and prices[2] == 0


def test_of_two_bottlenecks_that_tie_neither_pays_alone():
    prices = assert_prices_are_gains([[50, NAN], [NAN, 50]], 1, [10, 10], "max-min")
    assert prices.tolist() == [0, 0]


def test_a_bottleneck_pays_if_the_one_that_ties_can_pass_traffic_on():
    prices = assert_prices_are_gains([[50, 50], [NAN, 50]], 1, [10, 10], "max-min")
    assert prices == pytest.approx([0, 0.5], abs=1e-3)


def test_a_rule_of_thumb_has_prices_too():
    rates = [[50, 20], [40, 10], [10, 60]]
    prices = assert_prices_are_gains(rates, 1, [10, 100], "pf", method="stronger")
    assert prices == pytest.approx([2 / 3, 0], abs=1e-3)
