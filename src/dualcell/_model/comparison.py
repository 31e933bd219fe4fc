"""Several results on one network, side by side."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from dualcell._model.result import FORMAT_VERSION, Result

SUM_RATE_OPTIMUM = "sum-rate optimum"
FAIR_SINGLE = "fair single"
FAIR_DUAL = "fair dual"

_COLUMNS = {
    "objective": pl.String,
    "method": pl.String,
    "status": pl.String,
    "value": pl.Float64,
    "bound": pl.Float64,
    "gap": pl.Float64,
    "sum_rate_mbps": pl.Float64,
    "geomean_rate_mbps": pl.Float64,
    "p5_rate_mbps": pl.Float64,
    "median_rate_mbps": pl.Float64,
    "jain_index": pl.Float64,
}


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        results: Each row's result, by its name, in the order shown. ``fair dual`` is always
            there; any other is left out if it does not meet the minimum rates.
        notes: Why a row that would be there was left out.
    """

    results: dict[str, Result]
    notes: tuple[str, ...] = ()

    @property
    def dual_gain(self) -> float | None:
        """The fair value's gain from dual over optimised single connectivity; 0.02 is 2%.

        None where single connectivity does not meet the minimum rates.
        """
        if FAIR_SINGLE not in self.results:
            return None
        return self.results[FAIR_DUAL].value / self.results[FAIR_SINGLE].value - 1

    @property
    def dual_gain_range(self) -> tuple[float, float] | None:
        """What the two bounds prove about the gain of the true optima: at least, and at most."""
        single, dual = self.results.get(FAIR_SINGLE), self.results[FAIR_DUAL]
        if single is None or single.bound is None or dual.bound is None:
            return None
        return max(dual.value / single.bound - 1, 0.0), dual.bound / single.value - 1

    @property
    def table(self) -> pl.DataFrame:
        """A row a result: its name, settings and figures."""
        rows = [
            [name, *(getattr(result, column) for column in _COLUMNS)]
            for name, result in self.results.items()
        ]
        return pl.DataFrame(rows, schema={"name": pl.String} | _COLUMNS, orient="row")

    def summary(self) -> dict[str, Any]:
        """The gain and every result's summary, as comparison.json holds them."""
        return {
            "format_version": FORMAT_VERSION,
            "dual_gain": self.dual_gain,
            "dual_gain_range": self.dual_gain_range,
            "results": [{"name": name} | result.summary() for name, result in self.results.items()],
            "notes": list(self.notes),
        }
