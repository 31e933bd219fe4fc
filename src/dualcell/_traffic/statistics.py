"""Figures with 95% intervals, from files whose times are correlated.

Files that overlap slow each other, so the intervals come from the means of long batches of
consecutive files, which are nearly independent.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit

from dualcell._base.arrays import Floats
from dualcell._results.traffic import Estimate
from dualcell._traffic.controls import Controls
from dualcell._traffic.engine.records import Records

_BLOCKS = 256
"""Finer than the batches, so that two runs that measured different files can still be paired."""
_MOST_BATCHES, _FEWEST_BATCHES = 32, 8
"""More would be short and correlated; with fewer, the interval's own width is too uncertain."""
_CORRELATED = 0.2
"""Batches are joined in pairs while neighbours are more correlated than this."""
_FEWEST_TO_CORRECT = 4096
"""Each batch then has 128 files, twice the groups in which the controls are summed."""
_MOST_SHIFT = 0.5
"""A larger correction is past where the error is linear in the controls."""


@dataclass(frozen=True, eq=False)
class Mean:
    """A figure of a run's files, and where in the run its error comes from.

    Attributes:
        edges: Numbers of arrivals that cut the measured files into blocks.
        influence: The relative error of the estimate is about the sum of one term a file. These are
            the sums up to each edge.
        unseen: The relative error that the batches cannot show, which is in the interval too.
    """

    estimate: Estimate
    edges: Floats
    influence: Floats
    unseen: float = 0.0

    def widened(self, unseen: float) -> "Mean":
        value, ci95 = self.estimate
        return replace(self, estimate=Estimate(value, ci95 + unseen * value), unseen=unseen)


def throughput(files: Records, first: int, controls: Controls) -> Mean:
    """Mean size over mean time, of these `MEASURED` files, the first of which had this number."""
    edges = _edges(len(files))
    sizes, times = (np.add.reduceat(files[name], edges[:-1]) for name in ("size_mb", "took_s"))
    influence = np.append(0.0, np.cumsum(sizes / sizes.sum() - times / times.sum()))
    value = float(sizes.sum() / times.sum())
    if len(files) >= _FEWEST_TO_CORRECT:
        shift, influence = _corrected(influence, controls.up_to(edges), edges / edges[-1])
        value /= 1 + shift
    width = value * _half_width(_batches(influence))
    return Mean(Estimate(value, width), (edges + first).astype(float), influence)


def _corrected(influence: Floats, sums: Floats, done: Floats) -> tuple[float, Floats]:
    """The relative error that the controls' sums explain, and the influence of the rest.

    This is a regression over the batches. The influence is widened by the error of its slopes.
    Where it would reach far outside what the batches have seen, nothing is corrected.
    """
    centred = sums - np.outer(done, sums[-1])
    inverse = np.linalg.pinv(_batches(centred), 1e-8)
    slopes, reach = inverse @ _batches(influence), sums[-1] @ inverse
    shift, leverage = float(sums[-1] @ slopes), reach @ reach / _MOST_BATCHES
    if leverage > 1 or abs(shift) > _MOST_SHIFT:
        return 0.0, influence
    widening = math.sqrt((1 + leverage) * (_MOST_BATCHES - 1) / (_MOST_BATCHES - 1 - len(slopes)))
    return shift, widening * (influence - centred @ slopes)


def _batches(sums: Floats) -> Floats:
    """Each batch's own part of these sums up to the edges."""
    return np.diff(sums[:: (len(sums) - 1) // _MOST_BATCHES], axis=0)


def mean(values: Floats, first: int) -> Mean:
    """Of a value for each measured file, the first of which had this number."""
    edges = _edges(len(values))
    sums = np.append(0.0, np.cumsum(np.add.reduceat(values, edges[:-1])))
    influence, value = sums / sums[-1] - edges / edges[-1], float(sums[-1] / len(values))
    width = value * _half_width(_batches(influence))
    return Mean(Estimate(value, width), (edges + first).astype(float), influence)


def quantiles(values: Floats, *fractions: float) -> list[Estimate]:
    """A quantile's interval is that of the fraction of files under it, mapped back (Woodruff's)."""
    ordered, last = np.sort(values), len(values) - 1
    edges = np.linspace(0, len(values), _MOST_BATCHES + 1).astype(np.int64)

    def at(fraction: float) -> float:
        rank = min(max(fraction, 0.0), 1.0) * last
        below, above = ordered[math.floor(rank)], ordered[math.ceil(rank)]
        return float(below + (above - below) * (rank % 1))

    def quantile(fraction: float) -> Estimate:
        value = at(fraction)
        counts = [np.count_nonzero(batch) for batch in np.split(values <= value, edges[1:-1])]
        under = np.array(counts) / len(values)
        width = _half_width(under - under.sum() * np.diff(edges) / edges[-1])
        return Estimate(value, max(at(fraction + width) - value, value - at(fraction - width)))

    return [quantile(fraction) for fraction in fractions]


def gain(new: Mean, old: Mean) -> Estimate:
    """One figure over another, less 1. Where both measured the same files, errors cancel."""
    ratio = new.estimate.value / old.estimate.value
    begin, end = max(new.edges[0], old.edges[0]), min(new.edges[-1], old.edges[-1])
    squares = 0.0
    if begin < end:
        edges = np.linspace(begin, end, _MOST_BATCHES + 1)
        apart = np.diff(
            np.interp(edges, new.edges, new.influence) - np.interp(edges, old.edges, old.influence)
        )
        squares = (_half_width(apart - apart.mean()) + max(new.unseen, old.unseen)) ** 2
    for run in (new, old):
        alone = 1 - max(end - begin, 0.0) / (run.edges[-1] - run.edges[0])
        squares += alone * (run.estimate.ci95 / run.estimate.value) ** 2
    return Estimate(ratio - 1, ratio * math.sqrt(squares))


def _edges(count: int) -> np.ndarray:
    blocks = _BLOCKS if count >= _BLOCKS else _MOST_BATCHES
    return np.linspace(0, count, blocks + 1).astype(np.int64)


def _half_width(errors: Floats) -> float:
    """Of the 95% interval of a sum of batches, from each batch's difference from their mean."""
    while len(errors) > _FEWEST_BATCHES and (
        errors[1:] @ errors[:-1] > _CORRELATED * (errors @ errors)
    ):
        errors = errors[::2] + errors[1::2]
    count = len(errors)
    return float(stdtrit(count - 1, 0.975) * math.sqrt(errors @ errors * count / (count - 1)))
