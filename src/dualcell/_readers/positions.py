"""Positions in a table, as x and y or as latitude and longitude, and their projection."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import InputError, counted
from dualcell._base.projection import Projection
from dualcell._readers.degrees import read_degrees
from dualcell._tables.column_choice import Column
from dualcell._tables.numbers import NO_VALUE
from dualcell._tables.table import Table

SUMO_INVALID = -(2**30)
"""Each coordinate of a vehicle that is nowhere, as while it is teleported."""

_EARTH_RADIUS_KM = 6371.0
_FARTHEST_M = 1e8
_STRAY_KM = 1000.0
_NO_FIX_KM = 100.0
"""This far from the other rows, 0, 0 is no place in the Gulf of Guinea."""
_HUGE = 1e30
"""The largest float, single or double, stands for none in many programs."""
_NO_DEGREES = (999.0, 999.9, 999.99, 9999.0, 99999.0, NO_VALUE[0] / 1e7, NO_VALUE[0] / 1e6)
"""With either sign. Receivers count millionths or ten millionths of a degree in 32 bits."""

Pair = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Positions:
    """A position a row: metres east and north, or longitude and latitude. NaN where unknown."""

    place: str
    east: Floats
    north: Floats
    in_degrees: bool

    def only(self, rows: Bools | Ints) -> "Positions":
        """Those of some rows."""
        return replace(self, east=self.east[rows], north=self.north[rows])


@dataclass(frozen=True, eq=False)
class Places:
    """Positions in each form that is known: x and y, and longitude and latitude."""

    place: str
    metres: Pair | None
    degrees: Pair | None

    def fields(self) -> dict[str, Any]:
        """Under the names that cells, users and samples give them."""
        found = dict(zip(("x_m", "y_m"), self.metres or (), strict=False))
        if self.degrees:
            lon, lat = self.degrees
            found |= {"lat": lat, "lon": np.where(lon > 180, lon - 360, lon)}
        return found


def read_places(table: Table, *, of_users: bool = False) -> Places:
    """The positions of a cell table or a user table, which may give both forms."""
    found = read_positions(table, of_users=of_users)
    if found is None:
        return Places(table.place, None, None)
    if found.in_degrees:
        return Places(table.place, None, (found.east, found.north))
    columns = position_columns(table, in_degrees=True)
    degrees = columns and lenient_pair(table, columns, np.arange(len(table)))
    is_given = degrees and not np.isnan(degrees[0]).all()
    return Places(table.place, (found.east, found.north), degrees if is_given else None)


def position_columns(table: Table, in_degrees: bool) -> tuple[Column, Column] | None:
    """The columns of longitude and latitude, or of x and y, if there is just one of each."""
    east, north = map(table.candidates, ("lon", "lat") if in_degrees else ("x_m", "y_m"))
    return (east[0], north[0]) if len(east) == len(north) == 1 else None


def lenient_pair(table: Table, columns: tuple[Column, Column], rows: Ints) -> Pair:
    """The positions in some rows; NaN for whatever cannot be one, such as 0, 0 for no fix."""
    some = replace(table, frame=table.frame.select(_about_positions(table, columns))[rows])
    pair = []
    for column in columns:
        try:
            pair.append(_coordinate(some, column))
        except InputError:
            text = some.text(column).str.replace(",", ".", literal=True)
            numbers = text.cast(pl.Float64, strict=False).to_numpy()
            pair.append(numbers if column.unit in ("", "m", "deg") else numbers * np.nan)
    east, north = pair
    if columns[0].name == "x_m":
        is_good = (np.abs(east) <= _FARTHEST_M) & (np.abs(north) <= _FARTHEST_M)
    else:
        is_good = (np.abs(north) <= 90) & (east >= -180) & (east <= 360)
        is_good &= (east != north) | ~np.isin(east, (0, -1))
    is_given = ~np.isnan(east + north)
    if (is_given & ~is_good).any():
        row = int((is_given & ~is_good).argmax())
        remark = f"left out what is no position, such as {east[row]:.10g}, {north[row]:.10g} on "
        if not any(each.startswith(remark[:28]) for each in table.remarks):
            table.remarks.append(f"{remark}{table.line(int(rows[row]))}.")
    return np.where(is_good, east, np.nan), np.where(is_good, north, np.nan)


def _about_positions(table: Table, columns: tuple[Column, Column]) -> list[str]:
    """These columns, and any that may hold their minutes, seconds or sign."""
    own = [column.header for column in columns]
    return [h for h in table.headers if h in own or "lat" in h.lower() or "lon" in h.lower()]


def _coordinate(table: Table, column: Column) -> Floats:
    return read_degrees(table, column) if column.name in ("lat", "lon") else table.numbers(column)


def no_position(east: Floats, north: Floats, in_degrees: bool) -> Bools:
    """Which of these are marks that receivers and simulators write where they have none."""
    points = np.array([east, north])
    is_mark: Bools = (np.isin(points, (SUMO_INVALID, *NO_VALUE)) | (np.abs(points) > _HUGE)).any(
        axis=0
    )
    if in_degrees:
        is_mark |= np.isin(np.abs(points), _NO_DEGREES).any(axis=0) | (
            (east == 181) & (north == 91)
        )
        is_zero = (east == north) & np.isin(east, (0, -1))
        is_real = ~(is_mark | is_zero | np.isnan(east + north))
        if is_zero.any() and is_real.any():
            is_zero &= (
                _distance_km(east, north, *_middle(east[is_real], north[is_real])) > _NO_FIX_KM
            )
        is_mark |= is_zero
    return is_mark


def without_unplaced(table: Table, positions: Positions) -> Positions:
    """Drop the table's rows that have no position, with a note."""
    placed = ~np.isnan(positions.east)
    if not placed.all():
        rows, where = counted(int((~placed).sum()), "row"), table.line(int(placed.argmin()))
        table.remarks.append(f"left out {rows} without a position, from {where}.")
        table.keep(placed)
    return positions.only(placed)


def looks_like_degrees(x: Floats, y: Floats) -> bool:
    """Whether these differ, yet by less than one, about a point that could be on the globe."""
    spread = max(np.nanmax(values) - np.nanmin(values) for values in (x, y))
    return bool(0 < spread < 1 and 1 < np.nanmax(np.hypot(x, y)) < np.hypot(180, 90))


def guess_position_names(row: Sequence[str], after: int) -> list[str]:
    """For advice on a row with no header: its position's names, and ``other`` for the rest.

    The position is the first two fields that look like degrees, or else those `after` so many.
    """
    sizes = [abs(float(f)) if re.fullmatch(r"-?\d{1,3}\.\d{4,}", f) else np.inf for f in row]
    first, pair = max(min(after, len(row) - 2), 0), ["x_m", "y_m"]
    for at in reversed(range(len(row) - 1)):
        if min(sizes[at : at + 2]) <= 90 and max(sizes[at : at + 2]) <= 180:
            first, pair = at, ["lat", "lon"] if sizes[at] <= 90 else ["lon", "lat"]
    return (["other"] * first + pair + ["other"] * len(row))[: len(row)]


def on_one_map(cells: Places, users: Places) -> tuple[Places, Places]:
    """Give x and y, in one frame, to whichever has only degrees.

    Raises:
        InputError: One has only metres and the other only degrees, or they lie far apart.
    """
    if not any(each.degrees and not each.metres for each in (cells, users)):
        return cells, users
    given = [
        Positions(each.place, *pair, bool(each.degrees))
        if (pair := each.degrees or each.metres)
        else None
        for each in (cells, users)
    ]
    cell_xy, user_xy = in_metres(*given)
    if cells.metres and cell_xy and user_xy:
        cell_xy, user_xy = cells.metres, _in_frame(user_xy, cell_xy, cells.metres)
    elif users.metres and cell_xy and user_xy:
        cell_xy, user_xy = _in_frame(cell_xy, user_xy, users.metres), users.metres
    return replace(cells, metres=cell_xy), replace(users, metres=user_xy)


def _in_frame(points: Pair, ours: Pair, theirs: Pair) -> Pair:
    """Shift and turn `points` in the way that best takes `ours` onto `theirs`."""
    moved, source, target = (x + 1j * y for x, y in (points, ours, theirs))
    known = ~np.isnan(source + target)
    source, target = source[known], target[known]
    turn = np.exp(1j * np.angle(np.vdot(source - source.mean(), target - target.mean())))
    moved = (moved - source.mean()) * turn + target.mean()
    return moved.real.copy(), moved.imag.copy()


def read_positions(
    table: Table, *, required: bool = False, of_users: bool = False, may_be_degrees: bool = False
) -> Positions | None:
    """The table's x and y, else its latitude and longitude; None if it has neither.

    Args:
        required: Refuse a table, or a row, that has no position.
        of_users: A user may lack a fix, so a mark for none counts as an empty position.
        may_be_degrees: The caller tells whether x and y are degrees.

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
    east, north = _coordinate(table, across), _coordinate(table, up)
    if of_users and (is_mark := no_position(east, north, pair[0] == "lon")).any():
        east, north = np.where(is_mark, np.nan, [east, north])
        marks, where = counted(int(is_mark.sum()), "position"), table.line(int(is_mark.argmax()))
        table.remarks.append(f"{marks} held a mark for none, from {where}.")
        required = False
    for column, own, other in ((across, east, north), (up, north, east)):
        table.refuse(np.isnan(own) & (required | ~np.isnan(other)), column, "is needed")
    if np.isnan(east).all():
        return None
    if pair[0] == "x_m":
        for column, values in ((across, east), (up, north)):
            table.refuse(np.abs(values) > _FARTHEST_M, column, "is too large to be in metres")
        if not (may_be_degrees or across.unit) and looks_like_degrees(east, north):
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
        (east == 0) & (north == 0) & (away > _NO_FIX_KM),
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
    project = projection_for(first).to_metres
    return [project(table.east, table.north) if table else None for table in tables]


def projection_for(first: Positions) -> Projection:
    """The projection about the middle of these degrees."""
    return Projection(*_middle(first.east, first.north))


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
