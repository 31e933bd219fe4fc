"""A fitted rate curve among its measurements."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dualcell._model.rates import bits_per_hz
from dualcell._report.plots import style
from dualcell._results.calibration import Calibration, fit_of

_MARGIN_DB = 3.0


def rate_fit(calibration: Calibration, ax: Axes | None = None) -> Axes:
    """Draw the measurements, the fitted curve, and the models ``cqi`` and ``shannon``.

    Args:
        calibration: From `calibrate`.
        ax: Where to draw. By default, in a new pyplot figure.
    """
    style.check_kind("rate_fit", calibration, Calibration)
    ax, curve = style.axes(ax), fit_of(calibration).curve
    sinr_db, bits = calibration.points.select("sinr_db", "bits_per_hz").to_numpy().T
    dots: dict[str, Any] = {"markersize": 3, "markeredgewidth": 0, "alpha": 0.5, "rasterized": True}
    lines = ax.plot(sinr_db, bits, "o", color=style.BLUE, label="measured", **dots)
    span = np.linspace(sinr_db.min() - _MARGIN_DB, sinr_db.max() + _MARGIN_DB, 600)
    for label, model, colour, dash in (
        ("fitted", curve, style.VERMILION, "-"),
        ("cqi", "cqi", style.BLACK, "--"),
        ("shannon", "shannon", style.GREY, ":"),
    ):
        width = 1.6 if dash == "-" else 1
        lines += ax.plot(span, bits_per_hz(span, model), dash, color=colour, label=label, lw=width)
    top = max(bits.max(), bits_per_hz(span[-1:], "cqi")[0])
    ax.set(xlim=span[[0, -1]], ylim=(-0.02 * top, 1.1 * top))
    ax.set(xlabel="SINR (dB)", ylabel="Spectral efficiency (bit/s/Hz)")
    style.grid(ax)
    style.legend(ax, lines)
    return ax
