"""Plots of the users' rates, and of the cells' loads and prices."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError
from dualcell._report.plots import style
from dualcell._report.wording.cell_names import cell_names
from dualcell._results.comparison import Comparison
from dualcell._results.result import Result, solution_of

_MOST_STEPS = 400
_MOST_BARS = 24
_MOST_DECADES = 8


def rate_distribution(
    results: Result | Comparison | Mapping[str, Result], ax: Axes | None = None
) -> Axes:
    """Draw the cumulative distribution of the served users' rates, on a logarithmic axis.

    Args:
        results: One result, a comparison, or results by the name to show for each.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    takes = "a Result, a Comparison or a dict of results by name"
    for given in results.values() if isinstance(results, Mapping) else [results]:
        kinds = (Result,) if isinstance(results, Mapping) else (Result, Comparison)
        style.check_kind("rate_distribution", given, *kinds, takes=takes)
    if isinstance(results, Mapping) and not results:
        raise InputError(f"rate_distribution takes {takes}, and this dict is empty.")
    ax = style.axes(ax)
    if isinstance(results, Comparison):
        results = results.results
    named = {results.method: results} if isinstance(results, Result) else results
    rates = {name: np.sort(solution_of(result).served()[0]) for name, result in named.items()}
    positive = np.concatenate([each[each > 0] for each in rates.values()])
    least, most = (positive.min(), positive.max()) if len(positive) else (1.0, 1.0)
    left, right = max(least, most / 10**_MOST_DECADES) / 1.6, most * 1.6
    lines = []
    for number, (name, ordered) in enumerate(rates.items()):
        ranks = _ranks(len(ordered))
        lines += ax.step(
            np.concatenate([[left / 2], np.maximum(ordered[ranks], left / 2), [right]]),
            np.concatenate([[0], 100 * (ranks + 1) / len(ordered), [100]]),
            where="post",
            label=style.label(str(name)),
            color=style.colour(number),
            linestyle=style.dash(number),
        )
    ax.set(xscale="log", xlim=(left, right), ylim=(0, 101))
    ax.set(xlabel="User rate (Mb/s)", ylabel="Served users at or under this rate (%)")
    style.plain_log_ticks(ax.xaxis, math.log10(right / left))
    style.grid(ax)
    if not isinstance(results, Result):
        style.legend(ax, lines)
    return ax


def cell_loads(result: Result, ax: Axes | None = None) -> Axes:
    """Draw how many users each cell serves: a bar a cell, or for many cells a curve a tier."""
    style.check_kind("cell_loads", result, Result)
    ax = style.axes(ax)
    _by_cell(ax, result, "users", "Users served").set_major_locator(
        MaxNLocator("auto", integer=True)
    )
    return ax


def cell_prices(result: Result, ax: Axes | None = None) -> Axes:
    """Draw each cell's price: the value's gain in % from 1% more bandwidth in that cell.

    Where backhauls are full, their prices are drawn too.
    """
    style.check_kind("cell_prices", result, Result)
    ax = style.axes(ax)
    is_held = bool((solution_of(result).backhaul_prices > 0).any())
    title = f"Gain from 1% more bandwidth{' or backhaul' * is_held} (%)"
    _by_cell(ax, result, "price", title, with_backhauls=is_held)
    return ax


def _by_cell(
    ax: Axes, result: Result, column: str, title: str, with_backhauls: bool = False
) -> Axis:
    """Draw a column of `Result.cells`, highest first, and return the axis that measures it."""
    cells = result.cells.with_columns(cell=cell_names(solution_of(result).parts.cells))
    total = pl.col(column) + pl.col("backhaul_price") * with_backhauls
    cells = cells.sort(total, descending=True, maintain_order=True)
    tiers = {tier: colour for tier, colour in style.TIER_COLOURS.items() if tier in cells["tier"]}
    style.grid(ax)
    if len(cells) <= _MOST_BARS:
        places, own = np.arange(len(cells)), cells[column].to_numpy()
        ax.barh(places, own, color=[tiers[tier] for tier in cells["tier"]])
        patches = [Patch(color=colour, label=f"{tier} cell") for tier, colour in tiers.items()]
        if with_backhauls:
            look: dict[str, Any] = {"facecolor": "white", "edgecolor": style.GREEN, "hatch": "////"}
            held = cells["backhaul_price"].to_numpy()
            ax.barh(places[held > 0], held[held > 0], left=own[held > 0], **look)
            patches.append(Patch(label="its backhaul", **look))
        ax.set_yticks(places, [style.label(name, 28) for name in cells["cell"]], **style.PLAIN)
        ax.tick_params(axis="y", labelsize=9 if len(cells) <= 16 else 7)
        ax.yaxis.grid(False)
        ax.set(xlabel=title, ylabel="Cell", ylim=(len(cells) - 0.4, -0.6))
        style.legend(ax, patches)
        return ax.xaxis
    lines = []
    for number, (tier, colour) in enumerate(tiers.items()):
        own_cells = cells.filter(tier=tier)
        curves = [(column, f"{tier} cells ({len(own_cells):,})", number)]
        if with_backhauls and (own_cells["backhaul_price"] > 0).any():
            curves.append(("backhaul_price", f"{tier} cells' backhauls", number + 2))
        for name, label, dash in curves:
            values: Floats = own_cells[name].sort(descending=True).to_numpy()
            ranks = _ranks(len(values))
            lines += ax.step(
                np.append(100 * ranks / len(values), 100),
                np.append(values[ranks], values[-1]),
                where="post",
                label=label,
                color=colour,
                linestyle=style.dash(dash),
            )
    ax.set(xlabel="Cells of the tier, highest first (%)", ylabel=title, xlim=(-1, 100))
    ax.set_ylim(bottom=0)
    style.legend(ax, lines)
    return ax.yaxis


def _ranks(count: int) -> Ints:
    """Every place in a sorted list, or of a long one enough that its curve looks the same."""
    return np.linspace(0, count - 1, min(count, _MOST_STEPS)).round().astype(np.int64)
