"""The commands `replay` and `tune`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._cli import terminal
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, all_loaded, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.replay import POLICIES, TUNED_POLICY, ReplayOptions

if TYPE_CHECKING:
    from dualcell._results.replay import Replay
    from dualcell._results.tuning import Tuning
    from dualcell._scenario.trace_draw import TraceDraw

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="NAME",
        help=f"{', '.join(POLICIES)}, {TUNED_POLICY}, or your own FILE.py:FUNCTION. May be "
        "repeated. Default: the first four, as far as the trace allows.",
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
        from dualcell._mobility.streaming import replay_drawn

        checked = ReplayOptions.given(policies=all_loaded(policies), **options)
        if (draw := _draw(given, step, stale)) is None:
            return replay_with(given.trace(step, stale), checked)
        return replay_drawn(draw, checked, given.off or (), _say_notes)

    deliver(work, replay_text, replay_files, NAMES, given.files, out, as_json)


@takes_input
@takes_flags(ReplayOptions, without=("frontier",))
def tune(
    given: Input,
    max_links: Annotated[
        int, typer.Option(metavar="N", help="1 for single connectivity, 2 for dual.")
    ] = 2,
    step: Step = None,
    stale: Stale = None,
    out: Annotated[Folder, out_flag("settings.csv, any offsets.csv")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find handover settings that an operator can enter."""
    from dualcell._report.files.tuning_files import NAMES, tuning_files
    from dualcell._report.wording.tuning_words import tuning_text

    def work() -> "Tuning":
        from dualcell._mobility.streaming import drawn_whole
        from dualcell._mobility.tuning.tune import tune_with

        checked = ReplayOptions.given(max_links=max_links, **options)
        if (draw := _draw(given, step, stale)) is None:
            return tune_with(given.trace(step, stale), checked)
        return tune_with(drawn_whole(draw, checked, given.off or (), _say_notes), checked)

    deliver(work, tuning_text, tuning_files, NAMES, given.files, out, as_json)


def _draw(given: Input, step: float | None, stale: float | None) -> "TraceDraw | None":
    """A scenario's trace, before its links are worked out; None for tables."""
    if (scenario := given.moving_scenario(step, stale)) is None:
        return None
    from dualcell._scenario.scenario import scenario_parts

    return scenario_parts(scenario).trace_draw(given.drop or 0)


def _say_notes(notes: Sequence[str]) -> None:
    for note in notes:
        terminal.say(f"note: {note}")
