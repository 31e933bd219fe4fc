"""The outcome of a simulation of bursty traffic: a point for each policy and load."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import Network, parts_of
from dualcell._options.rate_model import stored
from dualcell._options.traffic import TrafficOptions

FORMAT_VERSION = 1
"""Of a simulation's summary.json, and of the files beside it."""

RATES = ("throughput_mbps", "mean_file_mbps", "median_file_mbps", "p5_file_mbps")

DELAYS = ("median_delay_s", "p95_delay_s", "p99_delay_s")

_LEADING = ("dual", "best-single", "single")
_GAIN = "gain_over_single"
_FAIR_GAINS = ("gain_over_best_single", "mean_file_gain_over_best_single")
_COLUMNS: dict[str, Any] = {
    "policy": pl.String,
    "load_mbps": pl.Float64,
    "stable": pl.Boolean,
    **{name + end: pl.Float64 for name in (*RATES, _GAIN) for end in ("", "_ci95")},
    **dict.fromkeys(("macro_utilisation", "small_utilisation"), pl.Float64),
    **dict.fromkeys(("files", "warm_up_files"), pl.Int64),
    **{name + end: pl.Float64 for name in (*DELAYS, *_FAIR_GAINS) for end in ("", "_ci95")},
    "best_single": pl.String,
    "split_fraction": pl.Float64,
}


class Estimate(NamedTuple):
    """A figure, and the half-width of its 95% interval."""

    value: float
    ci95: float


class Figures(NamedTuple):
    """What a stable run measured. A tier with no cells has no utilisation."""

    throughput_mbps: Estimate
    mean_file_mbps: Estimate
    median_file_mbps: Estimate
    p5_file_mbps: Estimate
    median_delay_s: Estimate
    p95_delay_s: Estimate
    p99_delay_s: Estimate
    macro_utilisation: float | None
    small_utilisation: float | None
    split_fraction: float
    files: int
    warm_up_files: int


class Gain(NamedTuple):
    """A gain, of which 0.5 is 50%, and the policy that it is over."""

    estimate: Estimate
    over: str


class Point(NamedTuple):
    """One policy at one load.

    Attributes:
        figures: None where the network was overloaded.
        gain: In throughput, over ``single`` at this load, where both were stable; 0.5 is 50%.
        fair_gain: In throughput, over the stable single-link policy that has the highest.
        mean_file_gain: The same in the mean of the files' rates.
    """

    policy: str
    load_mbps: float
    figures: Figures | None
    gain: Estimate | None = None
    fair_gain: Gain | None = None
    mean_file_gain: Gain | None = None

    def record(self) -> dict[str, Any]:
        """Its row of the table."""
        row = dict.fromkeys(_COLUMNS)
        row |= {"policy": self.policy, "load_mbps": self.load_mbps, "stable": bool(self.figures)}
        figures = self.figures._asdict() if self.figures else {}
        figures[_GAIN], figures["best_single"] = self.gain, self.fair_gain and self.fair_gain.over
        for name, gain in zip(_FAIR_GAINS, (self.fair_gain, self.mean_file_gain), strict=True):
            figures[name] = gain and gain.estimate
        for name, figure in figures.items():
            if isinstance(figure, Estimate):
                row[name], row[f"{name}_ci95"] = figure
            else:
                row[name] = figure
        return row


@dataclass(frozen=True, eq=False)
class Curves:
    """The inside of a `TrafficResult`, which is what private code works on.

    Attributes:
        options: With the `interference` that was used.
        unserved: Users with no usable link, at whose places no file appears.
        over_cap: The fraction of the files whose place has a link on which Shannon's formula,
            in an idle network, passes the truncated model's cap.
        single_link: The policies that give a file one cell.
        warnings: Those that the simulation itself gave.
        sampled_mbps: For each stable point, the rates of an even sample of its files.
    """

    points: tuple[Point, ...]
    options: TrafficOptions
    unserved: int
    over_cap: float
    single_link: tuple[str, ...]
    warnings: tuple[str, ...]
    sampled_mbps: tuple[Floats, ...]
    cells: pl.DataFrame
    files: pl.DataFrame | None

    @property
    def policies(self) -> list[str]:
        return list(dict.fromkeys(point.policy for point in self.points))

    @property
    def leading_first(self) -> list[str]:
        """The policies, starting with those that the verdict compares."""
        return sorted(self.policies, key=lambda name: [name != each for each in _LEADING])

    @property
    def loads_mbps(self) -> list[float]:
        """Lightest first."""
        return sorted({point.load_mbps for point in self.points})

    def of(self, policy: str) -> list[Point]:
        """A policy's points, lightest load first."""
        points = (point for point in self.points if point.policy == policy)
        return sorted(points, key=lambda point: point.load_mbps)


@dataclass(frozen=True, eq=False, repr=False)
class TrafficResult:
    """Policies side by side under bursty traffic. Get one from `simulate_traffic`.

    Attributes:
        capacity_mbps: The highest load that any use of the links carries at full interference.
        seconds: How long the simulation took.
    """

    capacity_mbps: float
    seconds: float
    network: Network
    _curves: Curves = field(repr=False)

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row for each policy and load. Where ``stable`` is false, the figures are null.

        ``throughput_mbps`` is the files' mean size over their mean time. The other rates are of
        each file's size over its time. Each ``_ci95`` is the half-width of a 95% interval.
        """
        return pl.DataFrame([point.record() for point in self._curves.points], schema=_COLUMNS)

    @property
    def cells(self) -> pl.DataFrame:
        """A row for each stable point and cell: its ``carried_mbps`` and ``utilisation``."""
        return self._curves.cells

    @property
    def files(self) -> pl.DataFrame | None:
        """With ``records=True``, a row for each measured file, with its delay and its cells."""
        return self._curves.files

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        parts, options = parts_of(self.network), self._curves.options
        return {
            "format_version": FORMAT_VERSION,
            **parts.origin.summary(),
            "warnings": [*parts.origin.warnings, *self._curves.warnings],
            "users": len(parts.users.ids),
            "unserved": self._curves.unserved,
            "file_mb": float(options.file_mb),
            "file_sizes": options.file_sizes,
            "interference": options.interference,
            "split_delay_ms": float(options.split_delay_ms),
            "rate_model": stored(options.rate_model),
            "min_sinr": None if options.min_sinr == -math.inf else options.min_sinr,
            "require_anchor": options.require_anchor,
            "realistic": options.realistic_flags() if options.realistic else None,
            "seed": int(options.seed),
            "capacity_mbps": self.capacity_mbps,
            "results": [point.record() for point in self._curves.points],
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        curves = self._curves
        return (
            f"TrafficResult({', '.join(curves.policies)}; "
            f"{counted(len(curves.loads_mbps), 'load')}; capacity {self.capacity_mbps:.4g} Mb/s)"
        )

    def _repr_html_(self) -> str:
        curves = self._curves
        rows = {"Load": ", ".join(f"{load:.4g}" for load in curves.loads_mbps)} | {
            f"Throughput of {policy}": ", ".join(
                f"{point.figures.throughput_mbps.value:.3g}" if point.figures else "overloaded"
                for point in curves.of(policy)
            )
            for policy in curves.policies
        }
        capacity = f"The capacity at full interference is {self.capacity_mbps:.4g} Mb/s."
        return card("Bursty traffic, in Mb/s", rows, capacity)


def curves_of(result: TrafficResult) -> Curves:
    """Open a result, where it enters private code."""
    if not isinstance(result, TrafficResult):
        raise TypeError(
            f"expected the result of simulate_traffic(...), not {type(result).__name__}"
        )
    return result._curves
