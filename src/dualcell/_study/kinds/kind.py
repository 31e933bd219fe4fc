"""What the study engine needs to know of the thing that it repeats."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple

import polars as pl

from dualcell._base.user_code import Function
from dualcell._model.network import Network
from dualcell._options.described import Option, Options, described
from dualcell._options.rate_model import RateCurve, stored
from dualcell._report.wording.measures import FigureSpec
from dualcell._scenario.keys import Keys
from dualcell._scenario.scenario import Scenario

FAILED = "failed"
INFEASIBLE = "infeasible"

METRICS, RATES = "metrics", "rates"
"""Stored columns that are unpacked: a user's own metrics as JSON, and a histogram of rates."""


class Ratio(NamedTuple):
    """A column that is each row's figure over the best of its yardsticks' in that drop.

    Attributes:
        is_yardstick: Of a method's settings and those of the row, where they share the model.
    """

    column: str
    of: str
    is_yardstick: Callable[[Any, Any], bool]


def study_keys(options: type[Options], without: Collection[str] = ()) -> dict[str, Option]:
    """A command's described options, which are thereby the keys of a study."""
    return {name: about for name, about in described(options).items() if name not in without}


class Kind(ABC):
    """A kind of study. Its *settings* are one method's checked options, and can be pickled.

    Attributes:
        name: The value of ``study.kind``.
        defaults: Of the ``[study]`` table.
        options: The keys of ``[study]`` that can be swept, and that a method may set for itself.
        of_method: The options that belong to a method. All others make up the model, which a row
            shares with its yardsticks.
        names: Of the built-in methods.
        default_method: Of a method's table that names none.
        revisions: A number for each built-in method that decides otherwise than in some earlier
            release. Rows that were stored under another are solved again.
        drawn_type: What the methods work on.
        columns: The figures of a row, with their types.
        newer_columns: Those that rows from before format 3 lack.
        measures: The columns that the summary averages.
        left_out: The statuses, each counted in a column, of rows that have no figures.
        sampled: Whose rates a row's histogram counts, in the plural.
    """

    name: ClassVar[str]
    defaults: ClassVar[Keys]
    options: ClassVar[Mapping[str, Option]]
    of_method: ClassVar[Collection[str]]
    names: ClassVar[Sequence[str]]
    default_method: ClassVar[str] = "optimal"
    revisions: ClassVar[Mapping[str, int]] = {}
    drawn_type: ClassVar[type] = Network
    columns: ClassVar[Mapping[str, Any]]
    newer_columns: ClassVar[tuple[str, ...]] = ()
    measures: ClassVar[tuple[str, ...]]
    ratios: ClassVar[tuple[Ratio, ...]]
    left_out: ClassVar[tuple[str, ...]] = (FAILED,)
    figures: ClassVar[tuple[FigureSpec, ...]]
    sampled: ClassVar[str] = "Served users"

    def row_columns(self) -> dict[str, Any]:
        """Of a whole row, in which ``method`` is a number."""
        first = {"drop": pl.Int64, "method": pl.Int64, "status": pl.String}
        texts = dict.fromkeys(("error", "warning", "version", "note", METRICS), pl.String)
        last = {"method_seconds": pl.Float64, RATES: pl.Binary}
        return {**first, **self.columns, "seconds": pl.Float64, **texts, **last}

    def usual_sweep(self, table: Keys) -> dict[str, list[Any]]:
        """What is swept even where the study does not say so. `table` has the swept keys too."""
        return {}

    @abstractmethod
    def settings(self, method: Any, options: Keys, function: Function | None) -> Any:
        """Check a method and its options. With a `function`, `method` is its label."""

    @abstractmethod
    def method(self, settings: Any) -> str:
        """The method's name in these settings."""

    def identity(self, settings: Any) -> Keys:
        """All that decides a method's rows, defaults included, but for a function's code."""
        values = {
            about.attribute: getattr(settings, about.attribute)
            for about in self.options.values()
            if about.attribute
        }
        return {"method": self.method(settings)} | {
            name: stored(value) if isinstance(value, RateCurve) else value
            for name, value in values.items()
        }

    def shares_model(self, one: Any, other: Any) -> bool:
        return all(
            getattr(one, about.attribute) == getattr(other, about.attribute)
            for name, about in self.options.items()
            if about.attribute and name not in self.of_method
        )

    @abstractmethod
    def objective(self, settings: Any) -> str:
        """What the first of the `ratios` is of."""

    def coverage(self, methods: Sequence[Any]) -> list[str]:
        """Sentences on what the figures of methods with these settings cover."""
        flags = dict.fromkeys(filter(None, (each.realistic_flags() for each in methods)))
        return [f"--realistic set {each}." for each in flags]

    def ignores(self, key: str, methods: Sequence[Any]) -> str | None:
        """Why a key has no effect on the rows of methods with these settings, if it has none."""
        if key.startswith("mobility."):
            return f"users stand still in a study of the kind {self.name}. Use --kind replay"
        return None

    def check(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse, before any drop is drawn, a scenario that this kind cannot use."""

    def draw(self, scenario: Scenario, number: int) -> Any:
        """Of the `drawn_type`."""
        return scenario.drop(number)

    def seeded(self, settings: Any, seed: int) -> Any:
        """The settings for a drop that has this seed for what is random in a run."""
        return settings

    @abstractmethod
    def run(self, drawn: Any, settings: Any) -> dict[str, Any]:
        """A row's ``status``, figures, `RATES` and any ``note``. None may depend on the clock."""

    @abstractmethod
    def warm_up(self, scenario: Scenario, settings: Any) -> None:
        """Do a tiny run, which compiles what `run` needs."""
