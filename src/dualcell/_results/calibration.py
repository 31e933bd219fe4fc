"""A fitted rate curve, and how well it predicts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import Origin
from dualcell._options.calibrate import CalibrateOptions
from dualcell._options.rate_model import RateCurve, stored

FORMAT_VERSION = 1
"""Of a calibration's summary.json, and of the files beside it."""

ASSUMPTION = (
    "The curve is only as good as the assumption of saturated traffic: a user who had less to "
    "receive than its share could carry pulls the curve down."
)


class Accuracy(NamedTuple):
    """Measured over predicted throughput.

    Attributes:
        within_10_percent: The fraction of all rows; 0.9 is 90%.
        median_ratio: With the 5th and 95th percentiles, over the rows that are predicted to carry
            something. None where there are none.
    """

    within_10_percent: float
    median_ratio: float | None
    p5_ratio: float | None
    p95_ratio: float | None

    @classmethod
    def of(cls, measured: Floats, predicted: Floats) -> "Accuracy":
        within = float(np.mean(np.abs(measured - predicted) <= 0.1 * predicted))
        if not (carries := predicted > 0).any():
            return cls(within, None, None, None)
        ratio = measured[carries] / predicted[carries]
        return cls(within, *np.percentile(ratio, [50, 5, 95]).tolist())


@dataclass(frozen=True, eq=False)
class Fit:
    """The inside of a `Calibration`, which is what private code works on.

    Attributes:
        accuracy: Of named rate models, and of ``fitted`` on rows that were held out: by time, or
            by row where there is one time. A single row gives no ``fitted``.
    """

    curve: RateCurve
    accuracy: dict[str, Accuracy]
    times: int
    options: CalibrateOptions
    origin: Origin


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A rate curve that was fitted to measured throughputs. Get one from `calibrate`.

    Attributes:
        points: A row for each measurement that was fitted: its ``cell``, the ``sinr_db`` and
            ``bits_per_hz`` of one layer, its ``throughput_mbps``, and the ``predicted_mbps`` of a
            fit that did not see it.
        notes: What the reader has to say about how it read the input.
    """

    points: pl.DataFrame
    notes: tuple[str, ...]
    _fit: Fit

    @cached_property
    def table(self) -> pl.DataFrame:
        """The curve, as ``rate_model`` takes it: ``sinr_db`` and ``bits_per_hz``."""
        return pl.DataFrame(stored(self._fit.curve))

    def summary(self) -> dict[str, Any]:
        """The curve and its accuracy, as summary.json holds them."""
        fit = self._fit
        return {
            "format_version": FORMAT_VERSION,
            **fit.origin.summary(),
            "rows": len(self.points),
            "times": fit.times,
            "interference": fit.options.interference,
            "held_out": None if len(self.points) < 2 else "times" if fit.times > 1 else "rows",
            "accuracy": {name: each._asdict() for name, each in fit.accuracy.items()},
            "assumption": ASSUMPTION,
            "curve": stored(fit.curve),
        }

    def __repr__(self) -> str:
        return (
            f"Calibration({counted(len(self.points), 'row')}, {counted(self._fit.times, 'time')})"
        )

    def _repr_html_(self) -> str:
        within = {name: f"{a.within_10_percent:.0%}" for name, a in self._fit.accuracy.items()}
        return card("Rows within 10% of their prediction", within, ASSUMPTION)


def fit_of(calibration: Calibration) -> Fit:
    """Open a calibration, where it enters private code."""
    return calibration._fit
