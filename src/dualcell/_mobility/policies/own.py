"""A user's own function, as a policy. It is shown one step at a time, so it is causal."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.errors import InputError, counted, listing
from dualcell._base.user_code import Function, own_traceback
from dualcell._mobility.block import Block
from dualcell._mobility.levels import grown
from dualcell._mobility.policies.rule import UNKNOWN, Plan
from dualcell._mobility.snapshots import Snapshot, snapshots
from dualcell._mobility.step_scorer import StepScorer
from dualcell._model.network import MACRO, SMALL, Network, parts_of
from dualcell._options.replay import ReplayOptions
from dualcell._readers.association import read_association


@dataclass(frozen=True, eq=False)
class Moment:
    """What a policy of your own is told at one step.

    Attributes:
        network: The users who have a usable link now, with those links alone, as measured.
        attached: Shape (users, 2): the numbers of the macro and the small cell that each user had a
            step ago and can still use, or -1. `network.serving_matrix()` says the same.
        max_links: How many cells a user may have.
        memory: Yours to fill. It is the same dict at every step, and starts empty for each row.
        rate_mbps: The rate that each user got a step ago; NaN where it was not served.
        reward: Each user's part of that step's reward, or NaN: its weight, times the step times
            log2 of its rate less the costs of its changes.
    """

    time_s: float
    step_s: float
    max_links: int
    network: Network
    attached: Ints = field(repr=False)
    memory: dict[Any, Any] = field(repr=False)
    rate_mbps: Floats = field(repr=False)
    reward: Floats = field(repr=False)


class Own:
    """Calls `function` with each `Moment`, for an association of its network, or None.

    A user who is given no cell keeps what it has, or else takes its strongest cell. One who needs
    an anchor and is given none gets a macro in the same way.
    """

    def __init__(
        self, name: str, function: Function, options: ReplayOptions, max_links: int
    ) -> None:
        self.name, self.function, self._max_links = name, function, max_links
        self._scorer = StepScorer(options)
        self._memory: dict[Any, Any] = {}
        self._cell, self._outcome = np.empty((0, 2), np.int64), np.empty((0, 2))

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        usable, level, tally = block.usable, block.level_db, self._scorer.open(block)
        if usable.needs_anchor:
            level = np.where(block.trace.cells.is_small[block.cell], -np.inf, level)
        self._cell, self._outcome = (grown(x, block.rows // 2) for x in (self._cell, self._outcome))
        stage = f"Replaying {self.name} with {counted(self._max_links, 'link')}"
        for done, now in enumerate(snapshots(block, self._max_links)):
            progress.report(stage, done, len(block.by_step[1]) - 1)
            user, follows = usable.row[now.samples] // 2, usable.follows[now.samples, None]
            had = np.where(follows, self._cell[user], -1)
            if attached is not None:
                had = np.where(attached[now.samples, :1] == UNKNOWN, had, attached[now.samples])
                had[(had[:, MACRO] >= 0) & (self._max_links == 1), SMALL] = -1
            serving = (had[owners(now.start)] == block.cell[now.links, None]).any(axis=1)
            kept = now.by_tier(np.flatnonzero(serving))
            rate, reward = np.where(follows, self._outcome[user], np.nan).T
            present = now.time_s, block.step_s, self._max_links, now.network(serving, as_seen=True)
            chosen = self._ask(Moment(*present, block.cell_of(kept), self._memory, rate, reward))
            chosen = np.where(chosen >= 0, now.links[chosen], -1)
            for fallback in (kept, _strongest(now, level)):
                chosen = np.where(chosen.max(axis=1, keepdims=True) < 0, fallback, chosen)
                if usable.needs_anchor:
                    lacks = chosen[:, MACRO] < 0
                    chosen[lacks, MACRO] = fallback[lacks, MACRO]
            tally.links[now.samples], self._cell[user] = chosen, block.cell_of(chosen)
            self._scorer.score(done, done + 1)
            self._outcome[user, 0] = tally.rate_mbps[now.samples]
            self._outcome[user, 1] = tally.reward[now.samples]
        return Plan(tally.links)

    def _ask(self, moment: Moment) -> Ints:
        """Shape (users, 2): the links of the moment's network that the function chooses, or -1."""
        place = f"policy {self.name!r} at {moment.time_s:g} s"
        try:
            with progress.listening(None):
                answer = self.function(moment)
        except (Exception, SystemExit) as error:
            raise InputError(f"{place} failed.\n{own_traceback(error)}") from error
        parts = parts_of(moment.network)
        if answer is None or (isinstance(answer, dict | list) and not answer):
            return np.full((len(parts.users.ids), 2), -1)
        try:
            links = read_association(answer, parts, place).link
        except InputError as error:
            raise InputError(
                f"{error} A policy chooses among the users and links of its argument's `network`, "
                "which are the usable ones."
            ) from None
        if moment.max_links == 1 and (both := links.min(axis=1) >= 0).any():
            raise InputError(
                f"{place} gives two cells to {listing(parts.users.ids.filter(both).to_list())}, "
                "but its argument's `max_links` is 1. Heed that, or use --max-links 2."
            )
        return links


def _strongest(now: Snapshot, level: Floats) -> Ints:
    return now.by_tier(np.lexsort((-level[now.links], owners(now.start)))[now.start[:-1]])
