"""The environments keep their libraries' contracts, and agree with `replay`."""

import importlib
import sys
import warnings
from types import SimpleNamespace

import cloudpickle
import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test

import dualcell
from dualcell import InputError
from dualcell._study.own_code import code_hash
from dualcell.envs import HandoverEnv, as_policy, parallel_env
from tests.control.feeds import AS_REPLAY, followed, replayed, restless_trace
from tests.mobility.traces import make_trace

pytestmark = pytest.mark.filterwarnings("ignore:the time to trigger")

ID = "dualcell/Handover-v0"
SMALL = {"scenario": "hetnet", "keys": {"users.count": 6, "mobility.duration_s": 2}}
VARIANTS = [
    {"max_links": 1},
    {"max_links": 2},
    {"max_links": 1, "require_anchor": True},
    {"max_links": 2, "require_anchor": True, "realistic": True},
]


def play(env, agent, seed=0):
    """Each step's observation, reward and info."""
    observation, _ = env.reset(seed=seed)
    steps, is_over = [], False
    while not is_over:
        seen = observation
        observation, reward, terminated, is_over, info = env.step(agent(seen))
        assert observation in env.observation_space
        assert not terminated
        steps.append((seen, reward, info))
    return steps


def attachments(outcome, policy):
    table = outcome.attachments.filter(policy=policy).sort("time_s", "ue")
    return table.select("time_s", "ue", "macro_cell", "small_cell").rows()


def chaotic(env):
    """An agent whose action turns on every number that it sees."""
    choices, links = env.action_space.nvec[0], len(env.action_space.nvec) // len(env.ues)

    def agent(rows):
        sums = np.round(1000 * rows.astype(float)).sum(axis=1, keepdims=True).astype(int)
        return sums // [1, 10][:links] % choices

    return agent


@pytest.mark.parametrize("max_links", [1, 2])
@pytest.mark.parametrize("source", [SMALL, {"trace": restless_trace(0)}], ids=["scenario", "log"])
def test_the_libraries_own_checks_pass_without_a_warning(source, max_links):
    with warnings.catch_warnings(action="error"):
        env = gymnasium.make(ID, **source, max_links=max_links).unwrapped
        check_env(env, skip_render_check=max_links == 1)
        parallel_api_test(parallel_env(**source, max_links=max_links))


@pytest.mark.parametrize("options", VARIANTS)
def test_rewards_give_the_value_and_events_of_replay(options):
    weight = np.linspace(1, 3, 7)
    env = HandoverEnv(trace=restless_trace(1, weight=weight), **options)
    env.action_space.seed(0)
    steps = play(env, lambda _: env.action_space.sample())
    row = env.outcome(["a3"]).table.filter(policy="agent").row(0, named=True)
    seconds = 0.2 * sum(weight @ seen[:, 0] for seen, _, _ in steps)
    assert 2 ** (7 * sum(reward for _, reward, _ in steps) / seconds) == pytest.approx(row["value"])
    for event in ("handover", "failure", "ping_pong", "secondary_change", "secondary_failure"):
        assert sum(info[event].sum() for _, _, info in steps) == row[f"{event}s"]
    assert row["handovers"] > 10
    assert all(info["reward"].sum() == pytest.approx(reward) for _, reward, info in steps)


@pytest.mark.parametrize("options", VARIANTS)
@pytest.mark.parametrize("policy", ["a3", "priced"])
def test_playing_a_policys_choices_gives_its_row(policy, options):
    env = HandoverEnv(trace=restless_trace(2), **options)
    play(env, lambda _: env.action_of(policy))
    outcome = env.outcome([policy])
    assert attachments(outcome, "agent") == attachments(outcome, policy)
    if policy == "priced":  # a3 may leave between two steps, and so spare itself a failure.
        ours, theirs = outcome.table.drop("policy").rows()
        assert ours == theirs


@pytest.mark.parametrize("options", VARIANTS)
def test_zeros_and_empty_slots_keep_what_is_usable(options):
    env = HandoverEnv(trace=restless_trace(3), **options)
    for choice in (0, 4):  # Neither tier has four cells.
        play(env, lambda _, choice=choice: np.full(env.action_space.shape, choice))
        outcome = env.outcome({"keep": lambda _: None})
        assert attachments(outcome, "agent") == attachments(outcome, "keep")


@pytest.mark.parametrize("options", VARIANTS)
def test_an_agent_acts_in_replay_as_it_did_in_the_environment(options):
    trace = restless_trace(4)
    env = HandoverEnv(trace=trace, **options)
    agent = chaotic(env)
    play(env, agent)
    shared = cloudpickle.loads(
        cloudpickle.dumps(as_policy(agent, parallel_env(**SMALL, **options)))
    )
    outcome = env.outcome({"central": as_policy(agent, env), "shared": shared})
    assert attachments(outcome, "central") == attachments(outcome, "agent")
    assert attachments(outcome, "shared") == attachments(outcome, "agent")


def test_an_agent_runs_in_the_controller():
    trace = restless_trace(5)
    policy = as_policy(chaotic(HandoverEnv(trace=trace)), parallel_env(trace=trace))
    controller = dualcell.Controller(trace, policy, **AS_REPLAY)
    assert followed(controller, trace) == replayed(trace, policy, max_links=2)
    with pytest.raises(InputError, match="give it max_links=2"):
        dualcell.replay(trace, [policy])


def test_a_study_can_tell_a_retrained_model():
    def hashed(column):
        def predict(rows, deterministic):
            return (rows[:, column] > 0).astype(int), None

        model = SimpleNamespace(predict=predict)  # A library's class, into which no study looks.
        return code_hash(as_policy(model, parallel_env(**SMALL, max_links=1)))

    assert hashed(0) == hashed(0) != hashed(1)


def test_an_observation_is_as_documented():
    sinr = [[[20, 0, 10], [10, 0, 10]], [[20, -20, -20], [20, -20, -20]]]
    env = HandoverEnv(trace=make_trace(sinr, [0, 0, 1]), max_links=1, candidates=1)
    row = play(env, lambda _: [0, 0])[1][0][0]
    rate_0, rate_10, rate_20 = np.log2(10 * np.log2(1 + 10 ** np.array([0, 1, 2])))
    slots = [
        [1, 10 / 40, -np.exp(-0.2), rate_10 / 12, 1 / 8, 0],
        [1, 0, 0, rate_0 / 12, 0, (rate_0 - rate_10 + 1) / 4],
        [0] * 6,
        [1, 10 / 40, 0, rate_10 / 12, 0, 1 / 4],
    ]
    assert row == pytest.approx([1, (rate_20 - 1) / 12, 0, *np.ravel(slots)], abs=1e-6)


def test_an_observation_shows_neither_the_future_nor_what_is_delayed():
    sinr = np.random.default_rng(0).uniform(0, 20, (3, 10, 4))
    other = sinr + 5 * (np.arange(10) >= 5)[:, None]
    for delay_ms, first_sign in ((0, 5), (200, 6)):
        envs = (
            HandoverEnv(trace=make_trace(x, [0, 0, 1, 1]), delay_ms=delay_ms) for x in (sinr, other)
        )
        one, two = (np.array([s[0] for s in play(env, lambda _: [0] * 6)]) for env in envs)
        assert (one != two).any(axis=(1, 2)).argmax() == first_sign


def test_a_seed_is_a_traces_number_and_vector_environments_work():
    env = gymnasium.make(ID, **SMALL)
    steps = play(env, lambda _: np.zeros(12, int), seed=7)
    trace = dualcell.load_scenario("hetnet", SMALL["keys"]).trace(7)
    assert attachments(env.unwrapped.outcome(["a3"]), "a3") == replayed(trace, "a3", max_links=2)

    vector = gymnasium.make_vec(ID, 2, "sync", **SMALL)
    vector.reset(seed=6)
    rewards = [vector.step(np.zeros((2, 12), int))[1][1] for _ in range(15)]
    assert rewards[:10] == [reward for _, reward, _ in steps]
    assert rewards[11] != rewards[0]


def test_agents_get_their_own_rows_and_parts():
    trace = restless_trace(6)
    central, parallel = HandoverEnv(trace=trace), parallel_env(trace=trace)
    agent, (observations, _) = chaotic(central), parallel.reset()
    for seen, _, info in play(central, agent):
        assert np.array_equal(list(observations.values()), seen)
        observations, rewards, *_ = parallel.step(dict(zip(central.ues, agent(seen), strict=True)))
        assert list(rewards.values()) == info["reward"].tolist()
    assert not parallel.agents


@pytest.mark.parametrize("source", [SMALL, {"trace": restless_trace(0)}], ids=["map", "no map"])
def test_a_frame_shows_the_links(source):
    env = gymnasium.make(ID, **source, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(env.action_space.sample())
    assert (before.shape, before.dtype) == ((640, 640, 3), np.uint8)
    assert (env.render() != before)[60:].any()


def test_mistakes_get_a_clear_message(monkeypatch):
    env, parallel = HandoverEnv(**SMALL), parallel_env(**SMALL)
    with pytest.raises(ResetNeeded, match=r"reset\(\) before step"):
        env.step([0] * 12)
    env.reset(), parallel.reset()
    for action, message in (
        ([0] * 6, r"shape \(12,\) or \(6, 2\)"),
        ([6] * 12, "from 0 to 5, not 6"),
        ([-1] * 12, "not -1"),
        ([0.5] * 12, "not 0.5"),
    ):
        with pytest.raises(InputError, match=message):
            env.step(action)
    with pytest.raises(InputError, match=r"has shape \(2,\), not \(\)"):
        parallel.step({parallel.agents[0]: 1})
    with pytest.raises(InputError, match="no agent 'nobody'"):
        parallel.step({"nobody": [0, 0]})
    with pytest.raises(InputError, match="needs a whole episode"):
        env.outcome()
    play(env, lambda _: np.zeros(12))
    with pytest.raises(ResetNeeded, match="has ended"):
        env.step([0] * 12)
    with pytest.raises(InputError, match="not both"):
        HandoverEnv("hetnet", trace=restless_trace(0))

    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "dualcell.envs")
    with pytest.raises(ImportError, match=r"pip install '\.\[learn\]'"):
        importlib.import_module("dualcell.envs")


@pytest.mark.skipif(sys.platform != "linux", reason="only there do vector environments fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_an_environment_in_a_forked_process_plays_the_same():
    vector = gymnasium.make_vec(ID, 1, "async", {"context": "fork"}, **SMALL)
    try:
        vector.reset_async(seed=3)
        observations, _ = vector.reset_wait(timeout=600)  # Polars would wait for ever.
        reward = vector.step(np.ones((1, 12), int))[1]
    finally:
        vector.close(terminate=True)
    seen, expected, _ = play(HandoverEnv(**SMALL), lambda _: [1] * 12, seed=3)[0]
    assert np.array_equal(observations[0], seen)
    assert reward[0] == expected
