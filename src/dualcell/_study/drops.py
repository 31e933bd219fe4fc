"""A worker's job: draw some drops, and run each method on them."""

import threading
import time
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from dualcell._base import progress
from dualcell._base.compiled import threads
from dualcell._base.errors import InfeasibleError, InputError, InputWarning, recorded_warnings
from dualcell._base.version import __version__
from dualcell._scenario.scenario import Scenario
from dualcell._study.kinds.kind import FAILED, INFEASIBLE, Kind
from dualcell._study.options import in_study_terms

Row = tuple[Any, ...]

_catching_warnings = threading.Lock()  # Dask may run several batches in one process.


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive drops of one point of the sweep.

    Attributes:
        point: The point's number in the store.
        methods: From each method's number in the store to its settings.
        functions: The numbers of the methods that are a user's own.
    """

    kind: Kind
    point: int
    drops: range
    scenario: Scenario
    methods: Mapping[int, Any]
    functions: Collection[int]

    def __len__(self) -> int:
        """How many rows it gives."""
        return len(self.drops) * len(self.methods)

    def solve(self) -> tuple[list[Row], float]:
        """A row a drop and method, failures included, and the seconds that they took."""
        began = time.perf_counter()
        with threads(1), progress.listening(None):
            rows = [row for number in self.drops for row in self._solve_drop(number)]
        return rows, time.perf_counter() - began

    def failed(self, number: int, cause: str) -> list[Row]:
        """The rows of a drop that no method got to solve."""
        return self._rows(number, [{"status": FAILED, "error": cause}] * len(self.methods))

    def _solve_drop(self, number: int) -> list[Row]:
        try:
            drawn, warning = draw(self.kind, self.scenario, number)
        except Exception as error:
            return self.failed(number, self._cause(error))
        rows = [self._run(drawn, settings) for settings in self.methods.values()]
        return self._rows(number, [{"warning": warning} | row for row in rows])

    def _run(self, drawn: Any, settings: Any) -> dict[str, Any]:
        began = time.perf_counter()
        try:
            return self.kind.run(drawn, settings) | {"seconds": time.perf_counter() - began}
        except Exception as error:
            status = INFEASIBLE if isinstance(error, InfeasibleError) else FAILED
            return {"status": status, "error": self._cause(error)}

    def _cause(self, error: Exception) -> str:
        if isinstance(error, InputError | InfeasibleError):
            return in_study_terms(self.kind, str(error))
        return f"{type(error).__name__}: {error}"

    def _rows(self, number: int, figures: list[dict[str, Any]]) -> list[Row]:
        columns = self.kind.row_columns()
        return [
            tuple(map((row | {"drop": number, "method": at, "version": __version__}).get, columns))
            for at, row in zip(self.methods, figures, strict=True)
        ]


def draw(kind: Kind, scenario: Scenario, number: int) -> tuple[Any, str | None]:
    """A drop, and what it would have warned of."""
    quiet = warnings.catch_warnings(action="ignore", category=InputWarning)
    with _catching_warnings, quiet, recorded_warnings() as said:
        drawn = kind.draw(scenario, number)
    return drawn, " ".join(said) or None
