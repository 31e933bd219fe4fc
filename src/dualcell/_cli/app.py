"""The ``dualcell`` command."""

import sys
from typing import Annotated

import typer

from dualcell._base.version import __version__
from dualcell._cli import generate, inspect, replay, solve, study, traffic
from dualcell._cli.warm_up import warm_up_when_compiling

app = typer.Typer(
    help="Decide which macro cell and which small cell serve each user, and prove how good it is.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(solve.solve)
app.command()(solve.score)
app.command()(solve.compare)
app.command()(traffic.traffic)
app.command()(replay.replay)
app.command()(inspect.inspect)
app.command()(generate.generate)
app.command()(generate.preset)
app.command()(study.study)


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
