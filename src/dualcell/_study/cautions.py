"""What the user should be told about a study's rows."""

import json
import shlex
from pathlib import Path

from dualcell._base.errors import InfeasibleError, InputError, counted
from dualcell._base.version import __version__
from dualcell._report.wording.measures import at_point
from dualcell._study import folder as folders
from dualcell._study.kinds.kind import FAILED, INFEASIBLE
from dualcell._study.plan import Plan
from dualcell._study.summary import Findings, Incident


def nothing_solved(plan: Plan, findings: Findings) -> Exception | None:
    """The error for a study in which no drop gave figures; None if none of them failed either."""
    for first in (each for each in findings.incidents.values() if each.kind != "warning"):
        error = InfeasibleError if first.kind == INFEASIBLE else InputError
        return error(f"no drop was solved. At {_where(plan, first)}: {first.message}")
    return None


def cautions_of(plan: Plan, findings: Findings, held_drops: int, folder: Path | None) -> list[str]:
    """A paragraph a cause. `held_drops` is how many drops a point the store has."""
    cautions = [_caution(plan, incident, folder) for incident in findings.incidents.values()]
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
        if key not in plan.kind.options:
            command += ["--set", f"{key}={json.dumps(value, ensure_ascii=False)}"]
    return (
        f"{text}\nThe means leave these out, and {folders.DROPS} lists them. To draw the first:\n"
        f"{shlex.join(command)} --out DIR"
    )
