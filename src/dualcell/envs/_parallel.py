"""The PettingZoo environment: an agent for each user."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from pettingzoo import ParallelEnv

from dualcell._base.errors import InputError, listing
from dualcell._learning.slots import Observation
from dualcell._options.named import Names
from dualcell._results.replay import Replay
from dualcell.envs._central import HandoverEnv


class ParallelHandoverEnv(ParallelEnv):  # type: ignore[misc,type-arg]
    """`HandoverEnv` by rows, with the same arguments. An agent's reward is its user's part.

    Every agent stays for the whole episode. While its user is away it sees zeros and earns nothing.
    """

    metadata: dict[str, Any] = {"name": "dualcell_handover_v0", **HandoverEnv.metadata}  # noqa: RUF012

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        self._central = central = HandoverEnv(*arguments, **keywords)
        self.render_mode, self.state_space = central.render_mode, central.observation_space
        self.possible_agents = list(central.ues)
        self.agents: list[str] = []
        self._row_of = {ue: row for row, ue in enumerate(central.ues)}
        layout = central._layout
        self.observation_spaces = {
            ue: Box(-1.0, 1.0, (layout.features,), np.float32) for ue in central.ues
        }
        self.action_spaces: dict[str, Space[Any]] = {
            ue: MultiDiscrete([layout.choices] * 2)
            if layout.max_links == 2
            else Discrete(layout.choices)
            for ue in central.ues
        }
        self._state = np.zeros((len(central.ues), layout.features), np.float32)

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, dict[str, Any]]]:
        """As `HandoverEnv.reset`."""
        self._state, info = self._central.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._by_agent(self._state), {ue: dict(info) for ue in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """An agent that is left out of `actions` keeps its cells."""
        self._state, _, _, is_over, info = self._central.step(self._joined(actions))
        shared, users = {"time_s": info.pop("time_s")}, len(self.agents)
        rewards = info.pop("reward").tolist()
        rows = zip(*(column.tolist() for column in info.values()), strict=True)
        infos = [dict(zip(info, row, strict=True), **shared) for row in rows]
        if is_over:
            self.agents = []
        columns = self._state, rewards, [False] * users, [is_over] * users, infos
        return tuple(map(self._by_agent, columns))

    def state(self) -> Observation:
        """All agents' observations, a row each."""
        return self._state.copy()

    def render(self) -> Any:
        """As `HandoverEnv.render`."""
        return self._central.render()

    def close(self) -> None:
        self._central.close()

    def outcome(self, policies: Names | None = None) -> Replay:
        """As `HandoverEnv.outcome`."""
        return self._central.outcome(policies)

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))

    def _joined(self, actions: Mapping[str, Any]) -> Any:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions are a dict by agent, not {type(actions).__name__}.")
        if unknown := [ue for ue in actions if ue not in self._row_of]:
            raise InputError(
                f"there is no agent {listing(unknown)}. The agents are the users' ids."
            )
        links = self._central._layout.max_links
        rows: list[Any] = [[0] * links] * len(self._row_of)
        for ue, action in actions.items():
            row = rows[self._row_of[ue]] = np.ravel(action)
            if len(row) != links:
                shape = self.action_spaces[ue].shape
                raise InputError(f"the action of {ue!r} has shape {shape}, not {np.shape(action)}.")
        return rows


def parallel_env(*arguments: Any, **keywords: Any) -> ParallelHandoverEnv:
    """The PettingZoo form of the environment. It takes the arguments of `HandoverEnv`."""
    return ParallelHandoverEnv(*arguments, **keywords)
