"""Plots of a replay: one user's cells over time, where handovers happen, and the frontier."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, did_you_mean, listing
from dualcell._model.network import MACRO, SMALL
from dualcell._report.plots import style
from dualcell._report.plots.ground import MOST_VECTOR_MARKS, Ground, placed
from dualcell._report.wording.cell_names import short_names
from dualcell._report.wording.replay_words import LINKS
from dualcell._results.replay import (
    FAILURE,
    HANDOVER,
    SECONDARY_ADD,
    SECONDARY_FAILURE,
    Replay,
    ReplayParts,
    replay_parts,
)

_MOST_DOTS = 50_000
_SHADES = {MACRO: ("#9ecae8", "#cfe5f3"), SMALL: ("#f3c566", "#fae6b8")}
_CHARACTERS_AN_INCH = 12
_UNIX_TIMES_S = 6e8, 4.2e9
"""From 1989 to 2103. No simulation runs for so long, so such a time is a date."""
_CLOCK_TICKS_S = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, *(60 * n for n in (1, 2, 5, 10, 15, 30, 60)))


def user_timeline(outcome: Replay, ue: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw one user's cells over time, in a lane for each policy and number of links.

    Args:
        ue: The user's id. By default, the one with the most handovers over all policies.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    style.check_kind("user_timeline", outcome, Replay)
    parts = replay_parts(outcome)
    ids, step_s, rows = parts.trace.users.ids, parts.trace.step_s, parts.distinct_rows()
    user = busiest_user(parts) if ue is None else ids.index_of(str(ue))
    if user is None:
        raise InputError(f"the trace has no user {ue!r}.{did_you_mean(str(ue), ids.head(5000))}")
    times, cells = _track(parts, user)
    ax = style.axes(ax)
    if len(times):
        ax.set_xlim(times[0], times[-1] + step_s)
    for lane, row in enumerate(rows):
        for tier in (MACRO, SMALL):
            band = (lane - 0.4 + 0.4 * tier, 0.4) if row.max_links == 2 else (lane - 0.25, 0.5)
            _draw_stays(ax, parts, times, cells[lane, :, tier], tier, band)
    names = [f"{style.label(row.policy, 20)}, {LINKS[row.max_links]}" for row in rows]
    ax.set_yticks(range(len(rows)), names, **style.PLAIN)
    ax.set(xlabel="Time (s)", ylim=(len(rows) - 0.4, -0.6))
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    if len(times) and _UNIX_TIMES_S[0] <= times[0] <= times[-1] < _UNIX_TIMES_S[1]:
        _show_clock(ax)
    ax.set_title(f"User {style.label(ids[user])}", **style.PLAIN)
    tiers = zip(style.TIER_COLOURS, _SHADES.values(), strict=True)
    style.legend(ax, [Patch(color=shades[0], label=f"{tier} cell") for tier, shades in tiers])
    return ax


def handover_map(
    outcome: Replay, policy: str | None = None, max_links: int | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the cells, and where users were at their handovers, failures and secondary changes.

    Args:
        policy: With `max_links`, which row of the table to draw. By default, the first that fits.
        ax: Where to draw. By default, in a new pyplot figure.

    Raises:
        InputError: There is no such row, or the trace has no positions of users.
    """
    style.check_kind("handover_map", outcome, Replay)
    parts = replay_parts(outcome)
    fits = (
        r for r in parts.rows if policy in (None, r.policy) and max_links in (None, r.max_links)
    )
    if (row := next(fits, None)) is None:
        rows = listing([f"{row.policy}, {LINKS[row.max_links]}" for row in parts.rows])
        raise InputError(
            f"no row has policy={policy!r} and max_links={max_links}. There are {rows}."
        )
    if not has_positions(parts):
        raise InputError("a map needs the users' positions, and this trace has none.")
    cells = parts.trace.cells
    ground = Ground(cells, next(each.samples for each in parts.stretches if placed(each.samples)))
    thinning = -(-sum(len(each.samples.step) for each in parts.stretches) // _MOST_DOTS)
    pieces = []
    for samples, served in parts.stretches:
        spots, events = ground.places(samples), served[row.key].events
        pieces.append((spots[::thinning].copy(), spots[events.sample], events.kind))
    paths, places, kind = map(np.concatenate, zip(*pieces, strict=True))
    ax, lost = style.axes(ax), dict[str, Any](marker="x", mew=1.1, scale=1.4)
    marks = [
        _dots(ax, paths, "where users went", color="#e4e4e4", marker=".", ms=3),
        _dots(ax, places[kind >= SECONDARY_ADD], "secondary change", color=style.GREEN),
        _dots(ax, places[kind == HANDOVER], "handover", color=style.GREY),
        _dots(
            ax, places[kind == SECONDARY_FAILURE], "secondary failure", color=style.PURPLE, **lost
        ),
        _dots(ax, places[kind == FAILURE], "failure", color=style.VERMILION, **lost),
    ]
    handles = [*filter(None, marks), *ground.draw_cells(ax, cells)]
    ground.name_cells(ax, cells)
    ground.finish(ax)
    ax.set_title(f"{style.label(row.policy)}, {LINKS[row.max_links]}", **style.PLAIN)
    style.legend(ax, handles, columns=3)
    return ax


def handover_frontier(outcome: Replay, ax: Axes | None = None) -> Axes:
    """Draw the best rate for each number of handovers, its bound, and the policies under it.

    Raises:
        InputError: The replay was made without ``frontier=True``.
    """
    style.check_kind("handover_frontier", outcome, Replay)
    parts = replay_parts(outcome)
    if outcome.frontier is None:
        raise InputError("this replay has no frontier: make it with replay(..., frontier=True).")
    ax = style.axes(ax)
    counts = parts.distinct_link_counts()
    marks = [(*row.key, row.place) for row in parts.every_row if row.max_links in counts]
    most = max(place.handovers_per_minute for *_, place in marks)
    most = max(most, outcome.frontier["handovers_per_minute"].to_numpy().max()) * 1.05 or 1.0
    handovers = most * np.linspace(0, 1, 400) ** 2
    handles: list[Artist] = []
    for max_links in sorted({max_links for _, max_links, _ in marks}):
        points, colour = outcome.frontier.filter(max_links=max_links), style.colour(max_links - 1)
        cost, bound = (points[name].to_numpy()[:, None] for name in ("handover_cost", "bound"))
        limit = np.exp2((np.log2(bound) + cost * handovers / 60).min(axis=0))
        found = points.select("handovers_per_minute", "rate_mbps").to_numpy().T
        handles += ax.plot(*found, ".-", color=colour, label=f"best found, {LINKS[max_links]}")
        shown = handovers >= 0.9 * min(
            found[0].min(), *(p[0] for _, n, p in marks if n == max_links)
        )
        label = f"bound, {LINKS[max_links]}"
        handles += ax.plot(handovers[shown], limit[shown], "--", color=colour, lw=1, label=label)
    names = list(dict.fromkeys(name for name, *_ in marks))
    for name, max_links, place in marks:
        marker = style.marker(names.index(name))
        ax.plot(*place, marker=marker, ms=7, mfc="white", mec=style.colour(max_links - 1), mew=1.5)
    for number, name in enumerate(names):
        look: dict[str, Any] = {"marker": style.marker(number), "mfc": "white", "ls": ""}
        handles.append(Line2D([], [], color=style.BLACK, label=style.label(name), **look))
    ax.set(xlabel="Handovers for each user-minute", ylabel="Geometric-mean rate (Mb/s)")
    ax.set_xlim(-0.02 * most, most)
    style.grid(ax)
    style.legend(ax, handles)
    return ax


def has_positions(parts: ReplayParts) -> bool:
    return any(placed(each.samples) for each in parts.stretches)


def busiest_user(parts: ReplayParts) -> int:
    """The user with the most handovers over all rows; among equals, the one seen longest."""
    seen, handovers = np.zeros((2, len(parts.trace.users.ids)), np.int64)
    for samples, served in parts.stretches:
        every = [served[row.key].events for row in parts.rows]
        at = np.concatenate([events.sample[events.kind == HANDOVER] for events in every])
        handovers += np.diff(np.searchsorted(np.sort(at), samples.start))
        seen += np.diff(samples.start)
    return int(np.lexsort((-seen, -handovers))[0])


def _track(parts: ReplayParts, user: int) -> tuple[Floats, Ints]:
    """A user's times, and its cells, of shape (distinct rows, times, 2)."""
    times, cells = [], []
    for samples, served in parts.stretches:
        own = slice(samples.start[user], samples.start[user + 1])
        times.append(samples.times_s(own))
        cells.append(np.array([served[row.key].cell[own] for row in parts.distinct_rows()]))
    return np.concatenate(times), np.concatenate(cells, axis=1)


def _show_clock(ax: Axes) -> None:
    """Label seconds since 1970 as the time of day, at round times."""
    first_s, last_s = ax.get_xlim()
    least_s = (last_s - first_s) / 7
    tick_s = next((s for s in _CLOCK_TICKS_S if s >= least_s), 3600 * np.ceil(least_s / 3600))
    form = "%d %b %H:%M" if last_s - first_s > 86_400 else "%H:%M" if tick_s >= 60 else "%H:%M:%S"

    def clock(time_s: float, _: float) -> str:
        moment = datetime.fromtimestamp(round(time_s, 1), UTC)
        return f"{moment:{form}}" + f".{moment.microsecond // 100_000}" * (tick_s < 1)

    ax.xaxis.set_major_locator(MultipleLocator(tick_s))
    ax.xaxis.set_major_formatter(clock)
    day = datetime.fromtimestamp(first_s, UTC)
    ax.set_xlabel(f"Time of day from {day.day} {day:%B %Y} (UTC, or the log's own clock)")


def _draw_stays(
    ax: Axes, parts: ReplayParts, times: Floats, cell: Ints, tier: int, band: tuple[float, float]
) -> None:
    """A bar for each stay on one cell, in alternate shades, with its name or id where that fits."""
    step_s, (top, height) = parts.trace.step_s, band
    ends = np.flatnonzero((np.diff(cell) != 0) | (np.diff(times) > 1.5 * step_s))
    first, last = np.append(0, ends + 1), np.append(ends, len(cell) - 1)
    if not (cell >= 0).any():
        return
    first, last = first[cell[first] >= 0], last[cell[first] >= 0]
    left, right = times[first], times[last] + step_s
    x = np.column_stack([left, left, right, right])
    y = np.broadcast_to([top, top + height, top + height, top], x.shape)
    many = len(first) > MOST_VECTOR_MARKS
    bars = PolyCollection(list(np.stack([x, y], axis=2)), facecolors=_SHADES[tier], rasterized=many)
    bars.set(edgecolor=style.GREY, linewidth=0 if many else 0.4)
    ax.add_collection(bars, autolim=False)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    room = (right - left) / np.ptp(ax.get_xlim()) * inches * _CHARACTERS_AN_INCH
    names = short_names(parts.trace.cells, 24), parts.trace.cells.ids
    for stay in np.flatnonzero(room >= 1):
        labels = (style.label(each[int(cell[first[stay]])], 24) for each in names)
        if name := next((label for label in labels if len(label) <= room[stay]), ""):
            middle = (left[stay] + right[stay]) / 2, top + height / 2
            ax.text(*middle, name, ha="center", va="center_baseline", size=8, **style.PLAIN)


def _dots(ax: Axes, places: Floats, label: str, scale: float = 1.0, **given: Any) -> Line2D | None:
    """Draw the known places, or an even sample of very many, and return their legend entry."""
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return None
    places = places[:: -(-len(places) // _MOST_DOTS)]
    size = scale * float(np.clip(130 / np.sqrt(len(places)), 1.8, 5))
    look: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0, "ms": size} | given
    ax.plot(*places.T, rasterized=len(places) > MOST_VECTOR_MARKS, **look)
    look["ms"] = 7
    return Line2D([], [], label=label, **look)
