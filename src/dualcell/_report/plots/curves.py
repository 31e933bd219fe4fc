"""A study's means with their 95% intervals, against a swept key."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import IdentityTransform, offset_copy

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, did_you_mean
from dualcell._report.plots import style
from dualcell._report.wording.measures import (
    MEASURES,
    at_point,
    interval,
    shown,
    swept_keys,
    varied_keys,
)

_LOG_FROM = 40
"""A key whose values span this factor gets a logarithmic axis."""
_MOST_BARS = 40
_CROSS, _CROSS_PT = MarkerStyle("x").get_path().transformed(MarkerStyle("x").get_transform()), 7
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNITS = {
    "_dbm_per_hz": "dBm/Hz",
    "_dbm": "dBm",
    "_dbi": "dBi",
    "_db": "dB",
    "_ghz": "GHz",
    "_mhz": "MHz",
    "_khz": "kHz",
    "_mbps": "Mb/s",
    "_kmh": "km/h",
    "_ms": "ms",
    "_s": "s",
    "_deg": "degrees",
    "_m": "m",
    "_fraction": "0 to 1",
}
_TITLES = {
    "users.count": "Number of users",
    "small.count": "Number of random small cells",
    "clusters.count": "Number of clusters",
    "load": "Offered load (Mb/s)",
    "load_fraction": "Offered load, as a fraction of the capacity",
    "layout.sites": "Number of macro sites",
}


class _Series(NamedTuple):
    name: str
    rows: pl.DataFrame
    mean: Floats
    low: Floats
    high: Floats
    colour: str
    look: int


def study_curves(
    summary: pl.DataFrame, ax: Axes | None = None, *, y: str = "sum_rate_mbps", x: str | None = None
) -> Axes:
    """Draw a curve a method, with its 95% interval. Where nothing varies, draw a point a method.

    Args:
        summary: What `run_study` returns, or summary.csv read by Polars, or some of their rows.
        ax: Where to draw. By default, in a new pyplot figure.
        y: A column of means. ``rate_evaluations`` is drawn beside the full search's count.
        x: A swept key; by default the first that varies. Any other gets a curve a value.

    Raises:
        InputError: `summary` is not a study's summary, or lacks `y` or `x`.
    """
    if y not in MEASURES:
        raise InputError(f"y must be one of {', '.join(MEASURES)}.{did_you_mean(y, MEASURES)}")
    if not (isinstance(summary, pl.DataFrame) and {"method", y, f"{y}_ci95"} <= {*summary.columns}):
        raise InputError("summary must be a Polars frame with the columns of summary.csv.")
    if x is not None and x not in swept_keys(summary):
        raise InputError(f"x must be a swept key.{did_you_mean(x, swept_keys(summary))}")
    ax = style.axes(ax)
    x = x or next(iter(varied_keys(summary)), None)
    draw_curves(ax, summary, y, x, summary["method"].unique(maintain_order=True).to_list())
    return ax


def draw_curves(
    ax: Axes, rows: pl.DataFrame, y: str, x: str | None, methods: Sequence[str]
) -> None:
    """A method's look comes from its place in `methods`, so it is the same in every figure."""
    series = _series(rows, y, x, methods)
    if x is None:
        _draw_points(ax, series)
    else:
        _draw_lines(ax, series, rows[x])
    axis = ax.xaxis if x is None else ax.yaxis
    axis.set_label_text(MEASURES[y])
    if y == "rate_evaluations":
        axis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        axis.set_major_formatter(FuncFormatter(_power_of_ten))
    else:
        low, high = axis.get_view_interval()
        if low < 0.6 * high:
            ax.set(**{"xlim" if x is None else "ylim": (0, high)})
    style.grid(ax)


def _series(rows: pl.DataFrame, y: str, x: str | None, methods: Sequence[str]) -> list[_Series]:
    others = [key for key in varied_keys(rows) if key != x]
    series: list[_Series] = []
    for place, (values, panel) in enumerate(panels(rows, others)):
        suffix = f" ({style.label(at_point(values))})" if values else ""
        counted = None
        for (method,), part in panel.group_by("method", maintain_order=True):
            if not part[y].count():
                continue
            name, number = style.label(str(method)), methods.index(str(method))
            colour, look = style.colour(number), place if others else number
            part = part.sort(x) if x is not None and part[x].dtype.is_numeric() else part
            if y != "rate_evaluations":
                scale = 100 if MEASURES[y].endswith("(%)") else 1
                mean, low, high = (scale * each for each in _mean(part, y))
                series.append(_Series(name + suffix, part, mean, low, high, colour, look))
                continue
            typical, mean = _mean(part, "rate_evaluations_log10"), np.log10(_mean(part, y)[0])
            none = mean * np.nan
            series += [
                _Series(f"{name}, mean{suffix}", part, mean, none, none, colour, look + 2),
                _Series(f"{name}, geometric mean{suffix}", part, *typical, colour, look),
            ]
            if counted is None or part[y].count() > counted[y].count():
                counted = part
        if counted is not None:
            full = _mean(counted, "full_search_log10")
            series.append(_Series(f"full search{suffix}", counted, *full, style.BLACK, place))
    return series


def mark_overloads(ax: Axes, overloads: Sequence[tuple[str, Sequence[float]]]) -> list[Artist]:
    """A row of crosses above the axes for each colour with any places. Returns the legend's key."""
    rows = [(colour, places) for colour, places in overloads if len(places)]
    for row, (colour, places) in enumerate(rows):
        above = offset_copy(
            ax.get_xaxis_transform(),
            ax.get_figure(root=True),
            y=5 + _CROSS_PT * row,
            units="points",
        )
        crosses = PathCollection(
            [_CROSS],
            [(_CROSS_PT - 2) ** 2],
            offsets=[(place, 1) for place in places],
            offset_transform=above,
            transform=IdentityTransform(),
            edgecolors=colour,
            clip_on=False,
        )
        ax.add_collection(crosses, autolim=False)
        ax.update_datalim([(place, 0) for place in places], updatey=False)
    if not rows:
        return []
    ax.set_title(" ", pad=6 + _CROSS_PT * len(rows), loc="right", fontsize=1)
    return [Line2D([], [], color=style.GREY, marker="x", linestyle="", label="overloaded")]


def panels(rows: pl.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, object], pl.DataFrame]]:
    """The rows at each combination of these keys' values."""
    if not keys:
        return [({}, rows)]
    groups = rows.group_by(keys, maintain_order=True)
    return [(dict(zip(keys, values, strict=True)), part) for values, part in groups]


def _mean(rows: pl.DataFrame, y: str) -> tuple[Floats, Floats, Floats]:
    """The means, and the low and high ends of their intervals."""
    values = rows.select(pl.col(y, f"{y}_ci95").cast(float)).to_numpy()
    mean, half_width = np.where(np.isfinite(values), values, np.nan).T
    return mean, *interval(y, mean, half_width)


def _draw_points(ax: Axes, series: Sequence[_Series]) -> None:
    for place, each in enumerate(series):
        marker = style.marker(each.look)
        arms = _arms(each)[:, :1]
        ax.errorbar(each.mean[0], place, 0, arms, marker, color=each.colour, capsize=3)
    ax.set_yticks(range(len(series)), [each.name for each in series], **style.PLAIN)
    ax.set(ylim=(max(len(series), 1) - 0.5, -0.5), ylabel="Method")


def _arms(series: _Series) -> Floats:
    return np.array([series.mean - series.low, series.high - series.mean])


def _draw_interval(ax: Axes, places: Floats, series: _Series, rank: float) -> None:
    """A faint band, and a bar at each point. Bars stand side by side, so none hides another."""
    ax.fill_between(places, series.low, series.high, color=series.colour, alpha=0.07, linewidth=0)
    step = math.ceil(len(places) / _MOST_BARS)
    aside = offset_copy(ax.transData, ax.get_figure(root=True), x=1.8 * rank, units="points")
    bars = (places[::step], series.low[::step], series.high[::step])
    ax.vlines(*bars, color=series.colour, linewidth=1, transform=aside)


def _draw_lines(ax: Axes, series: Sequence[_Series], x: pl.Series) -> None:
    values = x.unique(maintain_order=True).to_list()
    is_number = x.dtype.is_numeric()
    lines = []
    for number, each in enumerate(series):
        places = np.array([v if is_number else values.index(v) for v in each.rows[x.name]], float)
        if is_number:
            _draw_interval(ax, places, each, number - (len(series) - 1) / 2)
        else:
            places += 0.5 * ((number + 0.5) / len(series) - 0.5)
            ax.errorbar(places, each.mean, _arms(each), fmt="none", color=each.colour, capsize=3)
        lines += ax.plot(
            places,
            each.mean,
            label=each.name,
            color=each.colour,
            linestyle=style.dash(each.look) if is_number else "",
            marker=style.marker(each.look),
            markersize=4 if len(values) <= 40 else 1.5,
        )
    if not is_number:
        names = [style.label(shown(value), 24) for value in values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 50 else {}
        ax.set_xticks(range(len(values)), names, **(style.PLAIN | slant))
    elif 0 < _LOG_FROM * min(values) <= max(values) and np.median(values) < max(values) / 4:
        ax.set_xscale("log")
        style.plain_log_ticks(ax.xaxis, math.log10(max(values) / min(values)))
    else:
        ax.locator_params("x", integer=x.dtype.is_integer(), steps=[1, 2, 5, 10])
    unit = next((f" ({_UNITS[end]})" for end in _UNITS if x.name.endswith(end)), "")
    ax.set_xlabel(_TITLES.get(x.name, x.name + unit), **style.PLAIN)
    style.legend(ax, lines, columns=5)


def _power_of_ten(exponent: float, _: object) -> str:
    return "10" + f"{exponent:.0f}".translate(_SUPERSCRIPTS)
