"""Each policy's figures against the load."""

import math

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dualcell._base.errors import InputError, did_you_mean
from dualcell._report.plots import style
from dualcell._report.plots.curves import mark_overloads
from dualcell._report.wording.measures import title_of
from dualcell._report.wording.traffic_words import MEASURES, number
from dualcell._results.traffic import DELAYS, TrafficResult, curves_of

_LABELS = {
    **{name: f"{text} (Mb/s)" for name, text in MEASURES.items()},
    "gain_over_single": "Throughput gained over single (%)",
    "gain_over_best_single": "Throughput gained over\nthe best single link (%)",
    "mean_file_gain_over_best_single": "Mean file rate gained over\nthe best single link (%)",
    **{name: title_of(name) for name in (*DELAYS, "split_fraction")},
    "macro_utilisation": "Time that a macro cell is busy (%)",
    "small_utilisation": "Time that a small cell is busy (%)",
}
_FURTHEST_CAPACITY = 4
"""The capacity's line is drawn up to this many times the highest load; past that, it is named."""


def traffic_curves(
    result: TrafficResult, y: str = "throughput_mbps", ax: Axes | None = None
) -> Axes:
    """Draw each policy's figure against the load, with 95% intervals and the capacity marked.

    A cross above the plot marks each load at which a policy is overloaded.

    Args:
        result: From `simulate_traffic`.
        y: A rate, delay, gain or utilisation of the result's table, or ``split_fraction``.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    style.check_kind("traffic_curves", result, TrafficResult)
    curves = curves_of(result)
    if y not in _LABELS:
        raise InputError(
            f"y must be one of {', '.join(_LABELS)}, not {y!r}.{did_you_mean(str(y), _LABELS)}"
        )
    ax, unit = style.axes(ax), 100 if _LABELS[y].endswith("(%)") else 1
    lines: list[Artist] = []
    overloads = []
    for place, policy in enumerate(curves.leading_first):
        rows = [point.record() for point in curves.of(policy)]
        value, ci95 = (
            unit * np.array([row.get(name) for row in rows], dtype=float)
            for name in (y, f"{y}_ci95")
        )
        is_stable = any(row["stable"] for row in rows)
        if is_stable and np.isnan(value).all():
            continue
        overloads.append((style.colour(place), [r["load_mbps"] for r in rows if not r["stable"]]))
        look = {"color": style.colour(place), "linestyle": style.dash(place)}
        label = style.label(policy) + ("" if is_stable else " (overloaded)")
        lines += ax.plot(
            curves.loads_mbps,
            value,
            label=label,
            marker=style.marker(place),
            markersize=4.5,
            **look,
        )
        ax.vlines(curves.loads_mbps, value - ci95, value + ci95, color=look["color"], linewidth=1)
    lines += mark_overloads(ax, overloads)

    right, capacity = curves.loads_mbps[-1], result.capacity_mbps
    name = f"capacity at full interference, {number(capacity)} Mb/s"
    if capacity <= _FURTHEST_CAPACITY * right:
        right = max(right, capacity)
        ax.axvline(capacity, color=style.GREY, linewidth=1, linestyle="--")
        ax.annotate(
            name,
            (capacity, 0.98),
            (-3 if capacity > right / 10 else 12, 0),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            rotation=90,
            ha="right",
            va="top",
            fontsize=8,
            color=style.GREY,
        )
    else:
        note = f"The {name}, is off the scale"
        ax.text(1, 0.01, note, transform=ax.transAxes, ha="right", fontsize=8, color=style.GREY)
    ax.set(xlim=(0, 1.03 * right), xlabel="Offered load (Mb/s)", ylabel=_LABELS[y])
    if "gain" in y:
        ax.axhline(0, color=style.BLACK, linewidth=0.8)
    else:
        ax.set_ylim(0, None if math.isfinite(ax.dataLim.y1) else 1)
    style.grid(ax)
    style.legend(ax, lines, columns=4)
    return ax
