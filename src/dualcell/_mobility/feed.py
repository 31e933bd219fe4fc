"""Turns a trace, a part of one or a step's reports into the blocks that step rules take."""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.compiled import entry_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.impairments import DelayLine, delay_steps, with_errors
from dualcell._mobility.levels import Heard, grown, levels_db
from dualcell._mobility.limits import refuse_ignored
from dualcell._model.network import Cells, Links, Origin, Users
from dualcell._model.rates import curve_of, link_rates_mbps
from dualcell._model.trace import Samples, TraceParts
from dualcell._options.replay import ReplayOptions

_LEAST_SEEN_BITS_PER_HZ = 0.05
"""What a usable link seems to carry where its seen rate is 0: half the lowest CQI's."""

_NEVER = -2
"""A step that no step follows."""


class _Listed(NamedTuple):
    """Samples and their links' cells, as `_match` takes them."""

    user: Ints
    step: Ints
    start: Ints
    cell: Ints


class _History:
    """Which cells each user listed at its last step."""

    def __init__(self, cells: int) -> None:
        self.step, self._place = np.empty(0, np.int64), np.full(cells + 1, -1)
        self._cell = np.empty((0, 0), np.int64)

    def match(self, listed: _Listed) -> tuple[Bools, Ints]:
        """`UsableLinks.follows` and `before`."""
        known, users = len(self.step), int(listed.user.max(initial=0)) + 1
        self.step = grown(self.step, users)
        self.step[known:] = _NEVER
        self._cell = grown(self._cell, users, int(np.diff(listed.start).max(initial=0)) + 1)
        follows, before = np.empty(len(listed.user), np.bool_), np.empty(len(listed.cell), np.int64)
        _match(listed, self.step, self._cell, self._place, follows, before)
        return follows, before


class Feed:
    """Makes blocks in order of time, and remembers which links each user had a step ago."""

    def __init__(self, cells: Cells, options: ReplayOptions) -> None:
        self._cells, self._options = cells, options
        self._heard, self._usable = _History(len(cells.ids)), _History(len(cells.ids))
        self._least_sinr_db = least_usable_sinr_db(options)
        self._delay: DelayLine | None = None
        self._steps = 0

    def of_trace(self, trace: TraceParts) -> Block:
        """A whole trace, or its next stretch of time, with the options' error and delay.

        Raises:
            InputError: The trace has a limit that a replay would have to ignore.
        """
        refuse_ignored(trace, self._options)
        samples, options, seen = trace.samples, self._options, trace.links
        listed = _listed(samples.user(), samples.step, seen)
        follows, before = self._heard.match(listed)
        if options.measurement_error_db:
            seen = with_errors(trace, options.measurement_error_db)
        if late := delay_steps(options.delay_ms, samples.step_s):
            self._delay = self._delay or DelayLine(late, len(trace.users.ids))
            seen = self._delay.apply(trace, seen, follows)
        return self._block(trace, listed, before, seen, None)

    def of_step(
        self,
        time_s: float,
        step_s: float,
        users: Users,
        user: Ints,
        links: Links,
        rate_mbps: Floats | None = None,
    ) -> Block:
        """One step's reports, as they are. A user who is left out of a step starts afresh.

        Args:
            step_s: The seconds since the last step.
            user: The number under which the state of each of `users` is kept. Keep them small.
            rate_mbps: Each link's rate, 0 where it is unusable, in place of the rate model's.
        """
        samples = Samples(np.arange(len(user) + 1), np.zeros(len(user), np.int64), step_s, time_s)
        listed = _listed(user, np.full(len(user), self._steps), links)
        self._steps += 1
        trace = TraceParts(self._cells, users, samples, links, Origin())
        return self._block(trace, listed, self._heard.match(listed)[1], links, rate_mbps)

    def forget(self, user: Ints) -> None:
        """Let these numbers stand for new users from the next step on."""
        for history in (self._heard, self._usable):
            history.step[user[user < len(history.step)]] = _NEVER

    def _block(
        self, trace: TraceParts, listed: _Listed, before: Ints, seen: Links, rate: Floats | None
    ) -> Block:
        cells, users, samples, links, _ = trace
        options = self._options
        if rate is None:
            rate = link_rates_mbps(cells, links, options.rate_model)
        can_use = rate > 0
        if links.sinr_db is not None:
            too_weak = links.sinr_db < options.min_sinr
            can_use &= ~too_weak if links.serving is None else ~too_weak | links.serving
        ends, kept = np.empty((2, len(listed.user)), np.int64), np.empty(can_use.sum(), np.int64)
        _sort_by_tier(listed, can_use, cells.is_small, options.require_anchor, ends, kept)
        sample = np.flatnonzero(np.diff(ends[1], prepend=0))
        start = np.append(0, ends[1, sample])
        kept = kept[: start[-1]]

        row, step, cell = 2 * listed.user + listed.step % 2, listed.step[sample], listed.cell[kept]
        follows, was = self._usable.match(_Listed(listed.user[sample], step, start, cell))
        weight = np.ones(len(sample))
        if users.weight is not None and len(sample):
            weight = users.weight[samples.user()[sample]] / users.weight.min()
        rate = rate[kept]
        usable = shown = UsableLinks(
            *(start, ends[0, sample], follows, weight, row[sample]),
            *(cell, rate, np.log(rate), was, options.require_anchor),
        )
        if seen is not links:
            rate = link_rates_mbps(cells, _only(seen, kept), options.rate_model)
            rate = np.where(rate > 0, rate, _LEAST_SEEN_BITS_PER_HZ * cells.bandwidth_mhz[cell])
            shown = usable._replace(rate=rate, log_rate=np.log(rate))
        margin = np.full(len(kept), np.inf)
        if seen.sinr_db is not None and self._least_sinr_db > -np.inf:
            margin = np.fmin(seen.sinr_db[kept] - self._least_sinr_db, margin)
        heard = Heard(listed.start, row, before, *levels_db(cells, seen))
        return Block(trace, options, usable, shown, seen, heard, margin, sample, kept, step)


def least_usable_sinr_db(options: ReplayOptions) -> float:
    """``--min-sinr``, or the SINR under which the rate model gives nothing, if that is higher."""
    carries_from = -10.0 if options.rate_model == "truncated" else -np.inf
    if (curve := curve_of(options.rate_model)) is not None:
        carries_from = curve.sinr_db[max(int(np.argmax(np.array(curve.bits_per_hz) > 0)) - 1, 0)]
    return max(options.min_sinr, carries_from)


def _listed(user: Ints, step: Ints, links: Links) -> _Listed:
    """As writable arrays of one type, so that the kernels are compiled once."""
    return _Listed(*(np.array(each, np.int64) for each in (user, step, links.start, links.cell)))


def _only(links: Links, kept: Ints) -> Links:
    sinr, rate = (None if x is None else x[kept] for x in (links.sinr_db, links.rate_mbps))
    return Links(np.array([0, len(kept)]), links.cell[kept], sinr_db=sinr, rate_mbps=rate)


@entry_kernel
def _sort_by_tier(
    listed: _Listed, can_use: Bools, is_small: Bools, needs_anchor: bool, ends: Ints, kept: Ints
) -> None:
    """Write the usable links to `kept`, and where each sample's of each tier end to `ends`."""
    count = 0
    for sample in range(len(listed.user)):
        first = count
        for tier in range(2):
            if tier == 0 or count > first or not needs_anchor:
                for link in range(listed.start[sample], listed.start[sample + 1]):
                    if can_use[link] and is_small[listed.cell[link]] == tier:
                        kept[count] = link
                        count += 1
            ends[tier, sample] = count


@entry_kernel
def _match(
    listed: _Listed, last_step: Ints, last_cell: Ints, place: Ints, follows: Bools, before: Ints
) -> None:
    """A row of `last_cell` ends at its first -1. `place` is -1 for every cell, before and after."""
    for sample in range(len(listed.user)):
        user, first, end = listed.user[sample], listed.start[sample], listed.start[sample + 1]
        follows[sample] = last_step[user] == listed.step[sample] - 1
        last_step[user], count = listed.step[sample], 0
        while follows[sample] and last_cell[user, count] >= 0:
            place[last_cell[user, count]] = count
            count += 1
        for link in range(first, end):
            before[link] = place[listed.cell[link]]
        for old in range(count):
            place[last_cell[user, old]] = -1
        for link in range(first, end):
            last_cell[user, link - first] = listed.cell[link]
        last_cell[user, end - first] = -1
