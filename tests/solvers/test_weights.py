"""Weights as large, as small and as far apart as the reader takes."""

import numpy as np
import pytest

import dualcell
from tests.networks import network_of
from tests.references import round_robin_optimum

RATES = np.random.default_rng(0).uniform(1, 50, (4, 4))
WEIGHTS = {
    "huge": np.array([1, 2, 3, 4]) * 1e99,
    "tiny": np.array([1, 2, 3, 4]) * 1e-99,
    "spread": np.array([1e-14, 1e-4, 1e5, 1e15]),
}


@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.parametrize("objective", ["sum-rate", "pf", "alpha:20", "max-min"])
def test_the_optimum_stays_between_value_and_bound(objective, kind):
    network = network_of(RATES, 2, WEIGHTS[kind])
    optimum = round_robin_optimum(RATES, 2, WEIGHTS[kind], objective)
    equal, free = (
        dualcell.solve(network, objective, candidates=2, scheduler=scheduler, time_limit=0.2)
        for scheduler in ("round-robin", "optimal")
    )
    assert 0.9 < equal.value / optimum <= 1 + 1e-9
    assert 1 - 1e-9 <= min(equal.bound, free.bound) / optimum < 2
