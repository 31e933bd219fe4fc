"""From a log's reports to each user's links at even steps of time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, warn
from dualcell._model.trace import MOST_TRACE_LINKS
from dualcell._readers.logs.clocks.intervals import (
    STALE_INTERVALS,
    Held,
    in_step,
    own_intervals,
    stale_after,
)
from dualcell._readers.logs.latest_links import Entries, joined
from dualcell._readers.logs.parts import Part, by_headers

MOST_STEPS = 10_000_000

_DIGITS = 6
"""Times count to the microsecond, which a float still holds of seconds since 1970."""
_SLACK = 1e-3
"""How much of a step a report may be late and still count, since logs round their times."""
_SLOWEST_S = 20


@dataclass(frozen=True, eq=False)
class Steps:
    """A log at even steps. A sample is one user at one step; they are sorted by user, then step.

    Attributes:
        links: Their ``user`` is a sample. A link may be listed twice.
        row: Each sample's latest row, counted through the parts in order.
        longest_s: What `stale_s` is for the user who reports least often.
    """

    user: Ints
    step: Ints
    row: Ints
    links: Entries
    first_s: float
    step_s: float
    stale_s: float
    longest_s: float


def at_steps(
    parts: Sequence[Part], is_small: Bools, step_s: float | None, stale_s: float | None
) -> Steps:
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
    for group, interval in zip(groups, own, strict=True):
        _warn_of_unit(group[0], interval or 0)
    step_s = step_s or _exact(usual, float(rows.since.max()))
    steps = math.ceil(min(rows.since.max() / step_s, MOST_STEPS) - _SLACK) + 1

    values = pl.concat(
        _streams(group, *log, interval or usual, is_small).with_columns(
            stream=pl.col("stream") * len(groups) + number
        )
        for number, (group, log, interval) in enumerate(zip(groups, logs, own, strict=True))
    )
    common_s = STALE_INTERVALS * max(each or usual for each in own) if stale_s is None else stale_s
    if stale_s is not None:
        values = values.with_columns(stale=float(stale_s))
    since, expiry = in_step(values, usual)
    span = _span(since, values["until"].to_numpy(), expiry, step_s, steps)

    longest = np.full(user.max() + 1, float(common_s))
    slower = values.filter(pl.col("stale") > common_s)
    np.maximum.at(longest, slower["user"].to_numpy(), slower["stale"].to_numpy())
    last = pl.DataFrame({"user": user, "time": rows.since}).with_row_index("row")
    last = last.group_by("user", "time").agg(pl.col("row").max()).sort("user", "time")
    reports = last["row"].to_numpy().astype(np.int64)
    begin = rows.since[reports]
    present = _span(begin, rows.until[reports], begin + longest[user[reports]], step_s, steps)
    _check_size(
        parts, max(int(span[1].sum()), int(present[1].sum())), float(rows.since.max()), step_s
    )

    report, step = _spread(*present)
    row = reports[report]
    key = user[row] * steps + step
    entry, link_step = _spread(*span)
    links = joined([entries for entries, _ in logs]).take(entry)
    link_key = links.user * steps + link_step
    if (away := np.concatenate([part.away() for part in parts])).any():
        left = user[away] * steps + _first_step(rows.since[away], step_s)
        is_there = ~away[row] & ~np.isin(key, left)
        row, step, key = row[is_there], step[is_there], key[is_there]
        is_kept = np.isin(link_key, key)
        links, link_key = links.take(is_kept), link_key[is_kept]
    links = replace(links, user=np.searchsorted(key, link_key))
    return Steps(user[row], step, row, links, first_s, step_s, common_s, float(longest.max()))


def _streams(
    group: Sequence[Part], entries: Entries, held: Held, usual_s: float, is_small: Bools
) -> pl.DataFrame:
    """A row for each of one log's values, with its stream and that stream's interval."""
    if group[0].shape.kind == "link":
        stream = 2 * entries.user + np.append(is_small, False)[entries.cell.clip(max=len(is_small))]
    else:
        stream = np.concatenate([part.streams()[part.entry_row] for part in group])
    interval = own_intervals(entries.user, stream, held, usual_s, max(p.slowest_s for p in group))
    columns = {"user": entries.user, "stream": stream, "interval": interval} | vars(held)
    return pl.DataFrame(columns).with_columns(stale=stale_after(usual_s))


def _exact(usual_s: float, span_s: float) -> float:
    """Times are rounded, and steps of 0.333333 s would fall behind reports every third of one."""
    exact = span_s / max(round(span_s / usual_s), 1)
    is_rounded = abs(exact - usual_s) < 10**-_DIGITS
    return exact if is_rounded and round(usual_s, _DIGITS - 2) != usual_s else usual_s


def _first_step(since: Floats, step_s: float) -> Ints:
    return np.ceil(since / step_s - _SLACK).astype(np.int64)


def _span(
    since: Floats, until: Floats, expiry: Floats, step_s: float, steps: int
) -> tuple[Ints, Ints]:
    """Each value's first step, and for how many it holds."""
    first, stale = _first_step(since, step_s), np.floor(expiry / step_s + _SLACK) + 1
    end = np.minimum(np.minimum(np.ceil(until / step_s - _SLACK), stale), steps)
    return first, np.maximum(end - first, 0).astype(np.int64)


def _since(time: Floats, first_s: float) -> Floats:
    return np.asarray(np.round(time - first_s, _DIGITS), dtype=np.float64)


def _check_size(parts: Sequence[Part], size: int, span_s: float, step_s: float) -> None:
    """Refuse too large a trace. A stray time is the likelier cause, and else draws a warning."""
    over = max(size / MOST_TRACE_LINKS, (span_s / step_s + 1) / MOST_STEPS)
    for part in parts:
        if part.times and part.shape.time and (stray := part.times.strays()).any():
            cause = "is far from all other times. Correct it, or use --skip-bad-lines"
            try:
                part.table.refuse(stray, part.shape.time, cause)
            except InputError as error:
                if over > 1:
                    raise
                warn(str(error))
    if over > 1:
        enough = float(f"{step_s * over * 2:.1g}")
        raise InputError(
            f"{parts[0].table.place}: at steps of {step_s:g} s, its {span_s:,.10g} s make too "
            f"large a trace. The limits are {MOST_STEPS:,} steps, and {MOST_TRACE_LINKS:,} links "
            f"summed over the steps. Split the log, or use --step {enough:g}."
        )


def _warn_of_unit(part: Part, usual_s: float) -> None:
    """Nobody follows handovers in reports that are this far apart, but many count milliseconds."""
    times, column = part.times, part.shape.time
    if times and column and times.is_bare and usual_s >= _SLOWEST_S and usual_s not in (30, 60):
        as_ms, as_s = (part.table.naming.flag(f"time_{u}", column.header) for u in ("ms", "s"))
        warn(
            f"{part.table.place}: {column.header!r} is read as seconds, so reports are {usual_s:g} "
            f"s apart. If it counts milliseconds, use {as_ms}; if not, {as_s} ends this warning."
        )


def _held_links(group: Sequence[Part], first_s: float) -> tuple[Entries, Held]:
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
        held = _held(np.concatenate([part.streams() for part in group]), _since(time, first_s))
        offsets = np.cumsum([0, *(len(part.user) for part in group)])
        pick = np.concatenate([p.entry_row + n for p, n in zip(group, offsets, strict=False)])
    return entries, Held(held.since[pick], held.until[pick])


def _held(key: Ints, time: Floats) -> Held:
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
    return Held(time, until)


def _spread(first: Ints, count: Ints) -> tuple[Ints, Ints]:
    """An item and a step for each step that each item holds."""
    item = np.repeat(np.arange(len(first)), count)
    return item, np.arange(len(item)) + (first - np.cumsum(count) + count)[item]
