"""The ``generate`` and ``preset`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._base.errors import counted
from dualcell._cli import terminal
from dualcell._cli.flags import SetOption

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a preset: see `dualcell preset`."),
]

_FILES = ("cells.csv", "ues.csv", "links.csv")


def generate(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    assignments: SetOption = None,
    drop: Annotated[int, typer.Option(metavar="N", min=0, help="Which drop to draw.")] = 0,
    trace: Annotated[
        bool,
        typer.Option("--trace", help="Move the users, and write links.csv as a log to replay."),
    ] = False,
) -> None:
    """Draw one network from a scenario, and write links.csv, cells.csv and ues.csv."""

    def work() -> str:
        from dualcell._base.progress import report
        from dualcell._model.network import parts_of
        from dualcell._model.trace import Trace, log_table, trace_parts
        from dualcell._report.files.output import check_folder, staged_folder, write_csv
        from dualcell._scenario.loading import input_files, load_scenario, parse_overrides

        loaded = load_scenario(scenario, parse_overrides(assignments or []))
        check_folder(out, input_files(loaded), _FILES)
        drawn = loaded.trace(drop) if trace else loaded.drop(drop)
        parts = trace_parts(drawn) if isinstance(drawn, Trace) else parts_of(drawn)
        for note in drawn.notes:
            terminal.say(f"note: {note}")
        if cut := parts.origin.cut:
            terminal.say(
                f"note: links.csv lists each user's strongest {counted(cut.links_per_tier, 'cell')}"
                " in a tier, so a proof on it leaves the weaker links out. "
                f"--set links_per_tier={cut.needed} lists them all."
            )
        with staged_folder(out, last=_FILES[-1]) as staging:
            for name in _FILES:
                report(f"Writing {name}")
                if isinstance(drawn, Trace) and name == "links.csv":
                    write_csv(log_table(drawn), staging / name)
                else:
                    write_csv(getattr(drawn, name.removesuffix(".csv")), staging / name)
        return parts.size()

    size = terminal.run(work, interruptible=True)
    terminal.show(f"Wrote links.csv, cells.csv and ues.csv to {out}:\n{size}.")


def preset(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The preset to print.")
    ] = None,
) -> None:
    """List the preset scenarios, or print one as a commented file to start from."""

    def work() -> str:
        from textwrap import fill

        from dualcell._scenario.presets import preset_names, preset_text

        if name is not None:
            return preset_text(name)
        titles = {
            each: preset_text(each).partition("\n")[0].lstrip("# ") for each in preset_names()
        }
        return "\n".join(
            fill(f"{each:<17}{title}", 80, subsequent_indent=" " * 17)
            for each, title in titles.items()
        )

    terminal.show(terminal.run(work).rstrip("\n"), wrap=False)
