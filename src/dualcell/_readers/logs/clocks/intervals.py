"""For how long a log's values hold, where its users and legs report at rates of their own.

A *stream* is what reports on one clock: a user whose reports are whole, or else one of its tiers.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints

STALE_INTERVALS = 5
"""A value outlasts a few lost reports."""
_SLOWER = 2
"""A stream whose interval is within this factor of the log's goes stale as the log does."""
_ROUNDING = 1.01
_JITTER = 0.35
"""The part of its interval by which a regular report may be early or late."""


@dataclass(frozen=True, eq=False)
class Held:
    """When each of some values was reported and replaced, in seconds from the log's start."""

    since: Floats
    until: Floats

    def interval(self) -> float | None:
        """The usual time from one report to the next."""
        gaps = (self.until - self.since)[np.isfinite(self.until)]
        return round(float(np.quantile(gaps, 0.5, method="lower")), 6) if len(gaps) else None


def is_regular(gap: pl.Expr, usual: pl.Expr) -> pl.Expr:
    """Whether there are a few gaps, and most are near the `usual` one."""
    return (gap.len() >= 3) & (((gap - usual).abs() <= _JITTER * usual).mean() > 0.5)


def own_intervals(user: Ints, stream: Ints, held: Held, usual_s: float, leg_s: float) -> Floats:
    """Each value's interval: the log's usual one, or that of a slower user or stream.

    A user that is seen only twice has left and come back, and a tier that is heard now and then
    was out of reach in between.

    Args:
        leg_s: The interval of the slowest leg that was joined into the log's reports.
    """
    gaps = held.until - held.since
    interval = np.full(len(user), max(leg_s, usual_s))
    is_known = np.isfinite(gaps)
    if not (gaps[is_known] > _ROUNDING * usual_s).any():
        return interval
    gap, times = pl.col("gap"), pl.col("since").n_unique()
    usual = gap.quantile(0.5, "lower")
    for key, is_sure in ((user, times >= 2), (stream, (times >= 3) & is_regular(gap, usual))):
        rows = pl.DataFrame({"key": key, "gap": gaps, "since": held.since}).filter(is_known)
        found = rows.group_by("key").agg(usual, is_sure=is_sure)
        found = found.filter("is_sure", gap > _ROUNDING * usual_s)
        own = np.zeros(key.max() + 1)
        own[found["key"].to_numpy()] = found["gap"].to_numpy()
        interval = np.maximum(interval, own[key])
    return interval


def stale_after(usual_s: float) -> pl.Expr:
    """For how long a value with an ``interval`` holds by default, in a log with this usual one."""
    interval = pl.col("interval")
    return STALE_INTERVALS * pl.when(interval > _SLOWER * usual_s).then(interval).otherwise(usual_s)


def in_step(values: pl.DataFrame, usual_s: float) -> tuple[Floats, Floats]:
    """Let a user's streams arrive together and leave together, though their reports do not.

    Else a leg that reports a moment later would count as added, and one that goes stale a moment
    later as the target of a handover.

    Args:
        values: ``user``, ``stream``, and the seconds ``since``, ``until``, ``interval`` and
            ``stale``.

    Returns:
        From when each value holds, and when it goes stale.
    """
    since, stale, interval = (values[name].to_numpy() for name in ("since", "stale", "interval"))
    phase = since / usual_s
    if np.abs(phase - np.round(phase)).max(initial=0) < 1e-3 and not (interval > usual_s).any():
        return since, since + stale

    order = values.select(pl.arg_sort_by("user", "since")).to_series().to_numpy()
    names = ("user", "stream", "since", "until", "interval", "stale")
    user, stream, since, until, interval, stale = (values[name].to_numpy()[order] for name in names)
    longest, pause = _most(user, stale), np.diff(since, prepend=0)
    is_new_user = np.diff(user, prepend=-1) != 0
    visit = np.cumsum(is_new_user | (pause > np.maximum(longest, interval)))
    moment = np.cumsum(is_new_user | (pause > 0))
    has_own_clock = _most(moment, stream) == _least(moment, stream)
    has_own_clock |= interval > (1 + _JITTER) * usual_s

    stream = stream - _least(user, stream).astype(np.int64)
    own, late = visit * (stream.max() + 1) + stream, _JITTER * interval
    start, first = _least(visit, since), _least(own, since)
    is_early = (first == start) | (has_own_clock & (first - start < interval * (1 - 1e-3)))
    is_early &= (since < np.minimum(first + late, _least(own, until))) & (since - start <= stale)
    end, last = _most(visit, since), _most(own, since)
    is_late = (last == end) | (has_own_clock & (end - last < interval + late))
    is_late &= (since > last - late) & (end - since <= stale)
    found = np.empty((2, len(order)))
    found[:, order] = (
        np.where(is_early, start, since),
        np.where(is_late, end + longest, since + stale),
    )
    return found[0], found[1]


def _most(group: Ints, values: Floats | Ints) -> Floats:
    """For each value, the greatest in its group."""
    most = np.full(group.max() + 1, -np.inf)
    np.maximum.at(most, group, values.astype(np.float64, copy=False))
    return most[group]


def _least(group: Ints, values: Floats | Ints) -> Floats:
    return -_most(group, -values)
