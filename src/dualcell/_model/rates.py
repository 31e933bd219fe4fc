"""From SINR to a link's full-band rate."""

from typing import TYPE_CHECKING

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._options.rate_model import RateCurve, RateModel

if TYPE_CHECKING:
    from dualcell._model.network import Cells, Links

THERMAL_NOISE_DBM_PER_HZ = -174.0

CQI_SINR_DB = (
    *(-6.7, -4.7, -2.3, 0.2, 2.4, 4.3, 5.9, 8.1, 10.3, 11.7, 14.1, 16.3, 18.7, 21.0, 22.7),
)
"""The SINR from which CQI 1 to 15 is reported, for a block error rate of 10%.

3GPP leaves these to each modem. This mapping is widely reproduced, and is taken second-hand.
docs/validation.md measures it against ns-3.
"""
CQI_BITS_PER_SYMBOL = (
    *(0.1523, 0.2344, 0.3770, 0.6016, 0.8770, 1.1758, 1.4766, 1.9141),
    *(2.4063, 2.7305, 3.3223, 3.9023, 4.5234, 5.1152, 5.5547),
)
"""TS 36.213 table 7.2.3-1, which is also TS 38.214 table 5.2.2.1-2; checked against copies."""
_DATA_PART = 0.9 * 0.75
"""LTE's guard bands take a tenth of the band (25 blocks of 180 kHz in 5 MHz). Control and
reference signals are assumed to take a quarter of the rest."""

CQI_CURVE = RateCurve(
    tuple(np.repeat(CQI_SINR_DB, 2)[1:].tolist()),
    tuple((_DATA_PART * np.repeat(CQI_BITS_PER_SYMBOL, 2)[:-1]).tolist()),
)

_LOG_PER_DB = np.log(10.0) / 10.0


def curve_of(rate_model: RateModel) -> RateCurve | None:
    """The model as a curve; None for those that are formulas."""
    return CQI_CURVE if rate_model == "cqi" else None if isinstance(rate_model, str) else rate_model


def bits_per_hz(sinr_db: Floats, rate_model: RateModel) -> Floats:
    """The spectral efficiency of one layer, as a new array.

    ``shannon`` is ``log2(1 + SINR)``. ``truncated`` is TR 36.942 annex A.1's downlink model: 0.6 of
    that, zero under -10 dB and at most 4.4 bit/s/Hz.
    """
    if (curve := curve_of(rate_model)) is not None:
        read = np.interp(sinr_db, curve.sinr_db, curve.bits_per_hz, left=0.0)
        return np.where(np.isnan(sinr_db), np.nan, read)
    efficiency = sinr_db * _LOG_PER_DB  # In place from here: there may be millions of links.
    np.log1p(np.exp(efficiency, out=efficiency), out=efficiency)
    efficiency /= np.log(2.0)
    if rate_model == "truncated":
        efficiency = np.where(sinr_db < -10.0, 0.0, np.minimum(0.6 * efficiency, 4.4))
    return efficiency


def full_band_rate_mbps(
    sinr_db: Floats, cells: "Cells", cell: Ints, rate_model: RateModel
) -> Floats:
    """The rate of a user who has the whole of each `cell`, at the SINR beside it.

    A cell sends on the number of layers that carries most, dividing its power among them.
    """
    rate = bits_per_hz(sinr_db, rate_model)
    if cells.layers is not None:
        most = cells.layers[cell]
        for layers in range(2, int(cells.layers.max()) + 1):
            shared = layers * bits_per_hz(sinr_db - 10 * np.log10(layers), rate_model)
            np.maximum(rate, shared, out=rate, where=most >= layers)
    rate *= downlink_mhz(cells)[cell]
    return rate


def downlink_mhz(cells: "Cells") -> Floats:
    """Each cell's bandwidth, times the part of the time that it sends."""
    fraction = cells.dl_fraction
    return cells.bandwidth_mhz if fraction is None else cells.bandwidth_mhz * fraction


def link_rates_mbps(cells: "Cells", links: "Links", rate_model: RateModel) -> Floats:
    """Each link's full-band rate, read-only: the rate that it lists, else that of its SINR."""
    rate = links.rate_mbps
    if links.sinr_db is not None:
        modelled = full_band_rate_mbps(links.sinr_db, cells, links.cell, rate_model)
        rate = modelled if rate is None else np.where(np.isnan(rate), modelled, rate)
    assert rate is not None
    rate = rate.view()
    rate.flags.writeable = False  # One array type, so one compilation.
    return rate


def shannon_sinr_db(rate_mbps: Floats, bandwidth_mhz: Floats) -> Floats:
    """The SINR at which Shannon's formula gives this rate."""
    nats = rate_mbps / bandwidth_mhz * np.log(2.0)
    with np.errstate(divide="ignore"):
        return (nats + np.log(-np.expm1(-nats))) / _LOG_PER_DB
