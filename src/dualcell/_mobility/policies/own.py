"""A user's own function, as a policy. It is shown one step at a time, so it is causal."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.errors import InputError, counted, listing
from dualcell._base.user_code import Function, own_traceback
from dualcell._mobility.course import Course
from dualcell._mobility.policies.levels import levels_db
from dualcell._mobility.scorer import Plan
from dualcell._mobility.snapshots import Snapshot, snapshots
from dualcell._model.network import Network, parts_of
from dualcell._readers.association import read_association


@dataclass(frozen=True, eq=False)
class Moment:
    """What a policy of your own is told at one step.

    Attributes:
        network: The users who have a usable link now, with those links alone.
        attached: Shape (users, 2): the numbers of the macro and the small cell that each user had a
            step ago and can still use, or -1. `network.serving_matrix()` says the same.
        max_links: How many cells a user may have.
        memory: Yours to fill. It is the same dict at every step, and starts empty for each row.
    """

    time_s: float
    step_s: float
    max_links: int
    network: Network
    attached: Ints = field(repr=False)
    memory: dict[Any, Any] = field(repr=False)


@dataclass(frozen=True)
class Own:
    """Calls `function` with each `Moment`, for an association of its network, or None.

    A user who is given no cell keeps what it has, or else takes its strongest cell.
    """

    name: str
    function: Function

    def plan(self, course: Course, max_links: int) -> Plan:
        choices, level = course.choices, levels_db(course)
        links = np.full((len(choices.follows), 2), -1)
        in_use = np.zeros(len(course.cell) + 1, np.bool_)  # The last entry stands for no link.
        memory: dict[Any, Any] = {}
        stage = f"Replaying {self.name} with {counted(max_links, 'link')}"
        for done, now in enumerate(snapshots(course)):
            progress.report(stage, done, len(course.by_step[1]) - 1)
            serving = in_use[choices.before[now.links]]
            kept = now.by_tier(np.flatnonzero(serving))
            network, attached = now.network(serving), course.cell_of(kept)
            moment = Moment(now.time_s, course.step_s, max_links, network, attached, memory)
            chosen = self._ask(moment)
            chosen = np.where(chosen >= 0, now.links[chosen], -1)
            for fallback in (kept, _strongest(now, level)):
                chosen = np.where(chosen.max(axis=1, keepdims=True) < 0, fallback, chosen)
            links[now.samples] = chosen
            in_use[chosen[chosen >= 0]] = True
        return Plan(links)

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
