"""Isotonic regression of spectral efficiency on SINR, by medians, so that outliers do no harm."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._calibration.observations import Observations
from dualcell._model.rates import CQI_SINR_DB, bits_per_hz
from dualcell._options.rate_model import RateCurve, RateModel

_BIN_DB = 0.25
"""An eighth of the distance between two CQIs, so that a modem's steps show."""
_LAYER_ROUNDS = 8
"""Of choosing each row's layers and fitting again. The choice mostly stands after three."""
_DIGITS = 4


def predicted_mbps(rows: Observations, rate_model: RateModel) -> Floats:
    return rows.mhz * _by_layers(rows, rate_model).max(axis=0)


def fit_curve(rows: Observations) -> RateCurve:
    """The rising curve of one layer that best explains these rows.

    A row of a cell with several layers is a point of that curve only once its number of layers is
    known, which depends on the curve. So the two are found in turn, starting from ``cqi``.
    """
    curves: list[RateCurve] = []
    while len(curves) < _LAYER_ROUNDS:
        curve = _rising_curve(*per_layer(rows, curves[-1] if curves else "cqi"))
        if curve in curves:
            break
        curves.append(curve)
    errors = [np.abs(predicted_mbps(rows, each) - rows.throughput_mbps) for each in curves]
    return curves[int(np.argmin([(error / rows.mhz).sum() for error in errors]))]


def per_layer(rows: Observations, rate_model: RateModel) -> tuple[Floats, Floats]:
    """Each row's SINR and bit/s/Hz on one of the layers that this model would send."""
    layers = _by_layers(rows, rate_model).argmax(axis=0) + 1
    return rows.sinr_db - 10 * np.log10(layers), rows.throughput_mbps / rows.mhz / layers


def _by_layers(rows: Observations, rate_model: RateModel) -> Floats:
    """Shape (layers, rows): the efficiency on 1, 2, ... layers; 0 past a cell's most."""
    layers = np.arange(1, rows.layers.max() + 1)[:, None]
    each = bits_per_hz(rows.sinr_db - 10 * np.log10(layers), rate_model)
    return np.where(layers <= rows.layers, layers * each, 0.0)


def _rising_curve(sinr_db: Floats, bits: Floats) -> RateCurve:
    order = np.argsort(sinr_db, kind="stable")
    sinr_db, bits = sinr_db[order], bits[order]
    bins = np.floor(sinr_db / _BIN_DB)
    edges = np.append(np.flatnonzero(np.diff(bins, prepend=-np.inf)), len(bins))
    # Rounded down, since a curve is 0 under its first point.
    lowest_db = float(np.floor(sinr_db[0] * 10**_DIGITS) / 10**_DIGITS)

    points: dict[float, float] = {}
    for first, last, level in _pooled_bins(bits, edges):
        for end in (first, last):
            middle_db = float(np.median(sinr_db[edges[end] : edges[end + 1]]))
            points[round(middle_db, _DIGITS)] = level
    points = _tail_under(lowest_db, min(points.values())) | points
    return RateCurve(tuple(points), tuple(float(f"{y:.{_DIGITS}g}") for y in points.values()))


def _pooled_bins(bits: Floats, edges: Ints) -> list[tuple[int, int, float]]:
    """Pool adjacent violators: each run of bins, as its first, its last and its rising median."""
    runs: list[tuple[int, int, float]] = []
    for last in range(len(edges) - 1):
        first = last
        while True:
            level = float(np.median(bits[edges[first] : edges[last + 1]]))
            if not runs or runs[-1][2] < level:
                break
            first = runs.pop()[0]
        runs.append((first, last, level))
    return runs


def _tail_under(lowest_db: float, level: float) -> dict[float, float]:
    """Points up to the lowest measurement, in the shape of ``cqi``.

    Without them, a log of good links alone would declare every weaker link dead.
    """
    under = [each for each in CQI_SINR_DB if each < lowest_db and level > 0]
    shape = bits_per_hz(np.array([*under, lowest_db]), "cqi")
    tail = {each: level * float(y / shape[-1]) for each, y in zip(under, shape, strict=False)}
    return tail | {lowest_db: level}
