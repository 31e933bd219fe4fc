"""What the user should be told about a study's rows."""

import json
import shlex
from pathlib import Path

import polars as pl

from dualcell._base.errors import InfeasibleError, InputError, counted
from dualcell._base.version import __version__
from dualcell._report.wording.measures import at_point, swept_keys, varied_keys
from dualcell._study.folders import folder as folders
from dualcell._study.kinds.kind import FAILED, INFEASIBLE
from dualcell._study.options import is_option
from dualcell._study.plan import Plan
from dualcell._study.summary import NOTE, WARNING, Findings, Incident


def nothing_solved(plan: Plan, findings: Findings) -> Exception | None:
    """The error for a study in which no drop gave figures; None if none of them failed either."""
    for first in (each for each in findings.incidents.values() if each.kind not in (WARNING, NOTE)):
        error = InfeasibleError if first.kind == INFEASIBLE else InputError
        return error(f"no drop was solved. At {_where(plan, first)}: {first.message}")
    return None


def cautions_of(plan: Plan, findings: Findings, held_drops: int, folder: Path | None) -> list[str]:
    """A paragraph a cause. `held_drops` is how many drops a point the store has."""
    incidents = findings.incidents.values()
    cautions = [_caution(plan, each, folder) for each in incidents if each.kind != NOTE]
    if held_drops > plan.drops:
        cautions.append(
            f"The folder keeps {held_drops:,} drops a point. "
            f"These results use the first {plan.drops:,}."
        )
    if findings.versions.keys() != {__version__}:
        shares = (f"{counted(n, 'row')} by {v}" for v, n in sorted(findings.versions.items()))
        cautions.append(
            f"This is dualcell {__version__}, and other releases solved rows of this study: "
            f"{', '.join(shares)}. Their methods may differ; {folders.DROPS} has their versions."
        )
    if findings.older_rows:
        lacking = ", ".join((*plan.kind.newer_columns, "method_seconds"))
        cautions.append(
            f"{counted(findings.older_rows, 'row')} from before format 3 did not record {lacking} "
            "or a rate distribution. Those are taken from the other rows alone."
        )
    own = [method.label for method in plan.methods if method.function]
    for label, count in (
        (label, findings.beaten[label]) for label in own if findings.beaten[label]
    ):
        wider = " Raise study.candidates to widen it." if "candidates" in plan.kind.options else ""
        cautions.append(
            f"{label} is above the optimum in {counted(count, 'drop')}: the optimum covers only "
            f"its own method's options, and is the best found where it is not proven.{wider}"
        )
    return cautions


def notes_of(plan: Plan, findings: Findings) -> list[str]:
    """What the command itself would have said of the drops, once a cause."""
    total = counted(len(plan.points) * plan.drops, "drop")
    return [
        f"In {each.count:,} of {total}, such as {_where(plan, each)}: {each.message}"
        for each in findings.incidents.values()
        if each.kind == NOTE
    ]


def idle_keys(summary: pl.DataFrame) -> list[str]:
    """A caution for each swept key that turned out to change no figure."""
    keys = [*swept_keys(summary), "method"]
    distinct = summary.filter(pl.col("drops") > 0).drop("^(method_)?seconds(_ci95)?$")
    return [
        f"Sweeping {key} changed nothing: the rows are identical at each of its values."
        for key in varied_keys(distinct)
        if distinct.drop(key).n_unique() * summary[key].n_unique() == len(distinct)
        and distinct.select(keys).drop(key).n_unique() == distinct.drop(key).n_unique()
    ]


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
        if not is_option(plan.kind, key):
            command += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    return (
        f"{text}\nThe means leave these out, and {folders.DROPS} lists them. To draw the first:\n"
        f"{shlex.join(command)} --out DIR"
    )
