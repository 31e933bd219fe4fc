"""What a study averages, and the figures that show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

MEASURES = {
    "value": "Value of the objective (Mb/s)",
    "ratio_to_optimum": "Ratio to the optimum (%)",
    "gap": "Gap to the bound (%)",
    "sum_rate_mbps": "Sum rate (Mb/s)",
    "geomean_rate_mbps": "Geometric-mean rate (Mb/s)",
    "p5_rate_mbps": "5th-percentile rate (Mb/s)",
    "median_rate_mbps": "Median rate (Mb/s)",
    "jain_index": "Jain's index",
    "unserved": "Unserved (users)",
    "split_users": "Served by two cells (users)",
    "rate_evaluations": "Rate evaluations (count)",
    "rate_evaluations_log10": "Rate evaluations (log10 of the count)",
    "full_search_log10": "Rate evaluations of a full search (log10 of the count)",
}
"""The columns of summary.csv that are means, each with the title of its axis."""


@dataclass(frozen=True)
class FigureSpec:
    """A figure of one measure, for some methods or all, and up to some swept values or for all."""

    name: str
    y: str
    title: str = ""
    methods: tuple[str, ...] = ()
    up_to: Mapping[str, float] = field(default_factory=dict)


USUAL_FIGURES = [
    FigureSpec("ratio", "ratio_to_optimum"),
    FigureSpec("capacity", "sum_rate_mbps"),
    FigureSpec("geomean", "geomean_rate_mbps"),
    FigureSpec("cell-edge", "p5_rate_mbps"),
    FigureSpec("evaluations", "rate_evaluations"),
]


def swept_keys(summary: pl.DataFrame) -> list[str]:
    return summary.columns[: summary.columns.index("method")]


def varied_keys(summary: pl.DataFrame) -> list[str]:
    """The swept keys with more than one value. The first, a number if any is, is a figure's x."""
    keys = [key for key in swept_keys(summary) if summary[key].n_unique() > 1]
    return sorted(keys, key=lambda key: not summary[key].dtype.is_numeric())


def shown(value: Any) -> str:
    """A swept value, much as a scenario spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def at_point(values: Mapping[str, Any]) -> str:
    """``users.count = 20, fading = none``."""
    return ", ".join(f"{key} = {shown(value)}" for key, value in values.items())
