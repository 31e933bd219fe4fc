"""What a movement file cannot mean: marks for no position, degrees as metres, impossible speeds."""

from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError, counted, warn
from dualcell._base.projection import Projection
from dualcell._readers.positions import looks_like_degrees, no_position
from dualcell._scenario.movement_files.sightings import Sightings, legs

_KMH_PER_M_S = 3.6
_FASTEST_M_S = 2000 / _KMH_PER_M_S
"""The most that ``mobility.speed_kmh`` may be."""
_STRAY_FIX_M = 500.0
"""A receiver's fix may be off by up to this, however short the time since the last."""
_ROUND_MARKS = (0, -1, -99, -999, -9999, -99999, 999, 9999, 99999)
"""As both x and y, these are real places too. So they count as marks only after a leap."""
_LEAP_M_S, _LEAP_TIMES = 50.0, 10.0
"""A leap is faster than road traffic, and so many times as fast as the file's usual leg."""
_DEGREES_PART = 1e-3
"""A degree is some 10^5 m, so in degrees users cover far less than this of what speeds say."""
_NEAR_SITES_DEG = 1.0
_LONGEST_TRIP_DEG = 5.0
_SLOWEST_M_S, _LONG_INTERVAL_S = 0.05, 100.0
"""Positions so rare, and so slow, are what a walk or a drive gives if its times are in ms."""


def without_marks(sightings: Sightings) -> Sightings:
    """Leave out the samples that stand for no position, with a note."""
    positions = sightings.positions
    is_mark = no_position(positions.east, positions.north, positions.in_degrees)
    if is_mark.all():
        raise InputError(f"{positions.place}: every position is a mark for none.")
    if not positions.in_degrees:
        is_mark[~is_mark] = _round_marks(sightings.only(~is_mark))
    if not is_mark.any():
        return sightings
    row = int(is_mark.argmax())
    note = (
        f"{positions.place}, {sightings.line(row)}: left out "
        f"{counted(int(is_mark.sum()), 'mark')} for no position, such as "
        f"{positions.east[row]:.10g}, {positions.north[row]:.10g}."
    )
    return replace(sightings.only(~is_mark), notes=(*sightings.notes, note))


def _round_marks(sightings: Sightings) -> Bools:
    """Those that a user would have to leap to, from its nearest other position in time."""
    user, time_s, positions = sightings.user, sightings.time_s, sightings.positions
    is_round = (positions.east == positions.north) & np.isin(positions.east, _ROUND_MARKS)
    if is_round.all() or not is_round.any():
        return np.zeros_like(is_round)
    others = sightings.only(~is_round)
    if looks_like_degrees(others.positions.east, others.positions.north):
        return is_round
    _, leg_s, leg_m = legs(others)
    if not (leg_s > 0).any():
        return np.zeros_like(is_round)
    leap_m_s = max(_LEAP_M_S, _LEAP_TIMES * np.median(leg_m[leg_s > 0] / leg_s[leg_s > 0]))
    order = np.lexsort((time_s, user))
    order, rows = order[~is_round[order]], np.flatnonzero(is_round)
    after = np.searchsorted(user[order] + 1j * time_s[order], user[rows] + 1j * time_s[rows])
    beside = order[np.clip([after - 1, after], 0, len(order) - 1)]
    gap_s = np.where(user[beside] == user[rows], np.abs(time_s[beside] - time_s[rows]), np.inf)
    nearest = beside[gap_s.argmin(axis=0), np.arange(len(rows))]
    apart_m = np.hypot(*(axis[nearest] - axis[rows] for axis in (positions.east, positions.north)))
    is_round[rows] = apart_m > leap_m_s * gap_s.min(axis=0)
    return is_round


def with_degrees_told(sightings: Sightings, projection: Projection | None) -> Sightings:
    """Take x and y for longitude and latitude, with a note, if they cannot be metres."""
    if not sightings.may_be_degrees or not _are_degrees(sightings, projection):
        return sightings
    place = sightings.positions.place
    note = f"{place}: x and y change too little to be metres, so they are read as degrees."
    if projection is None:
        raise InputError(
            f"{place}: x and y look like degrees, but the layout is not on a map. "
            "Give them in metres, or use a site list that has latitudes and longitudes."
        )
    positions = replace(sightings.positions, in_degrees=True)
    return replace(
        sightings, positions=positions, may_be_degrees=False, notes=(*sightings.notes, note)
    )


def _are_degrees(sightings: Sightings, projection: Projection | None) -> bool:
    east, north = sightings.positions.east, sightings.positions.north
    if np.nanmax(np.abs(east), initial=0) > 180 or np.nanmax(np.abs(north), initial=0) > 90:
        return False
    if projection:
        is_near = np.hypot(east - projection.lon, north - projection.lat) < _NEAR_SITES_DEG
        spread = max(np.nanmax(axis) - np.nanmin(axis) for axis in (east, north))
        if is_near.any() and spread < _LONGEST_TRIP_DEG and (spread > 0 or east[0] % 1 > 0):
            return True
    row, leg_s, distance = legs(sightings)
    if sightings.speed is not None and (said_m := (sightings.speed[row] * leg_s).sum()) > 0:
        return bool(0 < distance.sum() < _DEGREES_PART * said_m)
    return looks_like_degrees(east, north)


def warn_of_speeds(sightings: Sightings, metres: tuple[Floats, Floats]) -> None:
    """Of samples that no vehicle could link, and of times that seem to be in milliseconds."""
    place = sightings.positions.place
    positions = replace(sightings.positions, east=metres[0], north=metres[1])
    row, leg_s, leg_m = legs(replace(sightings, positions=positions))
    row, leg_m, leg_s = row[leg_s > 0], leg_m[leg_s > 0], leg_s[leg_s > 0]
    if len(row) == 0:
        return
    is_too_fast = leg_m > _FASTEST_M_S * leg_s
    if is_too_fast.mean() <= 0.5:
        is_too_fast &= leg_m > _STRAY_FIX_M
    if is_too_fast.any():
        at = int(is_too_fast.argmax())
        name = sightings.ids[int(sightings.user[row[at]])]
        warn(
            f"{place}, {sightings.line(row[at])}: user {name!r} "
            f"covers {leg_m[at]:,.0f} m in {leg_s[at]:.3g} s; {is_too_fast.sum():,} of "
            f"{counted(len(row), 'move')} would be over {_FASTEST_M_S * _KMH_PER_M_S:,.0f} km/h. "
            "Check the units of time and place, and for stray positions."
        )
    elif (
        sightings.time_advice
        and np.median(leg_s) >= _LONG_INTERVAL_S
        and 0 < leg_m.sum() < _SLOWEST_M_S * leg_s.sum()
    ):
        warn(
            f"{place}: read as seconds, the times are {np.median(leg_s):,.0f} s apart, and users "
            f"move at {leg_m.sum() / leg_s.sum():.2g} m/s. {sightings.time_advice}"
        )
