"""The commands `solve` and `compare`."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dualcell._base import progress
from dualcell._cli import reading, terminal
from dualcell._model.settings import (
    DEFAULT_NOISE_FIGURE_DB,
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
Json = Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")]


def solve(
    links: reading.Links,
    cells: reading.Cells,
    ues: reading.Ues = None,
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
    columns: reading.Columns = None,
    names: reading.Names = None,
    at: reading.At = None,
    unknown_cells: reading.UnknownCells = reading.Unknown.error,
    noise_figure: reading.NoiseFigure = DEFAULT_NOISE_FIGURE_DB,
) -> None:
    """Decide which cells serve each user, and prove how good that is."""

    def work() -> "Result":
        from dualcell._solvers.solve import solve_with

        settings = Settings(
            objective, method, scheduler, rate_model, candidates, max_links, min_rate, time_limit
        )
        network = reading.read(links, cells, ues, columns, names, at, unknown_cells, noise_figure)
        return solve_with(network, settings)

    _deliver(work, [*links, cells, ues], out, as_json)


def compare(
    links: reading.Links,
    cells: reading.Cells,
    ues: reading.Ues = None,
    objective: FairObjective = "pf",
    scheduler: Scheduler = "round-robin",
    rate_model: RateModel = "shannon",
    candidates: Candidates = None,
    min_rate: MinRate = 0.0,
    time_limit: TimeLimit = DEFAULT_TIME_LIMIT_S,
    out: Out = None,
    as_json: Json = False,
    columns: reading.Columns = None,
    names: reading.Names = None,
    at: reading.At = None,
    unknown_cells: reading.UnknownCells = reading.Unknown.error,
    noise_figure: reading.NoiseFigure = DEFAULT_NOISE_FIGURE_DB,
) -> None:
    """Show the methods side by side, and what dual connectivity gains."""

    def work() -> "Comparison":
        from dualcell._solvers.compare import compare

        return compare(
            reading.read(links, cells, ues, columns, names, at, unknown_cells, noise_figure),
            objective,
            scheduler=scheduler,
            rate_model=rate_model,
            candidates=candidates,
            min_rate=min_rate,
            time_limit=time_limit,
        )

    _deliver(work, [*links, cells, ues], out, as_json)


def _deliver(
    work: Callable[[], "Result | Comparison"],
    inputs: list[Path | None],
    out: Path | None,
    as_json: bool,
) -> None:
    """Check `out`, do the work, print it, and then write it, so a failed write loses no answer."""
    from dualcell._model.result import Result
    from dualcell._report.files.result_folder import check_results_folder, write_results
    from dualcell._report.wording.screens import comparison_text, result_text

    def checked_work() -> "Result | Comparison":
        if out is not None:
            check_results_folder(out, [path for path in inputs if path])
        return work()

    def write(folder: Path) -> None:
        from dualcell._report.pages.result_page import comparison_page, result_page

        progress.report("Writing the results")
        page = result_page(outcome) if isinstance(outcome, Result) else comparison_page(outcome)
        write_results(outcome, page, folder)

    outcome = terminal.run(checked_work)
    try:
        if as_json:
            terminal.show(json.dumps(outcome.summary(), indent=2, allow_nan=False))
        elif isinstance(outcome, Result):
            terminal.show(result_text(outcome))
        else:
            terminal.show(comparison_text(outcome))
    finally:  # Also when the output is a pipe that has closed.
        if out is not None:
            terminal.run(lambda: write(out), interruptible=True)
            terminal.say(f"Wrote the results to {out}. Open {out / 'report.html'} to see them.")
