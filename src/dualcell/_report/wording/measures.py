"""What a study averages, and the figures that show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

MEASURES = {
    "value": "Value of the objective (Mb/s)",
    "ratio_to_optimum": "Ratio to the optimum (%)",
    "ratio_to_best_bias": "Value against the best bias (%)",
    "ratio_to_tuned_a3": "Value against the tuned a3 (%)",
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
    "ratio_to_best_single": "Throughput against the best single link (%)",
    "mean_file_ratio_to_best_single": "Mean file rate against the best single link (%)",
    "median_delay_s": "Median delay of a file (s)",
    "p95_delay_s": "95th-percentile delay of a file (s)",
    "p99_delay_s": "99th-percentile delay of a file (s)",
    "split_fraction": "Files given two cells (%)",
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
    "failures": "Radio link failures (count)",
    "secondary_failures": "Secondary failures (count)",
    "ping_pongs": "Ping-pongs (count)",
    "outage_fraction": "Time in outage (%)",
    "seconds": "Run time, with scoring (s)",
    "method_seconds": "Run time of the method (s)",
}
"""The columns of summary.csv that are means, each with the title of its axis."""

METRIC = "metrics."
"""Starts the name of each column that a user's method recorded."""
TIMES = ("seconds", "method_seconds")
DISTRIBUTION = "distribution"
"""The name of the figure of pooled rates."""

_TITLES = {
    "users.count": "Number of users",
    "small.count": "Number of random small cells",
    "clusters.count": "Number of clusters",
    "layout.sites": "Number of macro sites",
    "mobility.speed_kmh": "Users' speed (km/h)",
    "load": "Offered load (Mb/s)",
    "load_fraction": "Offered load, as a fraction of the capacity",
    "file_mb": "Mean file size (MB)",
    "max_links": "Most links a user",
    "min_rate": "Minimum rate (Mb/s)",
    "min_sinr": "Least usable SINR (dB)",
    "ttt_ms": "Time to trigger (ms)",
    "filter_k": "Layer 3 filter coefficient",
    "add_dbm": "Threshold to add a secondary (dBm)",
    "release_dbm": "Threshold to release a secondary (dBm)",
    "time_limit": "Time limit (s)",
}
_OWNERS = {"macro": "macro cells'", "small": "small cells'", "users": "users'"}
_OWNERS |= {"clusters": "clusters'", "buildings": "buildings'"}
_OWNERS |= dict.fromkeys(("layout", "mobility", "keywords", "metrics"), "")
_COSTS = ("handover_cost", "secondary_cost", "failure_cost")
_WORDS = {"min": "least", "max": "most", "scs": "subcarrier spacing", "dl": "downlink"}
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
}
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
    if "value" in summary:
        return "value", "ratio_to_optimum"
    return "throughput_mbps", "ratio_to_best_single"


def in_words(key: str) -> str:
    """A swept key or a metric as an axis names it: ``Small cells' power (dBm)``."""
    if key in _TITLES:
        return _TITLES[key]
    ending = next((end for end in _UNITS if key.endswith(end)), "")
    *tables, name = key.removesuffix(ending).split(".")
    words = [_OWNERS.get(table, table) for table in tables]
    text = " ".join(filter(None, [*words, *(_WORDS.get(word, word) for word in name.split("_"))]))
    unit = "s" if key in _COSTS else _UNITS.get(ending)
    return text[:1].upper() + text[1:] + (f" ({unit})" if unit else "")


def title_of(y: str) -> str:
    """That of a measure, or of a user's metric."""
    return MEASURES.get(y) or in_words(y)


def point_in_words(values: Mapping[str, Any]) -> str:
    """``Number of users: 20; Fading: none``."""
    return "; ".join(f"{in_words(key)}: {shown(value)}" for key, value in values.items())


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
