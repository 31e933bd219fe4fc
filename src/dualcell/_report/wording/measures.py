"""What a study averages, and the figures that show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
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
    "throughput_mbps": "Throughput (Mb/s)",
    "ratio_to_single": "Throughput against single (%)",
    "mean_file_mbps": "Mean rate of a file (Mb/s)",
    "median_file_mbps": "Median rate of a file (Mb/s)",
    "p5_file_mbps": "5th-percentile rate of a file (Mb/s)",
    "load_mbps": "Offered load (Mb/s)",
    "capacity_mbps": "Capacity (Mb/s)",
    "macro_utilisation": "Macro cells' utilisation (%)",
    "small_utilisation": "Small cells' utilisation (%)",
    "handovers_per_minute": "Handovers a user and minute",
    "handovers": "Handovers (count)",
    "secondary_changes": "Secondary changes (count)",
    "failures": "Failures (count)",
    "ping_pongs": "Ping-pongs (count)",
    "outage_fraction": "Time in outage (%)",
}
"""The columns of summary.csv that are means, each with the title of its axis."""

_OF_TRAFFIC = ("throughput_mbps", "ratio_to_single")
_AT_MOST_ONE = ("ratio_to_optimum", "jain_index")


@dataclass(frozen=True)
class FigureSpec:
    """A figure of one measure, for some methods or all, and up to some swept values or for all."""

    name: str
    y: str
    title: str = ""
    methods: tuple[str, ...] = ()
    up_to: Mapping[str, float] = field(default_factory=dict)


def main_measures(summary: pl.DataFrame) -> tuple[str, str]:
    """The column by which methods are ranked, and that of its ratio to a yardstick."""
    return ("value", "ratio_to_optimum") if "value" in summary else _OF_TRAFFIC


def lost_counts(summary: pl.DataFrame) -> list[str]:
    """The columns that count drops which the means leave out."""
    return [name for name in ("failed", "infeasible", "overloaded") if name in summary]


def interval(y: str, mean: Any, half_width: Any) -> tuple[Any, Any]:
    """The ends of a mean's interval, within what the measure can be. For numbers or arrays."""
    most = np.maximum(mean, 1.0) if y in _AT_MOST_ONE else np.inf
    return mean - half_width, np.minimum(mean + half_width, most)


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
