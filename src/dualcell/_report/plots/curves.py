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
    METRIC,
    at_point,
    in_words,
    interval,
    shown,
    swept_keys,
    title_of,
    varied_keys,
)

_LOG_FROM = 40
"""A key whose values span this factor gets a logarithmic axis."""
_CROSS, _CROSS_PT = MarkerStyle("x").get_path().transformed(MarkerStyle("x").get_transform()), 8
_LEAST_DRAWN, _WIDEST_SPAN = 0.002, 1e6
"""A distribution's axis starts where a curve leaves the floor, and spans at most six decades."""
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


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

    A cross above the plot marks where a traffic policy was overloaded in any drop.

    Args:
        summary: What `run_study` returns, or summary.csv read by Polars, or some of their rows.
        ax: Where to draw. By default, in a new pyplot figure.
        y: A column of means. ``rate_evaluations`` is drawn beside the full search's count.
        x: A swept key; by default the first that varies. Any other gets a curve a value.

    Raises:
        InputError: `summary` is not a study's summary, or lacks `y` or `x`.
    """
    style.check_kind("study_curves", summary, pl.DataFrame, takes="the summary of a study")
    if y not in MEASURES and not str(y).startswith(METRIC):
        raise InputError(f"y must be one of {', '.join(MEASURES)}.{did_you_mean(y, MEASURES)}")
    if not {"method", y, f"{y}_ci95"} <= {*summary.columns}:
        raise InputError(f"summary must have the columns of summary.csv, with the means of {y}.")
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
        _draw_lines(ax, series, rows[x], _overloads(rows, x, methods))
    axis = ax.xaxis if x is None else ax.yaxis
    axis.set_label_text(title_of(y), **style.PLAIN)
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
                scale = 100 if title_of(y).endswith("(%)") else 1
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


def draw_distributions(ax: Axes, rows: pl.DataFrame, sampled: str, methods: Sequence[str]) -> None:
    """The rows of distributions.csv at one point. `sampled` says whose rates they are."""
    lines = []
    for (method,), part in rows.group_by("method", maintain_order=True):
        number = methods.index(str(method))
        look = {"color": style.colour(number), "linestyle": style.dash(number)}
        label = style.label(str(method))
        lines += ax.plot(part["rate_mbps"], 100 * part["fraction"], label=label, **look)
    rates = rows["rate_mbps"].to_numpy()
    right = 1.2 * rates.max()
    left = max(rates[rows["fraction"].to_numpy() >= _LEAST_DRAWN].min(), right / _WIDEST_SPAN) / 1.5
    ax.set(xscale="log", xlim=(left, right), ylim=(0, 101), xlabel="Rate (Mb/s)")
    ax.set_ylabel(f"{sampled} at or under this rate (%)")
    style.plain_log_ticks(ax.xaxis, math.log10(right / left))
    style.grid(ax)
    style.legend(ax, lines, columns=5)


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
    ax.set_title(" ", pad=8 + _CROSS_PT * len(rows), loc="right", fontsize=1)  # Makes room.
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


def _overloads(rows: pl.DataFrame, x: str, methods: Sequence[str]) -> list[tuple[str, list[Any]]]:
    """Each method's colour, and the values of `x` at which any of its drops was overloaded."""
    if "overloaded" not in rows:
        return []
    lost = rows.filter(pl.col("overloaded") > 0)
    return [
        (style.colour(number), lost.filter(method=method)[x].to_list())
        for number, method in enumerate(methods)
    ]


def _draw_lines(
    ax: Axes, series: Sequence[_Series], x: pl.Series, overloads: list[tuple[str, list[Any]]]
) -> None:
    """Intervals are bands along a number, and bars on the markers of categories."""
    values = x.unique(maintain_order=True).to_list()
    is_number = x.dtype.is_numeric()
    lines: list[Artist] = []
    for number, each in enumerate(series):
        places = np.array([v if is_number else values.index(v) for v in each.rows[x.name]], float)
        if is_number:
            ax.fill_between(places, each.low, each.high, color=each.colour, alpha=0.11, linewidth=0)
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
        overloads = [(colour, [*map(values.index, places)]) for colour, places in overloads]
    lines += mark_overloads(ax, overloads)
    if not is_number:
        names = [style.label(shown(value), 24) for value in values]
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if sum(map(len, names)) > 50 else {}
        ax.set_xticks(range(len(values)), names, **(style.PLAIN | slant))
    elif 0 < _LOG_FROM * min(values) <= max(values) and np.median(values) < max(values) / 4:
        ax.set_xscale("log")
        style.plain_log_ticks(ax.xaxis, math.log10(max(values) / min(values)))
    else:
        ax.locator_params("x", integer=x.dtype.is_integer(), steps=[1, 2, 5, 10])
    ax.set_xlabel(in_words(x.name), **style.PLAIN)
    style.legend(ax, lines, columns=5)


def _power_of_ten(exponent: float, _: object) -> str:
    return "10" + f"{exponent:.0f}".translate(_SUPERSCRIPTS)
