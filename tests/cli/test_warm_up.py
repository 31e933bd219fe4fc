"""A warm-up's errors go unseen when it runs for real, so they have to show here."""

import sys
from pathlib import Path

import pytest

import dualcell
from dualcell._base import progress
from dualcell._cli.warm_up import warm_up
from dualcell._solvers.activation import messages, toggles
from dualcell._traffic.engine import events

CAMPUS = Path(__file__).parents[2] / "examples" / "campus"


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
@pytest.mark.parametrize("command", ["compare", "replay"])
def test_a_warm_up_gets_past_reading(command):
    stages = set()
    with progress.listening(lambda stage, *_: stages.add(stage)):
        warm_up(command)
    assert stages - {"Reading links"}


def compiled():
    """Every kernel of the fair objectives that is in use, with the types of its arguments."""
    return {
        (value, signature)
        for name, module in list(sys.modules.items())
        if name.startswith("dualcell._solvers.fair")
        for value in vars(module).values()
        if hasattr(value, "py_func")
        for signature in value.signatures
    }


def test_the_warm_up_of_compare_uses_the_same_types_as_the_command():
    dualcell.compare(dualcell.read_network(CAMPUS / "links.csv", CAMPUS / "cells.csv"))
    before = compiled()
    warm_up("compare")
    assert before and compiled() == before


def test_the_warm_up_of_traffic_uses_the_same_types_as_the_command():
    network = dualcell.read_network(CAMPUS / "links.csv", CAMPUS / "cells.csv")
    dualcell.simulate_traffic(network, 10, "dual", files=100)
    warm_up("traffic")
    assert len(events.advance.signatures) == len(events.switch_leg.signatures) == 1


def test_the_warm_up_of_plan_uses_the_same_types_as_the_command():
    drawn = dualcell.load_scenario("hetnet", {"layout.sites": 1, "users.count": 60}).drop(0)
    dualcell.plan(drawn, keep=3, time_limit=0.2)
    warm_up("plan")
    assert len(messages.sweep.signatures) == len(toggles.try_switching.signatures) == 1
