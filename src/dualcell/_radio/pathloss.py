"""Path loss, line of sight and shadowing between masts and users.

Each model reads `distance_m`, the ground distance, and fills `loss_db` and `sigma_db`, the
standard deviation of outdoor shadowing. TR 38.901's models give these for a link in sight, and
also fill `blocked_db`, its loss out of sight, and `p_los`. All have shape (masts, users). A link's
random numbers come from the keys of its user and its site, so the cells of a site share them.
"""

import math

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._radio.settings import NEAREST_M
from dualcell._radio.vector_math import (
    Keys,
    exp,
    inlined,
    log10,
    normal,
    scramble,
    uniform,
    vectorised,
)

_LIGHT_M_PER_NS = 0.3
_NEAREST_M = NEAREST_M["uma"]
_INDOOR_DB_PER_M = 0.5
_LOWEST_M = 0.1  # Keeps the breakpoint positive for an antenna at or under the clutter.

TR36814 = {
    "tr36814-macro": (128.1 - 3 * 37.6, 37.6, 8.0),
    "tr36814-pico": (140.7 - 3 * 36.7, 36.7, 10.0),
}
"""TR 36.814 annex A.2.1.1, in dB: the loss at 1 m, its rise a decade, and the shadowing."""

HIGH_USER_M = 13.0

BLOCKED_SIGMA_DB = {"uma": 6.0, "umi": 7.82, "rma": 8.0}
"""The shadowing out of sight: TR 38.901 table 7.4.1-1."""

FIXED_P_LOS = {"random": -1.0, "always": 1.0, "never": 0.0}
"""The probability of line of sight on every link; negative where the model gives it."""


@vectorised
def log_distance_loss(
    masts: int,
    users: int,
    at_1m_db: float,
    decade_db: float,
    shadowing_db: float,
    nearest_m: float,
    distance_m: Floats,
    loss_db: Floats,
    sigma_db: Floats,
) -> None:
    """A loss that is linear in the logarithm of distance: the power law, and TR 36.814."""
    for m in range(masts):
        for u in range(users):
            loss_db[m, u] = at_1m_db + decade_db * log10(max(distance_m[m, u], nearest_m))
            sigma_db[m, u] = shadowing_db


@inlined
def _indoor_m(depth_m: float, per_link: bool, bits: np.uint64) -> float:
    """d2D-in: the user's own, or in the legacy model a uniform part of it for each link."""
    return depth_m * uniform(bits, 2) if per_link else depth_m


@inlined
def _high_user_term(distance_m: float, height_term: float) -> float:
    """C(d, hUT) of TR 38.901 table 7.4.1-1 note 1, which UMa's line of sight also uses."""
    hundreds = distance_m / 100.0
    rise = 1.25 * hundreds * hundreds * hundreds * exp(-distance_m / 150.0)
    return height_term * rise if distance_m > 18.0 else 0.0


@inlined
def _environment_height_m(high_term: float, user_m: float, chance: float) -> float:
    """hE: 1 m with probability 1 / (1 + C), else one of 12, 15, ... up to hUT - 1.5."""
    choices = np.floor((user_m - 10.5) / 3.0)
    excess = chance * (1.0 + high_term) - 1.0
    drawn = 12.0 + 3.0 * np.floor(choices * excess / max(high_term, 1e-30))
    return drawn if (excess > 0.0) & (choices >= 1.0) else 1.0


@inlined
def _breakpoint_m2(mast_m: float, user_m: float, environment_m: float, ghz: float) -> float:
    """The square of the distance from the antenna to a user at the breakpoint."""
    clearance = max(mast_m - environment_m, _LOWEST_M) * max(user_m - environment_m, _LOWEST_M)
    ground_m = 4.0 * clearance * ghz / _LIGHT_M_PER_NS
    return ground_m * ground_m + (mast_m - user_m) * (mast_m - user_m)


@vectorised
def urban_loss(
    is_uma: bool,
    site_key: Keys,
    mast_m: Floats,
    ghz: float,
    user_key: Keys,
    user_m: Floats,
    depth_m: Floats,
    depth_per_link: bool,
    fixed_p_los: float,
    distance_m: Floats,
    loss_db: Floats,
    sigma_db: Floats,
    blocked_db: Floats,
    p_los: Floats,
) -> None:
    """UMa and UMi street canyon: TR 38.901 tables 7.4.1-1 and 7.4.2-1, and the loss indoors.

    The two line-of-sight formulas meet at the breakpoint and the second is steeper, so the loss
    is the first plus the second's excess over it, where that is positive.
    """
    los_at_1m, los_decade, reach_m = (28.0, 22.0, 63.0) if is_uma else (32.4, 21.0, 36.0)
    nlos_at_1m, nlos_decade, nlos_ghz, nlos_height = (
        (13.54, 39.08, 20.0, 0.6) if is_uma else (22.4, 35.3, 21.3, 0.3)
    )
    log_ghz, users = math.log10(ghz), len(user_key)
    indoor_m, log_break = np.empty(users), np.empty(users)

    # Several short loops run faster than one long one, and those not needed are skipped.
    for m in range(len(site_key)):
        key, h_bs = site_key[m], mast_m[m]
        for u in range(users):
            indoor_m[u] = _indoor_m(depth_m[u], depth_per_link, scramble(key + user_key[u]))
            outdoor_m = max(distance_m[m, u] - indoor_m[u], 18.0)
            near = 18.0 / outdoor_m
            chance = near + exp(-outdoor_m / reach_m) * (1.0 - near)
            p_los[m, u] = chance if fixed_p_los < 0.0 else fixed_p_los
        if m == 0 or h_bs != mast_m[m - 1]:
            for u in range(users):
                log_break[u] = 0.5 * log10(_breakpoint_m2(h_bs, user_m[u], 1.0, ghz))
        for u in range(users):
            h_ut, d2d = user_m[u], max(distance_m[m, u], _NEAREST_M)
            log_d3d = 0.5 * log10(d2d * d2d + (h_bs - h_ut) * (h_bs - h_ut))
            los = los_at_1m + los_decade * log_d3d + 20.0 * log_ghz
            los += (40.0 - los_decade) * max(log_d3d - log_break[u], 0.0)
            nlos = nlos_at_1m + nlos_decade * log_d3d + nlos_ghz * log_ghz
            nlos -= nlos_height * (h_ut - 1.5)
            indoor_db = _INDOOR_DB_PER_M * indoor_m[u]
            loss_db[m, u], blocked_db[m, u] = los + indoor_db, max(los, nlos) + indoor_db
            sigma_db[m, u] = 4.0


@vectorised
def raise_users(
    site_key: Keys,
    mast_m: Floats,
    ghz: float,
    user_key: Keys,
    user_m: Floats,
    depth_m: Floats,
    depth_per_link: bool,
    distance_m: Floats,
    loss_db: Floats,
    blocked_db: Floats,
    p_los: Floats,
) -> None:
    """Correct `urban_loss` for UMa users above `HIGH_USER_M`.

    They are in sight more often, and may have a higher environment, which brings the breakpoint
    nearer and so can only add to the loss.
    """
    users = len(user_key)
    height_term, h_e = np.empty(users), np.empty(users)
    for u in range(users):
        above = (min(max(user_m[u], HIGH_USER_M), 23.0) - HIGH_USER_M) / 10.0
        height_term[u] = above * math.sqrt(above)
    for m in range(len(site_key)):
        key, h_bs = site_key[m], mast_m[m]
        for u in range(users):
            indoor_m = _indoor_m(depth_m[u], depth_per_link, scramble(key + user_key[u]))
            p_los[m, u] *= 1.0 + _high_user_term(distance_m[m, u] - indoor_m, height_term[u])
        for u in range(users):
            high_term = _high_user_term(distance_m[m, u], height_term[u])
            chance = uniform(scramble(key + user_key[u]), 1)
            h_e[u] = _environment_height_m(high_term, user_m[u], chance)
        for u in range(users):
            h_ut, d2d = user_m[u], max(distance_m[m, u], _NEAREST_M)
            d3d_m2 = d2d * d2d + (h_bs - h_ut) * (h_bs - h_ut)
            before = min(_breakpoint_m2(h_bs, h_ut, 1.0, ghz), d3d_m2)
            after = min(_breakpoint_m2(h_bs, h_ut, h_e[u], ghz), d3d_m2)
            loss_db[m, u] += 9.0 * log10(before / after)
            blocked_db[m, u] = max(blocked_db[m, u], loss_db[m, u])


@vectorised
def rural_loss(
    building_m: float,
    street_m: float,
    site_key: Keys,
    mast_m: Floats,
    ghz: float,
    user_key: Keys,
    user_m: Floats,
    depth_m: Floats,
    depth_per_link: bool,
    fixed_p_los: float,
    distance_m: Floats,
    loss_db: Floats,
    sigma_db: Floats,
    blocked_db: Floats,
    p_los: Floats,
) -> None:
    """RMa: TR 38.901 tables 7.4.1-1 and 7.4.2-1, and the loss indoors."""
    log_building = math.log10(building_m)
    los_decade = 20.0 + min(0.03 * building_m**1.72, 10.0)
    los_offset = min(0.044 * building_m**1.72, 14.77)
    los_at_1m = 20.0 * math.log10(40.0 * math.pi * ghz / 3.0) - los_offset
    for m in range(len(site_key)):
        key, h_bs = site_key[m], max(mast_m[m], 1.0)
        nlos_decade = 43.42 - 3.1 * math.log10(h_bs)
        nlos_at_1km = (
            161.04
            - 7.1 * math.log10(street_m)
            + 7.5 * log_building
            - (24.37 - 3.7 * (building_m / h_bs) ** 2.0) * math.log10(h_bs)
            + 20.0 * math.log10(ghz)
        )
        for u in range(len(user_key)):
            bits = scramble(key + user_key[u])
            h_ut, d2d = max(user_m[u], _LOWEST_M), max(distance_m[m, u], _NEAREST_M)
            indoor_m = _indoor_m(depth_m[u], depth_per_link, bits)
            chance = exp(-max(d2d - indoor_m - 10.0, 0.0) / 1000.0)
            p_los[m, u] = chance if fixed_p_los < 0.0 else fixed_p_los

            d3d = math.sqrt(d2d * d2d + (h_bs - h_ut) * (h_bs - h_ut))
            break_m = 2.0 * math.pi * h_bs * h_ut * ghz / _LIGHT_M_PER_NS
            first_m = d3d if d2d <= break_m else break_m
            log_d3d, log_first, log_ut = log10(d3d), log10(first_m), log10(11.75 * h_ut)
            los = los_at_1m + los_decade * log_first + 0.002 * log_building * first_m
            los += 40.0 * (log_d3d - log_first)
            nlos = nlos_at_1km + nlos_decade * (log_d3d - 3.0) - (3.2 * log_ut * log_ut - 4.97)

            indoor_db = _INDOOR_DB_PER_M * indoor_m
            loss_db[m, u], blocked_db[m, u] = los + indoor_db, max(los, nlos) + indoor_db
            sigma_db[m, u] = 4.0 if d2d <= break_m else 6.0


@vectorised
def draw_states(
    site_key: Keys,
    user_key: Keys,
    blocked_sigma_db: float,
    p_los: Floats,
    blocked_db: Floats,
    sigma_db: Floats,
    loss_db: Floats,
) -> None:
    """Draw which links are out of sight, and give those their loss and shadowing."""
    for m in range(len(site_key)):
        key = site_key[m]
        for u in range(len(user_key)):
            in_sight = uniform(scramble(key + user_key[u]), 0) < p_los[m, u]
            clear, blocked, clear_sigma = loss_db[m, u], blocked_db[m, u], sigma_db[m, u]
            loss_db[m, u] = clear if in_sight else blocked
            sigma_db[m, u] = clear_sigma if in_sight else blocked_sigma_db


@vectorised
def add_shadowing(
    site_key: Keys,
    user_key: Keys,
    fixed_sigma_db: Floats,
    sigma_db: Floats,
    loss_db: Floats,
) -> None:
    """Add log-normal shadowing, drawn for each user and site.

    A user's `fixed_sigma_db`, unless negative, replaces the outdoor `sigma_db` on all its links.
    """
    for m in range(len(site_key)):
        key = site_key[m]
        for u in range(len(user_key)):
            outdoor, fixed = sigma_db[m, u], fixed_sigma_db[u]
            draw = normal(scramble(~(key + user_key[u])))
            loss_db[m, u] += (outdoor if fixed < 0.0 else fixed) * draw
