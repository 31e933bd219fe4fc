"""Sector patterns and vertical arrays: TR 38.901 table 7.3-1 and equation 7.3-1."""

import math

from dualcell._base.arrays import Floats, Ints
from dualcell._radio.vector_math import atan2_deg, inlined, log10, off_whole, sin_turns, vectorised

ELEMENT_GAIN_DBI = 8.0

_DEEPEST_NULL = 1e-10


@inlined
def _array_gain_db(phase_turns: float, elements: float) -> float:
    """Equal elements, each this far in phase behind the last, that share the power equally."""
    half = 0.5 * max(abs(off_whole(phase_turns)), 1e-9)
    field = sin_turns(elements * half) / sin_turns(half)
    return 10.0 * log10(max(field * field / elements, _DEEPEST_NULL))


@inlined
def _off_beam_db(angle_deg: float, beamwidth_deg: float) -> float:
    return 12.0 * (angle_deg / beamwidth_deg) * (angle_deg / beamwidth_deg)


@vectorised
def aim_masts(
    mast_m: Floats,
    tilt_deg: Floats,
    user_m: Floats,
    elements: float,
    spacing_wavelengths: float,
    beamwidth_deg: float,
    distance_m: Floats,
    east_m: Floats,
    north_m: Floats,
    loss_db: Floats,
) -> None:
    """Work out what a mast's sectors share. The last four arrays have shape (masts, users).

    The array's gain comes off `loss_db`. To save memory, `east_m` is overwritten with the user's
    compass bearing in degrees, and `north_m` with the element's vertical attenuation in dB.
    The tilt, in degrees below the horizon, steers the array; it tilts a lone element itself.
    """
    for m in range(len(mast_m)):
        height, sin_tilt = mast_m[m], sin_turns(tilt_deg[m] / 360.0)
        element_tilt = tilt_deg[m] if elements == 1.0 else 0.0
        for u in range(len(user_m)):
            drop, ground = height - user_m[u], distance_m[m, u]
            sin_down = drop / math.sqrt(ground * ground + drop * drop + 1e-30)
            loss_db[m, u] -= _array_gain_db(spacing_wavelengths * (sin_down - sin_tilt), elements)
            east_m[m, u] = atan2_deg(east_m[m, u], north_m[m, u])
            north_m[m, u] = _off_beam_db(atan2_deg(drop, ground) - element_tilt, beamwidth_deg)


@vectorised
def aim_sectors(
    mast: Ints,
    azimuth_deg: Floats,
    users: int,
    beamwidth_deg: float,
    most_db: float,
    bearing_deg: Floats,
    vertical_db: Floats,
    mast_loss_db: Floats,
    cell_loss_db: Floats,
) -> None:
    """Fill `cell_loss_db`, shape (cells, users): the mast's loss plus the element's attenuation."""
    for c in range(len(mast)):
        m, azimuth = mast[c], azimuth_deg[c]
        for u in range(users):
            aside_deg = 360.0 * off_whole((bearing_deg[m, u] - azimuth) / 360.0)
            off_beam_db = vertical_db[m, u] + _off_beam_db(aside_deg, beamwidth_deg)
            cell_loss_db[c, u] = mast_loss_db[m, u] + min(off_beam_db, most_db)
