"""The step rules and the step scorer, driven a step at a time as a controller drives them."""

import numpy as np
import pytest

from dualcell import replay
from dualcell._mobility.feed import Feed
from dualcell._mobility.policies.by_name import new_rule
from dualcell._mobility.policies.rule import UNKNOWN
from dualcell._mobility.step_scorer import StepScorer
from dualcell._model.network import Links, Users
from dualcell._model.trace import trace_parts
from dualcell._options.named import Named
from dualcell._options.replay import ReplayOptions
from tests.mobility.traces import make_trace, wandering_sinr

pytestmark = pytest.mark.filterwarnings("ignore:users have no usable link")


class Driver:
    """Gives a rule one step after another, each as rows of SINRs in which NaN is no link."""

    def __init__(self, is_small, policy, max_links=1, **options):
        self.cells = trace_parts(make_trace(np.zeros((1, 1, len(is_small))), is_small)).cells
        options = ReplayOptions(**options)
        self.feed, self.scorer = Feed(self.cells, options), StepScorer(options)
        self.rule = new_rule(Named("it", policy), options, max_links)
        self.reward = self.seconds = 0.0

    def step(self, sinr, step_s=0.2, user=None, attached=None):
        """The served users' cells."""
        sinr = np.array(sinr, float)
        user, heard = np.arange(len(sinr)) if user is None else np.array(user), ~np.isnan(sinr)
        links = Links(np.append(0, heard.sum(1).cumsum()), np.nonzero(heard)[1], sinr[heard])
        users = Users(self.cells.ids.clear(len(user)).fill_null("u"))
        block = self.feed.of_step(0.0, step_s, users, user, links)
        plan = self.rule.decide(block, None if attached is None else np.array(attached))
        self.scorer.open(block, plan)
        self.reward += self.scorer.score()
        self.seconds += step_s * len(block.step)
        return block.cell_of(plan.links).tolist()


@pytest.mark.parametrize("policy", ["a3", "priced"])
@pytest.mark.parametrize("seed", range(6))
def test_step_by_step_the_cells_and_rewards_are_those_of_a_replay(policy, seed):
    random, is_small = np.random.default_rng(seed), [False, True, True, False, True]
    sinr, present = wandering_sinr(random, 5, 40, 5, 0.1) - seed, random.random((5, 40)) > 0.1
    present[:, 0], present[:, 20] = True, False
    options = {"max_links": 1 + seed % 2, "failure_cost": seed, "require_anchor": seed > 3}
    outcome = replay(make_trace(sinr, is_small, present=present), policy, **options)
    driver, found = Driver(is_small, policy, **options), []
    for step in range(40):
        user = np.flatnonzero(present[:, step])
        found += driver.step(sinr[user, step], user=7 - user)
    served = outcome.attachments.filter(outcome.attachments["rate_mbps"] > 0).sort("time_s", "ue")
    cells = served.select("macro_cell", "small_cell").rows()
    assert found == [[int(cell[1:]) if cell else -1 for cell in pair] for pair in cells]
    assert 2 ** (driver.reward / driver.seconds) == pytest.approx(outcome.table["value"].item())
    assert outcome.table["handovers"].item() > 0


def test_the_time_to_trigger_runs_in_seconds_over_uneven_steps():
    driver = Driver([False, False], "a3", ttt_ms=500, filter_k=0)
    driver.step([[10, 0]])
    found = [driver.step([[0, 10]], step_s)[0][0] for step_s in (3.0, 0.1, 0.05, 0.3, 0.05)]
    assert found == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("policy", ["a3", "priced", lambda moment: None])
def test_the_truth_overrules_a_rule_and_a_forgotten_user_starts_afresh(policy):
    driver, sinr = Driver([False, False], policy), [[10, 9]]
    assert driver.step(sinr, attached=[[1, -1]]) == [[1, -1]]
    assert driver.step(sinr, attached=[[UNKNOWN, UNKNOWN]]) == [[1, -1]]
    driver.feed.forget(np.array([0]))
    assert driver.step(sinr) == [[0, -1]]
    assert driver.step(sinr, attached=[[1, -1]]) == [[1, -1]]


@pytest.mark.parametrize(("wake_cost", "cells"), [(0.0, {0, 1}), (5.0, {0})])
def test_priced_is_charged_for_waking_an_empty_cell(wake_cost, cells):
    driver = Driver([False, False], "priced")
    driver.rule.wake_cost = np.array([0.0, wake_cost])
    assert {macro for macro, _ in driver.step([[10, 9]] * 2)} == cells


def test_an_own_function_is_told_the_last_steps_rates_and_rewards():
    told = []

    def to_the_second(moment):
        told.append([moment.rate_mbps.item(), moment.reward.item()])
        return np.array([min(len(told) - 1, 1)])

    replay(make_trace(np.zeros((1, 3, 2)), [False] * 2), to_the_second, max_links=1)
    earned = 0.2 * np.log2(10)
    np.testing.assert_allclose(told, [[np.nan, np.nan], [10, earned], [10, earned - 1]])
