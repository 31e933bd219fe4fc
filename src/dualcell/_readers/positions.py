"""Positions in a table, as x and y or as latitude and longitude, and their projection."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError
from dualcell._tables.table import Table

_EARTH_RADIUS_KM = 6371.0
_FARTHEST_M = 1e8
_STRAY_KM = 1000.0


@dataclass(frozen=True, eq=False)
class Positions:
    """A position a row: metres east and north, or longitude and latitude. NaN where unknown."""

    place: str
    east: Floats
    north: Floats
    in_degrees: bool


def read_positions(table: Table, *, required: bool = False) -> Positions | None:
    """The table's x and y, else its latitude and longitude; None if it has neither.

    Args:
        required: Refuse a table, or a row, that has no position.

    Raises:
        InputError: A position is impossible. The message names the likely cause.
    """
    pairs = [("x_m", "y_m"), ("lon", "lat")]
    chosen = {column.name for column in table.naming.chosen(table.headers)}
    pairs.sort(key=lambda pair: (chosen.isdisjoint(pair), not all(map(table.candidates, pair))))
    pair = next((pair for pair in pairs if any(map(table.candidates, pair))), None)
    if pair is None and required:
        raise table.lacks("x_m", "lat")
    if pair is None or any(map(table.naming.is_off, pair)):
        return None
    across, up = map(table.require, pair)
    east, north = table.numbers(across), table.numbers(up)
    for column, own, other in ((across, east, north), (up, north, east)):
        table.refuse(np.isnan(own) & (required | ~np.isnan(other)), column, "is needed")
    if np.isnan(east).all():
        return None
    if pair[0] == "x_m":
        for column, values in ((across, east), (up, north)):
            table.refuse(np.abs(values) > _FARTHEST_M, column, "is too large to be in metres")
        spread = max(np.nanmax(values) - np.nanmin(values) for values in (east, north))
        if 0 < spread < 1 and 1 < np.nanmax(np.hypot(east, north)) < 202 and not across.unit:
            flags = [table.naming.flag(n, c.header) for n, c in (("lon", across), ("lat", up))]
            raise table.error(
                None,
                f"{across.header} and {up.header} span less than a metre, so they look like "
                f"degrees. If they are, use {' and '.join(flags)}.",
            )
        return Positions(table.place, east, north, in_degrees=False)

    projected = "Are these metres (x_m, y_m), or has the decimal mark been lost?"
    swapped = "Are latitude and longitude swapped?"
    cause = swapped if np.nanmax(np.abs(north)) <= 180 else projected
    table.refuse(np.abs(north) > 90, up, f"is not a latitude, which is from -90 to 90. {cause}")
    table.refuse((east < -180) | (east > 360), across, f"is not a longitude. {projected}")
    away = _distance_km(east, north, *_middle(east, north))
    table.refuse(
        (east == 0) & (north == 0) & (away > 100),
        up,
        "with a longitude of 0 is a placeholder for no fix, not a position",
    )
    table.refuse(
        away > max(_STRAY_KM, 20 * float(np.nanmedian(away))),
        up,
        f"and its longitude are over {_STRAY_KM:,.0f} km from the other rows. "
        "Are the two swapped, or has a minus sign been lost?",
    )
    return Positions(table.place, east, north, in_degrees=True)


def in_metres(*tables: Positions | None) -> list[tuple[Floats, Floats] | None]:
    """Each table's x and y. Degrees are projected about the middle of the first that has any.

    The projection is azimuthal equidistant on WGS 84, with y to the north.

    Raises:
        InputError: Some tables are in metres and some in degrees, or they lie far apart.
    """
    given = [table for table in tables if table is not None]
    degrees = [table for table in given if table.in_degrees]
    if not degrees:
        return [(table.east, table.north) if table else None for table in tables]
    first = degrees[0]
    lon, lat = _middle(first.east, first.north)
    for table in given:
        if not table.in_degrees:
            raise InputError(
                f"{first.place} has latitudes and longitudes, but {table.place} has x and y. "
                "Give both in the same way."
            )
        apart = np.nanmin(_distance_km(table.east, table.north, lon, lat))
        if apart > _STRAY_KM + np.nanmax(_distance_km(first.east, first.north, lon, lat)):
            raise InputError(
                f"{table.place}: its positions are {apart:,.0f} km from those in {first.place}. "
                "Are latitude and longitude swapped in one of them, or has a minus sign been lost?"
            )
    from pyproj import Proj

    project = Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")

    def projected(table: Positions) -> tuple[Floats, Floats]:
        known = ~np.isnan(table.east)
        x, y = np.full((2, len(known)), np.nan)
        x[known], y[known] = project(table.east[known].tolist(), table.north[known].tolist())
        return x, y

    return [projected(table) if table else None for table in tables]


def _middle(lon: Floats, lat: Floats) -> tuple[float, float]:
    """The median position, also of rows on both sides of the date line."""
    anchor = np.nanquantile(lon, 0.5, method="lower")
    offset = np.nanmedian((lon - anchor + 180) % 360 - 180)
    return float(anchor + offset), float(np.nanmedian(lat))


def _distance_km(lon: Floats, lat: Floats, to_lon: float, to_lat: float) -> Floats:
    """Along a great circle, by the haversine formula."""
    across = np.cos(np.radians(lat)) * np.cos(np.radians(to_lat))
    half = np.sin(np.radians(lat - to_lat) / 2) ** 2
    half += across * np.sin(np.radians(lon - to_lon) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(half, 1)))
