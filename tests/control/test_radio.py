"""Interference by load, weak links and bearers, against the snapshot's scorer."""

import itertools

import numpy as np
import pytest

import dualcell
from dualcell import Controller
from dualcell._control.bearers import MCG, SCG, SPLIT, UNSERVED, Legs, choose_bearers
from dualcell._control.load import LoadModel
from dualcell._model.network import parts_of
from dualcell._options.control import ControlOptions
from tests.control.feeds import cells, heard, moves


def settled(controller, reports):
    state = {}
    for step in range(40):
        state |= moves(controller.update(step / 2, reports))
    return state


def test_an_empty_cell_is_woken_only_where_that_gains_more_than_it_disturbs():
    crowd = [report for ue in "abcdefgh" for report in heard(ue, M=-80, S=-86)]
    reports = crowd + heard("z", M=-82, S=-81)
    shared = cells("M", "S", carriers=["f", "f"])
    start = [r | {"serving": r["cell"] == "M"} for r in reports]
    for table, interference, used in (
        (shared, "load", {"M"}),
        (shared, "full", {"M", "S"}),
        (cells("M", "S"), "load", {"M", "S"}),
    ):
        controller = Controller(table, max_links=1, interference=interference)
        first = moves(controller.update(-1, start))
        assert {"M", *first.values(), *settled(controller, reports).values()} == used

    network = dualcell.read_network(reports, shared)
    stay, move = (
        dualcell.score(network, [0] * 8 + [cell], "pf", rate_model="cqi", interference="load").value
        for cell in (0, 1)
    )
    assert stay > 1.5 * move


def test_the_wake_cost_is_what_the_other_users_lose():
    random = np.random.default_rng(0)
    table = cells("M1", "M2", "S1", "S2", "S3", carriers=["f", "f", "f", "g", "f"])
    options = ControlOptions(max_links=1, rate_model="shannon", min_sinr=-99, safe_sinr=-99)
    reports = [
        report
        for ue in range(6)
        for report in heard(ue, **dict(zip(table["cell"], random.normal(-90, 6, 5), strict=True)))
    ]
    network = dualcell.read_network(reports, table)
    parts = parts_of(network)
    cell = np.array([0, 0, 0, 1, 1, 3])
    links = np.full((6, 2), -1)
    links[range(6), parts.cells.is_small[cell].astype(int)] = 5 * np.arange(6) + cell
    outlook = LoadModel(parts.cells, options, "priced").outlook(
        parts.links, parts.links.sinr_db.copy(), np.ones(6), links, links
    )

    def rates(cell):
        result = dualcell.score(network, cell, "pf", interference="load")
        return result.assignment["rate_mbps"].to_numpy()

    assert outlook.rate_mbps[links.max(axis=1)] / np.bincount(cell)[cell] == pytest.approx(
        rates(cell)
    )
    for empty in (2, 4):  # The last user is on another carrier, so it only wakes the cell.
        loss = np.log(rates(cell) / rates([*cell[:-1], empty]))[:-1].sum()
        assert outlook.wake_cost[empty] == pytest.approx(loss)
        assert loss > 0.1


def test_no_crowd_drives_a_user_to_an_unsafe_link_and_a_fading_one_is_left():
    crowd = [r for ue in range(60) for r in heard(ue, None, "sinr_db", M=3, S=-4)]
    assert set(settled(Controller(cells("M", "S"), max_links=1), crowd).values()) == {"M"}
    assert "S" in settled(Controller(cells("M", "S"), max_links=1, safe_sinr=-5), crowd).values()
    controller = Controller(cells("M", "S"), max_links=1)
    controller.update(-1, crowd + heard("z", "S", "sinr_db", M=3, S=9))
    assert settled(controller, crowd + heard("z", None, "sinr_db", M=3, S=-6)) == {"z": "M"}


def test_noise_at_the_safe_limit_sends_nobody_to_and_fro():
    crowd = [r for ue in range(8) for r in heard(ue, None, "sinr_db", M=10)]
    controller, random = Controller(cells("M", "S"), max_links=1), np.random.default_rng(0)
    reports = (crowd + heard("z", None, "sinr_db", M=3, S=x) for x in random.normal(-1.2, 1, 100))
    assert sum("z" in moves(controller.update(n / 5, each)) for n, each in enumerate(reports)) <= 2


def test_a_leg_that_would_only_slow_a_cell_carries_no_data():
    crowd = [r for ue in "abc" for r in heard(ue, "M", "rate_mbps", M=30)]
    controller = Controller(cells("M", "S"))
    both = heard("z", "M S", "rate_mbps", M=20, S=100)
    assert controller.update(0, crowd + both).rows() == [("z", "M", "S", "scg", "1A")]
    assert controller.update(0.2, both, list("abc")).rows() == [("z", "M", "S", "split", "3C")]


def test_bearers_come_close_to_the_best_of_all_choices():
    def utility(legs, bearer):
        carries = (np.array(bearer)[:, None] & [MCG, SCG]) > 0
        load = np.maximum(np.bincount(legs.cell[carries], minlength=4), 1)
        return legs.weight @ np.log((carries * legs.rate / load[legs.cell]).sum(axis=1))

    random, shortfalls, gains = np.random.default_rng(0), [], []
    for _ in range(20):
        cell = random.integers(0, 2, (5, 2)) + np.array([0, 2])
        legs = Legs(random.uniform(1, 2, 5), cell, random.lognormal(3, 1, (5, 2)))
        chosen = utility(legs, choose_bearers(legs, np.full(5, UNSERVED), np.zeros(4)))
        best = max(utility(legs, each) for each in itertools.product([MCG, SCG, SPLIT], repeat=5))
        shortfalls.append((best - chosen) / legs.weight.sum())
        gains.append((chosen - utility(legs, [SPLIT] * 5)) / legs.weight.sum())
    assert min(gains) >= 0
    assert np.mean(shortfalls) < 0.01 < 0.05 < np.mean(gains)
