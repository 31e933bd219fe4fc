"""What every map shares: axes in metres or degrees, a scale, and the cells with their sectors."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import Formatter
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._model.network import Cells, Users
from dualcell._model.trace import Samples
from dualcell._report.plots import style
from dualcell._report.wording.cell_names import short_names

Placed = Cells | Users | Samples

MOST_VECTOR_MARKS = 400
"""More marks than this are drawn as an image, which keeps a page small."""
MOST_NAMED_MASTS = 30
"""With more masts, names would cover the map, so only a few get one."""

_X, _Y = 0, 1
_M_PER_DEGREE = 111_195.0
"""Along a meridian, on a sphere of the Earth's mean radius."""
_FEW_NAMES = 10
_LONGEST_NAME = 24
_NAME_ROOM = (0.45, 0.07)
"""The width and height that a name takes, as parts of the map's side."""
_WEDGE_DEG = 50
_MOST_SECTORS = 3000
"""More wedges than this merge into one blot."""


class Ground:
    """The coordinates of one map: longitude and latitude if all that is placed has them."""

    def __init__(self, *parts: Placed | None) -> None:
        given = [part for part in parts if part is not None]
        degrees = [_pairs(part, part.lon, part.lat) for part in given]
        self.in_degrees = any(known(each).any() for each in degrees) and all(
            known(each).sum() >= placed(part) for part, each in zip(given, degrees, strict=True)
        )
        self._lon = self._lat = 0.0
        if self.in_degrees:
            first = next(each[known(each)] for each in degrees if known(each).any())
            self._lon, self._lat = first[0, _X], np.median(first[:, _Y])

    @property
    def metres(self) -> Floats:
        """The length of one unit along each axis."""
        if not self.in_degrees:
            return np.ones(2)
        return _M_PER_DEGREE * np.array([max(math.cos(math.radians(self._lat)), 1e-3), 1.0])

    def places(self, part: Placed) -> Floats:
        """Shape (count, 2), with NaN where unknown. Longitudes run on across the date line."""
        if not self.in_degrees:
            return _pairs(part, part.x_m, part.y_m)
        places = _pairs(part, part.lon, part.lat)
        places[:, _X] -= 360 * np.round((places[:, _X] - self._lon) / 360)
        return places

    def finish(self, ax: Axes, window: Floats | None = None) -> None:
        """Label the axes, once all is drawn. `window` has the lowest and the highest corner."""
        aspect = float(self.metres[_Y] / self.metres[_X])
        if window is None:
            ax.set_aspect(aspect, adjustable="datalim")
        else:
            ax.set(xlim=window[:, _X], ylim=window[:, _Y], aspect=aspect)
        if not self.in_degrees:
            ax.set(xlabel="East (m)", ylabel="North (m)")
            ax.ticklabel_format(style="plain", useOffset=False)
            ax.locator_params(nbins=6)
            return
        ax.set(xlabel="Longitude", ylabel="Latitude")
        ax.locator_params(nbins=5, steps=[1, 2, 5, 10], prune="both")
        ax.tick_params(axis="y", labelrotation=90)
        for label in ax.get_yticklabels():
            label.set_verticalalignment("center")
        ax.xaxis.set_major_formatter(_Degrees("EW"))
        ax.yaxis.set_major_formatter(_Degrees("NS"))
        side_m = (np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1) * self.metres).max()
        length_m = _round_length(side_m / 4)
        text = f"{length_m:g} m" if length_m < 1000 else f"{length_m / 1000:g} km"
        bar = AnchoredSizeBar(
            ax.transData, length_m / self.metres[_X], text, "lower right", pad=0.3, sep=3
        )
        bar.patch.set(alpha=0.8, linewidth=0)
        ax.add_artist(bar)

    def draw_cells(self, ax: Axes, cells: Cells, window: Floats | None = None) -> list[Artist]:
        """Draw a mark for each mast and a wedge for each sector. Returns the legend's handles."""
        places = self.places(cells)
        handles: list[Artist] = []
        for is_small, (tier, colour) in enumerate(style.TIER_COLOURS.items()):
            shown = known(places, window) & (cells.is_small == is_small)
            spots = np.unique(places[shown], axis=0)
            if len(spots) == 0:
                continue
            look: dict[str, Any] = {"marker": "^v"[is_small], "mfc": colour, "mec": style.BLACK}
            size = float(np.clip(55 / np.sqrt(len(spots)), 2, 7 if is_small else 10))
            many = len(spots) > MOST_VECTOR_MARKS
            ax.plot(
                *spots.T,
                ls="",
                ms=size,
                mew=size / 10,
                zorder=4 - is_small,
                rasterized=many,
                **look,
            )
            handles.append(Line2D([], [], ls="", ms=8, label=f"{tier} cell", **look))
            if cells.azimuth_deg is not None:
                sectors = np.column_stack([places, cells.azimuth_deg])[shown]
                sectors = np.unique(sectors[np.isfinite(cells.azimuth_deg[shown])], axis=0)
                if 0 < len(sectors) <= _MOST_SECTORS:
                    handles.append(_draw_sectors(ax, sectors, tier))
        return handles

    def name_cells(
        self, ax: Axes, cells: Cells, wanted: Ints | None = None, window: Floats | None = None
    ) -> None:
        """Name every mast or, of many, those of the first cells in `wanted` that have room."""
        places = self.places(cells)
        shown = known(places, window)
        if not shown.any():
            return
        spots, mast = np.unique(places[shown], axis=0, return_inverse=True)
        mast_of = np.full(len(places), -1)
        mast_of[shown] = mast.ravel()
        named: Sequence[int] = range(len(spots))
        if len(spots) > MOST_NAMED_MASTS:
            first = mast_of[:0] if wanted is None else mast_of[wanted]
            named = _with_room(spots * self.metres, first[first >= 0][: 5 * _FEW_NAMES])
        names = short_names(cells, _LONGEST_NAME)
        low, high = (spots.min(axis=0), spots.max(axis=0)) if window is None else window
        for number in named:
            here = names.filter(mast_of == number).unique(maintain_order=True)
            is_east, is_top = spots[number] > low + (0.6, 0.95) * (high - low)
            ax.annotate(
                style.label(here[0], _LONGEST_NAME)
                + (f" +{len(here) - 1}" if len(here) > 1 else ""),
                tuple(spots[number]),
                xytext=(-6 if is_east else 6, -12 if is_top else 6),
                textcoords="offset points",
                ha="right" if is_east else "left",
                fontsize=8,
                bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 0.8},
                zorder=2.95 if len(spots) <= MOST_NAMED_MASTS else 5,  # Few names hide no mast.
                **style.PLAIN,
            ).set_in_layout(False)


def placed(part: Placed) -> int:
    """How many have a position."""
    return int(known(_pairs(part, part.x_m, part.y_m)).sum())


def known(places: Floats, window: Floats | None = None) -> Bools:
    """Which places are known, and lie within the window if there is one."""
    if window is None:
        return np.isfinite(places[:, _X] + places[:, _Y])
    inside = (window[0] <= places) & (places <= window[1])
    return inside[:, _X] & inside[:, _Y]


def _pairs(part: Placed, east: Floats | None, north: Floats | None) -> Floats:
    if east is None or north is None:
        return np.full((len(part.step if isinstance(part, Samples) else part.ids), 2), np.nan)
    return np.column_stack([east, north])


def _round_length(most_m: float) -> float:
    """The greatest of 1, 2, 5, 10, 20, ... that is no more."""
    decade = 10.0 ** math.floor(math.log10(most_m))
    return max(step * decade for step in (1, 2, 5) if step == 1 or step * decade <= most_m)


def _with_room(spots_m: Floats, wanted: Ints) -> list[int]:
    room_m = np.ptp(spots_m, axis=0).max() * np.array(_NAME_ROOM)
    named: list[int] = []
    for number in wanted:
        if not (np.abs(spots_m[named] - spots_m[number]) < room_m).all(axis=1).any():
            named.append(int(number))
    return named[:_FEW_NAMES]


def _wedge(azimuth_deg: float) -> Path:
    """Of radius 1. Matplotlib's angles run anticlockwise from east."""
    return Path.wedge(90 - azimuth_deg - _WEDGE_DEG / 2, 90 - azimuth_deg + _WEDGE_DEG / 2)


def _draw_sectors(ax: Axes, sectors: Floats, tier: str) -> Artist:
    """`sectors` has a row each: its place and its azimuth. A wedge shows a direction, no range."""
    colour, masts = style.TIER_COLOURS[tier], len(np.unique(sectors[:, :2], axis=0))
    wedges = ax.scatter(
        sectors[:, _X],
        sectors[:, _Y],
        s=np.clip(70 / np.sqrt(masts), 5, 22 if tier == "macro" else 15) ** 2,
        facecolor=(colour, 0.4),
        edgecolor=(style.BLACK, 0.7),
        linewidth=0.4,
        zorder=1.5,
        rasterized=len(sectors) > MOST_VECTOR_MARKS,
    )
    wedges.set_paths([_wedge(azimuth_deg) for azimuth_deg in sectors[:, 2]])
    look: dict[str, Any] = {"mfc": (colour, 0.4), "mec": style.BLACK, "mew": 0.4, "ms": 20}
    return Line2D([], [], ls="", marker=_wedge(90), label=f"{tier} sector", **look)


class _Degrees(Formatter):
    """Ticks such as 0.14°W, with as many decimals as tell them apart."""

    def __init__(self, sides: str) -> None:
        self._sides = sides

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self._text(x, 5)

    def format_ticks(self, values: list[float]) -> list[str]:
        step = abs(values[1] - values[0]) if len(values) > 1 else 1e-5
        return [self._text(x, max(math.ceil(-math.log10(step) - 1e-6), 0)) for x in values]

    def _text(self, degrees: float, decimals: int) -> str:
        degrees = round((degrees + 180) % 360 - 180, decimals)
        side = "" if abs(degrees) in (0, 180) else self._sides[int(degrees < 0)]
        return f"{abs(degrees):.{decimals}f}°{side}"
