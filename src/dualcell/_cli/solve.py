"""The commands `solve` and `compare`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dualcell._cli.delivery import Json, deliver
from dualcell._cli.inputs import Input, takes_input
from dualcell._model.settings import (
    DEFAULT_TIME_LIMIT_S,
    METHODS,
    Settings,
)

if TYPE_CHECKING:
    from dualcell._model.comparison import Comparison
    from dualcell._model.result import Result

Objective = Annotated[
    str, typer.Option(metavar="NAME", help="What to maximise: sum-rate, pf, alpha:A or max-min.")
]
FairObjective = Annotated[
    str, typer.Option(metavar="NAME", help="The fair rows' objective: pf, alpha:A or max-min.")
]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")]
Scheduler = Annotated[
    str,
    typer.Option(metavar="NAME", help="round-robin gives equal shares; optimal chooses them too."),
]
RateModel = Annotated[
    str, typer.Option(metavar="NAME", help="From SINR to rate: shannon or truncated (TR 36.942).")
]
Candidates = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="Consider each user's N strongest cells a tier. Default: 1 for sum-rate, else 3.",
    ),
]
MaxLinks = Annotated[int, typer.Option(metavar="N", help="2 for dual connectivity, 1 for single.")]
MinRate = Annotated[
    float, typer.Option(metavar="MBPS", help="Every user's least rate. Needs --scheduler optimal.")
]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="How long a solve may spend on closing its gap.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write assignment.csv, summary.json and report.html here."),
]


@takes_input
def solve(
    given: Input,
    objective: Objective = "sum-rate",
    method: Method = "optimal",
    scheduler: Scheduler = "round-robin",
    rate_model: RateModel = "shannon",
    candidates: Candidates = None,
    max_links: MaxLinks = 2,
    min_rate: MinRate = 0.0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Decide which cells serve each user, and prove how good that is."""

    def work() -> "Result":
        from dualcell._solvers.solve import solve_with

        settings = Settings(
            objective, method, scheduler, rate_model, candidates, max_links, min_rate, time_limit
        )
        network = given.network()
        return solve_with(network, settings)

    _deliver(work, given, out, as_json)


@takes_input
def compare(
    given: Input,
    objective: FairObjective = "pf",
    scheduler: Scheduler = "round-robin",
    rate_model: RateModel = "shannon",
    candidates: Candidates = None,
    min_rate: MinRate = 0.0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show the methods side by side, and what dual connectivity gains."""

    def work() -> "Comparison":
        from dualcell._solvers.compare import compare

        return compare(
            given.network(),
            objective,
            scheduler=scheduler,
            rate_model=rate_model,
            candidates=candidates,
            min_rate=min_rate,
            time_limit=time_limit,
        )

    _deliver(work, given, out, as_json)


def _deliver(
    work: Callable[[], "Result | Comparison"], given: Input, out: Path | None, as_json: bool
) -> None:
    from dualcell._model.result import Result
    from dualcell._report.files.association_files import NAMES, association_files
    from dualcell._report.wording.screens import comparison_text, result_text

    def text(outcome: "Result | Comparison") -> str:
        return result_text(outcome) if isinstance(outcome, Result) else comparison_text(outcome)

    deliver(work, text, association_files, NAMES, given.files, out, as_json)
