"""From the stored rows to means with intervals, a block of drops at a time."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import stdtrit

from dualcell._base.arrays import Floats
from dualcell._report.wording.measures import MEASURES
from dualcell._study.drops import FAILED, INFEASIBLE
from dualcell._study.plan import Plan
from dualcell._study.store import Store

Keeper = Callable[[pl.DataFrame], None]

_BLOCK_ROWS = 10_000
_MOST_KINDS = 20
_SHRINK = 2.0**-32  # Exact, and keeps a sum of counts near the largest float finite.
_COUNTED = {"failed": FAILED, "infeasible": INFEASIBLE, "proven": "optimal"}


@dataclass
class Incident:
    """An error or a warning, the first drop that had it, and how many had one like it."""

    kind: str
    message: str
    point: int
    drop: int
    method: str | None
    count: int = 0


class Moments:
    """Running means and spreads, by Chan's update. NaN is a missing value.

    The spread is kept as the root of the sum of squares, as a count of rate evaluations may be
    too large to square.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count, self._sum, self._spread = np.zeros((3, *shape))

    @np.errstate(invalid="ignore", over="ignore")
    def add(self, values: Floats) -> None:
        """Take in more samples, along the first axis."""
        known = ~np.isnan(values)
        count, total = known.sum(axis=0), np.where(known, values * _SHRINK, 0).sum(axis=0)
        mean = total / np.maximum(count, 1) / _SHRINK
        spread = np.hypot.reduce(np.where(known, values - mean, 0), axis=0, initial=0)
        weight = np.sqrt(count * self._count / np.maximum(count + self._count, 1))
        shift = np.where(weight > 0, (mean - self.mean()) * weight, 0)
        self._spread = np.hypot(np.hypot(self._spread, spread), shift)
        self._count, self._sum = self._count + count, self._sum + total

    @np.errstate(invalid="ignore")
    def mean(self) -> Floats:
        return self._sum / self._count / _SHRINK

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def half_width(self) -> Floats:
        """Of Student's 95% interval for the mean; NaN under two samples, or with no finite mean."""
        count = self._count
        width = stdtrit(count - 1, 0.975) * (self._spread / np.sqrt(count * (count - 1)))
        return np.where((count > 1) & np.isfinite(self.mean()), width, np.nan)


def summarise(
    plan: Plan, store: Store, keepers: Sequence[Keeper]
) -> tuple[pl.DataFrame, list[Incident]]:
    """The summary and the incidents. `keepers` get each block of rows as drops.parquet has them.

    The blocks depend on the plan alone, so the digits do not depend on how the rows were made.
    """
    labels = pl.Series([method.label for method in plan.methods])
    objectives = pl.Series([method.settings.objective for method in plan.methods])
    step = _BLOCK_ROWS // len(labels)
    incidents: dict[tuple[str, str], Incident] = {}
    summaries = []
    for point, scenario in enumerate(plan.points):
        moments = Moments((len(labels), len(MEASURES)))
        counts = np.zeros((len(labels), len(_COUNTED)), dtype=np.int64)
        for start in range(0, plan.drops, step):
            rows = store.rows(point, range(start, min(start + step, plan.drops)))
            rows = rows.with_columns(method=labels.gather(rows["method"]))
            by_drop = (len(rows) // len(labels), len(labels), -1)
            moments.add(rows.select(pl.col(*MEASURES).cast(float)).to_numpy().reshape(by_drop))
            statuses = rows.select(**{k: pl.col("status") == v for k, v in _COUNTED.items()})
            counts += statuses.to_numpy().reshape(by_drop).sum(axis=0)
            _note(incidents, point, rows, len(labels))
            seed = [] if "seed" in plan.sweep else [pl.lit(scenario.seed, pl.Int64).alias("seed")]
            for keep in keepers:
                keep(rows.select(*plan.columns(point), *seed, pl.all()))
        columns = {"method": labels, "objective": objectives}
        failed, infeasible, _ = counts.T
        columns["drops"] = pl.Series(plan.drops - failed - infeasible)
        columns |= {name: pl.Series(counts[:, at]) for at, name in enumerate(_COUNTED)}
        for name, mean, width in zip(
            MEASURES, moments.mean().T, moments.half_width().T, strict=True
        ):
            columns[name] = pl.Series(mean, nan_to_null=True)
            columns[f"{name}_ci95"] = pl.Series(width, nan_to_null=True)
        summaries.append(pl.DataFrame(columns).select(*plan.columns(point), pl.all()))
    return pl.concat(summaries), list(incidents.values())


def _note(
    incidents: dict[tuple[str, str], Incident], point: int, rows: pl.DataFrame, methods: int
) -> None:
    """Count each drop once a cause. Messages that differ only in numbers and ids are one cause."""
    kinds = {"error": pl.col("status"), "warning": pl.lit("warning")}
    for column, kind in kinds.items():
        found = (
            rows.filter(pl.col(column).is_not_null())
            .group_by("drop", kind.alias("kind"), column, maintain_order=True)
            .agg(pl.when(pl.len() < methods).then(pl.col("method").first()))
        )
        seen = set()
        for drop, name, message, method in found.iter_rows():
            cause = (name, re.sub(r"'.*'|[\d,.]+|s\b", "", message)[:60])
            if cause not in incidents and len(incidents) >= _MOST_KINDS:
                cause = (name, "")
            if (cause, drop) not in seen:
                seen.add((cause, drop))
                incidents.setdefault(cause, Incident(name, message, point, drop, method)).count += 1
