"""No test of a solver reads the wall clock, so none depends on the machine or its load."""

import itertools

import pytest

from dualcell._solvers import budget
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin import level_bound

WITH_DEADLINE = Budget.starting_now


@pytest.fixture(autouse=True)
def no_deadline(monkeypatch):
    """A time limit counts steps, as in a study. One of 0 has passed at once on any machine."""

    def starting_now(seconds, repeatable=False, **options):
        return WITH_DEADLINE(seconds, repeatable=repeatable or seconds > 0, **options)

    monkeypatch.setattr(Budget, "starting_now", starting_now)


@pytest.fixture
def ticking_clock(no_deadline, monkeypatch):
    """Bring deadlines back, by a clock that gains `tick_s` when it is read; gives its readings."""

    def start(tick_s):
        ticks = itertools.count()
        monkeypatch.setattr(Budget, "starting_now", WITH_DEADLINE)
        for module in (budget, level_bound):
            monkeypatch.setattr(module, "working_clock", lambda: next(ticks) * tick_s)
        return ticks

    return start
