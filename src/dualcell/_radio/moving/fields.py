"""Shadowing and line of sight as functions of position: TR 38.901 clause 7.6.3.

One random map serves every field. Each site reads it turned and shifted in its own way, and each
field at its own scale, so memory depends on neither the area nor the number of sites.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Floats, Ints
from dualcell._radio.draws import Draws, DrawsById
from dualcell._radio.settings import Mobility
from dualcell._radio.vector_math import atan2_deg, from_db, inlined, log, log10, vectorised

SIGHT, CLEAR, BLOCKED = range(3)
"""A site's fields: its line-of-sight state, and its shadowing with and without line of sight."""

_MAP_PIXELS = 512  # A power of two, and small enough for a processor's cache.
_PIXELS_PER_CORRELATION = 8
_LIGHT_M_PER_NS = 0.3
_HARD = 1e12
_LEAST_CHANCE = 1e-12


class Distances(NamedTuple):
    """The correlation distance of each field, in metres."""

    sight: float
    clear: float
    blocked: float


_DISTANCES = {
    "uma": Distances(50.0, 37.0, 50.0),
    "umi": Distances(50.0, 10.0, 13.0),
    "rma": Distances(60.0, 37.0, 120.0),
}
"""TR 38.901 table 7.6.3.1-2 for the state, and table 7.5-6 for the shadowing."""


@dataclass(frozen=True, eq=False)
class Fields:
    """One trace's standard normal fields, whose correlation over a distance d is exp(-d / d0).

    Attributes:
        pixels: The map row by row, with its first row and column repeated at the end.
        poses: Shape (fields, sites, 3): a turn in radians, and a shift in pixels along each axis.
    """

    settings: Mobility
    pixels: NDArray[np.float32]
    poses: Floats

    def distances(self, channel: str, is_small: bool) -> Distances:
        """A model without states takes the shadowing of UMa or UMi out of sight, by its tier."""
        distances = _DISTANCES.get(channel)
        if distances is None:
            like_umi = channel == "tr36814-pico" or (channel == "power-law" and is_small)
            distances = _DISTANCES["umi" if like_umi else "uma"]
            distances = distances._replace(clear=distances.blocked)
        if (given_m := self.settings.shadowing_distance_m) is not None:
            return distances._replace(clear=given_m, blocked=given_m)
        return distances

    def read(
        self,
        field: int,
        distance_m: float,
        site: Ints,
        users: int,
        offsets: tuple[Floats, Floats],
        out: Floats,
    ) -> Floats:
        """A field at `offsets`, metres east and north of each mast.

        Returns the corner of `out` that was filled, shape (masts, users).
        """
        scale = _PIXELS_PER_CORRELATION / distance_m
        _read_map(self.pixels, self.poses[field, site], scale, users, *offsets, out)
        return out[: len(site), :users]

    def sharpness(self, frequency_ghz: float) -> float:
        """The factor of equation 7.6-18: the root of 20 over the wavelength in metres."""
        if not self.settings.soft_line_of_sight:
            return _HARD
        return math.sqrt(20.0 * frequency_ghz / _LIGHT_M_PER_NS)


def draw_fields(draws: Draws, settings: Mobility, sites: int) -> Fields:
    """Give the wanted spectrum random phases, so that every map has the exact correlation.

    The transforms are in double precision: in single, their rounding can differ between threads
    and versions of NumPy, and one seed would give two maps.
    """
    white = draws.rng.standard_normal((_MAP_PIXELS, _MAP_PIXELS), dtype=np.float32)
    noise = np.fft.rfft2(white.astype(np.float64))
    pixels = np.fft.irfft2(noise * (_amplitudes() / np.maximum(np.abs(noise), 1e-20)))
    if isinstance(draws, DrawsById):
        poses = draws.random((3, 3, sites)).swapaxes(1, 2).copy()
    else:
        poses = draws.random((3, sites, 3))
    poses *= (2.0 * np.pi, _MAP_PIXELS, _MAP_PIXELS)
    return Fields(settings, np.pad(pixels.astype(np.float32), (0, 1), mode="wrap").ravel(), poses)


@cache
def _amplitudes() -> Floats:
    """The map's spectrum, for a mean of 0 and, once interpolated, a variance of 1.

    Interpolation smooths away some of the variance. Noise on each pixel puts it back, which
    leaves the correlation beyond two pixels as it was.
    """
    lag = np.abs(np.fft.fftfreq(_MAP_PIXELS, 1.0 / _MAP_PIXELS))
    power = np.fft.rfft2(np.exp(-np.hypot(lag[:, None], lag) / _PIXELS_PER_CORRELATION)).real
    kept = (2.0 + np.cos(2.0 * np.pi * lag / _MAP_PIXELS)) / 3.0  # By linear interpolation.
    variance = np.fft.irfft2(power * kept[:, None] * kept[: power.shape[1]])[0, 0]
    power += (1.0 - variance) / kept.mean() ** 2
    power[0, 0] = 0.0
    return _MAP_PIXELS * np.sqrt(power)


@inlined
def _within_map(pixel: float) -> float:
    return pixel - _MAP_PIXELS * np.floor(pixel / _MAP_PIXELS)


@vectorised
def _read_map(
    pixels: NDArray[np.float32],
    poses: Floats,
    pixels_per_m: float,
    users: int,
    east_m: Floats,
    north_m: Floats,
    out: Floats,
) -> None:
    """Interpolate the map, which repeats in both directions, between its four nearest pixels."""
    row = _MAP_PIXELS + 1
    corner, across, up = np.empty(users), np.empty(users), np.empty(users)
    for m in range(len(poses)):
        turn, shift_x, shift_y = poses[m, 0], poses[m, 1], poses[m, 2]
        cos, sin = pixels_per_m * math.cos(turn), pixels_per_m * math.sin(turn)
        for u in range(users):
            x = shift_x + cos * east_m[m, u] - sin * north_m[m, u]
            y = shift_y + sin * east_m[m, u] + cos * north_m[m, u]
            left, below = np.floor(x), np.floor(y)
            corner[u] = _within_map(below) * row + _within_map(left)
            across[u], up[u] = x - left, y - below
        for u in range(users):  # Apart, as its scattered reads would keep the first from SIMD.
            low, one = np.uint32(corner[u]), np.uint32(1)
            high = low + np.uint32(row)
            lower = pixels[low] + across[u] * (pixels[low + one] - pixels[low])
            upper = pixels[high] + across[u] * (pixels[high + one] - pixels[high])
            out[m, u] = lower + up[u] * (upper - lower)


@vectorised
def blend_states(
    masts: int,
    users: int,
    sharpness: float,
    sight: Floats,
    p_los: Floats,
    blocked_db: Floats,
    loss_db: Floats,
) -> None:
    """Turn `loss_db` from the loss in sight into that of the soft state.

    Equation 7.6-18 gives the state s from the `sight` field and the normal quantile of `p_los`
    (Abramowitz and Stegun's 26.2.23, to 0.0005). Equation 7.6-19 weighs two independent channels
    by s and the root of 1 - s^2, so their powers add with weights s^2 and 1 - s^2.
    """
    for m in range(masts):
        for u in range(users):
            tail = max(min(p_los[m, u], 1.0 - p_los[m, u]), _LEAST_CHANCE)
            t = math.sqrt(-2.0 * log(tail))
            above = 2.515517 + t * (0.802853 + t * 0.010328)
            t -= above / (1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308)))
            sight[m, u] += t if p_los[m, u] > 0.5 else -t
        for u in range(users):
            soft = 0.5 + atan2_deg(sharpness * sight[m, u], 1.0) / 180.0
            gain = from_db(blocked_db[m, u] - loss_db[m, u])
            weight = min(soft * soft, 1.0)
            loss_db[m, u] = blocked_db[m, u] - 10.0 * log10(weight * gain + (1.0 - weight))
