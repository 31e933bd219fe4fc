"""The map of who is served by whom, and at what rate."""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._model.network import Cells
from dualcell._report.plots import style
from dualcell._report.plots.ground import MOST_VECTOR_MARKS, Ground, known, placed
from dualcell._results.result import Result, solution_of
from dualcell._results.solution import Solution

MOST_LINKED_USERS = 2000
"""Above this, lines from users to cells would hide each other and the users."""
MOST_DOTS = {"bearer": 100_000, "rate": 10_000}
"""By what colours them. Dots of many colours must not cover each other."""

_CLOSE_UP_USERS = 250
_RATE_QUANTILES = (0.02, 0.98)
"""The colours span these, so that a few extreme rates do not make all others look alike."""
_BEARERS = (  # By 1 for a macro link plus 2 for a small-cell link.
    ("unserved", style.BLACK, "x"),
    ("macro only", style.BLUE, "o"),
    ("small cell only", style.ORANGE, "s"),
    ("both", style.GREEN, "D"),
)


def service_map(
    result: Result, ax: Axes | None = None, *, by: Literal["bearer", "rate"] = "bearer"
) -> Axes:
    """Draw the cells with their sectors, and the users.

    The axes are longitude and latitude where the network has them, and else metres.

    Args:
        ax: Where to draw. By default, in a new pyplot figure.
        by: ``bearer`` colours users by what serves them and, up to 2,000 users, joins each to its
            cells. ``rate`` colours them by their rate.

    Raises:
        InputError: The network has no positions.
    """
    style.check_kind("service_map", result, Result)
    if by not in MOST_DOTS:
        raise InputError(f"by must be 'bearer' or 'rate', not {by!r}.")
    solution = solution_of(result)
    if not has_positions(solution):
        raise InputError("a map needs positions, and neither the cells nor the users have any.")
    return draw_map(solution, style.axes(ax), by=by)


def close_up(solution: Solution, ax: Axes) -> None:
    """Draw the few hundred users nearest to the placed cell with the highest price."""
    ground = Ground(solution.parts.cells, solution.parts.users)
    users, cells = ground.places(solution.parts.users), ground.places(solution.parts.cells)
    centre = cells[np.argmax(np.where(known(cells), solution.prices, -1))]
    distance_m = np.abs((users[known(users)] - centre) * ground.metres).max(axis=1)
    reach = max(np.partition(distance_m, _CLOSE_UP_USERS)[_CLOSE_UP_USERS], 1.0) / ground.metres
    draw_map(solution, ax, window=np.array([centre - reach, centre + reach]))


def has_positions(solution: Solution) -> bool:
    return any(placed(part) for part in (solution.parts.users, solution.parts.cells))


def draw_map(
    solution: Solution,
    ax: Axes,
    off: Cells | None = None,
    chosen: Sequence[str] = (),
    *,
    by: str = "bearer",
    window: Floats | None = None,
) -> Axes:
    """`service_map`, or a part of it. Of many cells, the chosen or the highest priced are named.

    Args:
        off: Cells that are switched off, and so are not in the solution.
        chosen: The ids of the optional cells that a plan keeps.
    """
    cells, users = solution.parts.cells, solution.parts.users
    ground = Ground(cells, users, off)
    places = ground.places(users)
    shown = np.flatnonzero(known(places, window))
    most = MOST_DOTS[by] if window is None else MOST_LINKED_USERS
    if len(shown) > most:
        shown = np.random.default_rng(0).choice(shown, most, replace=False)
    places, serving = places[shown], solution.cell[shown]
    kind = (serving >= 0) @ np.array([1, 2])
    is_chosen = cells.ids.is_in(list(chosen)).to_numpy()
    by_price = np.argsort(-solution.prices, kind="stable")

    handles = ground.draw_cells(ax, cells, window)
    handles += _mark(ax, ground.places(cells)[is_chosen], "kept on", "o", style.VERMILION, 13)
    if off is not None:
        handles += _mark(ax, ground.places(off), "off", "v", style.GREY, 6)
    if by == "rate":
        _draw_rates(ax, places[kind > 0], solution.rate[shown[kind > 0]].sum(axis=1))
        handles += _draw_users(ax, places, np.where(kind > 0, -1, 0))
    else:
        handles += _draw_users(ax, places, kind)
        if len(shown) <= MOST_LINKED_USERS:
            handles += _draw_links(ax, places, ground.places(cells), serving)
    wanted = by_price[is_chosen[by_price]] if is_chosen.any() else by_price
    ground.name_cells(ax, cells, None if by == "rate" else wanted, window)
    ground.finish(ax, window)
    if handles:
        style.legend(ax, handles, columns=3)
    return ax


def _mark(
    ax: Axes, places: Floats, label: str, marker: str, colour: str, size: float
) -> list[Artist]:
    """Hollow marks, under the masts that are on."""
    places = places[known(places)]
    if len(places) == 0:
        return []
    look: dict[str, Any] = {"marker": marker, "mec": colour, "mfc": "none", "ms": size, "mew": 1.3}
    many = len(places) > MOST_VECTOR_MARKS
    return [*ax.plot(*places.T, ls="", label=label, zorder=2.94, rasterized=many, **look)]


def _dot_size(users: int) -> float:
    return float(np.clip(110 / np.sqrt(users + 1), 0.8, 4.5))


def _draw_rates(ax: Axes, places: Floats, rates: Floats) -> None:
    """The slowest users go on top, as they are the ones to look for."""
    if not (rates > 0).any():
        return
    low, high = np.quantile(rates[rates > 0], _RATE_QUANTILES)
    if high < 2 * low:  # Rates that are nearly equal should look so.
        low, high = math.sqrt(low * high / 2), math.sqrt(low * high * 2)
    order = np.argsort(-rates, kind="stable")
    dots = ax.scatter(
        places[order, 0],
        places[order, 1],
        c=np.maximum(rates[order], low / 2),
        s=(1.4 * _dot_size(len(rates))) ** 2,
        norm=LogNorm(low, high),
        cmap="viridis",
        linewidths=0,
        zorder=2,
        rasterized=len(rates) > MOST_VECTOR_MARKS,
    )
    beyond = int(rates.min() < low) + 2 * int(rates.max() > high)
    bar = ax.figure.colorbar(
        dots,
        cax=ax.inset_axes((1.03, 0.1, 0.035, 0.8)),
        label="User rate (Mb/s)",
        extend=("neither", "min", "max", "both")[beyond],
    )
    style.plain_log_ticks(bar.ax.yaxis, math.log10(high / low))


def _draw_users(ax: Axes, places: Floats, kind: Ints) -> list[Artist]:
    """The rarest kind goes on top, where the others cannot hide it."""
    handles: list[Artist] = []
    size = _dot_size(len(places))
    for number, (name, colour, marker) in enumerate(_BEARERS):
        spots = places[kind == number]
        if len(spots):
            look: dict[str, Any] = {
                "marker": marker,
                "color": colour,
                "ls": "",
                "mew": float(marker == "x"),
            }
            many = len(places) > MOST_VECTOR_MARKS
            ax.plot(
                *spots.T,
                ms=size,
                zorder=2.9 - len(spots) / len(places) / 2,
                rasterized=many,
                **look,
            )
            handles.append(Line2D([], [], ms=5, label=f"user: {name}", **look))
    return handles


def _draw_links(ax: Axes, users: Floats, cells: Floats, serving: Ints) -> list[Artist]:
    """Unusually long links, such as those that wrap around, are faint: they cross all others."""
    handles: list[Artist] = []
    for is_small, (tier, colour) in enumerate(style.TIER_COLOURS.items()):
        linked = (serving[:, is_small] >= 0) & known(cells[serving[:, is_small]])
        if not linked.any():
            continue
        near, far = users[linked], cells[serving[linked, is_small]]
        length = np.hypot(*(far - near).T)
        long = length > 4 * np.median(length)
        strokes = np.stack([near, far, np.full_like(near, np.nan)], axis=1)
        width = 0.9 if len(users) <= 100 else 0.5
        many = len(users) > MOST_VECTOR_MARKS
        for part, alpha in ((~long, 0.55), (long, 0.55 if len(users) <= 100 else 0.15)):
            points = strokes[part].reshape(-1, 2).T
            ax.plot(*points, color=colour, lw=width, alpha=alpha, zorder=1, rasterized=many)
        handles.append(Line2D([], [], color=colour, lw=1, label=f"link to a {tier} cell"))
    return handles
