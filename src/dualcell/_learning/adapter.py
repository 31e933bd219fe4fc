"""A trained agent as a policy: it is shown each `Moment` as the environment would show it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.compiled import entry_kernel
from dualcell._base.errors import InputError, listing
from dualcell._base.user_code import Function
from dualcell._learning.episode import seen_sinr_db
from dualcell._learning.slots import Layout, Memory, Seen, chosen_links, observe
from dualcell._mobility.policies.own import Moment
from dualcell._model.network import parts_of

_PROBE_ROWS = 1000


def policy_of(trained: Any, layout: Layout, ues: Sequence[str] | None) -> Function:
    """An `AgentPolicy`, in a form in which a study can tell whether the agent has changed.

    A study reads a user's code, but no library's weights. So a model's actions on some fixed
    observations go along.
    """
    policy, probed = AgentPolicy(trained, layout, ues), []
    if hasattr(trained, "predict"):
        rows = _PROBE_ROWS if ues is None else len(ues)
        shape = -(-_PROBE_ROWS // rows), rows, layout.features
        probes = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)
        probed = [trained.predict(each, deterministic=True)[0] for each in probes]
    return partial(agent, policy, (trained, layout.max_links, layout.candidates, np.array(probed)))


def agent(policy: Function, _identity: object, moment: Moment) -> Any:
    """Its name is that of the policy's rows."""
    return policy(moment)


class AgentPolicy:
    """All that it remembers is in the moment's `memory`, so one object serves any number of runs.

    Args:
        ues: The users of the observation's rows. None gives a row to each user who is present.
    """

    def __init__(self, agent: Any, layout: Layout, ues: Sequence[str] | None) -> None:
        if not (hasattr(agent, "predict") or callable(agent)):
            raise InputError(
                "an agent is a function from an observation to an action, or has a method "
                f"predict, as in Stable-Baselines3. This is {type(agent).__name__}."
            )
        self._agent, self._layout = agent, layout
        self._row_of = None if ues is None else {ue: row for row, ue in enumerate(ues)}

    def __call__(self, moment: Moment) -> Ints:
        if moment.max_links < self._layout.max_links:
            raise InputError("this agent acts with two links, so give it max_links=2.")
        cells, users, links, _ = parts_of(moment.network)
        assert links.rate_mbps is not None
        ids, start, cell = users.ids.to_list(), np.array(links.start), np.array(links.cell)
        count, memory = len(ids), self._recalled(moment, ids)
        split = start[1:] - np.add.reduceat(cells.is_small[cell], start[:-1], dtype=np.int64)
        seen = Seen(
            *(start, split, start[1:], np.arange(count), ~np.isnan(moment.rate_mbps), cell),
            *(np.array(links.rate_mbps), seen_sinr_db(cells, links)),
        )
        rows = np.zeros((count, self._layout.features), np.float32)
        observe(seen, seen.user, moment.step_s, memory, np.zeros(len(cells.ids)), rows)
        chosen = np.empty((count, 2), np.int64)
        _choose(memory.link, self._ask(rows, ids), chosen)
        return np.where(chosen >= 0, cell[chosen], -1)

    def _recalled(self, moment: Moment, ids: list[str]) -> Memory:
        """The memory of the last moment, rearranged for these users."""
        last_row, last = moment.memory.setdefault(self, ({}, self._layout.memory(1)))
        rows = [*(last_row.get(ue, -1) for ue in ids), -1]
        memory = Memory(*(each[rows] for each in last))
        memory.cell[np.equal(rows, -1)] = -1
        memory.rate_mbps[:-1] = moment.rate_mbps
        memory.had[:-1] = moment.attached
        moment.memory[self] = {ue: row for row, ue in enumerate(ids)}, memory
        return memory

    def _ask(self, rows: Any, ids: list[str]) -> Ints:
        own: Any = slice(None)
        if self._row_of is not None:
            if unknown := [ue for ue in ids if ue not in self._row_of]:
                raise InputError(
                    f"this agent has a row for each user of its environment, which lacks "
                    f"{listing(unknown)}. One that was trained on parallel_env takes any users."
                )
            own, present = [self._row_of[ue] for ue in ids], rows
            rows = np.zeros((len(self._row_of), rows.shape[1]), np.float32)
            rows[own] = present
        if hasattr(self._agent, "predict"):
            action = self._agent.predict(rows, deterministic=True)[0]
        else:
            action = self._agent(rows)
        return self._layout.checked(action, len(rows))[own]


@entry_kernel
def _choose(slots: Ints, action: Ints, links: Ints) -> None:
    for user in range(len(links)):
        links[user, 0], links[user, 1] = chosen_links(slots, action, user)
