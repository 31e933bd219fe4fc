"""Fixtures that every folder of tests shares."""

import itertools
from pathlib import Path

import pytest
from typer.testing import CliRunner

from dualcell._cli.app import app
from dualcell._solvers import budget
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin import level_bound

SHARED = Path(__file__).resolve().parents[2] / "shared"
WITH_DEADLINE = Budget.starting_now


@pytest.fixture(autouse=True)
def no_terminal_width(monkeypatch):
    """A shell, or readline in the test runner, may export the width that messages wrap to."""
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def shared():
    """The folder of reference data beside the checkout."""
    if not (SHARED / "cases").is_dir():
        pytest.skip("the reference data in ../shared is not here")
    return SHARED


@pytest.fixture
def cli():
    """Run the command line in this process; gives exit_code, stdout and stderr."""

    def invoke(*arguments):
        return CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)

    return invoke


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


@pytest.fixture
def undrawn(monkeypatch):
    """A study's folder gets no figures, which take most of a small study's time."""
    from dualcell._report.pages import document, study_figures
    from dualcell._study import run

    monkeypatch.setattr(study_figures, "_save", lambda *_: document.Picture("", "", False))
    monkeypatch.setattr(run, "_example", lambda *_: ("", {}))
