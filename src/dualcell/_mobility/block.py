"""A block of time: the usable links of one step or of many, laid out for kernels.

Here a *sample* is a user at a step with at least one usable link, and a *run* is a user's samples
at consecutive steps.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._mobility.levels import Heard
from dualcell._model.network import MACRO, SMALL, Links
from dualcell._model.trace import TraceParts
from dualcell._options.replay import ReplayOptions


class UsableLinks(NamedTuple):
    """Sample ``s`` has macro links from ``start[s]``, then small ones from ``split[s]``.

    Attributes:
        follows: Whether each sample's user had a sample a step earlier.
        weight: Each sample's user's weight, over the least of all weights.
        row: Where state that is kept between steps has each sample. A user has two rows and takes
            them in turn, so the state of a step earlier is in ``row ^ 1``.
        band: The number under which each link's load is summed: that of its cell.
        rate: Each link's full-band rate in Mb/s, and `log_rate` its natural logarithm.
        before: Each link's place among its user's links of a step earlier, or -1.
        needs_anchor: Whether a small cell may not serve alone.
    """

    start: Ints
    split: Ints
    follows: Bools
    weight: Floats
    row: Ints
    band: Ints
    rate: Floats
    log_rate: Floats
    before: Ints
    needs_anchor: bool


class Costs(NamedTuple):
    """What a change takes from a user's sum, over steps, of the natural logarithm of its rate."""

    handover: float
    secondary: float

    @classmethod
    def of(cls, options: ReplayOptions, step_s: float) -> "Costs":
        """From the seconds for which a change must buy a doubling."""
        per_second = math.log(2) / step_s
        return cls(options.handover_cost * per_second, options.secondary_cost * per_second)


@dataclass(frozen=True, eq=False)
class Block:
    """What a `Feed` makes of a trace, or of a part of one. Samples are grouped by user.

    Attributes:
        usable: The truth, which the scorer uses.
        seen: The same links with the rates that a causal policy sees.
        seen_links: All of the trace's links as a causal policy sees them; `heard` has their levels.
        margin_db: How far each link's seen SINR is above the least usable; infinite for one that
            lists only a rate.
        trace_sample: Each sample's place in the trace; likewise `trace_link`.
        step: Each sample's step.
    """

    trace: TraceParts
    options: ReplayOptions
    usable: UsableLinks
    seen: UsableLinks
    seen_links: Links
    heard: Heard
    margin_db: Floats
    trace_sample: Ints
    trace_link: Ints
    step: Ints

    @property
    def step_s(self) -> float:
        return float(self.trace.samples.step_s)

    @property
    def cell(self) -> Ints:
        """Each link's cell."""
        return self.usable.band

    @property
    def level_db(self) -> Floats:
        """Each link's seen RSRP, or else SINR."""
        return self.heard.level_db[self.trace_link]

    @cached_property
    def by_step(self) -> tuple[Ints, Ints]:
        """The samples in order of time, and where each step that has any starts among them."""
        order = np.argsort(self.step, kind="stable")
        return order, group_starts(self.step[order])

    @cached_property
    def over_time(self) -> tuple[UsableLinks, int]:
        """`usable` with a band for each cell at each step, and how many bands there are."""
        keys = self.cell * (self.step.max() + 1) + self.step[owners(self.usable.start)]
        if keys.max() > 4 * len(keys):
            band = np.unique(keys, return_inverse=True)[1]
        else:
            band = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
        return self.usable._replace(band=band), int(band.max()) + 1

    @cached_property
    def run_start(self) -> Ints:
        """In a whole trace, each run's first sample, and the count of samples."""
        return np.append(np.flatnonzero(~self.usable.follows), len(self.step))

    @cached_property
    def pairs(self) -> Ints:
        """How many pairs of a macro and a small cell each sample has."""
        start, split = self.usable.start, self.usable.split
        return (split - start[:-1]) * (start[1:] - split)

    @cached_property
    def rows(self) -> int:
        """How many rows of state the samples need."""
        return int(self.usable.row.max(initial=0) | 1) + 1

    @cached_property
    def most_links(self) -> int:
        """Of any one sample."""
        return int(np.diff(self.usable.start).max(initial=0))

    @cached_property
    def serving(self) -> Bools:
        """Whether the log says that each link was in use."""
        serving = self.trace.links.serving
        return np.zeros(len(self.cell), np.bool_) if serving is None else serving[self.trace_link]

    def cell_of(self, links: Ints) -> Ints:
        """The cells of an array of links, in which -1 means none."""
        return np.where(links >= 0, self.cell[links], -1)

    def value_of(self, utility: float) -> float:
        """In Mb/s, from a weighted sum over samples of log rates, less the costs."""
        return rate_of(utility / float(self.usable.weight.sum()))


def rate_of(mean_log_rate: float) -> float:
    """In Mb/s. It stays above 0 however high the costs are, so that ratios of values exist."""
    return math.exp(max(mean_log_rate, -600.0))


def group_starts(keys: Ints) -> Ints:
    """Where each group of equal neighbours starts, and the count of all."""
    if not len(keys):
        return np.zeros(1, np.int64)
    return np.concatenate([[0], np.flatnonzero(np.diff(keys)) + 1, [len(keys)]])


def anchor_and_secondary(pairs: Ints) -> tuple[Ints, Ints]:
    """From shape (n, 2), the macro and small cell or link, in which -1 means none."""
    macro, small = pairs[:, MACRO], pairs[:, SMALL]
    return np.where(macro >= 0, macro, small), np.where(macro >= 0, small, -1)
