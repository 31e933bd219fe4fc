"""The ``generate`` and ``preset`` commands."""

from pathlib import Path
from typing import Annotated

import typer

from dualcell._cli import terminal

ScenarioArgument = Annotated[
    str,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or a preset: see `dualcell preset`."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in users.count=100."),
]

_FILES = ("cells.csv", "ues.csv", "links.csv")


def generate(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    assignments: SetOption = None,
    drop: Annotated[int, typer.Option(metavar="N", min=0, help="Which drop to draw.")] = 0,
) -> None:
    """Draw one network from a scenario, and write links.csv, cells.csv and ues.csv."""

    def work() -> str:
        from dualcell._base.progress import report
        from dualcell._model.network import parts_of
        from dualcell._report.files.output import check_folder, staged_folder, write_csv
        from dualcell._scenario.loading import input_files, load_scenario, parse_overrides

        loaded = load_scenario(scenario, parse_overrides(assignments or []))
        check_folder(out, input_files(loaded), _FILES)
        network = loaded.drop(drop)
        for note in network.notes:
            terminal.say(f"note: {note}")
        with staged_folder(out, last=_FILES[-1]) as staging:
            for name in _FILES:
                report(f"Writing {name}")
                write_csv(getattr(network, name.removesuffix(".csv")), staging / name)
        return parts_of(network).size()

    size = terminal.run(work, interruptible=True)
    terminal.show(f"Wrote links.csv, cells.csv and ues.csv to {out}: {size}.")


def preset(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The preset to print.")
    ] = None,
) -> None:
    """List the preset scenarios, or print one as a commented file to start from."""

    def work() -> str:
        from dualcell._scenario.presets import preset_names, preset_text

        if name is not None:
            return preset_text(name)
        titles = {
            each: preset_text(each).partition("\n")[0].lstrip("# ") for each in preset_names()
        }
        return "".join(f"{each:<17}{title}\n" for each, title in titles.items())

    print(terminal.run(work), end="")
