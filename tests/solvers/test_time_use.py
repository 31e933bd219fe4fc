"""A wide gap gets all the time there is, and no more, by a clock that ticks when it is read."""

import itertools

import pytest

import dualcell
from dualcell._solvers import budget
from dualcell._solvers.fair.round_robin import max_min

LIMIT_S, READINGS = 10, 1_200


@pytest.mark.parametrize("objective", ["sum-rate", "alpha:8", "max-min"])
def test_round_robin_with_a_wide_gap_ends_at_the_limit(objective, ticking_clock):
    network = dualcell.load_scenario("hetnet", {"users.count": 1_500}).drop(1)
    ticks = ticking_clock(LIMIT_S / READINGS)
    result = dualcell.solve(network, objective, candidates=3, time_limit=LIMIT_S)
    assert result.gap > budget.WIDE_GAP
    assert READINGS <= next(ticks) <= 1.02 * READINGS


@pytest.mark.parametrize("quick_answers", [0, 1])
def test_a_slow_integer_programme_leaves_time_for_the_price_bound(
    quick_answers, monkeypatch, ticking_clock
):
    network = dualcell.load_scenario("paper", {"users.count": 50}).drop(2)
    first = dualcell.solve(network, "max-min", time_limit=0)
    calls, reach_level = itertools.count(), max_min.reach_level
    ticking_clock(LIMIT_S / 20_000)

    def slow(problem, choices, allowed):
        if next(calls) < quick_answers:
            return reach_level(problem, choices, budget.Budget.starting_now(60, repeatable=True))
        while allowed.left_s() > 0:
            pass
        return None, False

    monkeypatch.setattr(max_min, "reach_level", slow)
    result = dualcell.solve(network, "max-min", time_limit=LIMIT_S)
    assert next(calls) > quick_answers
    assert result.bound < 0.75 * first.bound
