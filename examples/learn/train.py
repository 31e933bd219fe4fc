"""Train one handover policy, which all users share, with PPO on a CPU.

It needs the extra `learn` and Stable-Baselines3: python examples/learn/train.py
"""

import argparse
from typing import Any

import numpy as np
import polars as pl
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import dualcell
from dualcell.envs import HandoverEnv, as_policy, parallel_env

STEP_S = 0.2
NETWORKS = 8
"""Played side by side, so that each batch holds several layouts."""


class UsersAsRows(VecEnv):
    """Each user of each network is one of Stable-Baselines3's environments."""

    render_mode = None

    def __init__(self, scenario: dualcell.Scenario, max_links: int, seed: int) -> None:
        self.networks = [HandoverEnv(scenario, max_links=max_links) for _ in range(NETWORKS)]
        for number, network in enumerate(self.networks):  # It then draws traces from 1,000,000.
            network.np_random = np.random.default_rng([seed, number])
        self.one = one = parallel_env(scenario, max_links=max_links)
        agent, users = one.possible_agents[0], len(one.possible_agents)
        super().__init__(NETWORKS * users, one.observation_space(agent), one.action_space(agent))

    def reset(self) -> np.ndarray:
        self.rows = np.concatenate([network.reset()[0] for network in self.networks])
        return self.rows

    def step_async(self, actions: np.ndarray) -> None:
        self.actions = np.split(actions, NETWORKS)

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        steps = [each.step(a) for each, a in zip(self.networks, self.actions, strict=True)]
        rewards = np.concatenate([info["reward"] * len(rows) for rows, *_, info in steps])
        rewards -= STEP_S * best_log_rate(self.rows)
        self.rows, is_over = np.concatenate([rows for rows, *_ in steps]), steps[0][3]
        infos: list[dict[str, Any]] = [{} for _ in self.rows]
        if is_over:
            infos = [{"terminal_observation": r, "TimeLimit.truncated": True} for r in self.rows]
            self.reset()
        return self.rows, rewards, np.full(self.num_envs, is_over), infos

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    def close(self) -> None:
        pass

    set_attr = env_method = None  # Nothing here calls them.


def best_log_rate(rows: np.ndarray) -> np.ndarray:
    """Log2 of each user's highest full-band rate.

    No action changes it, so taking it off the reward leaves the best policy as it is. It removes
    most of the noise that comes from where the user happens to be.
    """
    slots = rows[:, 3:].reshape(len(rows), -1, 6)
    return 12 * slots[:, :, 3].max(axis=1)


def train(users: UsersAsRows, samples: int, seed: int) -> PPO:
    model = PPO(
        "MlpPolicy",
        VecNormalize(users, norm_obs=False),
        learning_rate=lambda left: 2e-3 * max(left, 0),
        n_steps=64,
        batch_size=1920,
        n_epochs=4,
        gamma=0.95,
        gae_lambda=0.85,
        ent_coef=0.002,
        seed=seed,
        device="cpu",
    )
    # Start by mostly keeping: a policy that moves at random only learns that moves are dear.
    keeps = np.arange(
        0, model.policy.action_net.out_features, users.networks[0].action_space.nvec[0]
    )
    model.policy.action_net.bias.data[keeps] = 3.0
    return model.learn(samples)


def compared(scenario: dualcell.Scenario, agent: Any, max_links: int, traces: int) -> pl.DataFrame:
    """Each policy's means over traces that training never draws. `a3-tuned` is tuned to each."""
    policies = ["a3", "a3-tuned", "priced", ("agent", agent), "optimal"]
    tables = [
        dualcell.replay(scenario.trace(number), policies, max_links=max_links, time_limit=1).table
        for number in range(traces)
    ]
    means = pl.col("share_of_optimum", "handovers", "failures").mean()
    return pl.concat(tables).group_by("policy", maintain_order=True).agg(means)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1_500_000, help="users' steps to train on")
    parser.add_argument("--max-links", type=int, choices=(1, 2), default=1)
    parser.add_argument("--traces", type=int, default=10, help="unseen traces to judge on")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    torch.set_num_threads(1)  # The network is too small to gain from more.

    scenario = dualcell.load_scenario("hetnet", {"users.count": 30, "mobility.step_s": STEP_S})
    users = UsersAsRows(scenario, given.max_links, given.seed)
    print(f"Training on {given.samples:,} users' steps.", flush=True)
    agent = as_policy(train(users, given.samples, given.seed), users.one)
    table = compared(scenario, agent, given.max_links, given.traces)
    print(f"Means over {given.traces} unseen traces:")
    print(f"{'':<10}{'Share of the optimum':>22}{'Handovers':>11}{'Failures':>10}")
    for policy, share, handovers, failures in table.rows():
        print(f"{policy:<10}{share:>22.1%}{handovers:>11.0f}{failures:>10.0f}")


if __name__ == "__main__":
    main()
