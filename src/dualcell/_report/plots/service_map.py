"""The map of who is served by whom."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError
from dualcell._model.network import Cells, Users
from dualcell._report.plots import style
from dualcell._results.result import Result, Solution, solution_of

MOST_LINKED_USERS = 2000
"""Above this, lines from users to cells would hide each other and the users."""
MOST_DOTS = 100_000

_X, _Y = 0, 1
_CLOSE_UP_USERS = 250
_MOST_NAMES = 30
_MOST_VECTOR_MARKS = 400
_BEARERS = (  # By 1 for a macro link plus 2 for a small-cell link.
    ("unserved", style.BLACK, "x"),
    ("macro only", style.BLUE, "o"),
    ("small cell only", style.ORANGE, "s"),
    ("both", style.GREEN, "D"),
)


def service_map(result: Result, ax: Axes | None = None) -> Axes:
    """Draw the cells, and the users coloured by what serves them.

    Up to 2,000 users, a line joins each user to each of its cells.

    Raises:
        InputError: The network has no positions.
    """
    solution = solution_of(result)
    if not has_positions(solution):
        raise InputError("a map needs positions, and neither the cells nor the users have any.")
    return _draw(solution, style.axes(ax), None)


def close_up(solution: Solution, ax: Axes) -> None:
    """Draw the few hundred users nearest to the cell with the highest price, with their links."""
    users, cells = _places(solution.parts.users), _places(solution.parts.cells)
    centre = cells[np.argmax(np.where(_known(cells), solution.prices, -1))]
    distance = np.abs(users[_known(users)] - centre).max(axis=1)
    reach = max(np.partition(distance, _CLOSE_UP_USERS)[_CLOSE_UP_USERS], 1.0)
    _draw(solution, ax, np.array([centre - reach, centre + reach]))


def has_positions(solution: Solution) -> bool:
    return any(placed(part) for part in (solution.parts.users, solution.parts.cells))


def placed(part: Cells | Users) -> int:
    """How many have a position."""
    return int(_known(_places(part)).sum())


def _places(part: Cells | Users) -> Floats:
    if part.x_m is None or part.y_m is None:
        return np.full((len(part.ids), 2), np.nan)
    return np.column_stack([part.x_m, part.y_m])


def _known(places: Floats, window: Floats | None = None) -> Bools:
    if window is None:
        return np.isfinite(places[:, _X] + places[:, _Y])
    inside = (window[0] <= places) & (places <= window[1])
    return inside[:, _X] & inside[:, _Y]


def _draw(solution: Solution, ax: Axes, window: Floats | None) -> Axes:
    users, cells = _places(solution.parts.users), _places(solution.parts.cells)
    shown = np.flatnonzero(_known(users, window))
    most = MOST_DOTS if window is None else MOST_LINKED_USERS
    if len(shown) > most:
        shown = np.random.default_rng(0).choice(shown, most, replace=False)
    serving = solution.cell[shown]
    handles = _draw_cells(ax, solution.parts.cells, cells, _known(cells, window))
    handles += _draw_users(ax, users[shown], (serving >= 0) @ np.array([1, 2]))
    if len(shown) <= MOST_LINKED_USERS:
        handles += _draw_links(ax, users[shown], cells, serving)
    if window is None:
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.set(xlim=window[:, _X], ylim=window[:, _Y], aspect="equal")
    ax.set(xlabel="East (m)", ylabel="North (m)")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=6)
    style.legend(ax, handles, columns=3)
    return ax


def _draw_cells(ax: Axes, cells: Cells, places: Floats, shown: Bools) -> list[Artist]:
    handles: list[Artist] = []
    for is_small, (tier, colour) in enumerate(style.TIER_COLOURS.items()):
        spots = np.unique(places[shown & (cells.is_small == is_small)], axis=0)
        if len(spots):
            look: dict[str, Any] = {
                "marker": "^v"[is_small],
                "mfc": colour,
                "mec": style.BLACK,
                "ls": "",
            }
            size = np.clip(55 / np.sqrt(len(spots)), 2, 7 if is_small else 11)
            many = len(spots) > _MOST_VECTOR_MARKS
            ax.plot(*spots.T, ms=size, mew=size / 10, zorder=4 - is_small, rasterized=many, **look)
            handles.append(Line2D([], [], ms=8, label=f"{tier} cell", **look))
    masts: dict[tuple[float, float], list[str]] = {}
    if len(np.unique(places[shown], axis=0)) <= _MOST_NAMES:
        for name, (x, y) in zip(cells.ids.filter(shown), places[shown], strict=True):
            masts.setdefault((x, y), []).append(name)
    for spot, names in masts.items():
        more = f" +{len(names) - 1}" if len(names) > 1 else ""
        ax.annotate(
            style.label(names[0], 20) + more,
            spot,
            xytext=(6, 5),
            textcoords="offset points",
            fontsize=8,
            bbox={"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 0.8},
            zorder=2.95,  # Over the users, and under the cells.
            **style.PLAIN,
        )
    return handles


def _draw_users(ax: Axes, places: Floats, kind: Ints) -> list[Artist]:
    """The rarest kind goes on top, where the others cannot hide it."""
    handles: list[Artist] = []
    size = np.clip(110 / np.sqrt(len(places) + 1), 0.8, 4.5)
    for number, (name, colour, marker) in enumerate(_BEARERS):
        spots = places[kind == number]
        if len(spots):
            look: dict[str, Any] = {
                "marker": marker,
                "color": colour,
                "ls": "",
                "mew": float(marker == "x"),
            }
            many = len(places) > _MOST_VECTOR_MARKS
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
        linked = (serving[:, is_small] >= 0) & _known(cells[serving[:, is_small]])
        if not linked.any():
            continue
        near, far = users[linked], cells[serving[linked, is_small]]
        length = np.hypot(*(far - near).T)
        long = length > 4 * np.median(length)
        strokes = np.stack([near, far, np.full_like(near, np.nan)], axis=1)
        width = 0.9 if len(users) <= 100 else 0.5
        many = len(users) > _MOST_VECTOR_MARKS
        for part, alpha in ((~long, 0.55), (long, 0.55 if len(users) <= 100 else 0.15)):
            points = strokes[part].reshape(-1, 2).T
            ax.plot(*points, color=colour, lw=width, alpha=alpha, zorder=1, rasterized=many)
        handles.append(Line2D([], [], color=colour, lw=1, label=f"link to a {tier} cell"))
    return handles
