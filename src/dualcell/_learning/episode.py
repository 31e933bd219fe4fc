"""A trace played step by step, with an agent in the place of a policy."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._learning.slots import (
    Layout,
    Observation,
    Seen,
    action_towards,
    chosen_links,
    observe,
)
from dualcell._mobility import step_scorer
from dualcell._mobility.levels import implied_sinr_db
from dualcell._mobility.policies.by_name import new_rule
from dualcell._mobility.replay import replay_with, whole_block
from dualcell._model.network import MACRO, SMALL, Cells, Links
from dualcell._model.trace import Trace, trace_parts
from dualcell._options.named import Named, Names
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Replay

AGENT = "agent"

EVENTS = {
    "handover": step_scorer.HANDOVER,
    "failure": step_scorer.FAILURE,
    "ping_pong": step_scorer.PING_PONG,
    "secondary_change": step_scorer.SECONDARY_CHANGE,
    "secondary_failure": step_scorer.SECONDARY_FAILURE,
}
_EVENT_BITS = tuple(EVENTS.values())

_SINR_LIMIT_DB = 100.0
"""Keeps the mean of a link's SINR finite where a listed rate implies an extreme one."""


class _Scored(NamedTuple):
    """The part of a `Tally` that `_gather` reads, with each link's cell and each sample's user."""

    user: Ints
    cell: Ints
    links: Ints
    reward: Floats
    rate_mbps: Floats
    events: Ints


def seen_sinr_db(cells: Cells, links: Links) -> Floats:
    """The SINR that an agent is shown: the link's own, or else the one that its rate implies."""
    return np.clip(implied_sinr_db(cells, links), -_SINR_LIMIT_DB, _SINR_LIMIT_DB)


class Episode:
    """Plays the steps of one trace at which anybody has a usable link, any number of times.

    Raises:
        InputError: There is no such step.
    """

    def __init__(self, trace: Trace, options: ReplayOptions, layout: Layout) -> None:
        self.trace, self.parts = trace, trace_parts(trace)
        self._options, self._layout, self._users = options, layout, len(self.parts.users.ids)
        self.block = block = whole_block(self.parts, options)
        usable, sinr_db = block.seen, block.seen_links.sinr_db
        sinr_db = None if sinr_db is None else sinr_db[block.trace_link]
        shown = Links(usable.start.copy(), block.cell.copy(), sinr_db, None, usable.rate.copy())
        macros_only = usable.needs_anchor and layout.max_links == 1
        self._seen = Seen(
            start=usable.start,
            split=usable.split,
            end=usable.split if macros_only else usable.start[1:],
            user=usable.row // 2,
            follows=usable.follows,
            cell=block.cell,
            rate=usable.rate,
            sinr_db=seen_sinr_db(self.parts.cells, shown),
        )
        self._level_db, self._step_s = block.level_db, block.step_s
        self._order, step_start = block.by_step
        self._step_start = step_start.tolist()
        first = block.trace_sample[self._order[step_start[:-1]]]
        self._times_s = self.parts.samples.times_s(first).tolist()
        follows = usable.follows[self._order]
        self._all_follow = np.logical_and.reduceat(follows, step_start[:-1]).tolist()
        self._load = np.zeros(len(self.parts.cells.ids))
        self._plans: dict[str, Ints] = {}

    @property
    def is_over(self) -> bool:
        return self._played == len(self._times_s)

    @property
    def time_s(self) -> float:
        """Of the step that was last observed."""
        return self._times_s[min(self._played, len(self._times_s) - 1)]

    def start(self) -> Observation:
        """Go back to the first step, and observe it."""
        self._scorer = step_scorer.StepScorer(self._options)
        tally = self._scorer.open(self.block)
        self._scored = _Scored(
            self._seen.user,
            self.block.cell,
            tally.links,
            tally.reward,
            tally.rate_mbps,
            tally.events,
        )
        self._memory, self._played = self._layout.memory(self._users + 1), 0
        return self._observe()

    def play(self, action: Any) -> tuple[Observation, float, dict[str, Any]]:
        """Attach the users of the observed step, score it, and observe the next."""
        users, step, memory, samples = self._users, self._played, self._memory, self._samples
        action = self._layout.checked(action, users)
        links, needs_anchor = self._scored.links, self._options.require_anchor
        _attach(self._seen, samples, memory.link, action, self._level_db, needs_anchor, links)
        reward = self._scorer.score(step, step + 1) / users
        figures, events = np.zeros((2, users)), np.zeros((len(EVENTS), users), np.bool_)
        _gather(self._scored, samples, memory.had, memory.rate_mbps, figures, events)
        info: dict[str, Any] = dict(zip(EVENTS, events, strict=False))
        info["reward"], info["rate_mbps"] = figures[0], figures[1]
        self._played += 1
        return self._observe(), reward, info

    def action_of(self, policy: str) -> Ints:
        """What takes each user to where this causal policy has it at the observed step."""
        if policy not in self._plans:
            rule = new_rule(Named(policy, policy), self._options, self._layout.max_links)
            self._plans[policy] = rule.decide(self.block).links
        links = np.full((self._users, 2), -1)
        links[self._seen.user[self._samples]] = self._plans[policy][self._samples]
        action = action_towards(self._memory.link[:-1], links, self._layout.max_links)
        return action * (links >= 0).any(axis=1, keepdims=True)

    def attachments(self) -> tuple[Ints, Ints]:
        """The trace's samples at the observed step, and their cells in shape (samples, 2)."""
        samples = self._samples
        return self.block.trace_sample[samples], self._memory.cell[self._seen.user[samples], :, 0]

    def outcome(self, policies: Names | None) -> Replay:
        """The agent's row beside those of `policies`."""
        options = replace(self._options, policies=policies)  # type: ignore[arg-type]
        return replay_with(self.trace, options, plans={AGENT: self._scored.links.copy()})

    def _observe(self) -> Observation:
        """After the last step, that step again with its attachments, to estimate a value from."""
        seen, step = self._seen, self._played
        if self.is_over:
            seen, step = seen._replace(follows=np.ones_like(seen.follows)), step - 1
        self._samples = self._order[self._step_start[step] : self._step_start[step + 1]]
        if not self._all_follow[step] and not self.is_over:
            self._memory.had[seen.user[self._samples[~seen.follows[self._samples]]]] = -1
        rows = np.zeros((self._users, self._layout.features), np.float32)
        observe(seen, self._samples, self._step_s, self._memory, self._load, rows)
        return rows


@entry_kernel
def _attach(
    seen: Seen,
    samples: Ints,
    slots: Ints,
    action: Ints,
    level_db: Floats,
    needs_anchor: bool,
    links: Ints,
) -> None:
    """As for a user's own policy, one who is left with no cell or anchor gets its strongest."""
    for sample in samples:
        user = seen.user[sample]
        macro, small = chosen_links(slots, action, user)
        if macro < 0 and needs_anchor:
            macro = slots[user, MACRO, 0]
        if macro < 0 and (small < 0 or needs_anchor):
            best = seen.start[sample]
            for link in range(best, seen.split[sample] if needs_anchor else seen.end[sample]):
                if level_db[link] > level_db[best]:
                    best = link
            macro, small = (best, small) if best < seen.split[sample] else (-1, best)
        links[sample, MACRO], links[sample, SMALL] = macro, small


@entry_kernel
def _gather(
    scored: _Scored, samples: Ints, had: Ints, rate_mbps: Floats, figures: Floats, events: Bools
) -> None:
    """Put one step's results in order of user: rewards and rates in `figures`, a row an event."""
    for sample in samples:
        user = scored.user[sample]
        for tier in range(2):
            link = scored.links[sample, tier]
            had[user, tier] = scored.cell[link] if link >= 0 else -1
        figures[0, user] = scored.reward[sample] / figures.shape[1]
        figures[1, user] = rate_mbps[user] = scored.rate_mbps[sample]
        for event in range(len(_EVENT_BITS)):
            events[event, user] = scored.events[sample] & _EVENT_BITS[event] > 0
