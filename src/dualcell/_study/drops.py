"""A worker's job: draw some drops, and solve each by every method."""

import math
import threading
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import polars as pl

from dualcell._base import progress
from dualcell._base.compiled import threads
from dualcell._base.errors import InfeasibleError, InputError, InputWarning
from dualcell._model.network import Network
from dualcell._model.result import Result, solution_of
from dualcell._model.settings import Settings
from dualcell._scenario.scenario import Scenario
from dualcell._solvers.exhaustive import full_search_count
from dualcell._solvers.solve import solve_with
from dualcell._study.options import in_study_terms

FAILED = "failed"
INFEASIBLE = "infeasible"

_OF_RESULT = (
    "value",
    "bound",
    "gap",
    "sum_rate_mbps",
    "geomean_rate_mbps",
    "p5_rate_mbps",
    "median_rate_mbps",
    "jain_index",
)
COLUMNS: dict[str, Any] = {
    "drop": pl.Int64,
    "method": pl.Int64,
    "status": pl.String,
    **dict.fromkeys(_OF_RESULT, pl.Float64),
    "ratio_to_optimum": pl.Float64,
    **dict.fromkeys(("users", "unserved", "split_users"), pl.Int64),
    "rate_evaluations": pl.Float64,
    "rate_evaluations_log10": pl.Float64,
    "full_search_log10": pl.Float64,
    "seconds": pl.Float64,
    "error": pl.String,
    "warning": pl.String,
}
"""Of a row as it is stored, in which ``method`` is the method's place in the study."""

Row = tuple[Any, ...]

_catching_warnings = threading.Lock()  # Dask may run several batches in one process.


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive drops of one point of the sweep."""

    point: int
    drops: range
    scenario: Scenario
    methods: Sequence[Settings]

    def solve(self) -> tuple[list[Row], float]:
        """A row a drop and method, failures included, and the seconds that they took."""
        began = time.perf_counter()
        with threads(1), progress.listening(None):
            rows = [row for number in self.drops for row in self._solve_drop(number)]
        return rows, time.perf_counter() - began

    def failed(self, number: int, cause: str) -> list[Row]:
        """The rows of a drop that no method got to solve."""
        failure = {"drop": number, "status": FAILED, "error": cause}
        return [_row(failure | {"method": place}) for place in range(len(self.methods))]

    def _solve_drop(self, number: int) -> list[Row]:
        try:
            network, warning = draw(self.scenario, number)
        except Exception as error:
            return self.failed(number, _cause(error))
        rows = [_solve(network, settings) for settings in self.methods]
        for place, (row, settings) in enumerate(zip(rows, self.methods, strict=True)):
            row |= {"drop": number, "method": place, "warning": warning}
            optima = [
                theirs["value"]
                for theirs, other in zip(rows, self.methods, strict=True)
                if "value" in theirs and is_yardstick(other, settings)
            ]
            if "value" in row and max(optima, default=0) > 0:
                row["ratio_to_optimum"] = row["value"] / max(optima)
        return [_row(row) for row in rows]


def draw(scenario: Scenario, number: int) -> tuple[Network, str | None]:
    """A drop, and what it would have warned of."""
    with _catching_warnings, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        network = scenario.drop(number)
    said = [str(each.message) for each in caught if each.category is InputWarning]
    return network, " ".join(said) or None


def is_yardstick(other: Settings, settings: Settings) -> bool:
    """Whether `other` seeks the optimum of the objective that `settings` is scored by."""
    return other.method in ("optimal", "exhaustive") and all(
        getattr(other, name) == getattr(settings, name)
        for name in ("objective", "rate_model", "min_rate_mbps")
    )


def _solve(network: Network, settings: Settings) -> dict[str, Any]:
    try:
        return _figures(solve_with(network, settings, repeatable=True))
    except Exception as error:
        status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
        return {"status": status, "error": _cause(error)}


def _figures(result: Result) -> dict[str, Any]:
    row = {name: getattr(result, name) for name in ("status", "users", "unserved", "seconds")}
    row |= {name: getattr(result, name) for name in _OF_RESULT}
    row["split_users"] = int((solution_of(result).cell >= 0).all(axis=1).sum())
    if (count := result.rate_evaluations) is not None:
        row["rate_evaluations"] = float(count) if count.bit_length() < 1024 else math.inf
        row["rate_evaluations_log10"] = math.log10(max(count, 1))
        row["full_search_log10"] = _full_search_log10(result.users - result.unserved)
    return row


@lru_cache(maxsize=64)
def _full_search_log10(users: int) -> float:
    return math.log10(full_search_count(users))


def _cause(error: Exception) -> str:
    if isinstance(error, InputError | InfeasibleError):
        return in_study_terms(str(error))
    return f"{type(error).__name__}: {error}"


def _row(values: dict[str, Any]) -> Row:
    return tuple(values.get(name) for name in COLUMNS)
