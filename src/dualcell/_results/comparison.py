"""Several results on one network, side by side."""

from dataclasses import dataclass
from html import escape
from typing import Any

import polars as pl

from dualcell._model.network import Origin
from dualcell._results.result import FORMAT_VERSION, Result, solution_of

CURRENT = "current"
SUM_RATE_OPTIMUM = "sum-rate optimum"
FAIR_SINGLE = "fair single"
FAIR_DUAL = "fair dual"

ROWS = {
    CURRENT: "the association in use now",
    "3c-only": "every user takes its strongest macro and small cell",
    "1a-only": "every user takes its strongest small cell, or else a macro",
    "stronger": "every user takes the stronger of those two cells",
    "best bias": "the same, after the best fixed bonus for small cells",
    "paper": "Kim, Jung and Kim's heuristic for the sum rate",
    SUM_RATE_OPTIMUM: "the highest sum, however unfair",
    FAIR_SINGLE: "the fairest with one cell a user",
    FAIR_DUAL: "the fairest with up to two cells a user",
}
"""The rows that `compare` names itself, and what each is."""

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


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` returns.

    Attributes:
        results: Each row's result, by its name, in the order shown. ``fair dual`` is always
            there; any other is left out if it fails or does not meet the minimum rates.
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

    @property
    def warnings(self) -> tuple[str, ...]:
        """Every warning about the input and the rows, and the cautions on ``fair dual``."""
        return origin_of(self).warnings

    def summary(self) -> dict[str, Any]:
        """The gain and every result's summary, as comparison.json holds them."""
        return {
            "format_version": FORMAT_VERSION,
            **origin_of(self).summary(),
            "dual_gain": self.dual_gain,
            "dual_gain_range": self.dual_gain_range,
            "results": [{"name": name} | result.summary() for name, result in self.results.items()],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        gain = "unknown" if self.dual_gain is None else f"{self.dual_gain:.2%}"
        objective = self.results[FAIR_DUAL].objective
        return (
            f"Comparison({len(self.results)} rows, dual connectivity's gain in {objective}: {gain})"
        )

    def _repr_html_(self) -> str:
        heads = ("Rates in Mb/s", "Sum", "Geometric mean", "5th percentile", "Gap")
        rows = ["".join(f"<th>{head}</th>" for head in heads)]
        for name, result in self.results.items():
            rates = (result.sum_rate_mbps, result.geomean_rate_mbps, result.p5_rate_mbps)
            figures = [f"{rate:.6g}" for rate in rates]
            figures.append("no bound" if result.gap is None else f"{result.gap:.3%}")
            cells = "".join(f"<td>{figure}</td>" for figure in figures)
            rows.append(f'<th style="text-align:left">{escape(name)}</th>{cells}')
        covered = solution_of(self.results[FAIR_DUAL]).coverage()
        remarks = [f"The bounds cover {covered}.", *self.warnings, *self.notes]
        return (
            f"<div><strong>{escape(repr(self))}</strong>"
            f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"
            + "".join(f'<p style="white-space:pre-wrap">{escape(each)}</p>' for each in remarks)
            + "</div>"
        )


def origin_of(comparison: Comparison) -> Origin:
    """The inputs and warnings of all its rows."""
    rows = map(solution_of, comparison.results.values())
    return solution_of(comparison.results[FAIR_DUAL]).origin(*rows)
