"""What each user was last told, and whether the network has obeyed."""

from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._control.bearers import SPLIT, UNSERVED, every_leg
from dualcell._control.present import Present
from dualcell._control.reports import UNTOLD

_OUTDATED_DB = 3.0
"""A command is not pressed any longer once its new cells have lost this much against the old."""


class Belief(NamedTuple):
    """Where the present users are taken to be, as an update begins.

    Attributes:
        cells: Shape (users, 2). A user whose command is on its way counts where it is going, so
            that others are not sent after it to relieve the same cell.
        bearer: `UNSERVED` where it is not known.
        is_overruled: Whether `cells` are the reports' word, against what was commanded.
        is_awaited: Whether the reports show that the last command is still to be carried out.
    """

    cells: Ints
    bearer: Ints
    is_overruled: Bools
    is_awaited: Bools


@dataclass
class _Memory:
    """An entry a slot.

    Attributes:
        cells: The cells that were last commanded or reported; `origin`, those before a command.
        sent_s: When the user was first told to leave `origin`; minus infinity once it has.
        lead_db: How much stronger `cells` were than `origin` at that time.
        has_failed: Whether a command has timed out, and the user has not moved since.
    """

    cells: Ints
    origin: Ints
    bearer: Ints
    sent_s: Floats
    lead_db: Floats
    has_failed: Bools


class Ledger:
    """Commands are taken as obeyed, until `serving` says otherwise.

    Attributes:
        repeats: How many commands were sent again; `failures`, how many timed out.
    """

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        pairs = np.empty((2, 0, 2), np.int64)
        self._memory = _Memory(
            pairs[0], pairs[1], np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, bool)
        )
        self.repeats = self.failures = 0

    def admit(self, new: Ints, slots: int) -> None:
        """Clear the slots of new users."""
        memory = self._memory
        if slots > len(memory.bearer):
            for each in fields(memory):
                old = getattr(memory, each.name)
                setattr(memory, each.name, np.resize(old, (2 * slots, *old.shape[1:])))
        memory.cells[new], memory.bearer[new] = -1, UNSERVED
        memory.sent_s[new], memory.has_failed[new] = -np.inf, False

    def believe(self, time_s: float, present: Present, serving: Ints) -> Belief:
        """Square the memory with `serving`, which is of the last of the present users."""
        memory, slot = self._memory, present.slot
        cells, bearer = memory.cells.take(slot, axis=0), memory.bearer[slot]
        is_overruled, is_awaited = np.zeros((2, len(slot)), np.bool_)
        told = np.flatnonzero(serving[:, 0] != UNTOLD)
        if len(told):
            user, truth = told + len(slot) - len(serving), serving[told]
            differs = _differ(truth, cells[user])
            obeyed = slot[user[~differs]]
            obeyed = obeyed[memory.sent_s[obeyed] > -np.inf]
            memory.sent_s[obeyed], memory.has_failed[obeyed] = -np.inf, False
            if differs.any():
                user, truth = user[differs], truth[differs]
                awaited = self._is_on_its_way(time_s, present, user, truth)
                is_awaited[user], is_overruled[user] = awaited, ~awaited
                user, truth = user[~awaited], truth[~awaited]
                memory.sent_s[slot[user]] = -np.inf
                cells[user], bearer[user] = truth, every_leg(truth) % SPLIT
        return Belief(cells, bearer, is_overruled, is_awaited)

    def command(
        self, time_s: float, present: Present, belief: Belief, cells: Ints, bearer: Ints
    ) -> Ints:
        """Note what the present users are to have, and return those who must be told."""
        memory, slot = self._memory, present.slot
        moves = _differ(cells, belief.cells)
        is_told = moves | (bearer != belief.bearer) | belief.is_awaited
        # A user with no usable link is told so once, and then left wherever the network has it.
        is_told &= (bearer != UNSERVED) | (memory.bearer[slot] != UNSERVED)
        self.repeats += int(np.count_nonzero(belief.is_awaited & ~moves & is_told))
        changed = np.flatnonzero(moves | belief.is_overruled)
        memory.cells[slot[changed]], memory.bearer[slot] = cells[changed], bearer
        if len(user := np.flatnonzero(moves & is_told)):
            leaves = user[~belief.is_awaited[user]]
            memory.origin[slot[leaves]], memory.sent_s[slot[leaves]] = belief.cells[leaves], time_s
            memory.lead_db[slot[user]] = self._lead_db(present, user)
        return np.flatnonzero(is_told)

    def _is_on_its_way(self, time_s: float, present: Present, user: Ints, truth: Ints) -> Bools:
        """Whether these users, who are not where they were sent, may still get there."""
        memory, slot = self._memory, present.slot[user]
        is_between = ((truth == memory.origin[slot]) | (truth == memory.cells[slot])).all(axis=1)
        is_open = is_between & (memory.sent_s[slot] > -np.inf) & ~memory.has_failed[slot]
        is_late = is_open & (time_s - memory.sent_s[slot] >= self._timeout_s)
        memory.has_failed[slot] = is_late | (memory.has_failed[slot] & is_between)
        self.failures += int(np.count_nonzero(is_late))
        is_wanted = self._lead_db(present, user) >= memory.lead_db[slot] - _OUTDATED_DB
        return is_open & ~is_late & is_wanted

    def _lead_db(self, present: Present, user: Ints) -> Floats:
        """Of these users' commanded cells over their origins. A cell not heard is very weak."""
        memory, slot = self._memory, present.slot[user]
        both = np.concatenate([memory.cells[slot], memory.origin[slot]])
        level = present.levels_db(np.concatenate([user, user]), both).sum(axis=1)
        return level[: len(user)] - level[len(user) :]


def _differ(cells: Ints, others: Ints) -> Bools:
    return (cells[:, 0] != others[:, 0]) | (cells[:, 1] != others[:, 1])
