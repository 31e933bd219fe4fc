"""Legs that a table of reports writes at times of their own.

In most logs a row that lacks a leg says that the leg is gone. Where each leg has its own clock,
such a row says nothing of it. The legs' times tell the two kinds of log apart.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import counted
from dualcell._readers.logs.clocks.intervals import STALE_INTERVALS, is_regular
from dualcell._readers.logs.layout import Shape, Slot
from dualcell._readers.logs.split_rows import given, has_any_value
from dualcell._tables.ids import factorize
from dualcell._tables.table import Table

_NEAR_S = 0.95
"""In a drive-test tool's log, legs this close together were heard at once. Bins of 1 s are not."""
_ORDINARY, _ONE_MISSED = 1.5, 2.5
"""The longest gaps, in a leg's usual intervals, with no report missed and with one."""
_REACH = 1.25
"""How many of its intervals a leg counts before its first report and after its last."""


class JoinedRows(NamedTuple):
    """For each row of the new table: the old row whose time it has, and its report."""

    source: Ints
    report: Ints
    slowest_s: float


@dataclass(frozen=True, eq=False)
class _Moments:
    """The distinct pairs of a user and a time, in order, and the one of each row."""

    user: Ints
    time: Floats
    of_row: Ints

    def having(self, rows: Bools) -> Bools:
        return np.bincount(self.of_row[rows], minlength=len(self.time)) > 0


class _Clock:
    """When a leg is `heard`, as seen from each moment.

    Attributes:
        nearest: The closest moment of that user at which it is, `distance` seconds away.
        gap: The seconds between the two such moments on either side; infinite if there are none.
        usual: The user's usual gap; NaN if it has none.
    """

    def __init__(self, moments: _Moments, heard: Bools) -> None:
        user, time, index = moments.user, moments.time, np.arange(len(heard))
        before = np.maximum.accumulate(np.where(heard, index, 0))
        after = np.minimum.accumulate(np.where(heard, index, index[-1])[::-1])[::-1]
        since, until = (
            np.where(heard[other] & (user[other] == user), np.abs(time[other] - time), np.inf)
            for other in (before, after)
        )
        self.heard, self.count = heard, int(heard.sum())
        self.nearest = np.where(since <= until, before, after)
        self.distance, self.gap = np.minimum(since, until), since + until

        gaps = pl.DataFrame({"user": user[heard], "gap": np.diff(time[heard], append=np.nan)})
        gaps = gaps.filter(pl.col("user") == pl.col("user").shift(-1))
        usual = gaps.group_by("user").agg(pl.col("gap").quantile(0.5, "lower"))
        by_user = np.full(user[-1] + 1, np.nan)
        by_user[usual["user"].to_numpy()] = usual["gap"].to_numpy()
        self.usual: Floats = by_user[user]
        is_steady = is_regular(pl.col("gap"), pl.col("gap").quantile(0.5, "lower").over("user"))
        self.is_regular = bool(gaps.select(is_steady).item())

    def is_apart_from(self, lead: "_Clock") -> bool:
        return 2 * int((self.heard & ~lead.heard).sum()) > self.count

    def interleaves(self, lead: "_Clock") -> bool:
        """Whether it comes between the lead's reports, as opposed to taking their place."""
        gaps = (lead.gap / lead.usual)[self.heard & ~lead.heard]
        between, instead = (gaps <= _ORDINARY).sum(), (abs(gaps - 2) <= _ONE_MISSED - 2).sum()
        return bool(between > max(instead, 0.1 * self.count))

    def is_slower_than(self, lead: "_Clock") -> bool:
        """Whether it is filled in only every so many of the lead's reports."""
        is_slower = (self.usual > _ORDINARY * lead.usual)[self.heard]
        return self.is_regular and 2 * int(is_slower.sum()) > self.count

    def covers(self, least_s: float) -> Bools:
        reach = np.fmax(_REACH * self.usual, np.where(np.isnan(self.usual), _NEAR_S, least_s))
        return (self.distance <= reach) | (self.gap <= STALE_INTERVALS * self.usual)


@dataclass(frozen=True, eq=False)
class _Leg:
    serves: bool
    headers: set[str]
    rows: Bools
    clock: _Clock


def join_legs(table: Table, shape: Shape, time_s: Floats, *, has_events: bool) -> JoinedRows | None:
    """Make whole reports, at the times of the serving leg that has the most; None if they are.

    Args:
        has_events: The tool is known to write a row for each message.
    """
    serving = [slot for slot in shape.slots if slot.role == "serving"]
    if shape.kind != "report" or all(_measured(table, [slot]).all() for slot in serving):
        return None
    user = np.zeros(len(table), dtype=np.int64)
    if shape.ue:
        user = factorize(table.frame.get_column(shape.ue.header), table.as_text)[0] + 1
    moments = _moments(user, time_s)
    legs = _legs(table, shape, moments)
    if not legs or not legs[0].serves:
        return None
    lead = legs[0].clock
    own = [leg for leg in legs[1:] if _has_own_clock(leg, lead, has_events)]
    is_blank = ~np.logical_or.reduce([leg.clock.heard for leg in legs])
    clocks = [lead, *(leg.clock for leg in own if leg.serves and leg.clock.is_apart_from(lead))]
    is_event = is_blank & np.logical_or.reduce([c.distance < 0.9 * c.usual for c in clocks])
    if not own and (is_event.sum() < 3 or 2 * is_event.sum() < is_blank.sum()):
        is_event[:] = False
    is_split = any(leg.serves and _shares_only_times(leg, legs[0]) for leg in legs[1:])
    if not (own or is_event.any() or is_split):
        return None

    is_report = is_blank & ~is_event
    for leg in (leg for leg in legs if leg not in own):
        is_report |= leg.clock.heard
    for leg in own:  # Where the lead is gone, the next leg sets the times.
        distance = _Clock(moments, is_report).distance
        is_report |= leg.clock.heard & (distance > _NEAR_S * np.fmax(lead.usual, 1))
    if count := int(is_event[moments.of_row].sum()):
        table.skipped.append(f"{counted(count, 'row')} with no cell, between reports")
    if own:
        table.remarks.append(
            "its legs are written at times of their own, so each report takes the other legs "
            "that are nearest in time."
        )
    moved = [legs[0], *own] if own else []
    source = _rebuild(table, moments, is_report, legs, moved, _NEAR_S * has_events)
    report = factorize(pl.Series(moments.of_row[source]).cast(pl.String))[0]
    slowest = [np.fmax.reduce(leg.clock.usual, initial=0) for leg in moved if leg.serves]
    return JoinedRows(source, report, float(max(slowest, default=0)))


def are_two_legs(user: Ints, time_s: Floats, is_small: Bools) -> bool:
    """Whether rows of a serving cell each show both tiers side by side, not one after the other."""
    if is_small.all() or not is_small.any():
        return False
    moments = _moments(user, time_s)
    clocks = (_Clock(moments, moments.having(rows)) for rows in (is_small, ~is_small))
    other, lead = sorted(clocks, key=lambda clock: clock.count)
    return bool((lead.heard & other.heard).any()) or other.interleaves(lead)


def _has_own_clock(leg: _Leg, lead: _Clock, has_events: bool) -> bool:
    clock = leg.clock
    if not clock.is_apart_from(lead):
        return leg.serves and clock.is_slower_than(lead)
    near = int((clock.heard & ~lead.heard & (lead.distance <= _NEAR_S)).sum())
    return clock.interleaves(lead) or ((has_events or lead.count < 3) and 2 * near > clock.count)


def _shares_only_times(leg: _Leg, lead: _Leg) -> bool:
    return not leg.clock.is_apart_from(lead.clock) and not (leg.rows & lead.rows).any()


def _measured(table: Table, slots: list[Slot]) -> Bools:
    """Some tools fill a leg's id down, and leave only its values empty."""
    links = (given(table, s.header()).is_not_null() & has_any_value(table, s) for s in slots)
    return table.frame.select(pl.any_horizontal(links)).to_series().to_numpy()


def _moments(user: Ints, time_s: Floats) -> _Moments:
    rows = pl.DataFrame({"user": user, "time": time_s})
    order = rows.select(pl.arg_sort_by("user", "time")).to_series().to_numpy()
    user, time_s = user[order], time_s[order]
    is_new = np.append(True, (user[1:] != user[:-1]) | (time_s[1:] != time_s[:-1]))
    of_row = np.empty(len(order), dtype=np.int64)
    of_row[order] = np.cumsum(is_new) - 1
    return _Moments(user[is_new], time_s[is_new], of_row)


def _legs(table: Table, shape: Shape, moments: _Moments) -> list[_Leg]:
    """Each serving slot, the most frequent first; then the other slots by role and technology."""
    groups: dict[tuple[str, str], list[Slot]] = {}
    for slot in shape.slots:
        name = slot.header() if slot.role == "serving" else slot.technology
        groups.setdefault((slot.role, name), []).append(slot)
    legs = []
    for (role, _), slots in groups.items():
        if (rows := _measured(table, slots)).any():
            headers = {c.header for slot in slots for c in (*slot.values.values(), *slot.channels)}
            headers |= {slot.header() for slot in slots}
            legs.append(
                _Leg(role == "serving", headers, rows, _Clock(moments, moments.having(rows)))
            )
    return sorted(legs, key=lambda leg: (not leg.serves, -leg.clock.count))


def _rebuild(
    table: Table,
    moments: _Moments,
    is_report: Bools,
    legs: list[_Leg],
    moved: list[_Leg],
    least_s: float,
) -> Ints:
    """Keep the reports' rows, and add a copy of each `moved` leg that a report lacks.

    Returns:
        For each new row, the old row whose time it has.
    """
    frame, kept = table.frame, np.flatnonzero(is_report[moments.of_row])
    last_row = np.zeros(len(is_report), dtype=np.int64)
    last_row[moments.of_row] = np.arange(len(table))
    common = frame.drop(set().union(*(leg.headers for leg in legs)))
    frames, targets, sources = [frame[kept]], [kept], [kept]
    for leg in moved:
        takers = np.flatnonzero(is_report & ~leg.clock.heard & leg.clock.covers(least_s))
        rows = np.flatnonzero(leg.rows)
        pairs = pl.DataFrame(
            {"target": last_row[takers], "moment": leg.clock.nearest[takers]}
        ).join(
            pl.DataFrame({"source": rows, "moment": moments.of_row[rows]}),
            on="moment",
            maintain_order="left_right",
        )
        targets.append(pairs["target"].to_numpy())
        sources.append(pairs["source"].to_numpy())
        frames.append(frame.select(leg.headers)[sources[-1]].hstack(common[targets[-1]]))
    target = np.concatenate(targets)
    order = np.argsort(target, kind="stable")
    table.lines = table.line_numbers()[np.concatenate(sources)[order]]
    table.frame = pl.concat(frames, how="diagonal")[order]
    return target[order]
