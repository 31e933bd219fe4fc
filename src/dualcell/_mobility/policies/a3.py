"""3GPP's measurement events (TS 36.331 and 38.331, 5.5.4), as a step rule.

A *leg* holds one cell. With one link a user has one leg over all cells, and with two a leg for
each tier. A neighbour challenges a leg's cell by event A3. An empty leg takes a cell whose SINR is
safely usable, and a leg is emptied when its cell turns unusable. Thresholds on RSRP for the
secondary add events B1 (or A4) and A2.
"""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._mobility.block import Block, UsableLinks
from dualcell._mobility.levels import Layer3Filter, grown
from dualcell._mobility.policies.rule import Attachments, Plan, remember, resume
from dualcell._model.network import MACRO, SMALL
from dualcell._options.replay import ReplayOptions

_PRECEDENCE_DB = 1e6
"""Puts a logged serving cell above any other, and a logged macro above a logged small cell."""

_CLOCK_S = 1e-6
"""Times are held to the microsecond, so a timer this near to its end has ended."""


class _Conditions(NamedTuple):
    """What the events compare, with an entry a link.

    Attributes:
        level: Filtered, with the cell's offset and any bias.
        may_add: Whether it meets the condition for filling an empty leg.
        may_start: Whether it may be a secondary from a user's first step.
        is_weak: Whether it meets the condition for releasing a secondary.
    """

    level: Floats
    may_add: Bools
    may_start: Bools
    is_weak: Bools
    serving: Bools
    hysteresis_db: float
    ttt_s: float
    step_s: float


class _Timers(NamedTuple):
    """By row and link: the seconds since its event's condition began to hold, or -1; its level.

    The timer of a leg's own cell is that of its release.
    """

    waited_s: Floats
    level: Floats


class A3:
    """Moves to a neighbour that has been stronger, by the hysteresis, for the time to trigger.

    Args:
        cio_db: Each cell's offset, in place of the cells' own.
    """

    def __init__(
        self, options: ReplayOptions, max_links: int, cio_db: Floats | None = None
    ) -> None:
        self._cio_db = cio_db
        self._options, self._filter = options, Layer3Filter(options.filter_k)
        self._state = Attachments(max_links)
        self._timers = _Timers(np.empty((0, 0)), np.empty((0, 0)))

    def decide(self, block: Block, attached: Ints | None = None) -> Plan:
        level = self._filter.apply(block.heard, block.step_s)[block.trace_link]
        return self.decide_on(level, block, attached)

    def decide_on(self, level: Floats, block: Block, attached: Ints | None = None) -> Plan:
        """`decide` on filtered levels, for those who try many settings with one filter."""
        self._state = self._state.ready_for(block, attached)
        self._timers = _Timers(*(grown(x, block.rows, block.most_links) for x in self._timers))
        links = np.empty((len(block.step), 2), np.int64)
        early, conditions = np.zeros(links.shape, np.bool_), self._conditions(level, block)
        _run(block.seen, conditions, self._state, self._timers, links, early)
        ttt_s, step_s = conditions.ttt_s, max(block.step_s, _CLOCK_S)
        return Plan(links, early, max(math.ceil((ttt_s - _CLOCK_S) / step_s) * step_s - ttt_s, 0.0))

    def _conditions(self, filtered: Floats, block: Block) -> _Conditions:
        options, cells, hysteresis = self._options, block.trace.cells, self._options.hysteresis_db
        offset = cells.cio_db if self._cio_db is None else self._cio_db
        offset = np.zeros(len(cells.ids)) if offset is None else offset
        if self._state.max_links == 1:
            offset = offset + options.bias_db * cells.is_small
        level = filtered + offset[block.cell] if offset.any() else filtered
        may_add = block.margin_db > hysteresis
        is_weak = np.zeros(len(level), np.bool_)
        may_start = ~is_weak
        if self._state.max_links == 2 and (options.add_dbm, options.release_dbm) != (None, None):
            by_rsrp = block.heard.by_rsrp[block.trace_sample][owners(block.usable.start)]
            judged = by_rsrp & cells.is_small[block.cell]
            if options.release_dbm is not None:
                is_weak = judged & (filtered + hysteresis < options.release_dbm)
            may_start = ~is_weak
            if options.add_dbm is not None:
                may_start &= ~judged | (level - hysteresis > options.add_dbm)
                may_add |= judged
            may_add &= may_start
        timing = options.ttt_ms / 1000, block.step_s
        return _Conditions(level, may_add, may_start, is_weak, block.serving, hysteresis, *timing)


@inner_kernel
def _fired(timers: _Timers, row: int, first: int, end: int, since_s: float) -> int:
    """The strongest of these places in `row` whose timer had run for `since_s`, or -1."""
    due = -1
    for place in range(first, end):
        has_ended = timers.waited_s[row, place] >= max(since_s, 0.0)
        if has_ended and (due < 0 or timers.level[row, place] > timers.level[row, due]):
            due = place
    return due


@entry_kernel
def _run(
    usable: UsableLinks,
    given: _Conditions,
    state: Attachments,
    timers: _Timers,
    links: Ints,
    early: Bools,
) -> None:
    """Fill `links` and `early`. A timer that ends between two samples fires at once."""
    level, before, legs = given.level, usable.before, state.max_links
    is_instant, since_s = given.ttt_s <= _CLOCK_S, given.ttt_s - given.step_s - _CLOCK_S
    for sample in range(len(links)):
        holds, row = resume(usable, sample, state, links), usable.row[sample]
        start, split, stop = usable.start[sample], usable.split[sample], usable.start[sample + 1]
        had_macro, had_small = state.cell[row ^ 1, MACRO] >= 0, state.cell[row ^ 1, SMALL] >= 0
        is_new, old_split = not (had_macro or had_small), state.listed[row ^ 1, MACRO]
        for leg in range(legs):
            first, end, old_first, old_end = start, split, 0, old_split
            now, had = links[sample, leg], had_macro
            if leg == SMALL:
                first, old_first, had = split, old_split, had_small
            if leg == SMALL or (legs == 1 and not usable.needs_anchor):
                end, old_end = stop, old_split + state.listed[row ^ 1, SMALL]
                now, had = max(now, links[sample, SMALL]), had or had_small
            is_secondary = leg == SMALL and links[sample, MACRO] >= 0

            if holds and not is_instant:
                due = _fired(timers, row ^ 1, old_first, old_end, since_s)
                for link in range(first, end if due >= 0 else first):
                    if before[link] == due and (link != now or is_secondary):
                        now, early[sample, leg] = -1 if link == now else link, True
            undisturbed = holds and not early[sample, leg] and (now >= 0 or not had)

            if now < 0 and not early[sample, leg]:
                needed = not is_secondary
                if leg == MACRO:
                    needed = had or end == stop or usable.needs_anchor or is_new
                best = -np.inf
                for link in range(first, end):
                    rank, may = level[link], had and given.may_add[link]
                    if is_new:
                        may = given.may_start[link] or given.serving[link]
                        if given.serving[link]:
                            rank += _PRECEDENCE_DB * (2 if link < split else 1)
                    if rank > best and (needed or may):
                        now, best = link, rank
                undisturbed = undisturbed and now < 0

            for link in range(first, end):
                enters = given.may_add[link]
                if link == now:
                    enters = is_secondary and given.is_weak[link]
                elif now >= 0:
                    enters = level[link] - given.hysteresis_db > level[now]
                waited_s = 0.0 if enters else -1.0
                if enters and undisturbed and before[link] >= 0:
                    old_s = timers.waited_s[row ^ 1, before[link]]
                    waited_s = old_s + given.step_s if old_s >= 0 else 0.0
                timers.waited_s[row, link - start] = waited_s
                timers.level[row, link - start] = level[link]
            if is_instant and not is_new:
                due = _fired(timers, row, first - start, end - start, 0.0)
                now = now if due < 0 else -1 if start + due == now else start + due
            links[sample, leg] = now

        if legs == 1:
            now, early[sample, SMALL] = links[sample, MACRO], early[sample, MACRO]
            links[sample, MACRO], links[sample, SMALL] = (now, -1) if now < split else (-1, now)
        remember(usable, sample, state, links)
