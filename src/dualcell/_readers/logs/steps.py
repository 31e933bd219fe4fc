"""From a log's reports to each user's links at even steps of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._model.trace import MOST_TRACE_LINKS
from dualcell._readers.logs.latest_links import Entries, joined
from dualcell._readers.logs.parts import Part, by_headers

MOST_STEPS = 10_000_000
STALE_INTERVALS = 5

_DIGITS = 6
"""Times count to the microsecond, which a float still holds of seconds since 1970."""
_SLACK = 1e-3
"""How much of a step a report may be late and still count, since logs round their times."""


@dataclass(frozen=True, eq=False)
class Steps:
    """A log at even steps. A sample is one user at one step; they are sorted by user, then step.

    Attributes:
        links: Their ``user`` is a sample. A link may be listed twice.
        row: Each sample's latest row, counted through the parts in order.
    """

    user: Ints
    step: Ints
    row: Ints
    links: Entries
    first_s: float
    step_s: float
    stale_s: float


@dataclass(frozen=True, eq=False)
class _Held:
    """When each of some values was reported and replaced, in seconds from the log's start."""

    since: Floats
    until: Floats

    def interval(self) -> float | None:
        """The usual time from one report to the next."""
        gaps = (self.until - self.since)[np.isfinite(self.until)]
        return round(float(np.quantile(gaps, 0.5, method="lower")), _DIGITS) if len(gaps) else None

    def steps(self, step_s: float, stale_s: float | Floats, steps: int) -> tuple[Ints, Ints]:
        """Each value's first step, and for how many it holds."""
        first = np.ceil(self.since / step_s - _SLACK)
        stale = np.floor((self.since + stale_s) / step_s + _SLACK) + 1
        end = np.minimum(np.minimum(np.ceil(self.until / step_s - _SLACK), stale), steps)
        return first.astype(np.int64), np.maximum(end - first, 0).astype(np.int64)


def at_steps(parts: Sequence[Part], step_s: float | None, stale_s: float | None) -> Steps:
    """Hold each value until its next report, but no longer than `stale_s`.

    The steps run from the first report to the step that shows the last. Tables with other
    headers are other logs, each of which goes stale after five of its own intervals by default.
    """
    time = np.concatenate([part.seconds() for part in parts])
    user = np.concatenate([part.user for part in parts])
    first_s = float(time.min())
    rows = _held(user, _since(time, first_s))
    groups = by_headers(parts)
    logs = [_held_links(group, first_s) for group in groups]
    own = [held.interval() for _, held in logs]
    usual = min(filter(None, own), default=None) or rows.interval()
    usual = usual or _held(np.zeros_like(user), rows.since).interval() or step_s or 1.0
    step_s = step_s or usual
    stales = [STALE_INTERVALS * (i or usual) if stale_s is None else stale_s for i in own]
    steps = math.ceil(min(rows.since.max() / step_s, MOST_STEPS) - _SLACK) + 1

    spans = [held.steps(step_s, s, steps) for (_, held), s in zip(logs, stales, strict=True)]
    last = pl.DataFrame({"user": user, "time": rows.since}).with_row_index("row")
    last = last.group_by("user", "time").agg(pl.col("row").max()).sort("user", "time")
    reports = last["row"].to_numpy().astype(np.int64)
    present = _Held(rows.since[reports], rows.until[reports]).steps(step_s, max(stales), steps)
    size = max(sum(int(count.sum()) for _, count in spans), int(present[1].sum()))
    _check_size(parts[0].table.place, size, float(rows.since.max()), step_s)

    report, step = _spread(*present)
    row = reports[report]
    key = user[row] * steps + step
    held_links = []
    for (entries, _), span in zip(logs, spans, strict=True):
        entry, link_step = _spread(*span)
        links = entries.take(entry)
        held_links.append(replace(links, user=np.searchsorted(key, links.user * steps + link_step)))
    return Steps(user[row], step, row, joined(held_links), first_s, step_s, max(stales))


def _since(time: Floats, first_s: float) -> Floats:
    return np.asarray(np.round(time - first_s, _DIGITS), dtype=np.float64)


def _check_size(place: str, size: int, span_s: float, step_s: float) -> None:
    over = max(size / MOST_TRACE_LINKS, (span_s / step_s + 1) / MOST_STEPS)
    if over > 1:
        enough = float(f"{step_s * over * 2:.1g}")
        raise InputError(
            f"{place}: at steps of {step_s:g} s, its {span_s:,.10g} s make too large a trace. The "
            f"limits are {MOST_STEPS:,} steps, and {MOST_TRACE_LINKS:,} links summed over the "
            f"steps. Split the log, or use --step {enough:g}."
        )


def _held_links(group: Sequence[Part], first_s: float) -> tuple[Entries, _Held]:
    """One log's values. A report replaces all of its user's; a row a link, only that link's."""
    entries = joined([part.entries for part in group])
    assert entries.time is not None
    if group[0].shape.kind == "link":
        link = entries.user * (int(entries.cell.max(initial=0)) + 1) + entries.cell
        held = _held(link, _since(entries.time, first_s))
        pick = np.flatnonzero(entries.measured())
        entries = entries.take(pick)
    else:
        time = np.concatenate([part.seconds() for part in group])
        held = _held(np.concatenate([part.user for part in group]), _since(time, first_s))
        offsets = np.cumsum([0, *(len(part.user) for part in group)])
        pick = np.concatenate([p.entry_row + n for p, n in zip(group, offsets, strict=False)])
    return entries, _Held(held.since[pick], held.until[pick])


def _held(key: Ints, time: Floats) -> _Held:
    """Each item holds until the next later one with its key."""
    frame = pl.DataFrame({"key": key, "time": time})
    order = frame.select(pl.arg_sort_by("key", "time")).to_series().to_numpy()
    keys, times = key[order], time[order]
    is_new = np.ones(len(key), dtype=np.bool_)
    is_new[1:] = (keys[1:] != keys[:-1]) | (times[1:] != times[:-1])
    keys, times = keys[is_new], times[is_new]
    following = np.append(np.where(keys[1:] == keys[:-1], times[1:], np.inf), np.inf)
    until = np.empty(len(key))
    until[order] = following[np.cumsum(is_new) - 1]
    return _Held(time, until)


def _spread(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """An item and a step for each step that each item holds."""
    item = np.repeat(np.arange(len(first)), count)
    return item, np.arange(len(item)) + (first - np.cumsum(count) + count)[item]
