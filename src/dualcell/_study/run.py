"""`run_study`: from a scenario to means with intervals."""

import json
import os
import shlex
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._base import progress
from dualcell._base.compiled import core_count
from dualcell._base.errors import InfeasibleError, InputError, counted, warn
from dualcell._model.result import Result
from dualcell._report.files.output import staged_folder
from dualcell._report.wording.measures import at_point
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._solvers.solve import solve_with
from dualcell._study import folder as folders
from dualcell._study.drops import FAILED, INFEASIBLE, Batch, draw
from dualcell._study.engines import open_engine
from dualcell._study.plan import Plan, make_plan
from dualcell._study.schedule import Schedule
from dualcell._study.store import Store
from dualcell._study.summary import Incident, Keeper, summarise

MOST_JOBS = 1024

_WARM_UP_USERS = 12
_EXAMPLE_USERS = 20


def run_study(
    scenario: Scenario | str | os.PathLike[str],
    overrides: Mapping[str, Any] | None = None,
    *,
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
        out: A folder for the rows, summary, figures and report. If it holds this study already,
            only the missing drops are solved.
        jobs: How many local processes solve. By default, one a core.
        cluster: The address of a Dask scheduler, whose workers solve instead.
        per_drop: Return a row a drop and method, as in drops.parquet, instead of the summary.

    Returns:
        A row a point and method, with the columns of summary.csv.

    Raises:
        InputError: The study is wrong, `out` holds something else, or every drop failed.
        InfeasibleError: No drop met the minimum rates.
    """
    plan, folder = make_plan(scenario, overrides), None if out is None else Path(out)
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
    with folders.claimed(folder, plan) as store:
        _solve_missing(plan, store, jobs or core_count(), cluster)
        progress.report("Summarising")
        if folder is None:
            summary, cautions = _outcome(plan, store, keepers, None)
        else:
            summary, cautions = _write(plan, store, keepers, folder)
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


def _solve_missing(plan: Plan, store: Store, jobs: int, cluster: str | None) -> None:
    methods = [method.settings for method in plan.methods]
    missing = (
        Batch(point, drops, scenario, methods)
        for point, scenario in enumerate(plan.points)
        for drops in store.missing(point, plan.drops)
    )
    schedule = Schedule(missing, store)
    if schedule.left:
        jobs = min(int(jobs), schedule.left)
        progress.report("Starting the workers")
        with open_engine(jobs, cluster) as engine:
            if jobs > 1 or cluster is not None:
                _warm_up(plan)
            schedule.run(engine, len(plan.points) * plan.drops)


def _warm_up(plan: Plan) -> None:
    """Solve a tiny drop while the workers start, so that a first run compiles once, not in each."""
    methods = [replace(method.settings, time_limit_s=0) for method in plan.methods]
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        tiny = with_overrides(plan.points[0], {"users.count": _WARM_UP_USERS})
        Batch(0, range(1), tiny, methods).solve()


def _outcome(
    plan: Plan, store: Store, keepers: Sequence[Keeper], folder: Path | None
) -> tuple[pl.DataFrame, list[str]]:
    """The summary, and what the user should be told about it."""
    summary, incidents = summarise(plan, store, keepers)
    if summary["drops"].sum() == 0:
        first = next(incident for incident in incidents if incident.kind != "warning")
        error = InfeasibleError if first.kind == INFEASIBLE else InputError
        raise error(f"no drop was solved. At {_where(plan, first)}: {first.message}")
    cautions = [_caution(plan, incident, folder) for incident in incidents]
    if (held := store.most_drops()) > plan.drops:
        cautions.append(
            f"The folder keeps {held:,} drops a point. These results use the first {plan.drops:,}."
        )
    return summary, cautions


def _where(plan: Plan, incident: Incident) -> str:
    values = plan.values(incident.point) | {"seed": plan.points[incident.point].seed}
    method = "" if incident.method is None else f", method {incident.method}"
    return f"{at_point(values)}, drop {incident.drop}{method}"


def _caution(plan: Plan, incident: Incident, folder: Path | None) -> str:
    outcome = {FAILED: "failed", INFEASIBLE: "missed the minimum rates"}.get(incident.kind)
    text = (
        f"{incident.count:,} of {counted(len(plan.points) * plan.drops, 'drop')} "
        f"{outcome or 'gave a warning'}, the first at {_where(plan, incident)}: {incident.message}"
    )
    if outcome is None or folder is None:
        return text
    command = ["dualcell", "generate", str(folder / folders.SCENARIO), "--drop", str(incident.drop)]
    for key, value in plan.values(incident.point).items():
        command += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    return (
        f"{text}\nThe means leave these out, and {folders.DROPS} lists them. To draw the first: "
        f"{shlex.join(command)} --out DIR"
    )


def _write(
    plan: Plan, store: Store, keepers: Sequence[Keeper], folder: Path
) -> tuple[pl.DataFrame, list[str]]:
    from dualcell._report.pages.study_page import save_figures, study_page

    with staged_folder(folder, last=folders.SUMMARY) as staging:
        writer = folders.Writer(plan, staging)
        summary, cautions = _outcome(plan, store, [writer.keep, *keepers], folder)
        progress.report("Drawing the figures")
        pictures = save_figures(summary, plan.figures, staging)
        page = study_page(
            summary, pictures, cautions, _example(plan, summary), plan.scenario._toml()
        )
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
    if solved[point].max() == plan.drops:  # Otherwise, drop 0 may be one that kills its process.
        network = draw(plan.points[point], 0)[0]
        for method, count in zip(plan.methods, solved[point], strict=True):
            if count and method.settings.method != "exhaustive":
                with suppress(Exception), progress.listening(None):  # Its row has the cause.
                    quick = replace(method.settings, time_limit_s=0)
                    results[method.label] = solve_with(network, quick, repeatable=True)
    return at_point(plan.values(point) | {"drop": 0}), results
