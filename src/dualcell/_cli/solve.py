"""The commands `solve`, `score` and `compare`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dualcell._base.user_code import Function, load_function, names_function
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.inputs import Input, takes_input
from dualcell._model.settings import DEFAULT_TIME_LIMIT_S, METHODS, Settings

if TYPE_CHECKING:
    from dualcell._model.comparison import Comparison
    from dualcell._model.result import Result

Objective = Annotated[
    str, typer.Option(metavar="NAME", help="What to maximise: sum-rate, pf, alpha:A or max-min.")
]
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
_SCHEDULERS = "round-robin gives equal shares; optimal chooses them too."
Scheduler = Annotated[str, typer.Option(metavar="NAME", help=_SCHEDULERS)]
ScoringScheduler = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"{_SCHEDULERS} Default: round-robin, unless the association has unequal shares.",
    ),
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
SharedCandidates = Annotated[
    int | None,
    typer.Option(metavar="N", help="Consider each user's N strongest cells a tier. Default: 3."),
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
    current: Current = None,
    max_moves: MaxMoves = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Decide which cells serve each user, and prove how good that is."""

    def work() -> "Result":
        from dualcell._api.methods import with_method
        from dualcell._api.solve import solve_as

        settings = Settings(
            objective, "optimal", scheduler, rate_model, candidates, max_links, min_rate, time_limit
        )
        settings = with_method(settings, _loaded(method))
        return solve_as(given.network(), settings, current and _loaded(current), max_moves)

    _deliver(work, given, current, out, as_json)


@takes_input
def score(
    given: Input,
    current: Current = None,
    objective: Objective = "sum-rate",
    method: ScoredMethod = "optimal",
    scheduler: ScoringScheduler = None,
    rate_model: RateModel = "shannon",
    candidates: Candidates = None,
    max_links: MaxLinks = 2,
    min_rate: MinRate = 0.0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT_S,
    max_moves: MaxMoves = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Measure your own association against the optimum, and list the best moves."""

    def work() -> "Result":
        from dualcell._api.score import score

        return score(
            given.network(),
            current and _loaded(current),
            objective,
            method=_loaded(method),
            scheduler=scheduler,
            rate_model=rate_model,
            candidates=candidates,
            max_links=max_links,
            min_rate=min_rate,
            time_limit=time_limit,
            max_moves=max_moves,
        )

    _deliver(work, given, current, out, as_json)


@takes_input
def compare(
    given: Input,
    objective: FairObjective = "pf",
    method: Methods = None,
    current: Current = None,
    scheduler: Scheduler = "round-robin",
    rate_model: RateModel = "shannon",
    candidates: SharedCandidates = None,
    min_rate: MinRate = 0.0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Show the methods side by side, and what dual connectivity gains."""

    def work() -> "Comparison":
        from dualcell._api.compare import compare

        return compare(
            given.network(),
            objective,
            scheduler=scheduler,
            rate_model=rate_model,
            candidates=candidates,
            min_rate=min_rate,
            time_limit=time_limit,
            methods=[_loaded(each) for each in method or []],
            current=current and _loaded(current),
        )

    _deliver(work, given, current, out, as_json)


def _loaded(option: str) -> str | Function:
    """The function of ``file.py:name``; any other value as it is."""
    return load_function(option) if names_function(option) else option


def _deliver(
    work: Callable[[], "Result | Comparison"],
    given: Input,
    current: str | None,
    out: Path | None,
    as_json: bool,
) -> None:
    from dualcell._model.result import Result
    from dualcell._readers.association import association_file
    from dualcell._report.files.association_files import NAMES, association_files
    from dualcell._report.wording.screens import comparison_text, result_text

    def text(outcome: "Result | Comparison") -> str:
        return result_text(outcome) if isinstance(outcome, Result) else comparison_text(outcome)

    def inputs() -> list[Path]:
        return [*given.files(), *([association_file(current)] if current else [])]

    deliver(work, text, association_files, NAMES, inputs, out, as_json)
