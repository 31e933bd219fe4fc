"""The one place where a policy's attachments are checked and scored."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._mobility.course import Costs, Course, anchor_and_secondary
from dualcell._mobility.sharing import Sharing, share_fairly
from dualcell._model.network import MACRO, SMALL
from dualcell._results.replay import (
    FAILURE,
    HANDOVER,
    SECONDARY_ADD,
    SECONDARY_CHANGE,
    SECONDARY_RELEASE,
    Events,
    Figures,
    Place,
    Row,
)

PING_PONG_S = 1.0


@dataclass(frozen=True, eq=False)
class Plan:
    """What a policy returns.

    Attributes:
        links: Shape (samples, 2): the macro and the small-cell link, or -1.
        early: Shape (samples, 2): whether that tier's change, if any, was made before the sample
            was seen, so that it is no failure. None means never.
        lead_s: How long before its sample an early change was made.
        bound: No plan with as many links has a higher value than this, in Mb/s.
    """

    links: Ints
    early: Bools | None = None
    lead_s: float = 0.0
    bound: float | None = None


class Score:
    """A plan's rates and changes, from which its value follows at any costs.

    Attributes:
        handovers: The samples with a new anchor; `changes`, those with a new secondary.
        log_rates: The weighted sum over samples of the natural logarithm of the rate.

    Raises:
        RuntimeError: The plan breaks the model, which is a fault in the policy.
    """

    def __init__(self, course: Course, plan: Plan, max_links: int) -> None:
        _check(course, plan.links, max_links)
        self.course, self.plan, self.max_links = course, plan, max_links
        self.sharing: Sharing = share_fairly(course, plan.links)
        self._anchor, self._secondary = anchor_and_secondary(course.cell_of(plan.links))
        follows = course.choices.follows[1:]
        self.handovers = np.flatnonzero(follows & (np.diff(self._anchor) != 0)) + 1
        self.changes = np.flatnonzero(follows & (np.diff(self._secondary) != 0)) + 1
        self.log_rates = float((course.choices.weight * np.log(self.sharing.rate_mbps)).sum())

    def utility(self, costs: Costs) -> float:
        """`log_rates`, less the weighted costs."""
        weight = self.course.choices.weight
        spent = costs.handover * weight[self.handovers].sum()
        return self.log_rates - float(spent + costs.secondary * weight[self.changes].sum())

    @property
    def value(self) -> float:
        """In Mb/s, at the course's own costs."""
        return self.course.value_of(self.utility(self.course.costs))

    @property
    def place(self) -> Place:
        """The weighted rate, and the weighted handovers for each served user-minute."""
        weight = self.course.choices.weight
        minutes = float(weight.sum()) * self.course.step_s / 60
        handovers = float(weight[self.handovers].sum())
        return Place(handovers / minutes, self.course.value_of(self.log_rates))

    @cached_property
    def figures(self) -> Figures:
        rates = self.sharing.rate_mbps
        return Figures(
            value=self.value,
            geomean_rate_mbps=math.exp(np.log(rates).mean()),
            p5_rate_mbps=float(np.percentile(rates, 5)),
            handovers=len(self.handovers),
            secondary_changes=len(self.changes),
            failures=len(self._failures),
            ping_pongs=self._ping_pongs(),
            outage_fraction=1 - len(rates) / len(self.course.trace.samples.step),
        )

    def row(self, policy: str, max_links: int) -> Row:
        """Everything that a result keeps, in terms of the trace's own samples."""
        course, count = self.course, len(self.course.trace.samples.step)
        cell, rate = np.full((count, 2), -1), np.zeros(count)
        cell[course.trace_sample] = course.cell_of(self.plan.links)
        rate[course.trace_sample] = self.sharing.rate_mbps
        return Row(policy, max_links, self.figures, self.place, cell, rate, self._events())

    @cached_property
    def _failures(self) -> Ints:
        """The handovers from an anchor that had turned unusable."""
        late = self.handovers[~self._early(self.handovers, of_anchor=True)]
        choices = self.course.choices
        stays_usable = np.zeros(len(choices.before) + 1, np.bool_)
        stays_usable[choices.before] = True
        return late[~stays_usable[anchor_and_secondary(self.plan.links[late - 1])[0]]]

    def _early(self, samples: Ints, *, of_anchor: bool) -> Bools:
        """Whether these changes were early. A macro that comes or goes changes both roles."""
        if self.plan.early is None:
            return np.zeros(len(samples), np.bool_)
        has_macro = self.plan.links[:, MACRO] >= 0
        had, has = has_macro[samples - 1], has_macro[samples]
        by_macro = had | has if of_anchor else had != has
        return self.plan.early[samples, np.where(by_macro, MACRO, SMALL)]

    def _times_s(self, samples: Ints, *, of_anchor: bool) -> Floats:
        lead_s = np.where(self._early(samples, of_anchor=of_anchor), self.plan.lead_s, 0.0)
        return self.course.trace.samples.times_s(self.course.trace_sample[samples], lead_s)

    def _ping_pongs(self) -> int:
        at, course = self.handovers, self.course
        run = np.searchsorted(course.run_start, at, side="right")
        lead_s = self.plan.lead_s * self._early(at, of_anchor=True)
        soon = np.diff(at) * course.step_s - np.diff(lead_s) <= PING_PONG_S + 1e-9
        returns = self._anchor[at[1:]] == self._anchor[at[:-1] - 1]
        return int(np.count_nonzero(returns & soon & (np.diff(run) == 0)))

    def _events(self) -> Events:
        moved, changed = np.concatenate([self._failures, self.handovers]), self.changes
        old, new = self._secondary[changed - 1], self._secondary[changed]
        kinds = [
            np.repeat([FAILURE, HANDOVER], [len(self._failures), len(self.handovers)]),
            np.select([old < 0, new < 0], [SECONDARY_ADD, SECONDARY_RELEASE], SECONDARY_CHANGE),
        ]
        return Events(
            kind=np.concatenate(kinds),
            sample=self.course.trace_sample[np.concatenate([moved, changed])],
            time_s=np.concatenate(
                [self._times_s(moved, of_anchor=True), self._times_s(changed, of_anchor=False)]
            ),
            source=np.concatenate([self._anchor[moved - 1], old]),
            target=np.concatenate([self._anchor[moved], new]),
        )


def _check(course: Course, links: Ints, max_links: int) -> None:
    start, split = course.choices.start, course.choices.split
    macro, small = links[:, MACRO], links[:, SMALL]
    rules = {
        "links are usable and the user's own, one a tier": (
            ((macro < 0) | ((start[:-1] <= macro) & (macro < split)))
            & ((small < 0) | ((split <= small) & (small < start[1:])))
        ),
        "a user with a usable link is attached": (macro >= 0) | (small >= 0),
        "no user has too many links": (macro < 0) | (small < 0) | (max_links == 2),
    }
    for rule, holds in rules.items():
        if not holds.all():
            raise RuntimeError(f"a policy broke a rule of the model: {rule}")
