"""The command `replay`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, all_loaded, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.replay import POLICIES, ReplayOptions

if TYPE_CHECKING:
    from dualcell._results.replay import Replay

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help=f"{', '.join(POLICIES)}, or your own FILE.py:FUNCTION. May be repeated. "
        "Default: all that the trace allows.",
    ),
]
Step = Annotated[
    float | None,
    typer.Option(
        metavar="SECONDS",
        help="The time between steps. Default: the log's usual one, or the scenario's.",
    ),
]
Stale = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="How long a log's value holds. Default: five intervals."),
]


@takes_input
@takes_flags(ReplayOptions)
def replay(
    given: Input,
    policies: Policies = None,
    step: Step = None,
    stale: Stale = None,
    out: Annotated[Folder, out_flag("events.csv, attachments.parquet")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Count moving users' handovers, and prove how good a policy is."""
    from dualcell._report.files.replay_files import NAMES, replay_files
    from dualcell._report.wording.replay_words import replay_text

    def work() -> "Replay":
        from dualcell._mobility.replay import replay_with

        checked = ReplayOptions.given(policies=all_loaded(policies), **options)
        return replay_with(given.trace(step, stale), checked)

    deliver(work, replay_text, replay_files, NAMES, given.files, out, as_json)
