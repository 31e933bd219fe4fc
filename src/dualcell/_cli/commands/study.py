"""The ``study`` command."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._base.errors import InputError
from dualcell._base.user_code import load_function, load_functions, names_function
from dualcell._cli import terminal
from dualcell._cli.commands.generate import ScenarioArgument


def study(
    scenario: ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The study's folder. Name it again to resume.")
    ],
    assignments: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Override a key (users.count=20), or sweep it (users.count=[10,20] or 5..20).",
        ),
    ] = None,
    drops: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Drops at each point: study.drops.")
    ] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--method",
            metavar="NAME",
            help="A method, in place of study.methods; or FILE.py:NAME, beside them. Repeatable.",
        ),
    ] = None,
    kind: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="What to repeat: solve, traffic or replay: study.kind."),
    ] = None,
    change: Annotated[
        str | None,
        typer.Option(metavar="FILE.py:NAME", help="Your function that each drop goes through."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes. Default: one a core.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Solve on this Dask scheduler's workers.")
    ] = None,
) -> None:
    """Sweep a scenario over Monte Carlo drops, and write means, figures and a report."""

    def work() -> str:
        from dualcell._report.wording.study_verdict import study_text
        from dualcell._scenario.loading import parse_overrides
        from dualcell._scenario.scenario import scenario_parts
        from dualcell._study.planner import make_plan
        from dualcell._study.run import run_plan

        overrides = parse_overrides(assignments or [])
        if drops is not None:
            overrides["study.drops"] = drops
        if kind is not None:
            overrides["study.kind"] = kind
        if named := [name for name in methods or () if not names_function(name)]:
            overrides["study.methods"] = ",".join(named)
        if change is not None and not names_function(change):
            raise InputError(f"--change takes a function as FILE.py:NAME, not {change!r}.")
        changer = load_function(change) if change else None
        plan = make_plan(scenario, overrides, load_functions(methods or ()), changer)
        for note in scenario_parts(plan.scenario).lists.notes:
            terminal.say(f"note: {note}")
        try:
            summary, notes = run_plan(plan, out, jobs, cluster)
        except KeyboardInterrupt:
            terminal.say("The finished drops are kept. The same command resumes the study.")
            raise
        for note in notes:
            terminal.say(f"note: {note}")
        return study_text(summary, plan.coverage())

    terminal.show(terminal.run(work, interruptible=True))
    terminal.say(f"Wrote the study to {out}. Open {out / 'report.html'} to see it.")
