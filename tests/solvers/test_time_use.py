"""A wide gap gets all the time there is, and no more, by a clock that ticks when it is read."""

import itertools

import pytest

import dualcell
from dualcell._solvers import budget
from dualcell._solvers.fair.round_robin import level_bound

LIMIT_S, READINGS = 10, 1_200


@pytest.mark.parametrize("objective", ["sum-rate", "alpha:8", "max-min"])
def test_round_robin_with_a_wide_gap_ends_at_the_limit(objective, monkeypatch):
    network = dualcell.load_scenario("hetnet", {"users.count": 1_500}).drop(1)
    ticks = itertools.count()
    for module in (budget, level_bound):
        monkeypatch.setattr(module, "working_clock", lambda: next(ticks) * LIMIT_S / READINGS)
    result = dualcell.solve(network, objective, candidates=3, time_limit=LIMIT_S)
    assert result.gap > budget.WIDE_GAP
    assert READINGS <= next(ticks) <= 1.02 * READINGS
