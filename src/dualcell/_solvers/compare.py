"""The baselines, the paper's method, the user's own and the optima, on one network."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.errors import InfeasibleError, InputError
from dualcell._model.network import Network, parts_of
from dualcell._model.requirements import usable_problem
from dualcell._options.solve import Settings
from dualcell._results.comparison import (
    CURRENT,
    FAIR_DUAL,
    FAIR_SINGLE,
    SUM_RATE_OPTIMUM,
    Comparison,
)
from dualcell._results.result import Result, solution_of
from dualcell._solvers import rules
from dualcell._solvers.solve import solve_with, topped

_SUM_RATE_PART = 0.1
"""The sum rate's part of the time limit. Its row is for contrast, and slow to close."""


def check_comparable(network: Network, fair: Settings) -> None:
    """Refuse options that no row could keep to."""
    if fair.objective == "sum-rate":
        raise InputError(
            "compare always shows the sum-rate optimum; --objective chooses its fair rows: "
            "pf, alpha:A or max-min."
        )
    usable_problem(network, fair)


def compare_with(
    network: Network, fair: Settings, own: Mapping[str, Result], notes: list[str]
) -> Comparison:
    """Solve every usual row beside the user's `own`, so that no row beats an optimum.

    The optima share the candidates of `fair`, and may use every link that a row of `own` does.
    """
    greedy = replace(fair, objective="sum-rate")
    # Shares that maximise the sum would starve all but one user a cell.
    baseline = fair if fair.scheduler == "optimal" else greedy
    bias_db = rules.best_bias_db(parts_of(network), usable_problem(network, fair), fair)
    rules_of_thumb = {
        "3c-only": replace(baseline, method="3c-only"),
        "1a-only": replace(baseline, method="1a-only"),
        "stronger": replace(baseline, method="stronger"),
        "best bias": replace(fair, method=f"bias:{bias_db}"),
        "paper": replace(greedy, method="paper"),
    }
    optima = {
        SUM_RATE_OPTIMUM: replace(
            greedy,
            candidates=fair.candidates_per_tier,
            time_limit_s=_SUM_RATE_PART * fair.time_limit_s,
        ),
        FAIR_SINGLE: replace(fair, max_links=1),
        FAIR_DUAL: fair,
    }
    used = [solution_of(result).links_in_use() for result in own.values()]
    also = np.unique(np.concatenate(used)) if used else None
    results, notes = dict(own), list(notes)
    for done, (name, settings) in enumerate((rules_of_thumb | optima).items()):
        progress.report(f"Solving: {name}", done, len(rules_of_thumb) + len(optima))
        starts = [
            result
            for result in results.values()
            if settings.max_links == 2 or not (solution_of(result).cell >= 0).all(axis=1).any()
        ]
        try:
            with progress.listening(None):
                results[name] = solve_with(
                    network, settings, starts, also=also if name in optima else None
                )
        except InfeasibleError as error:
            if name == FAIR_DUAL:
                raise
            notes.append(missed_floors(name, error))

    # An unproven optimum may yet fall short of a row after it.
    rows = list(results.values())
    for name, result in results.items():
        if solution_of(result).settings.is_search:
            results[name] = topped(result, rows, also)
    order = [CURRENT, *rules_of_thumb, *own, *optima]
    return Comparison({name: results[name] for name in order if name in results}, tuple(notes))


def missed_floors(name: str, error: InfeasibleError) -> str:
    """The note on a row that does not meet the minimum rates."""
    outcome = "cannot meet" if error.proven else "was not found to meet"
    return f"{name} is left out: it {outcome} the minimum rates."
