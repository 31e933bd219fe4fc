"""From the runs' measurements to the gains, tables and warnings of a result."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.errors import counted
from dualcell._model.network import Parts
from dualcell._model.network import cell_table as listed_cells
from dualcell._options.named import Named
from dualcell._results.traffic import Estimate, Gain, Point
from dualcell._traffic import statistics
from dualcell._traffic.engine.records import ENDED, NONE, Records
from dualcell._traffic.run import Job, Measurement

Found = Mapping[tuple[str, float], Measurement]
"""The stable runs, by policy and load."""

SPLITTING = ("dual", "3c-only")
"""The built-in policies that may give a file two cells."""


def single_link_policies(policies: Iterable[Named], found: Found) -> tuple[str, ...]:
    """Ours that are such, and those of the user's that split no file in any stable run."""

    def is_single(policy: Named) -> bool:
        if policy.function is None:
            return policy.label not in SPLITTING
        runs = [run for (name, _), run in found.items() if name == policy.label]
        return bool(runs) and not any(run.figures.split_fraction for run in runs)

    return tuple(policy.label for policy in policies if is_single(policy))


def point(policy: str, load_mbps: float, found: Found, single_link: Iterable[str]) -> Point:
    """A policy at a load, with its gains over the others there."""
    if (this := found.get((policy, load_mbps))) is None:
        return Point(policy, load_mbps, None)
    rivals = {name: found[name, load_mbps] for name in single_link if (name, load_mbps) in found}

    def over_best(measure: Callable[[Measurement], statistics.Mean]) -> Gain | None:
        if not rivals:
            return None
        best = max(rivals, key=lambda name: measure(rivals[name]).estimate.value)
        if best == policy:
            return Gain(Estimate(0.0, 0.0), best)
        return Gain(statistics.gain(measure(this), measure(rivals[best])), best)

    gain = None
    if "single" in rivals and policy != "single":
        gain = statistics.gain(this.throughput, rivals["single"].throughput)
    fair_gains = over_best(lambda run: run.throughput), over_best(lambda run: run.mean_file)
    return Point(policy, load_mbps, this.figures, gain, *fair_gains)


def slow_place_warnings(jobs: Iterable[Job], found: Found) -> tuple[str, ...]:
    """One warning, if any run saw too few files of the places that take much of the time."""
    unsure = [
        (run, job)
        for job in jobs
        if (run := found.get((job.policy.name, job.load_mbps))) and run.throughput.unseen
    ]
    if not unsure:
        return ()
    run, job = max(unsure, key=lambda each: each[0].throughput.unseen)
    ue = job.channel.parts.users.ids[job.slow_places.slowest]
    return (
        f"At {counted(len(unsure), 'point')}, slow places that take a large part of the mean time "
        f"had too few files. The slowest is that of user {ue!r}. The throughput's interval is "
        f"widened for that, by up to {run.throughput.unseen:.0%}; a higher --files narrows it.",
    )


def cell_table(parts: Parts, found: Found) -> pl.DataFrame:
    """A row for each stable run and cell."""
    count, runs = len(parts.cells.ids), found.values()
    listed = listed_cells(parts.cells).select(pl.col("^(cell|name|tier)$"))
    figures = {
        "carried_mbps": np.ravel([run.cell_mbps for run in runs]),
        "utilisation": np.ravel([run.cell_utilisation for run in runs]),
    }
    cells = listed[np.tile(np.arange(count), len(found))]
    return pl.DataFrame(_keys(found, [count] * len(found)) | cells.to_dict() | figures)


def file_table(parts: Parts, found: Found) -> pl.DataFrame:
    """A row for each measured file of each stable run."""
    kept = [run.records for run in found.values() if run.records is not None]
    files: Records = np.concatenate([np.empty(0, ENDED), *kept])
    first, second = files["first_cell"], files["second_cell"]
    is_small_first = parts.cells.is_small[first]
    ids = pl.concat([parts.cells.ids, pl.Series([None], dtype=pl.String)])

    def cell(is_first: Any) -> pl.Series:
        number = np.where(is_first, first, second)
        return ids.gather(np.where(number == NONE, len(ids) - 1, number))

    second_part = np.minimum(files["second_mb"] / files["size_mb"], 1.0)
    columns = {
        "number": files["number"],
        "ue": parts.users.ids.gather(files["user"]),
        "time_s": files["time_s"],
        "size_mbit": files["size_mb"],
        "delay_s": files["took_s"],
        "rate_mbps": files["size_mb"] / files["took_s"],
        "macro_cell": cell(~is_small_first),
        "small_cell": cell(is_small_first),
        "small_fraction": np.where(is_small_first, 1 - second_part, second_part),
    }
    return pl.DataFrame(_keys(found, [len(each) for each in kept]) | columns)


def _keys(found: Found, rows: list[int]) -> dict[str, Any]:
    """The first two columns, where each run has this many rows."""
    run = np.repeat(np.arange(len(found)), rows)
    return {
        "policy": pl.Series([name for name, _ in found], dtype=pl.String).gather(run),
        "load_mbps": pl.Series([load for _, load in found], dtype=pl.Float64).gather(run),
    }
