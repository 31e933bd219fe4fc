import numpy as np
import pytest

import dualcell
from tests.networks import network_of, random_rates


@pytest.mark.parametrize("scheduler", ["round-robin", "optimal"])
@pytest.mark.parametrize("objective", ["pf", "alpha:2"])
def test_each_optimum_tops_its_column(scheduler, objective):
    for seed in range(4):
        network = network_of(random_rates(np.random.default_rng(seed), 14, 2, 6, per_tier=2), 2)
        comparison = dualcell.compare(network, objective, scheduler=scheduler, time_limit=1)
        rows, table = comparison.results, comparison.table
        assert table["name"].to_list() == [
            *("3c-only", "1a-only", "stronger", "best bias", "paper"),
            *("sum-rate optimum", "fair single", "fair dual"),
        ]
        assert rows["fair single"].value >= rows["best bias"].value * (1 - 1e-6)
        assert comparison.dual_gain >= 0
        low, high = comparison.dual_gain_range
        assert low <= comparison.dual_gain <= high
        for name in ("3c-only", "1a-only", "stronger", "paper"):
            assert rows["sum-rate optimum"].value >= rows[name].sum_rate_mbps * (1 - 1e-9)


def test_the_gain_is_over_optimised_single_connectivity():
    comparison = dualcell.compare(network_of([[30, 10]]))
    assert comparison.dual_gain == pytest.approx(40 / 30 - 1)


def test_the_best_bias_beats_every_other():
    network = network_of(random_rates(np.random.default_rng(11), 30, 1, 4))
    best = dualcell.compare(network, time_limit=0).results["best bias"].value
    others = [dualcell.solve(network, "pf", method=f"bias:{db}").value for db in range(-30, 61)]
    assert best == max(others) > min(others)


def test_rows_that_miss_the_floor_are_left_out_with_a_note():
    comparison = dualcell.compare(network_of([[10, 10]]), scheduler="optimal", min_rate=15)
    assert list(comparison.results) == ["3c-only", "paper", "sum-rate optimum", "fair dual"]
    assert comparison.dual_gain is None
    assert "fair single is left out: it cannot meet the minimum rates." in comparison.notes
