"""The outcome of `plan`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import Cells, Network, parts_of
from dualcell._options.plan import PlanOptions
from dualcell._results.result import Result, solution_of

FORMAT_VERSION = 1
"""Of a plan's summary.json, and of the files beside it."""

_FROM_RESULT = (
    *("dualcell_version", "objective", "scheduler", "rate_model", "min_sinr", "interference"),
    *("require_anchor", "realistic", "max_links", "links_per_tier", "sum_rate_mbps"),
    *("geomean_rate_mbps", "p5_rate_mbps", "median_rate_mbps", "users", "unserved"),
)


@dataclass(frozen=True, eq=False)
class Workings:
    """The inside of a `Plan`, which is what private code works on.

    Attributes:
        off: The cells that are off.
        curve: Works out `Plan.curve`, but for the plan's own row. It pickles.
        widened_from: The scenario's own ``links_per_tier``, if the plan listed more links.
    """

    options: PlanOptions
    off: Cells
    curve: Callable[[], pl.DataFrame]
    widened_from: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """Which optional cells to keep on, and how far from the best that can be. Rates are in Mb/s.

    Attributes:
        on: The ids of the optional cells that are kept, sorted.
        off: The other optional cells, as `Network.without` and ``--off`` take them.
        value: The geometric-mean rate, weighted, with those cells off.
        bound: No choice of at most ``keep`` cells has a higher value. With a ``target``, no choice
            of as many cells as are on.
        gap: ``bound / value - 1``.
        status: ``optimal`` where the gap is proven under 1e-6; with a ``target``, where no fewer
            cells can reach it. Else ``feasible``.
        count_bound: With a ``target``, no fewer optional cells than this reach it. Else None.
        all_on_value: The value with every cell on.
        busiest_value: The value of the usual rule, which keeps the cells that have the most users
            while all are on. None if that leaves a user unserved.
        power_saved_w: Against every cell on, while users always have data waiting.
        idle_power_saved_w: The same with no traffic.
        cells: A row a cell: ``cell``, ``tier``, ``optional``, ``on``, and its ``users`` and
            ``power_w`` under the plan and with all on.
        result: The association with those cells off. Its own bound is for just these cells.
        network: The one that was planned, with every cell.
    """

    on: list[str]
    off: list[str]
    value: float
    bound: float
    gap: float
    status: str
    count_bound: int | None
    all_on_value: float
    busiest_value: float | None
    power_saved_w: float
    idle_power_saved_w: float
    seconds: float
    cells: pl.DataFrame
    result: Result
    network: Network
    _workings: Workings

    @cached_property
    def curve(self) -> pl.DataFrame:
        """A row a number of cells: ``keep``, with its ``value``, ``bound`` and ``busiest_value``.

        It is worked out on first use, by shorter searches that share one more time limit.
        """
        others, keep = self._workings.curve(), self._workings.options.keep
        count = len(self.on) if keep is None else min(keep, len(self.on) + len(self.off))
        row = (count, self.value, self.bound, self.busiest_value)
        own = pl.DataFrame([row], others.schema, orient="row")
        rows = pl.concat([others.filter(pl.col("keep") != count), own]).sort("keep")
        return rows.with_columns(pl.col("bound").cum_min(reverse=True))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning about the input, and the cautions on the plan's association."""
        return self.result.warnings

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        options, solved = self._workings.options, self.result.summary()
        return {
            "format_version": FORMAT_VERSION,
            "inputs": list(parts_of(self.network).origin.inputs),
            "warnings": list(self.warnings),
            "notes": list(self.result.network.notes),
            "keep": options.keep,
            "target": options.target,
            "time_limit_s": options.time_limit_s if options.time_limit_s < float("inf") else None,
            "gap_limit": options.gap,
            "status": self.status,
            "on": self.on,
            "off": self.off,
            "value": self.value,
            "bound": self.bound,
            "gap": self.gap,
            "count_bound": self.count_bound,
            "all_on_value": self.all_on_value,
            "busiest_value": self.busiest_value,
            "power_saved_w": self.power_saved_w,
            "idle_power_saved_w": self.idle_power_saved_w,
            **{key: solved[key] for key in _FROM_RESULT},
            "seconds": self.seconds,
        }

    def _count(self) -> str:
        return f"{len(self.on):,} of {counted(len(self.on) + len(self.off), 'optional cell')} on"

    def __repr__(self) -> str:
        proof = "proven optimal" if self.status == "optimal" else f"gap {100 * self.gap:.3g}%"
        return f"Plan({self._count()}: {self.value:.6g} Mb/s, {proof})"

    def _repr_html_(self) -> str:
        figures = {
            "On": ", ".join(self.on) or "none",
            "Value": f"{self.value:.6g} Mb/s",
            "Bound": f"{self.bound:.6g} Mb/s",
            "Gap": f"{self.gap:.4%}",
            "With all on": f"{self.all_on_value:.6g} Mb/s",
            "Bound covers": solution_of(self.result).coverage(),
        }
        return card(f"Plan, {self._count()}", figures, *self.warnings)


def workings_of(plan: Plan) -> Workings:
    """Open a plan, where it enters private code."""
    return plan._workings
