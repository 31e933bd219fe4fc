"""`compare`: the baselines, the paper's method and the optima, on one network."""

from dataclasses import replace

from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError
from dualcell._model.comparison import FAIR_DUAL, FAIR_SINGLE, SUM_RATE_OPTIMUM, Comparison
from dualcell._model.network import Network, parts_of
from dualcell._model.result import Result, solution_of
from dualcell._model.score import Answer, value_of
from dualcell._model.settings import DEFAULT_TIME_LIMIT_S, Settings
from dualcell._solvers import rules
from dualcell._solvers.solve import solve_with, usable_problem

_BIASES_DB = sorted(range(-30, 61), key=abs)


def compare(
    network: Network,
    objective: str = "pf",
    *,
    scheduler: str = "round-robin",
    rate_model: str = "shannon",
    candidates: int | None = None,
    min_rate: float = 0.0,
    time_limit: float = DEFAULT_TIME_LIMIT_S,
) -> Comparison:
    """Solve a network in every usual way, and measure what dual connectivity gains.

    The rows are ``3c-only``, ``1a-only``, ``stronger``, ``best bias``, ``paper``,
    ``sum-rate optimum``, ``fair single`` and ``fair dual``. `objective` is the fair one, by which
    the bias and the last two rows are chosen. The other options are those of `solve`, and
    `time_limit` holds for each row.

    Raises:
        InputError: An option is wrong, or the options do not go together.
        InfeasibleError: No row meets the minimum rates.
    """
    fair = Settings(
        objective, "optimal", scheduler, rate_model, candidates, 2, min_rate, time_limit
    )
    if fair.objective == "sum-rate":
        raise InputError(
            "compare always shows the sum-rate optimum; --objective chooses its fair rows: "
            "pf, alpha:A or max-min."
        )
    greedy = replace(fair, objective="sum-rate")
    plan = {
        "3c-only": replace(greedy, method="3c-only"),
        "1a-only": replace(greedy, method="1a-only"),
        "stronger": replace(greedy, method="stronger"),
        "best bias": replace(fair, method=f"bias:{_best_bias_db(network, fair)}"),
        "paper": replace(greedy, method="paper"),
        SUM_RATE_OPTIMUM: greedy,
        FAIR_SINGLE: replace(fair, max_links=1),
        FAIR_DUAL: fair,
    }
    if scheduler == "optimal":  # Shares that maximise the sum would starve all but one user a cell.
        for name in ("3c-only", "1a-only", "stronger"):
            plan[name] = replace(plan[name], objective=objective)
    results: dict[str, Result] = {}
    notes = []
    for done, (name, settings) in enumerate(plan.items()):
        progress.report(f"Solving: {name}", done, len(plan))
        # An optimum starts from the rows before it, so that it never shows less than they do.
        starts = [
            result
            for result, solution in ((each, solution_of(each)) for each in results.values())
            if solution.settings.candidates_per_tier <= settings.candidates_per_tier
            or result.method != "optimal"
            if settings.max_links == 2 or not (solution.cell >= 0).all(axis=1).any()
        ]
        try:
            with progress.listening(None):
                results[name] = solve_with(network, settings, starts)
        except InfeasibleError as error:
            if name == FAIR_DUAL:
                raise
            outcome = "cannot meet" if error.proven else "was not found to meet"
            notes.append(f"{name} is left out: it {outcome} the minimum rates.")
    return Comparison(results, tuple(notes))


def _best_bias_db(network: Network, settings: Settings) -> int:
    """The whole number of dB with the best round-robin value; of equals, the nearest to 0."""
    problem = usable_problem(network, settings)
    with_bias = rules.stronger_cell(parts_of(network), problem)
    return max(_BIASES_DB, key=lambda db: value_of(problem, settings, Answer(with_bias(db))))
