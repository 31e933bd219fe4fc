"""`run_study`: from a scenario to means with intervals."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._base.user_code import Function
from dualcell._options.named import Names
from dualcell._scenario.scenario import Scenario
from dualcell._study.planner import make_plan
from dualcell._study.run import run_plan


def run_study(
    scenario: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    methods: Names | None = None,
    change: Function | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    cluster: str | None = None,
    per_drop: bool = False,
) -> pl.DataFrame:
    """Solve Monte Carlo drops of a scenario by several methods, at each point of a sweep.

    The result does not depend on `jobs`, on `cluster`, or on interruptions. Drops that fail are
    counted in the summary, and an `InputWarning` gives their seed and cause.

    Args:
        scenario: A TOML file, a preset's name or a `Scenario`. Its ``[study]`` table gives the
            drops, methods and sweep.
        overrides: Dotted keys and their values, such as ``{"study.drops": 50}``. A list sweeps
            its key: ``{"users.count": [10, 20]}``.
        methods: More methods: functions, names, pairs of a label and either, or a dict. A function
            is what `solve` takes as a method, or in a study of traffic or replay, a policy. If it
            has the arguments ``seed``, ``rng``, ``drop`` or ``metrics``, it gets the drop's seed, a
            generator, the drop's number or a dict to record numbers in. An override such as
            ``{"keywords.bias": [0, 3]}`` sets or sweeps its other arguments.
        change: A function from each drop's `Network` (or `Trace`) to the one that the methods get.
            It may have the same arguments, but for ``metrics``.
        out: A folder for the rows, summary, figures and report. If it holds this study already,
            only the missing drops, methods and swept values are solved.
        jobs: How many local processes solve. By default, one a core.
        cluster: The address of a Dask scheduler, whose workers solve instead.
        per_drop: Return a row a drop and method, as in drops.parquet, instead of the summary.

    Returns:
        A row a point and method, with the columns of summary.csv.

    Raises:
        InputError: The study is wrong, `out` holds something else, or every drop failed.
        InfeasibleError: No drop met the minimum rates.
    """
    plan = make_plan(scenario, overrides, methods, change)
    folder = None if out is None else Path(out)
    blocks: list[pl.DataFrame] = []
    summary, _ = run_plan(plan, folder, jobs, cluster, [blocks.append] if per_drop else [])
    return pl.concat(blocks) if per_drop else summary
