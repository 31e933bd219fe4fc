"""Between degrees on WGS 84 and metres on a flat map."""

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from dualcell._base.arrays import Floats

_Placed = TypeVar("_Placed", bound=Any)

_DECIMALS = 9
"""Under a millimetre, and few enough to give back the digits of a listed position."""


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant, with x east and y north of the point `lon`, `lat`. NaN stays NaN."""

    lon: float
    lat: float

    def to_metres(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """x and y."""
        return self._apply(lon, lat, inverse=False)

    def to_degrees(self, x_m: Floats, y_m: Floats) -> tuple[Floats, Floats]:
        """Longitude and latitude."""
        lon, lat = self._apply(x_m, y_m, inverse=True)
        return lon.round(_DECIMALS), lat.round(_DECIMALS)

    def located(self, placed: _Placed) -> _Placed:
        """Cells, users or samples, with `lat` and `lon` filled in from their `x_m` and `y_m`."""
        if placed.x_m is None:
            return placed
        lon, lat = self.to_degrees(placed.x_m, placed.y_m)
        return replace(placed, lat=lat, lon=lon)

    def _apply(self, east: Floats, north: Floats, inverse: bool) -> tuple[Floats, Floats]:
        from pyproj import Proj

        project = Proj(proj="aeqd", lon_0=self.lon, lat_0=self.lat, ellps="WGS84")
        known = ~np.isnan(east)
        given: list[Any] = [east[known], north[known]]
        if len(given[0]) == 1:  # pyproj takes such an array for a number, which NumPy deprecates.
            given = [each.tolist() for each in given]
        x, y = np.full((2, len(known)), np.nan)
        x[known], y[known] = project(given[0], given[1], inverse=inverse)
        return x, y
