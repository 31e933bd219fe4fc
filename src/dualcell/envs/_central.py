"""The Gymnasium environment: one agent attaches all users."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box, MultiDiscrete

from dualcell._api.keywords import takes_options
from dualcell._api.networks import TraceSource, as_trace, scenario_or_tables
from dualcell._base.arrays import Ints
from dualcell._base.compiled import thread_count, threads
from dualcell._base.errors import InputError
from dualcell._learning.episode import Episode
from dualcell._learning.slots import Layout, Observation
from dualcell._model.trace import Trace
from dualcell._options.described import check_choice, option
from dualcell._options.named import Names
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Replay
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell.envs._forked import RemoteEnv, is_forked

if TYPE_CHECKING:
    from dualcell._learning.frames import Frames

_UNSEEDED_TRACES = (1_000_000, 2**31)
"""Where a reset without a seed draws its trace's number, so that lower ones stay unseen."""

_FEW_SAMPLES = 50_000
"""A smaller trace is drawn on one thread: two took a third more CPU time, which training needs."""


@dataclass(frozen=True)
class _EnvOptions(ReplayOptions):
    max_links: int = option(int, 2, "1 for single connectivity, 2 for dual.", choices=(1, 2))
    candidates: int = option(
        int, 4, "A user's slots in each tier, beside that of its own cell.", least=1, most=100
    )


class HandoverEnv(gymnasium.Env[Observation, Ints]):
    """An episode is one trace. An observation has a row for each user.

    Attributes:
        ues: The users' ids, in the order of the rows.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 5}  # noqa: RUF012

    def __new__(cls, *arguments: Any, **keywords: Any) -> "HandoverEnv":
        if is_forked() and cls is HandoverEnv:
            return cast(HandoverEnv, RemoteEnv(cls, arguments, keywords))
        return super().__new__(cls)

    @takes_options(_EnvOptions, without=("from_s",))
    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        keys: Mapping[str, Any] | None = None,
        *,
        trace: "TraceSource | None" = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        """Give a scenario or a trace.

        Args:
            scenario: A preset, a scenario file or a `Scenario`, from which each episode draws a
                trace. Default: ``hetnet``.
            keys: Changes to it, as `load_scenario` takes.
            trace: One trace for every episode, such as a log from `read_trace`.
            render_mode: ``rgb_array`` or None.

        Raises:
            InputError: An option is wrong, or the trace is one that `replay` refuses.
        """
        if render_mode is not None:
            check_choice("render-mode", render_mode, self.metadata["render_modes"])
        if trace is not None and (scenario is not None or keys):
            raise InputError("give either a scenario, with any keys, or a trace; not both.")
        self.render_mode, checked = render_mode, _EnvOptions.given(**options)
        self._layout = Layout(checked.max_links, checked.candidates)
        replayed = {name: x for name, x in options.items() if name != "candidates"}
        self._options = ReplayOptions.given(**replayed | {"max_links": checked.max_links})
        source = trace if trace is not None else "hetnet" if scenario is None else scenario
        self._scenario = _drawn_from(source, keys) if trace is None else None
        self._episode = Episode(as_trace(self._scenario or source), self._options, self._layout)
        self._number, self._has_started = 0, False
        self._frames: Frames | None = None
        self.ues: list[str] = self._episode.parts.users.ids.to_list()
        users = len(self.ues)
        self.observation_space = Box(-1.0, 1.0, (users, self._layout.features), np.float32)
        self.action_space = MultiDiscrete(np.full(users * checked.max_links, self._layout.choices))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start the scenario's trace number `seed`, or else a random one from 1,000,000."""
        super().reset(seed=seed)
        if self._scenario is not None:
            number = int(self.np_random.integers(*_UNSEEDED_TRACES)) if seed is None else seed
            if number != self._number:
                is_small = len(self._episode.block.step) < _FEW_SAMPLES
                with threads(1 if is_small else thread_count()):
                    trace = self._scenario.trace(number)
                self._episode, self._number = Episode(trace, self._options, self._layout), number
        self._has_started = True
        return self._episode.start(), {"time_s": self._episode.time_s}

    def step(self, action: Ints) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Attach the users at the observed step. The end of the trace truncates the episode."""
        episode = self._running("step")
        observation, reward, info = episode.play(action)
        info["time_s"] = episode.time_s
        return observation, reward, False, episode.is_over, info

    def action_of(self, policy: str) -> Ints:
        """The action that takes each user to where ``a3`` or ``priced`` has it at this step."""
        check_choice("policy", policy, ("a3", "priced"))
        return self._running("action_of").action_of(policy).ravel()

    def outcome(self, policies: Names | None = None) -> Replay:
        """The episode that has just ended, as the row ``agent`` beside `replay`'s `policies`."""
        if not (self._has_started and self._episode.is_over):
            raise InputError("outcome() needs a whole episode: call step() until it is truncated.")
        return self._episode.outcome(policies)

    def render(self) -> Any:
        """With ``rgb_array``, an image of the observed step."""
        if self.render_mode is None:
            return None
        if not self._has_started:
            raise ResetNeeded("call reset() before render().")
        from dualcell._learning.frames import Frames

        if self._frames is None or self._frames.trace is not self._episode.parts:
            self._frames = Frames(self._episode.parts)
        return self._frames.draw(self._episode.time_s, *self._episode.attachments())

    def _running(self, method: str) -> Episode:
        if not self._has_started:
            raise ResetNeeded(f"call reset() before {method}().")
        if self._episode.is_over:
            raise ResetNeeded(f"the episode has ended: call reset() before another {method}().")
        return self._episode


def _drawn_from(source: Any, keys: Mapping[str, Any] | None) -> Scenario | None:
    """The scenario with its keys; None where a trace or a generated folder stands in its place."""
    found = None if isinstance(source, Trace) else scenario_or_tables(source, "Trace")
    if isinstance(found, Scenario):
        return with_overrides(found, keys) if keys else found
    if keys:
        raise InputError("keys change a scenario, and this is a trace that is already drawn.")
    return None
