"""Observations and actions of a fixed shape, whatever the number of cells.

A user has a row of slots for each tier: first the cell that it is attached to, then its fastest
other cells. The environment and the adapter both go through here, so an agent sees the same in
training and in use.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._base.errors import InputError

USER_FEATURES = ("present", "last_rate", "stay")
SLOT_FEATURES = ("mask", "sinr", "trend", "rate", "load", "gain")

_PER_USER, _PER_SLOT = len(USER_FEATURES), len(SLOT_FEATURES)

# What each feature is divided by, so that its usual values fill much of -1 to 1.
SINR_DB, TREND_DB, RATE_DOUBLINGS, LOAD_DOUBLINGS, GAIN_DOUBLINGS = 40.0, 10.0, 12.0, 8.0, 4.0
STAY_S = 10.0

_MEAN_S = 1.0
"""The time constant of the mean SINR that `trend` is taken against."""

Observation = NDArray[np.float32]


class Seen(NamedTuple):
    """Sample ``s`` has usable macro links from ``start[s]``, and small ones from ``split[s]``.

    Attributes:
        user: Each sample's row in the observation and in the `Memory`.
        follows: Whether that user was served a step earlier. If not, its `Memory` is of no use,
            except for `had`.
    """

    start: Ints
    split: Ints
    end: Ints
    user: Ints
    follows: Bools
    cell: Ints
    rate: Floats
    sinr_db: Floats


class Memory(NamedTuple):
    """What is kept of each user. The first three have shape (users, 2, slots a tier).

    Attributes:
        link: The link in each slot, or -1; `cell` is its cell, and `mean_db` its mean SINR.
        had: Shape (users, 2): the cells that served a step ago, or -1, and `rate_mbps` the rate.
        anchor: The anchor as of the last observation, which it has been for `stay_s`.
    """

    link: Ints
    cell: Ints
    mean_db: Floats
    had: Ints
    rate_mbps: Floats
    anchor: Ints
    stay_s: Floats


@dataclass(frozen=True)
class Layout:
    """The shapes for `candidates` other cells a tier."""

    max_links: int
    candidates: int

    @property
    def features(self) -> int:
        """Of one user."""
        return _PER_USER + 2 * (self.candidates + 1) * _PER_SLOT

    @property
    def choices(self) -> int:
        """How many values each of a user's `max_links` actions has."""
        return 2 * self.candidates + 1 if self.max_links == 1 else self.candidates + 2

    def memory(self, users: int) -> Memory:
        slots = (users, 2, self.candidates + 1)
        return Memory(
            *(np.full(slots, -1), np.full(slots, -1), np.zeros(slots), np.full((users, 2), -1)),
            *(np.zeros(users), np.full(users, -1), np.zeros(users)),
        )

    def checked(self, action: Any, users: int) -> Ints:
        """An action of the space, in shape (users, max_links)."""
        shapes = (users * self.max_links,), (users, self.max_links)
        try:
            array = np.asarray(action)
        except ValueError:
            array = np.asarray(action, dtype=object)
        if array.shape not in shapes:
            each = "one number" if self.max_links == 1 else "two numbers, macro and small,"
            raise InputError(
                f"an action has shape {shapes[0]} or {shapes[1]}, with {each} for each user, "
                f"not {array.shape}."
            )
        kind = array.dtype.kind
        if kind in "iu" or (kind == "f" and (np.abs(array) < 1e9).all() and not (array % 1).any()):
            whole = array.astype(np.int64, order="C").reshape(users, self.max_links)
            if whole.view(np.uint64).max() < self.choices:  # A negative number becomes huge.
                return whole
        odd = next((x for x in array.ravel().tolist() if x not in range(self.choices)), array.dtype)
        raise InputError(
            f"an action holds whole numbers from 0 to {self.choices - 1}, not {odd!r}."
        )


@entry_kernel
def observe(
    seen: Seen, samples: Ints, step_s: float, memory: Memory, load: Floats, rows: Observation
) -> None:
    """Fill the slots of one step's samples, and their `rows`, which come zeroed.

    `load` is zero for each cell, before and after. The last row of `memory` is working space.
    """
    for sample in samples:
        _fill_slots(seen, sample, step_s, memory)
        _add_load(memory, seen.user[sample], 1.0, load)
    for sample in samples:
        _add_load(memory, seen.user[sample], -1.0, load)
        _describe(seen, sample, memory, load, rows)
        _add_load(memory, seen.user[sample], 1.0, load)
    for sample in samples:
        _add_load(memory, seen.user[sample], -1.0, load)


@inner_kernel
def _fill_slots(seen: Seen, sample: int, step_s: float, memory: Memory) -> None:
    user, follows = seen.user[sample], seen.follows[sample]
    link_in, cell_in, slots = memory.link, memory.cell, memory.link.shape[2]
    kept = math.exp(-step_s / _MEAN_S)
    for tier in range(2):
        for slot in range(slots):
            cell_in[-1, tier, slot] = cell_in[user, tier, slot] if follows else -1
            memory.mean_db[-1, tier, slot] = memory.mean_db[user, tier, slot]
            link_in[user, tier, slot] = cell_in[user, tier, slot] = -1
        first = seen.split[sample] if tier else seen.start[sample]
        for link in range(first, seen.end[sample] if tier else seen.split[sample]):
            if seen.cell[link] == memory.had[user, tier]:
                link_in[user, tier, 0] = link
                continue
            moving = link  # An insertion sort, which drops what falls off the end.
            for slot in range(1, slots):
                other = link_in[user, tier, slot]
                if moving >= 0 and (other < 0 or _is_faster(seen, moving, other)):
                    link_in[user, tier, slot] = moving
                    moving = other
        for slot in range(slots):
            link = link_in[user, tier, slot]
            if link >= 0:
                cell_in[user, tier, slot] = seen.cell[link]
                mean_db = seen.sinr_db[link]
                for old in range(slots):
                    if cell_in[-1, tier, old] == seen.cell[link]:
                        mean_db += kept * (memory.mean_db[-1, tier, old] - mean_db)
                memory.mean_db[user, tier, slot] = mean_db
    anchor = cell_in[user, 0, 0]
    if anchor < 0:
        anchor = cell_in[user, 1, 0]
    stays = anchor >= 0 and anchor == memory.anchor[user]
    memory.anchor[user] = anchor
    memory.stay_s[user] = memory.stay_s[user] + step_s if stays else 0.0


@inner_kernel
def _is_faster(seen: Seen, link: int, other: int) -> bool:
    if seen.rate[link] == seen.rate[other]:
        return bool(seen.sinr_db[link] > seen.sinr_db[other])
    return bool(seen.rate[link] > seen.rate[other])


@inner_kernel
def _add_load(memory: Memory, user: int, sign: float, load: Floats) -> None:
    """A user with two cells counts half in each, which floats add up exactly."""
    macro, small = memory.cell[user, 0, 0], memory.cell[user, 1, 0]
    part = sign / 2 if macro >= 0 and small >= 0 else sign
    for cell in (macro, small):
        if cell >= 0:
            load[cell] += part


@inner_kernel
def _describe(seen: Seen, sample: int, memory: Memory, load: Floats, rows: Observation) -> None:
    user, slots = seen.user[sample], memory.link.shape[2]
    rows[user, 0] = 1.0
    if seen.follows[sample]:
        rows[user, 1] = _clipped(math.log2(memory.rate_mbps[user]) / RATE_DOUBLINGS)
        rows[user, 2] = _clipped(memory.stay_s[user] / STAY_S)
    attached = best = 0.0
    for tier in range(2):
        for slot in range(slots):
            link = memory.link[user, tier, slot]
            if link >= 0:
                share = seen.rate[link] / (load[seen.cell[link]] + 1)
                attached, best = attached + share * (slot == 0), max(best, share)
    present = math.log2(attached if attached > 0 else best)
    for tier in range(2):
        for slot in range(slots):
            link = memory.link[user, tier, slot]
            if link >= 0:
                at, sinr_db = _PER_USER + (tier * slots + slot) * _PER_SLOT, seen.sinr_db[link]
                rate, crowd = math.log2(seen.rate[link]), math.log2(load[seen.cell[link]] + 1)
                rows[user, at] = 1.0
                rows[user, at + 1] = _clipped(sinr_db / SINR_DB)
                rows[user, at + 2] = _clipped(
                    (sinr_db - memory.mean_db[user, tier, slot]) / TREND_DB
                )
                rows[user, at + 3] = _clipped(rate / RATE_DOUBLINGS)
                rows[user, at + 4] = _clipped(crowd / LOAD_DOUBLINGS)
                rows[user, at + 5] = _clipped((rate - crowd - present) / GAIN_DOUBLINGS)


@inner_kernel
def _clipped(value: float) -> float:
    return min(max(value, -1.0), 1.0)


@inner_kernel
def chosen_links(slots: Ints, action: Ints, user: int) -> tuple[int, int]:
    """The macro and the small-cell link, or -1, that a user's action leaves it with."""
    candidates = slots.shape[2] - 1
    macro, small = slots[user, 0, 0], slots[user, 1, 0]
    if action.shape[1] == 1:
        choice = action[user, 0] - 1
        if choice >= 0:
            tier = choice // candidates
            link = slots[user, tier, choice % candidates + 1]
            if link >= 0:
                return (-1, link) if tier else (link, -1)
        return macro, small
    new_macro, new_small = _leg(slots, action, user, 0), _leg(slots, action, user, 1)
    return (macro, small) if new_macro < 0 and new_small < 0 else (new_macro, new_small)


@inner_kernel
def _leg(slots: Ints, action: Ints, user: int, tier: int) -> int:
    choice = action[user, tier]
    if choice == slots.shape[2]:
        return -1
    return int(slots[user, tier, choice if slots[user, tier, choice] >= 0 else 0])


def action_towards(slots: Ints, links: Ints, max_links: int) -> Ints:
    """The reverse of `chosen_links`, for all users. A link that is in no slot gives a 0."""
    slot = (slots == links[:, :, None]).argmax(axis=2)
    if max_links == 2:
        return np.where(links >= 0, slot, slots.shape[2] * (slots[:, :, 0] >= 0))
    choice = np.where((links >= 0) & (slot > 0), slot + np.array([0, slots.shape[2] - 1]), 0)
    return choice.max(axis=1, keepdims=True)
