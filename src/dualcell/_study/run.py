"""Carries out a study's plan: solves what is missing, and writes what is made from the rows."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import polars as pl

from dualcell._base import progress
from dualcell._base.compiled import core_count
from dualcell._base.errors import InputError, recorded_warnings, warn
from dualcell._report.files.output import staged_folder
from dualcell._report.wording.measures import METRIC, at_point
from dualcell._results.result import Result
from dualcell._scenario.scenario import scenario_parts
from dualcell._solvers.solve import solve_with
from dualcell._study.cautions import cautions_of, idle_keys, notes_of, nothing_solved
from dualcell._study.drops import Batch, draw
from dualcell._study.engines import open_engine
from dualcell._study.folders import folder as folders
from dualcell._study.folders.holdings import Holdings
from dualcell._study.folders.store import Store
from dualcell._study.plan import Plan
from dualcell._study.schedule import Schedule
from dualcell._study.summary import Keeper, summarise

MOST_JOBS = 1024

_EXAMPLE_USERS = 20
"""The page's sample drop has about this many: enough to show something, and few enough to see."""


class _Outcome(NamedTuple):
    summary: pl.DataFrame
    cautions: list[str]
    notes: list[str]
    distributions: list[pl.DataFrame]


def run_plan(
    plan: Plan,
    folder: Path | None,
    jobs: int | None,
    cluster: str | None,
    keepers: Sequence[Keeper] = (),
) -> tuple[pl.DataFrame, list[str]]:
    """Solve what is missing, and fill the folder if there is one. Returns the summary and notes."""
    _check_engine(jobs, cluster)
    with folders.claimed(folder, plan) as (store, holdings):
        plan = holdings.plan
        for caution in holdings.cautions:
            warn(caution)
        _solve_missing(plan, store, holdings, jobs or core_count(), cluster)
        progress.report("Summarising")
        if folder is None:
            outcome = _outcome(plan, store, holdings, keepers, None)
        else:
            outcome = _write(plan, store, holdings, keepers, folder)
    for caution in outcome.cautions:
        warn(caution)
    return outcome.summary, outcome.notes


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
        for function in (plan.change, *(method.function for method in plan.methods)):
            if is_shared and function:
                function.pack()
        progress.report("Starting the workers")
        with open_engine(jobs, cluster) as engine:
            if is_shared:
                _warm_up(plan)
            schedule.run(engine, len(plan.points) * plan.drops, len(plan.methods))


def _missing(plan: Plan, store: Store, holdings: Holdings) -> Iterator[Batch]:
    numbers = holdings.methods
    for point in {number: point for point, number in enumerate(holdings.points)}.values():
        tasks = dict(zip(numbers, plan.tasks(point), strict=True))
        number, scenario = holdings.points[point], plan.points[point]
        for drops, lacking in store.missing(number, plan.drops, numbers):
            methods = {at: tasks[at] for at in numbers if at in lacking}
            yield Batch(plan.kind, number, drops, scenario, methods, plan.change_at(point))


def _warm_up(plan: Plan) -> None:
    """Solve a tiny drop while the workers start, so that a first run compiles once, not in each."""
    for method, settings in zip(plan.methods, plan.settings(0), strict=True):
        if not method.function:
            with suppress(Exception), warnings.catch_warnings(action="ignore"):  # Rows have it.
                plan.kind.warm_up(plan.points[0], settings)


def _outcome(
    plan: Plan, store: Store, holdings: Holdings, keepers: Sequence[Keeper], folder: Path | None
) -> _Outcome:
    """The summary, and what the user should be told about it."""
    summary, findings = summarise(plan, store, holdings, keepers)
    if summary["drops"].sum() == 0 and (error := nothing_solved(plan, findings)):
        raise error
    cautions = cautions_of(plan, findings, store.most_drops(holdings.points[0]), folder)
    cautions += idle_keys(summary)
    cautions += [
        f"The figure {figure.name} is left out: no method recorded {figure.y}."
        for figure in plan.figures
        if figure.y.startswith(METRIC) and figure.y not in summary
    ]
    return _Outcome(summary, cautions, notes_of(plan, findings), findings.distributions)


def _write(
    plan: Plan, store: Store, holdings: Holdings, keepers: Sequence[Keeper], folder: Path
) -> _Outcome:
    from dualcell._report.pages.study_figures import save_distributions, save_figures
    from dualcell._report.pages.study_page import study_page

    with staged_folder(folder, last=folders.SUMMARY) as staging:
        writer = folders.Writer(plan, staging)
        outcome = _outcome(plan, store, holdings, [writer.keep, *keepers], folder)
        summary, pooled = outcome.summary, pl.concat(outcome.distributions)
        progress.report("Drawing the figures")
        pictures = save_figures(summary, plan.figures, staging)
        if plan.figures and len(pooled):
            pictures.append(save_distributions(summary, pooled, plan.kind.sampled, staging))
        example, scenario = _example(plan, summary), scenario_parts(plan.scenario)
        remarks = [*plan.coverage(), *scenario.lists.notes, *outcome.notes]
        page = study_page(summary, remarks, pictures, outcome.cautions, example, scenario.toml())
        writer.finish(summary, pooled, page)
    return outcome


def _example(plan: Plan, summary: pl.DataFrame) -> tuple[str, dict[str, Result]]:
    """Where the page's sample drop is, and its results: the least network that shows something."""
    users = [scenario_parts(point).settings.users.count or 0 for point in plan.points]
    solved = summary["drops"].to_numpy().reshape(len(users), -1)
    point = min(
        range(len(users)),
        key=lambda at: (solved[at].max() < plan.drops, abs(users[at] - _EXAMPLE_USERS)),
    )
    results = {}
    # Where a drop failed, drop 0 may be one that kills its process.
    if plan.kind.name == "solve" and solved[point].max() == plan.drops:
        network = draw(plan.kind, plan.points[point], 0, plan.change_at(point))[0]
        methods = zip(plan.methods, plan.settings(point), solved[point], strict=True)
        for method, settings, count in methods:
            if count and not method.function and method.name != "exhaustive":
                with suppress(Exception), progress.listening(None), recorded_warnings(quiet=True):
                    quick = replace(settings, time_limit_s=0)
                    results[method.label] = solve_with(network, quick, repeatable=True)
    return at_point(plan.values(point) | {"drop": 0}), results
