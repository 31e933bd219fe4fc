"""What the study engine needs to know of the thing that it repeats."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import polars as pl

from dualcell._base.user_code import Function
from dualcell._report.wording.measures import FigureSpec
from dualcell._scenario.keys import Keys
from dualcell._scenario.scenario import Scenario

FAILED = "failed"
INFEASIBLE = "infeasible"


class Kind(ABC):
    """A kind of study. Its *settings* are one method's checked options, and can be pickled.

    Attributes:
        name: The value of ``study.kind``.
        defaults: Of the ``[study]`` table.
        options: The keys of ``[study]`` that a method may also set for itself.
        can_sweep_options: Whether those keys can be swept, beside the scenario's.
        real_options: Those that are real numbers, also where they are written as whole ones.
        default_method: Of a method's table that names none.
        columns: The figures of a row, with their types.
        measures: The columns that the summary averages.
        ratio: The column that is worked out as each row's `main` over its yardstick's.
        left_out: The statuses, each counted in a column, of rows that have no figures.
    """

    name: ClassVar[str]
    defaults: ClassVar[Keys]
    options: ClassVar[tuple[str, ...]]
    can_sweep_options: ClassVar[bool] = True
    real_options: ClassVar[tuple[str, ...]] = ()
    default_method: ClassVar[str] = "optimal"
    columns: ClassVar[Mapping[str, Any]]
    measures: ClassVar[tuple[str, ...]]
    main: ClassVar[str] = "value"
    ratio: ClassVar[str] = "ratio_to_optimum"
    left_out: ClassVar[tuple[str, ...]] = (FAILED,)
    figures: ClassVar[tuple[FigureSpec, ...]]

    def row_columns(self) -> dict[str, Any]:
        """Of a whole row, in which ``method`` is a number."""
        first = {"drop": pl.Int64, "method": pl.Int64, "status": pl.String}
        last = dict.fromkeys(("error", "warning", "version"), pl.String)
        return {**first, **self.columns, "seconds": pl.Float64, **last}

    def usual_sweep(self, table: Keys) -> dict[str, list[Any]]:
        """What is swept even where the study does not say so. `table` has the swept keys too."""
        return {}

    @abstractmethod
    def settings(self, method: Any, options: Keys, function: Function | None) -> Any:
        """Check a method and its options. With a `function`, `method` is its label."""

    @abstractmethod
    def identity(self, settings: Any) -> Keys:
        """All that decides a method's rows, defaults included, but for a function's code."""

    @abstractmethod
    def objective(self, settings: Any) -> str:
        """What `main` measures."""

    @abstractmethod
    def is_yardstick(self, other: Any, settings: Any) -> bool:
        """Whether a row of `settings` is set against one of `other`."""

    def coverage(self, methods: Sequence[Any]) -> list[str]:
        """Sentences on what the optima of methods with these settings cover."""
        return []

    def check(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse, before any drop is drawn, a scenario that this kind cannot use."""

    def draw(self, scenario: Scenario, number: int) -> Any:
        """What the methods work on."""
        return scenario.drop(number)

    def fingerprint(self, scenario: Scenario) -> str:
        """A hash of all that decides `draw`."""
        return scenario._fingerprint()

    @abstractmethod
    def run(self, drawn: Any, settings: Any) -> dict[str, Any]:
        """A row's ``status`` and figures. They must not depend on the clock."""

    @abstractmethod
    def warm_up(self, scenario: Scenario, settings: Any) -> None:
        """Do a tiny run, which compiles what `run` needs."""
