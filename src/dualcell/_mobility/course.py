"""The course that every policy runs: the usable links of a trace, laid out for kernels.

Here a *sample* is a user at a step with at least one usable link, and a *run* is a user's samples
at consecutive steps. A *slot* is a cell at a step.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, owners
from dualcell._base.compiled import entry_kernel
from dualcell._base.errors import InputError
from dualcell._model.network import MACRO, SMALL
from dualcell._model.rates import link_rates_mbps
from dualcell._model.trace import TraceParts
from dualcell._options.replay import ReplayOptions


class Choices(NamedTuple):
    """Sample ``s`` has macro links from ``start[s]``, then small ones from ``split[s]``.

    Attributes:
        follows: Whether each sample continues the run of the one before it.
        weight: Each sample's user's weight, over the least of all weights.
        rate: Each link's full-band rate in Mb/s, and `log_rate` its natural logarithm.
        before: Each link's place in the run's previous sample, or -1.
    """

    start: Ints
    split: Ints
    follows: Bools
    weight: Floats
    slot: Ints
    rate: Floats
    log_rate: Floats
    before: Ints


class Costs(NamedTuple):
    """What a change takes from a user's sum, over steps, of the natural logarithm of its rate."""

    handover: float
    secondary: float

    @classmethod
    def of(cls, handover_s: float, secondary_s: float, step_s: float) -> "Costs":
        """From the seconds for which a change must buy a doubling."""
        return cls(handover_s * math.log(2) / step_s, secondary_s * math.log(2) / step_s)


@dataclass(frozen=True, eq=False)
class Course:
    """A trace's usable links.

    Attributes:
        trace_sample: Each sample's place in the trace; likewise `trace_link`.
        cell: Each link's cell.
        slots: How many slots have a usable link.
    """

    trace: TraceParts
    choices: Choices
    costs: Costs
    min_sinr: float
    trace_sample: Ints
    trace_link: Ints
    cell: Ints
    slots: int

    @property
    def step_s(self) -> float:
        return float(self.trace.samples.step_s)

    @cached_property
    def step(self) -> Ints:
        """Each sample's step."""
        return self.trace.samples.step[self.trace_sample]

    @cached_property
    def by_step(self) -> tuple[Ints, Ints]:
        """The samples in order of time, and where each step that has any starts among them."""
        order = np.argsort(self.step, kind="stable")
        return order, group_starts(self.step[order])

    @cached_property
    def run_start(self) -> Ints:
        """Each run's first sample, and the count of samples."""
        return np.append(np.flatnonzero(~self.choices.follows), len(self.trace_sample))

    @cached_property
    def pairs(self) -> Ints:
        """How many pairs of a macro and a small cell each sample has."""
        start, split = self.choices.start, self.choices.split
        return (split - start[:-1]) * (start[1:] - split)

    @cached_property
    def serving(self) -> Bools:
        """Whether the log says that each link was in use."""
        serving = self.trace.links.serving
        return np.zeros(len(self.cell), np.bool_) if serving is None else serving[self.trace_link]

    @cached_property
    def margin_db(self) -> Floats:
        """How far each link's SINR is above the least; infinite for one that lists only a rate."""
        sinr = self.trace.links.sinr_db
        if sinr is None:
            return np.full(len(self.cell), np.inf)
        return np.nan_to_num(sinr[self.trace_link] - self.min_sinr, nan=np.inf, posinf=np.inf)

    def cell_of(self, links: Ints) -> Ints:
        """The cells of an array of links, in which -1 means none."""
        return np.where(links >= 0, self.cell[links], -1)

    def value_of(self, utility: float) -> float:
        """In Mb/s, from a weighted sum over samples of log rates, less the costs."""
        return math.exp(max(utility / float(self.choices.weight.sum()), -600.0))


def lay_out(trace: TraceParts, options: ReplayOptions) -> Course:
    """Find the usable links.

    Raises:
        InputError: There is none, or the trace has a limit that a replay would have to ignore.
    """
    _refuse_limits(trace)
    cells, users, samples, links, _ = trace
    rate = link_rates_mbps(cells, links, options.rate_model)
    usable = rate > 0
    if links.sinr_db is not None:
        too_weak = links.sinr_db < options.min_sinr
        usable &= ~too_weak if links.serving is None else ~too_weak | links.serving
    kept = np.flatnonzero(usable)
    if not len(kept):
        raise InputError(_why_none_is_usable(trace, rate, options.min_sinr))

    listed_in = links.user()[kept]
    start = group_starts(listed_in)
    is_small = cells.is_small[links.cell[kept]]
    split = start[1:] - np.add.reduceat(is_small, start[:-1], dtype=np.int64)
    kept = kept[np.argsort(2 * listed_in + is_small, kind="stable")]
    sample, cell, rate = listed_in[start[:-1]], links.cell[kept].astype(np.int64), rate[kept]

    follows = continues(trace)[sample]
    follows[1:] &= np.diff(sample) == 1
    follows[0] = False
    weight = np.ones(len(sample)) if users.weight is None else users.weight[samples.user()[sample]]
    slot, slots = _number(cell * samples.steps() + samples.step[sample][owners(start)])
    before = np.full(len(cell), -1)
    _look_back(start, follows, cell, np.full(len(cells.ids), -1), before)
    choices = Choices(
        start, split, follows, weight / weight.min(), slot, rate, np.log(rate), before
    )
    costs = Costs.of(options.handover_cost, options.secondary_cost, float(samples.step_s))
    return Course(trace, choices, costs, options.min_sinr, sample, kept, cell, slots)


def continues(trace: TraceParts) -> Bools:
    """Whether each of the trace's own samples comes one step after the same user's last."""
    step, user = trace.samples.step, trace.samples.user()
    return np.append(False, (np.diff(step) == 1) & (np.diff(user) == 0))


def group_starts(keys: Ints) -> Ints:
    """Where each group of equal neighbours starts, and the count of all."""
    return np.concatenate([[0], np.flatnonzero(np.diff(keys)) + 1, [len(keys)]])


def anchor_and_secondary(pairs: Ints) -> tuple[Ints, Ints]:
    """From shape (n, 2), the macro and small cell or link, in which -1 means none."""
    macro, small = pairs[:, MACRO], pairs[:, SMALL]
    return np.where(macro >= 0, macro, small), np.where(macro >= 0, small, -1)


def _number(keys: Ints) -> tuple[Ints, int]:
    """Each key's rank among the distinct ones, and their count."""
    if keys.max() > 4 * len(keys):
        distinct, ranks = np.unique(keys, return_inverse=True)
        return ranks, len(distinct)
    ranks = np.cumsum(np.bincount(keys) > 0) - 1
    return ranks[keys], int(ranks[-1]) + 1


@entry_kernel
def _look_back(start: Ints, follows: Bools, cell: Ints, latest: Ints, before: Ints) -> None:
    for sample in range(len(follows)):
        for link in range(start[sample], start[sample + 1]):
            if follows[sample] and latest[cell[link]] >= start[sample - 1]:
                before[link] = latest[cell[link]]
            latest[cell[link]] = link


def _refuse_limits(trace: TraceParts) -> None:
    floors = trace.users.min_rate_mbps
    limits = {
        "minimum rates (min_rate_mbps)": floors is not None and (floors > 0).any(),
        "backhaul limits (backhaul_mbps)": np.isfinite(trace.cells.backhaul_mbps).any(),
    }
    for name, is_set in limits.items():
        if is_set:
            raise InputError(
                f"this trace has {name}, which a replay does not model and will not ignore. "
                "Remove them, or use `dualcell solve --scheduler optimal` on one moment."
            )


def _why_none_is_usable(trace: TraceParts, rate: Floats, min_sinr: float) -> str:
    if trace.links.sinr_db is None or not (rate > 0).any():
        return "no user ever has a usable link: every link is missing or has a rate of 0."
    return (
        f"no user ever has a usable link: the highest SINR is "
        f"{trace.links.sinr_db[rate > 0].max():.1f} dB, under --min-sinr {min_sinr:g}."
    )
