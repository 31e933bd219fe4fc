"""Short runs of ns-3, for ``make test-ns3``. `benchmarks/ns3.py` has the full comparisons."""

import subprocess

import numpy as np
import pytest

from examples.ns3 import live, snapshots
from examples.ns3.drops import Cell, Drop, draw
from examples.ns3.simulator import STARVED_MBPS, program, simulate, survey

PEAK_MBPS = 17.568
"""A millisecond's largest transport block on the 24 resource blocks that the scheduler uses."""
TWO_CELLS = [Cell("M", "macro", 0, 0, 1.5, 43, 0), Cell("S", "small", 200, 0, 1.5, 43, 0)]


def users_at(*x_m):
    return Drop(TWO_CELLS, np.array([[x, 0, 0, 0] for x in x_m], dtype=float))


def test_rsrp_follows_the_path_loss():
    (heard,) = survey(users_at(50))
    per_subcarrier_dbm = 43 - 10 * np.log10(300)
    for cell, metres in enumerate((50, 150)):
        loss_db = 128.1 + 37.6 * np.log10(metres / 1000)
        assert heard[cell] == pytest.approx(per_subcarrier_dbm - loss_db, abs=0.01)


def test_traffic_saturates_and_a_handover_wakes_an_empty_cell():
    with simulate(users_at(96, 104), [(0, 0), (1, 0)]) as network:
        for leg in network.legs:
            network.set_data(leg, True)
        network.advance(0.4)
        assert network.advance(0.4) == pytest.approx(PEAK_MBPS / 2, rel=0.05)
        network.hand_over(network.legs[1], 1)
        network.advance(0.4)
        apart = network.advance(0.4)
    assert [(leg.cell, leg.handovers) for leg in network.legs] == [(0, 0), (1, 1)]
    assert ((apart > 2) & (apart < 3)).all()  # Each now has an SINR of 1.3 dB.


@pytest.mark.parametrize("line", ["fly 1", "leg 0 0", "run soon", "run 1 2"])
def test_a_bad_command_is_refused(line):
    run = subprocess.run([program()], input=line, text=True, capture_output=True)
    assert run.returncode == 2 and line in run.stderr


def test_realistic_advice_holds_where_the_default_starves_a_user():
    testbed = snapshots.Testbed(draw(0, carriers=1))
    assert testbed.try_solve().measured.min() < STARVED_MBPS
    outcome = testbed.try_solve(realistic=True)
    assert outcome.measured.min() > STARVED_MBPS and outcome.measured_gain > -0.03
    assert np.median(outcome.measured / outcome.predicted) == pytest.approx(1, abs=0.15)


def test_two_carriers_gain_what_was_predicted():
    outcome = snapshots.Testbed(draw(9, carriers=2)).try_solve(realistic=True)
    assert outcome.two_links and outcome.measured_gain > 0.05
    assert outcome.measured_gain == pytest.approx(outcome.predicted_gain, abs=0.05)


def test_a_curve_from_two_drops_predicts_a_third():
    curve = snapshots.calibrated_curve(range(2))
    outcome = snapshots.Testbed(draw(3, carriers=2)).try_solve(realistic=True, rate_model=curve)
    assert np.median(outcome.measured / outcome.predicted) == pytest.approx(1, abs=0.03)


def test_the_controller_beats_a3_on_two_carriers():
    drop = draw(0, carriers=2)
    ours = live.run_controller(drop, max_links=2)
    assert ours.gain_over(live.run_a3(drop)) > 0.15 and ours.mbps.min() > STARVED_MBPS


def test_a3_and_the_controller_hand_a_walker_over():
    drop = Drop(TWO_CELLS, np.array([[90.0, 0, 3, 0]]))
    assert live.run_a3(drop).changes == live.run_controller(drop).changes == 1
