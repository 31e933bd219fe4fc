"""The commands `solve`, `score` and `compare`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, all_loaded, loaded, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.solve import METHODS, Settings

if TYPE_CHECKING:
    from dualcell._results.comparison import Comparison
    from dualcell._results.result import Result

FairObjective = Annotated[
    str, typer.Option(metavar="NAME", help="The fair rows' objective: pf, alpha:A or max-min.")
]
Method = Annotated[
    str,
    typer.Option(
        metavar="NAME", help=f"One of {', '.join(METHODS)}; or your own, as my_file.py:function."
    ),
]
ScoredMethod = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="A method to score in place of --current, such as bias:6 or my_file.py:function. "
        "optimal and exhaustive say how the optimum is found.",
    ),
]
Methods = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help="One more row, such as bias:6 or my_file.py:function. May be repeated."
    ),
]
Current = Annotated[
    str | None,
    typer.Option(
        metavar="FILE",
        help="The association in use: a table of ue, macro_cell and small_cell, or of ue and cell; "
        "a folder of results; or a method, such as stronger. Default: the log's serving cells.",
    ),
]
MaxMoves = Annotated[
    int | None,
    typer.Option(metavar="N", help="Change the cells of at most N users from --current."),
]
Mend = Annotated[
    bool,
    typer.Option(
        "--mend", help="Make a --current fit where users have since come, gone or lost a link."
    ),
]
ScoringScheduler = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="round-robin gives equal shares; optimal chooses them too. Default: round-robin, "
        "unless the association has unequal shares.",
    ),
]
Out = Annotated[Folder, out_flag("assignment.csv")]


@takes_input
@takes_flags(Settings)
def solve(
    given: Input,
    method: Method = "optimal",
    current: Current = None,
    max_moves: MaxMoves = None,
    mend: Mend = False,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Decide which cells serve each user, and prove how good that is."""

    def work() -> "Result":
        from dualcell._api.solve import solve

        Settings.given(**options)  # A wrong option is told before a long read.
        return solve(
            given.network(),
            method=loaded(method),
            current=current and loaded(current),
            max_moves=max_moves,
            mend=mend,
            **options,
        )

    _deliver(work, given, current, out, as_json)


@takes_input
@takes_flags(Settings)
def score(
    given: Input,
    current: Current = None,
    method: ScoredMethod = "optimal",
    scheduler: ScoringScheduler = None,
    max_moves: MaxMoves = None,
    mend: Mend = False,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Measure your own association against the optimum, and list the best moves."""

    def work() -> "Result":
        from dualcell._api.score import score

        return score(
            given.network(),
            current and loaded(current),
            method=loaded(method),
            scheduler=scheduler,
            max_moves=max_moves,
            mend=mend,
            **options,
        )

    _deliver(work, given, current, out, as_json)


@takes_input
@takes_flags(Settings, without=["max_links"])
def compare(
    given: Input,
    objective: FairObjective = "pf",
    method: Methods = None,
    current: Current = None,
    mend: Mend = False,
    out: Out = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Show the methods side by side, and what dual connectivity gains."""

    def work() -> "Comparison":
        from dualcell._api.compare import compare

        network, methods = given.network(), all_loaded(method)
        return compare(
            network,
            objective,
            methods=methods,
            current=current and loaded(current),
            mend=mend,
            **options,
        )

    _deliver(work, given, current, out, as_json)


def _deliver(
    work: Callable[[], "Result | Comparison"],
    given: Input,
    current: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    from dualcell._readers.association import association_file
    from dualcell._report.files.association_files import NAMES, association_files
    from dualcell._report.wording.screens import comparison_text, result_text
    from dualcell._results.result import Result

    def text(outcome: "Result | Comparison") -> str:
        return result_text(outcome) if isinstance(outcome, Result) else comparison_text(outcome)

    def inputs() -> list[Path]:
        return [*given.files(), *([association_file(current)] if current else [])]

    deliver(work, text, association_files, NAMES, inputs, out, as_json)
