"""One update of the controller: from reports, through a step rule, to commands."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._control.bearers import (
    BEARERS,
    MCG,
    PROFILES,
    SCG,
    UNSERVED,
    Legs,
    choose_bearers,
    every_leg,
)
from dualcell._control.commands import Belief, Ledger
from dualcell._control.load import LoadModel, Outlook
from dualcell._control.means import RunningMeans
from dualcell._control.paper import Paper
from dualcell._control.present import Present
from dualcell._control.recorder import Recorder, ended_links
from dualcell._control.reports import UNTOLD, ReportReader, gone_ids, quoted
from dualcell._mobility.feed import Feed
from dualcell._mobility.policies.by_name import new_rule
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.policies.rule import UNKNOWN
from dualcell._model.network import MACRO, SMALL, Cells
from dualcell._options.control import ControlOptions
from dualcell._options.named import Named

FIELDS = ("ue", "macro_cell", "small_cell", "bearer", "profile")

Command = tuple[str, str | None, str | None, str | None, str | None]
"""The values of `FIELDS`."""

_FIRST_STEP_S = 0.2
"""Stands for the time before the first update, which no choice of a built-in policy depends on."""

_LEAST_STEP_S, _LATEST_S = 1e-6, 1e15


class Engine:
    """What `Controller` and ``dualcell control`` share.

    Attributes:
        counts: Of updates, reports, commands and users who arrived or went stale.
    """

    def __init__(
        self, cells: Cells, policy: Named, options: ControlOptions, weights: Mapping[str, float]
    ) -> None:
        self._cells, self._options = cells, options
        self._names = np.array([*cells.ids, None], object)
        self._reader, self._present = ReportReader(cells), Present(cells, options, weights)
        self._load, self._means = None, RunningMeans(len(cells.ids))
        if options.interference == "load":
            self._load = LoadModel(cells, options, policy.method)
        self._paper = None
        if policy.method == "paper":
            self._paper = Paper(needs_anchor=options.require_anchor)
            policy = Named(policy.label, self._paper)
        self._feed, self._rule = Feed(cells, options), new_rule(policy, options, options.max_links)
        self._time_s: float | None = None
        self._has_lost_track = False
        self.ledger = Ledger(options.command_timeout)
        self.counts: Counter[str] = Counter()
        self.recorder: Recorder | None = None

    def update(self, time_s: Any, given: Any, gone: Any) -> list[Command]:
        """Everything is checked before anything changes."""
        time_s, step_s = self._checked_time(time_s)
        reports, gone = self._reader.read(given), gone_ids(gone)
        present, self._time_s = self._present, time_s
        old_ids, old_links = present.ids, present.links
        new, stale = present.take(time_s, reports, gone)
        if len(new):
            self._feed.forget(new)
            self._means.forget(new)
            self.ledger.admit(new, present.slots)
        self.counts.update(updates=1, reports=len(reports.cell), arrivals=len(new), stale=stale)

        belief = self.ledger.believe(time_s, present, reports.serving)
        cells, bearer = belief.cells, belief.bearer
        try:
            cells, bearer = self._decide(time_s, step_s, belief)
        except InputError:  # A user's own function has failed. The reports stand, and nobody moves.
            self._has_lost_track = True
            raise
        finally:
            told = self.ledger.command(time_s, present, belief, cells, bearer)
            if self.recorder:
                obeyed = cells[len(cells) - len(reports.ids) :]
                served = np.where(reports.serving == UNTOLD, obeyed, reports.serving)
                ended = ended_links(old_ids, old_links, present.ids, present.links)
                self.recorder.write(time_s, reports, served, ended)
        self.counts.update(commands=len(told))
        return [
            (present.ids[user], macro, small, BEARERS[kind], PROFILES[kind])
            for user, (macro, small), kind in zip(
                told.tolist(), self._names[cells[told]].tolist(), bearer[told].tolist(), strict=True
            )
        ]

    def _checked_time(self, given: Any) -> tuple[float, float]:
        """The time, and how long ago the last update was."""
        is_number: bool = isinstance(given, Real) and not isinstance(given, bool)
        if not (is_number and abs(given) <= _LATEST_S):
            raise InputError(f"time_s must be a number of seconds, not {quoted(given)}.")
        time_s, last_s = float(given), self._time_s
        if last_s is None:
            return time_s, _FIRST_STEP_S
        if time_s < last_s:
            raise InputError(f"time_s goes back, from {last_s:.15g} to {time_s:.15g}.")
        return time_s, max(round(time_s - last_s, 6), _LEAST_STEP_S)

    def _decide(self, time_s: float, step_s: float, belief: Belief) -> tuple[Ints, Ints]:
        """Each present user's cells, in shape (users, 2), and its bearer."""
        present, rule = self._present, self._rule
        users, links = present.users, present.links
        cells, bearer = np.full(belief.cells.shape, -1), np.full(len(present.slot), UNSERVED)
        if not len(links.cell):
            self._feed.forget(present.slot)
            self._means.forget(present.slot)
            return cells, bearer
        weight = np.ones(len(cells)) if users.weight is None else users.weight / users.weight.min()
        outlook, offered = self._outlook(belief, weight, step_s), None
        if outlook:
            offered = outlook.offered_mbps if isinstance(rule, Priced) else outlook.rate_mbps
            if outlook.last_resort.any():  # A feed counts a serving link as usable.
                links = replace(links, serving=outlook.last_resort)
            if isinstance(rule, Priced):
                rule.wake_cost = outlook.wake_cost
        if self._has_lost_track:
            self._feed.forget(present.slot)

        block = self._feed.of_step(time_s, step_s, users, present.slot, links, offered)
        user = block.trace_sample
        chosen = rule.decide(block, self._overruling(belief, user)).links
        self._has_lost_track = False
        if not len(user):
            return cells, bearer
        cells[user] = block.cell_of(chosen)
        if self._paper:
            bearer[user] = self._paper.bearer
        elif self._options.max_links == 1:
            bearer = every_leg(cells)
        else:
            rate, wake_cost = block.usable.rate[chosen], np.zeros(len(self._cells.ids))
            if outlook:
                rate, wake_cost = outlook.rate_mbps[block.trace_link[chosen]], outlook.wake_cost
            stays = (cells[:, MACRO] == belief.cells[:, MACRO]) & (
                cells[:, SMALL] == belief.cells[:, SMALL]
            )
            before = np.where(stays, belief.bearer, UNSERVED)[user]
            bearer[user] = choose_bearers(Legs(weight[user], cells[user], rate), before, wake_cost)
        return cells, bearer

    def _outlook(self, belief: Belief, weight: Floats, step_s: float) -> Outlook | None:
        if self._load is None:
            return None
        attached = self._present.links_to(np.arange(len(weight)), belief.cells)
        carrying = attached.copy()
        carrying[belief.bearer == SCG, MACRO] = carrying[belief.bearer == MCG, SMALL] = -1
        links = self._present.links
        mean_db = self._means.of(links, self._present.slot, step_s)
        return self._load.outlook(links, mean_db, weight, attached, carrying)

    def _overruling(self, belief: Belief, user: Ints) -> Ints | None:
        """For the rule: the cells of those of these users who are not where it remembers them."""
        is_news = belief.is_overruled[user] | self._has_lost_track
        if not is_news.any():
            return None
        cells = np.where(is_news[:, None], belief.cells[user], UNKNOWN)
        if self._options.max_links == 1:
            cells[cells[:, MACRO] >= 0, SMALL] = -1
        return cells
