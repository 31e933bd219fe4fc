"""The learning environment's steps a second, beside mobile-env's, both with 30 users."""

import time
from typing import Any

import gymnasium

import dualcell
import dualcell.envs
from benchmarks.harness import check, heading, show, show_target

KEYS = {"users.count": 30}


def steps_a_second(env: gymnasium.Env[Any, Any], episodes: int) -> float:
    """In CPU time, over whole episodes of random actions with resets, after one to warm up."""
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(100)]
    for episode in range(episodes + 1):
        if episode <= 1:
            started, steps = time.process_time(), 0
        env.reset(seed=episode)
        is_over = False
        while not is_over:
            _, _, terminated, truncated, _ = env.step(actions[steps % len(actions)])
            is_over, steps = terminated or truncated, steps + 1
    return steps / (time.process_time() - started)


def check_priced(trace: dualcell.Trace, max_links: int) -> None:
    env = dualcell.envs.HandoverEnv(trace=trace, max_links=max_links)
    env.reset()
    while not env.step(env.action_of("priced"))[3]:
        pass
    ours, theirs = env.outcome(["priced"]).table.drop("policy").rows()
    check(ours == theirs, "playing the choices of priced gives its row")


def run() -> None:
    import mobile_env  # noqa: F401 - It registers its environments.

    heading("Learning: 30 users on hetnet, in steps a second of CPU time")
    peer = steps_a_second(gymnasium.make("mobile-large-central-v0"), 2)
    show("mobile-large-central-v0", f"{peer:,.0f}")
    trace = dualcell.load_scenario("hetnet", KEYS).trace(0)
    sources: list[tuple[str, dict[str, Any], int, int]] = [
        ("drawing each trace", {"scenario": "hetnet", "keys": KEYS}, 20, 100),
        ("on a drawn trace", {"trace": trace}, 100, 400),
    ]
    for max_links in (1, 2):
        check_priced(trace, max_links)
        for label, source, episodes, target in sources:
            env = gymnasium.make("dualcell/Handover-v0", **source, max_links=max_links)
            ours = steps_a_second(env, episodes)
            show(f"max_links {max_links}, {label}", f"{ours:,.0f}")
            show_target("  times mobile-env's", ours / peer, at_least=target)
