"""A worker's job: draw some drops, and run each method on them."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dualcell._base import progress
from dualcell._base.compiled import threads
from dualcell._base.errors import InfeasibleError, InputError, recorded_warnings
from dualcell._base.user_code import own_traceback
from dualcell._base.version import __version__
from dualcell._scenario.scenario import Scenario
from dualcell._study.distributions import histogram
from dualcell._study.kinds.kind import FAILED, INFEASIBLE, METRICS, RATES, Kind
from dualcell._study.options import Task, in_study_terms
from dualcell._study.own_function import Call

Row = tuple[Any, ...]

_OF_METHODS, _OF_CHANGE = 1, 2
"""Keep apart the seeds of a run, of the user's methods and of the user's change."""


@dataclass(frozen=True, eq=False)
class Batch:
    """Consecutive drops of one point of the sweep.

    Attributes:
        point: The point's number in the store.
        methods: By each one's number in the store.
    """

    kind: Kind
    point: int
    drops: range
    scenario: Scenario
    methods: Mapping[int, Task]
    change: Call | None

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
            drawn, warned = draw(self.kind, self.scenario, number, self.change)
        except Exception as error:
            return self.failed(number, self._cause(error))
        rows, seed = [], drop_seed(self.scenario, number)
        for settings, call in self.methods.values():
            if call:
                call.start(number, drop_seed(self.scenario, number, _OF_METHODS))
            with recorded_warnings(quiet=True) as said:
                row = self._run(drawn, self.kind.seeded(settings, seed), call)
            warning = "\n".join(in_study_terms(self.kind, each) for each in [*warned, *said])
            rows.append(row | {"warning": warning or None})
        return self._rows(number, rows)

    def _run(self, drawn: Any, settings: Any, call: Call | None) -> dict[str, Any]:
        began = time.perf_counter()
        try:
            row = self.kind.run(drawn, settings)
            seconds = time.perf_counter() - began
            return row | {
                "seconds": seconds,
                "method_seconds": call.seconds if call else seconds,
                "note": in_study_terms(self.kind, row["note"]) if row.get("note") else None,
                METRICS: call and call.metrics(),
                RATES: None if row.get(RATES) is None else histogram(row[RATES]),
            }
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


def drop_seed(scenario: Scenario, number: int, *purpose: int) -> int:
    """The same at every point of a sweep, unless that is of the scenario's seed."""
    return int(np.random.SeedSequence([scenario.seed, number, *purpose]).generate_state(1)[0])


def draw(kind: Kind, scenario: Scenario, number: int, change: Call | None) -> tuple[Any, list[str]]:
    """A drop as the methods get it, and what it would have warned of."""
    with recorded_warnings(quiet=True) as said:
        drawn = kind.draw(scenario, number)
        if change is not None:
            change.start(number, drop_seed(scenario, number, _OF_CHANGE))
            try:
                drawn = change(drawn)
            except (Exception, SystemExit) as error:
                raise InputError(
                    f"the change {change.__name__!r} failed.\n{own_traceback(error)}"
                ) from error
            if not isinstance(drawn, kind.drawn_type):
                raise InputError(
                    f"the change {change.__name__!r} must return a {kind.drawn_type.__name__}, "
                    f"not {type(drawn).__name__}."
                )
    return drawn, said
