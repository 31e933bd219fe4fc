"""Fits the curve, and tests the fit on rows that it has not seen."""

from dataclasses import replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, recorded_warnings, warn
from dualcell._calibration.fitting import fit_curve, per_layer, predicted_mbps
from dualcell._calibration.observations import Observations, observe
from dualcell._options.calibrate import CalibrateOptions
from dualcell._readers.throughputs import Throughputs
from dualcell._results.calibration import Accuracy, Calibration, Fit

_FOLDS = 5
_PEERS = ("cqi", "shannon")
_MOST_BITS_PER_HZ = 10.0
"""For one layer: 1024-QAM carries no more."""
_ABSURD_BITS_PER_HZ = 100.0
"""No miscount of layers or carriers explains this much, so the unit is wrong."""
_LEAST_PEAK_BITS_PER_HZ = 1e-3
"""A hundredth of what the lowest CQI carries."""


def calibrate_with(log: Throughputs, options: CalibrateOptions) -> Calibration:
    """`calibrate`, once the log is read."""
    with recorded_warnings() as said:
        rows = observe(log, options.interference)
        curve = fit_curve(rows)
        _check_peak(curve.bits_per_hz[-1], log.origin.inputs[0])
    times = len(np.unique(rows.moment))
    held_out = _held_out_mbps(rows, rows.moment if times > 1 else np.arange(len(rows)))
    accuracy = {
        name: Accuracy.of(rows.throughput_mbps, predicted_mbps(rows, name)) for name in _PEERS
    }
    if held_out is not None:
        accuracy = {"fitted": Accuracy.of(rows.throughput_mbps, held_out)} | accuracy

    sinr_db, bits = per_layer(rows, curve)
    points = pl.DataFrame(
        {
            "cell": log.cells.ids.gather(log.links.cell[rows.link]),
            "sinr_db": sinr_db,
            "bits_per_hz": bits,
            "throughput_mbps": rows.throughput_mbps,
            "predicted_mbps": pl.repeat(None, len(rows), dtype=pl.Float64, eager=True)
            if held_out is None
            else held_out,
        }
    )
    origin = replace(log.origin, warnings=(*log.origin.warnings, *said))
    return Calibration(points, log.notes, Fit(curve, accuracy, times, options, origin))


def _held_out_mbps(rows: Observations, group: Ints) -> Floats | None:
    """Predict each fold from the others; None for a single row.

    A fold is a stretch of `group`'s values, since neighbouring times of a drive are alike.
    """
    values, rank = np.unique(group, return_inverse=True)
    if (folds := min(_FOLDS, len(values))) < 2:
        return None
    predicted = np.empty(len(rows))
    for fold in range(folds):
        tested = rank * folds // len(values) == fold
        predicted[tested] = predicted_mbps(rows.where(tested), fit_curve(rows.where(~tested)))
    return predicted


def _check_peak(bits_per_hz: float, place: str) -> None:
    if bits_per_hz == 0:
        raise InputError(
            f"{place}: most rows have a throughput_mbps of 0 at every SINR, so the curve would "
            "carry nothing. Keep only the rows of saturated downloads."
        )
    doubt = (
        f"{place}: the curve peaks at {bits_per_hz:,.4g} bit/s/Hz, unlike any LTE or NR layer. "
        "Check that the throughput is in Mb/s, and the cells' bandwidth_mhz and layers."
    )
    if bits_per_hz > _ABSURD_BITS_PER_HZ:
        raise InputError(doubt)
    if not _LEAST_PEAK_BITS_PER_HZ <= bits_per_hz <= _MOST_BITS_PER_HZ:
        warn(doubt)
