"""`run_study`: from a scenario to means with intervals."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._base import progress
from dualcell._base.compiled import core_count
from dualcell._base.errors import InputError, warn
from dualcell._base.user_code import Function
from dualcell._report.files.output import staged_folder
from dualcell._report.wording.measures import at_point
from dualcell._results.result import Result
from dualcell._scenario.scenario import Scenario
from dualcell._solvers.solve import solve_with
from dualcell._study import folder as folders
from dualcell._study.cautions import cautions_of, nothing_solved
from dualcell._study.drops import Batch, draw
from dualcell._study.engines import open_engine
from dualcell._study.holdings import Holdings
from dualcell._study.plan import Plan, make_plan
from dualcell._study.schedule import Schedule
from dualcell._study.store import Store
from dualcell._study.summary import Keeper, summarise

MOST_JOBS = 1024

_EXAMPLE_USERS = 20


def run_study(
    scenario: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
    methods: Mapping[str, Function] | None = None,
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
        methods: From a label to a function of your own, which joins the study's methods. It is
            what `solve` takes as a method, or in a study of traffic or replay, a policy.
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
    plan, folder = make_plan(scenario, overrides, methods), None if out is None else Path(out)
    blocks: list[pl.DataFrame] = []
    summary = run_plan(plan, folder, jobs, cluster, [blocks.append] if per_drop else [])
    return pl.concat(blocks) if per_drop else summary


def run_plan(
    plan: Plan,
    folder: Path | None,
    jobs: int | None,
    cluster: str | None,
    keepers: Sequence[Keeper] = (),
) -> pl.DataFrame:
    """Solve what is missing, fill the folder if there is one, and return the summary."""
    _check_engine(jobs, cluster)
    with folders.claimed(folder, plan) as (store, holdings):
        plan = holdings.plan
        for caution in holdings.cautions:
            warn(caution)
        _solve_missing(plan, store, holdings, jobs or core_count(), cluster)
        progress.report("Summarising")
        if folder is None:
            summary, cautions = _outcome(plan, store, holdings, keepers, None)
        else:
            summary, cautions = _write(plan, store, holdings, keepers, folder)
    for caution in cautions:
        warn(caution)
    return summary


def _check_engine(jobs: object, cluster: object) -> None:
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= int(jobs) <= MOST_JOBS):
        raise InputError(f"--jobs must be a whole number from 1 to {MOST_JOBS:,}, not {jobs!r}.")
    if cluster is not None and not (isinstance(cluster, str) and cluster.strip()):
        raise InputError(f"--cluster must be an address such as tcp://HOST:8786, not {cluster!r}.")
    if jobs is not None and cluster is not None:
        raise InputError("--jobs counts local workers, so it does not go with --cluster.")


def _solve_missing(
    plan: Plan, store: Store, holdings: Holdings, jobs: int, cluster: str | None
) -> None:
    schedule = Schedule(_missing(plan, store, holdings), store)
    if schedule.left:
        jobs = min(int(jobs), schedule.drops)
        is_shared = jobs > 1 or cluster is not None
        for method in plan.methods:
            if is_shared and method.function:
                method.function.pack()
        progress.report("Starting the workers")
        with open_engine(jobs, cluster) as engine:
            if is_shared:
                _warm_up(plan)
            schedule.run(engine, len(plan.points) * plan.drops, len(plan.methods))


def _missing(plan: Plan, store: Store, holdings: Holdings) -> Iterator[Batch]:
    numbers = holdings.methods
    functions = [at for at, method in zip(numbers, plan.methods, strict=True) if method.function]
    for point in {number: point for point, number in enumerate(holdings.points)}.values():
        settings = dict(zip(numbers, plan.settings(point), strict=True))
        number, scenario = holdings.points[point], plan.points[point]
        for drops, lacking in store.missing(number, plan.drops, numbers):
            methods = {at: settings[at] for at in numbers if at in lacking}
            yield Batch(plan.kind, number, drops, scenario, methods, functions)


def _warm_up(plan: Plan) -> None:
    """Solve a tiny drop while the workers start, so that a first run compiles once, not in each."""
    for method, settings in zip(plan.methods, plan.settings(0), strict=True):
        if not method.function:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Rows have it.
                plan.kind.warm_up(plan.points[0], settings)


def _outcome(
    plan: Plan, store: Store, holdings: Holdings, keepers: Sequence[Keeper], folder: Path | None
) -> tuple[pl.DataFrame, list[str]]:
    """The summary, and what the user should be told about it."""
    summary, findings = summarise(plan, store, holdings, keepers)
    if summary["drops"].sum() == 0 and (error := nothing_solved(plan, findings)):
        raise error
    return summary, cautions_of(plan, findings, store.most_drops(holdings.points[0]), folder)


def _write(
    plan: Plan, store: Store, holdings: Holdings, keepers: Sequence[Keeper], folder: Path
) -> tuple[pl.DataFrame, list[str]]:
    from dualcell._report.pages.study_page import save_figures, study_page

    with staged_folder(folder, last=folders.SUMMARY) as staging:
        writer = folders.Writer(plan, staging)
        summary, cautions = _outcome(plan, store, holdings, [writer.keep, *keepers], folder)
        progress.report("Drawing the figures")
        pictures = save_figures(summary, plan.figures, staging)
        example, scenario = _example(plan, summary), plan.scenario._toml()
        page = study_page(summary, plan.coverage(), pictures, cautions, example, scenario)
        writer.finish(summary, page)
    return summary, cautions


def _example(plan: Plan, summary: pl.DataFrame) -> tuple[str, dict[str, Result]]:
    """Where the page's sample drop is, and its results: the least network that shows something."""
    users = [point._settings.users.count or 0 for point in plan.points]
    solved = summary["drops"].to_numpy().reshape(len(users), -1)
    point = min(
        range(len(users)),
        key=lambda at: (solved[at].max() < plan.drops, abs(users[at] - _EXAMPLE_USERS)),
    )
    results = {}
    # Where a drop failed, drop 0 may be one that kills its process.
    if plan.kind.name == "solve" and solved[point].max() == plan.drops:
        network = draw(plan.kind, plan.points[point], 0)[0]
        for method, count in zip(plan.methods, solved[point], strict=True):
            if count and not method.function and method.name != "exhaustive":
                with suppress(Exception), progress.listening(None):  # Its row has the cause.
                    quick = replace(method.settings, time_limit_s=0)
                    results[method.label] = solve_with(network, quick, repeatable=True)
    return at_point(plan.values(point) | {"drop": 0}), results
