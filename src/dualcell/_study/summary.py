"""From the stored rows to means with intervals, a block of drops at a time."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from scipy.special import stdtrit

from dualcell._base.arrays import Floats
from dualcell._model.score import PROVEN_GAP
from dualcell._report.wording.measures import METRIC, TIMES
from dualcell._study.distributions import Pooled
from dualcell._study.folders.holdings import Holdings
from dualcell._study.folders.store import Store
from dualcell._study.kinds.kind import METRICS, RATES, Kind, Ratio
from dualcell._study.plan import Plan

Keeper = Callable[[pl.DataFrame], None]

WARNING, NOTE = "warning", "note"

_BLOCK_ROWS = 10_000
_MOST_KINDS = 20
_SHRINK = 2.0**-32  # Exact, and keeps a sum of counts near the largest float finite.


@dataclass
class Incident:
    """An error, a warning or a note, the first drop that had it, and how many had one like it."""

    kind: str
    message: str
    point: int
    drop: int
    method: str | None
    count: int = 0


@dataclass
class Findings:
    """What was noticed on the way through the rows.

    Attributes:
        versions: How many rows each release of dualcell solved.
        beaten: For each method, in how many drops it was above the optimum.
        older_rows: How many rows with figures were stored before format 3, and lack its columns.
        distributions: Each point's pooled rates.
    """

    incidents: dict[tuple[str, str], Incident] = field(default_factory=dict)
    versions: Counter[str] = field(default_factory=Counter)
    beaten: Counter[str] = field(default_factory=Counter)
    older_rows: int = 0
    distributions: list[pl.DataFrame] = field(default_factory=list)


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
    plan: Plan, store: Store, holdings: Holdings, keepers: Sequence[Keeper]
) -> tuple[pl.DataFrame, Findings]:
    """The summary. `keepers` get each block of rows as drops.parquet has them.

    The blocks depend on the plan alone, so the digits do not depend on how the rows were made.
    """
    kind, labels = plan.kind, pl.Series([method.label for method in plan.methods])
    counted = {status: status for status in kind.left_out}
    if "gap" in kind.measures:
        counted["proven"] = "optimal"
    step = _BLOCK_ROWS // len(labels)
    findings, summaries = Findings(), []
    own = [at for at, each in zip(holdings.methods, plan.methods, strict=True) if each.function]
    names = store.metric_names({*holdings.points}, plan.drops, own) if own else []
    metrics = {
        METRIC + name: pl.col(METRICS).str.json_decode(pl.Struct({name: pl.Float64})).struct[name]
        for name in names
    }
    measures = [*kind.measures, *metrics, *(TIMES if plan.is_timed else ())]
    for point, scenario in enumerate(plan.points):
        settings = plan.settings(point)
        moments = Moments((len(labels), len(measures)))
        pooled = Pooled(labels.to_list())
        counts = np.zeros((len(labels), len(counted)), dtype=np.int64)
        for start in range(0, plan.drops, step):
            drops = range(start, min(start + step, plan.drops))
            rows = store.rows(holdings.points[point], drops, holdings.methods)
            rows = rows.with_columns(
                *(_ratios(kind, ratio, settings, rows) for ratio in kind.ratios),
                method=labels.gather(rows["method"]),
                **metrics,
            )
            if keepers:
                pooled.add(rows["method"], rows[RATES])
            is_older = pl.col("seconds").is_not_null() & pl.col("method_seconds").is_null()
            findings.older_rows += rows.select(is_older.sum()).item()
            rows = rows.drop(METRICS, RATES)
            by_drop = (len(drops), len(labels), -1)
            moments.add(rows.select(pl.col(*measures).cast(float)).to_numpy().reshape(by_drop))
            statuses = rows.select(**{k: pl.col("status") == v for k, v in counted.items()})
            counts += statuses.to_numpy().reshape(by_drop).sum(axis=0)
            _note(findings.incidents, point, rows, len(labels))
            findings.versions.update(dict(rows["version"].value_counts().iter_rows()))
            if "ratio_to_optimum" in rows:
                above = rows.filter(pl.col("ratio_to_optimum") > 1 + PROVEN_GAP)
                findings.beaten.update(above["method"])
            seed = [] if "seed" in plan.sweep else [pl.lit(scenario.seed, pl.Int64).alias("seed")]
            for keep in keepers:
                keep(rows.select(*plan.columns(point), *seed, pl.exclude(*plan.sweep, "")))
        if keepers:
            findings.distributions.append(pooled.table().select(*plan.columns(point), pl.all()))
        columns = {"method": labels}
        objective = "objective" if "objective" not in plan.sweep else "method_objective"
        columns[objective] = pl.Series(map(kind.objective, settings))
        columns["drops"] = pl.Series(plan.drops - counts[:, : len(kind.left_out)].sum(axis=1))
        columns |= {name: pl.Series(counts[:, at]) for at, name in enumerate(counted)}
        means = zip(measures, moments.mean().T, moments.half_width().T, strict=True)
        for name, mean, width in (each for each in means if each[0] not in plan.sweep):
            columns[name] = pl.Series(mean, nan_to_null=True)
            columns[f"{name}_ci95"] = pl.Series(width, nan_to_null=True)
        summaries.append(pl.DataFrame(columns).select(*plan.columns(point), pl.all()))
    return pl.concat(summaries), findings


def _ratios(kind: Kind, ratio: Ratio, settings: Sequence[Any], rows: pl.DataFrame) -> pl.Series:
    """Each row's figure over the best of its yardsticks in that drop."""
    values = rows[ratio.of].to_numpy().reshape(-1, len(settings))
    ratios = np.full(values.shape, np.nan)
    for place, own in enumerate(settings):
        yardsticks = [ratio.is_yardstick(x, own) and kind.shares_model(x, own) for x in settings]
        best = np.fmax.reduce(values[:, yardsticks], axis=1, initial=0.0)
        np.divide(values[:, place], best, out=ratios[:, place], where=best > 0)
    return pl.Series(ratio.column, ratios.ravel(), nan_to_null=True)


def _note(
    incidents: dict[tuple[str, str], Incident], point: int, rows: pl.DataFrame, methods: int
) -> None:
    """Count each drop once a cause. Messages that differ only in numbers and ids are one cause."""
    kinds = {"error": pl.col("status"), "warning": pl.lit(WARNING), "note": pl.lit(NOTE)}
    for column, kind in kinds.items():
        # An error is one text, with its traceback; warnings and notes are a line each.
        lines = pl.concat_list(column) if column == "error" else pl.col(column).str.split("\n")
        found = (
            rows.filter(pl.col(column).is_not_null())
            .select("drop", "status", "method", lines)
            .explode(column)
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
