"""The ``dualcell`` command."""

import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from dualcell._base.version import __version__
from dualcell._cli.commands import (
    calibrate,
    control,
    generate,
    inspect,
    plan,
    replay,
    solve,
    study,
    traffic,
)
from dualcell._cli.warm_up import warm_up_when_compiling

_TASKS: dict[str, list[Any]] = {
    "Who should serve whom": [solve.solve, solve.score, solve.compare],
    "Over time": [traffic.traffic, replay.replay, replay.tune, control.control],
    "Plan and experiment": [plan.plan, study.study],
    "Prepare the input": [inspect.inspect, calibrate.calibrate, generate.generate, generate.preset],
}


class _ByTask(TyperGroup):
    """Lists the commands under the headings of `_TASKS`."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, commands in _TASKS.items():
            names = [command.__name__ for command in commands]
            with formatter.section(task):
                formatter.write_dl([(f"{n:9}", self.commands[n].help or "") for n in names])


app = typer.Typer(
    cls=_ByTask,
    help="Decide which macro cell and which small cell serve each user, and prove how good it is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _command in (command for commands in _TASKS.values() for command in commands):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"dualcell {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    context: typer.Context,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Declares the options that come before a command."""
    if sys.argv[1:2] == [context.invoked_subcommand]:  # As opposed to a call from a program.
        warm_up_when_compiling(sys.argv[1])
