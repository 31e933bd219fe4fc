"""Plots of a replay: one user's cells over time, where handovers happen, and the frontier."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, did_you_mean, listing
from dualcell._model.network import MACRO, SMALL
from dualcell._report.plots import style
from dualcell._report.wording.replay_words import LINKS
from dualcell._results.replay import (
    EVENTS,
    FAILURE,
    HANDOVER,
    TUNED_A3,
    Replay,
    ReplayParts,
    replay_parts,
)

_MOST_VECTOR_MARKS = 400
_MOST_DOTS = 50_000
_SHADES = {MACRO: ("#9ecae8", "#cfe5f3"), SMALL: ("#f3c566", "#fae6b8")}
_CHARACTERS_AN_INCH = 12


def user_timeline(outcome: Replay, ue: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw one user's cells over time, in a lane for each policy and number of links.

    Args:
        ue: The user's id. By default, the one with the most handovers over all policies.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    parts = replay_parts(outcome)
    samples, ids = parts.trace.samples, parts.trace.users.ids
    user = busiest_user(parts) if ue is None else ids.index_of(str(ue))
    if user is None:
        raise InputError(f"the trace has no user {ue!r}.{did_you_mean(str(ue), ids.head(5000))}")
    own = slice(samples.start[user], samples.start[user + 1])
    times = samples.times_s(own)
    ax = style.axes(ax)
    if len(times):
        ax.set_xlim(times[0], times[-1] + samples.step_s)
    rows = parts.distinct_rows()
    for lane, row in enumerate(rows):
        for tier in (MACRO, SMALL):
            top, height = (
                (lane - 0.4 + 0.4 * tier, 0.4) if row.max_links == 2 else (lane - 0.25, 0.5)
            )
            _draw_stays(ax, parts, times, row.cell[own, tier], tier, top, height)
    names = [f"{style.label(row.policy, 20)}, {LINKS[row.max_links]}" for row in rows]
    ax.set_yticks(range(len(rows)), names, **style.PLAIN)
    ax.set(xlabel="Time (s)", ylim=(len(rows) - 0.4, -0.6))
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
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
    parts = replay_parts(outcome)
    fits = (
        r for r in parts.rows if policy in (None, r.policy) and max_links in (None, r.max_links)
    )
    if (row := next(fits, None)) is None:
        rows = listing([f"{row.policy}, {LINKS[row.max_links]}" for row in parts.rows])
        raise InputError(
            f"no row has policy={policy!r} and max_links={max_links}. There are {rows}."
        )
    samples, cells = parts.trace.samples, parts.trace.cells
    if samples.x_m is None or samples.y_m is None or not has_positions(parts):
        raise InputError("a map needs the users' positions, and this trace has none.")
    ax, places, kind = style.axes(ax), np.column_stack([samples.x_m, samples.y_m]), row.events.kind
    handles = [
        _dots(ax, places, "where users went", color="#e4e4e4", marker=".", ms=3),
        _dots(
            ax, places[row.events.sample[kind > HANDOVER]], "secondary change", color=style.GREEN
        ),
        _dots(ax, places[row.events.sample[kind == HANDOVER]], EVENTS[HANDOVER], color=style.GREY),
        _dots(
            ax,
            places[row.events.sample[kind == FAILURE]],
            EVENTS[FAILURE],
            color=style.VERMILION,
            marker="x",
            mew=0.7,
        ),
    ]
    if cells.x_m is not None and cells.y_m is not None:
        masts = np.column_stack([cells.x_m, cells.y_m])
        for is_small, (tier, colour) in enumerate(style.TIER_COLOURS.items()):
            look = {"marker": "^v"[is_small], "mfc": colour, "mec": "white", "mew": 0.5}
            spots = masts[cells.is_small == is_small]
            handles.append(_dots(ax, spots, f"{tier} cell", ms=10 - 4 * is_small, **look))
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel="East (m)", ylabel="North (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=6)
    ax.set_title(f"{style.label(row.policy)}, {LINKS[row.max_links]}", **style.PLAIN)
    style.legend(ax, [handle for handle in handles if handle], columns=3)
    return ax


def handover_frontier(outcome: Replay, ax: Axes | None = None) -> Axes:
    """Draw the best rate for each number of handovers, its bound, and the policies under it.

    Raises:
        InputError: The replay was made without ``frontier=True``.
    """
    parts = replay_parts(outcome)
    if outcome.frontier is None:
        raise InputError("this replay has no frontier: make it with replay(..., frontier=True).")
    ax = style.axes(ax)
    marks = [(row.policy, row.max_links, row.place) for row in parts.distinct_rows()]
    if parts.baseline:
        marks.append((TUNED_A3, 1, parts.baseline.place))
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
    x_m = parts.trace.samples.x_m
    return x_m is not None and bool(np.isfinite(x_m).any())


def busiest_user(parts: ReplayParts) -> int:
    """The user with the most handovers over all rows; among equals, the one seen longest."""
    start = parts.trace.samples.start
    at = np.concatenate([row.events.sample[row.events.kind == HANDOVER] for row in parts.rows])
    handovers = np.diff(np.searchsorted(np.sort(at), start))
    return int(np.lexsort((-np.diff(start), -handovers))[0])


def _draw_stays(
    ax: Axes, parts: ReplayParts, times: Floats, cell: Ints, tier: int, top: float, height: float
) -> None:
    """A bar for each stay on one cell, in alternate shades, with its name where that fits."""
    step_s = parts.trace.samples.step_s
    ends = np.flatnonzero((np.diff(cell) != 0) | (np.diff(times) > 1.5 * step_s))
    first, last = np.append(0, ends + 1), np.append(ends, len(cell) - 1)
    if not (cell >= 0).any():
        return
    first, last = first[cell[first] >= 0], last[cell[first] >= 0]
    left, right = times[first], times[last] + step_s
    x = np.column_stack([left, left, right, right])
    y = np.broadcast_to([top, top + height, top + height, top], x.shape)
    many = len(first) > _MOST_VECTOR_MARKS
    bars = PolyCollection(list(np.stack([x, y], axis=2)), facecolors=_SHADES[tier], rasterized=many)
    bars.set(edgecolor=style.GREY, linewidth=0 if many else 0.4)
    ax.add_collection(bars, autolim=False)
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    room = (right - left) / np.ptp(ax.get_xlim()) * inches * _CHARACTERS_AN_INCH
    for stay in np.flatnonzero(room >= 1):
        name = style.label(parts.trace.cells.ids[int(cell[first[stay]])], 24)
        if len(name) <= room[stay]:
            middle = (left[stay] + right[stay]) / 2, top + height / 2
            ax.text(*middle, name, ha="center", va="center_baseline", size=8, **style.PLAIN)


def _dots(ax: Axes, places: Floats, label: str, **given: Any) -> Line2D | None:
    """Draw the known places, or an even sample of very many, and return their legend entry."""
    places = places[np.isfinite(places).all(axis=1)]
    if not len(places):
        return None
    places = places[:: -(-len(places) // _MOST_DOTS)]
    size = float(np.clip(130 / np.sqrt(len(places)), 1.8, 5))
    look: dict[str, Any] = {"marker": "o", "ls": "", "mew": 0, "ms": size} | given
    ax.plot(*places.T, rasterized=len(places) > _MOST_VECTOR_MARKS, **look)
    look["ms"] = 7
    return Line2D([], [], label=label, **look)
