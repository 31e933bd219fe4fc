"""The learning environment's steps a second, beside mobile-env's, both with 30 users."""

import time
from typing import Any

import gymnasium
import numpy as np

import dualcell
import dualcell.envs
from benchmarks.harness import check, heading, show, show_target

OURS = "dualcell/Handover-v0"
KEYS = {"users.count": 30}


def steps_a_second(env: gymnasium.Env[Any, Any], episodes: int) -> float:
    """In CPU time, over whole episodes of random actions, with their resets."""
    actions = [env.action_space.sample() for _ in range(100)]
    started, steps = time.process_time(), 0
    for _ in range(episodes):
        env.reset()
        is_over = False
        while not is_over:
            _, _, terminated, truncated, _ = env.step(actions[steps % len(actions)])
            is_over, steps = terminated or truncated, steps + 1
    return steps / (time.process_time() - started)


def warmed(name: str, **keywords: Any) -> gymnasium.Env[Any, Any]:
    env = gymnasium.make(name, **keywords)
    env.action_space.seed(0)
    env.reset(seed=0)
    steps_a_second(env, 1)
    return env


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
    trace = dualcell.load_scenario("hetnet", KEYS).trace(0)
    peer, cases = warmed("mobile-large-central-v0"), []
    for links in (1, 2):
        check_priced(trace, links)
        drawing = warmed(OURS, scenario="hetnet", keys=KEYS, max_links=links)
        drawn = warmed(OURS, trace=trace, max_links=links)
        cases.append((f"max_links {links}, drawing each trace", drawing, 8, 100))
        cases.append((f"max_links {links}, on a drawn trace", drawn, 30, 400))
    # They take turns, so that a change in the machine's pace falls on all alike.
    turns = [(peer, 1), *((env, episodes) for _, env, episodes, _ in cases)]
    theirs, *ours = np.median([[steps_a_second(*turn) for turn in turns] for _ in range(5)], axis=0)
    show("mobile-large-central-v0", f"{theirs:,.0f}")
    for (label, _, _, target), speed in zip(cases, ours, strict=True):
        show(label, f"{speed:,.0f}")
        show_target("  times mobile-env's", speed / theirs, at_least=target)
