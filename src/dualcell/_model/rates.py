"""From SINR to a link's full-band rate."""

from typing import TYPE_CHECKING

import numpy as np

from dualcell._base.arrays import Floats

if TYPE_CHECKING:
    from dualcell._model.network import Cells, Links

THERMAL_NOISE_DBM_PER_HZ = -174.0

_LOG_PER_DB = np.log(10.0) / 10.0


def full_band_rate_mbps(sinr_db: Floats, bandwidth_mhz: Floats, rate_model: str) -> Floats:
    """The rate of a user who has the whole cell.

    ``shannon`` is ``B log2(1 + SINR)``. ``truncated`` is TR 36.942 annex A.1's downlink model:
    0.6 of that, zero under -10 dB and at most 4.4 bit/s/Hz.
    """
    efficiency = sinr_db * _LOG_PER_DB  # In place from here: there may be millions of links.
    np.log1p(np.exp(efficiency, out=efficiency), out=efficiency)
    efficiency /= np.log(2.0)
    if rate_model == "truncated":
        efficiency = np.where(sinr_db < -10.0, 0.0, np.minimum(0.6 * efficiency, 4.4))
    efficiency *= bandwidth_mhz
    return efficiency


def link_rates_mbps(cells: "Cells", links: "Links", rate_model: str) -> Floats:
    """Each link's full-band rate, read-only: the rate that it lists, else that of its SINR."""
    rate = links.rate_mbps
    if links.sinr_db is not None:
        modelled = full_band_rate_mbps(links.sinr_db, cells.bandwidth_mhz[links.cell], rate_model)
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
