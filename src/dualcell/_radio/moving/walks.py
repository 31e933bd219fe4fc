"""Random direction and random waypoint. Neither depends on the step, only on the duration."""

from collections.abc import Iterator

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError
from dualcell._radio.draws import Draws
from dualcell._radio.geometry import NO_WRAP, Area, compass, shortest
from dualcell._radio.moving.paths import Paths
from dualcell._radio.settings import Mobility

MOST_CROSSINGS = 10_000
MOST_USER_CROSSINGS = 2_000_000

_KMH_PER_M_S = 3.6
_NARROWEST_M = 10.0
_SHORTEST_LEG_M = 0.5  # So that time passes in an area of no size.

_Legs = Iterator[tuple[Floats, Floats]]
"""Without end: how long each user's next leg takes in seconds, and where it ends."""


def check_walks(settings: Mobility, area: Area, users: int) -> None:
    """Refuse walks with too many turns to hold, before any is drawn."""
    if settings.model == "random-direction" and area.wrap != NO_WRAP:
        return
    normals, reach_m = _walls(area)
    across_m = (reach_m + np.roll(reach_m, len(normals) // 2)).min()
    crossings = settings.speed_kmh / _KMH_PER_M_S * settings.walk_s / across_m
    if crossings > MOST_CROSSINGS or crossings * users > MOST_USER_CROSSINGS:
        raise InputError(
            f"{users:,} users would each cross the area, which is {across_m:,.0f} m wide, "
            f"{crossings:,.0f} times. A trace takes up to {MOST_CROSSINGS:,} crossings a user and "
            f"{MOST_USER_CROSSINGS:,} in all. Lower mobility.speed_kmh or mobility.duration_s."
        )


def walk(draws: Draws, settings: Mobility, area: Area, starts: Floats, still: Bools) -> Paths:
    """Each user's path from `starts`, shape (2, users). A longer duration extends the same paths.

    With wrap-around, a path runs on beyond the grid, among its copies. Users who are `still`
    stay at their starts.
    """
    users, speed = starts.shape[1], settings.speed_kmh / _KMH_PER_M_S
    if speed == 0.0:
        legs = iter([(np.full(users, settings.walk_s), starts)])
    elif settings.model == "random-waypoint":
        legs = _to_waypoints(draws, area, starts, speed, settings.pause_s)
    else:
        velocity = speed * compass(360.0 * draws.random(users))
        legs = _straight_on(area, starts, velocity, settings.walk_s)
    times, points = [np.zeros(users)], [starts]
    while times[-1].min() < settings.walk_s:
        leg_s, ends = next(legs)
        times.append(times[-1] + leg_s)
        points.append(np.where(still, starts, ends))
    return Paths(
        np.arange(users),
        np.arange(users + 1) * len(times),
        np.stack(times, axis=-1).ravel(),
        np.stack(points, axis=-1).reshape(2, -1),
    )


def _walls(area: Area) -> tuple[Floats, Floats]:
    """The area's walls, moved apart where a row of sites without a margin leaves no room."""
    normals, reach_m = area.walls()
    across_m = reach_m + np.roll(reach_m, len(normals) // 2)
    return normals, reach_m + 0.5 * np.maximum(_NARROWEST_M - across_m, 0.0)


def _straight_on(area: Area, points: Floats, velocity: Floats, longest_s: float) -> _Legs:
    """Bounce off walls as light does off a mirror, which keeps an even crowd even.

    A user who starts beyond a wall, heading away, turns at once.
    """
    users = np.arange(points.shape[1])
    while area.wrap != NO_WRAP:
        points = points + longest_s * velocity
        yield np.full(len(users), longest_s), points
    normals, reach_m = _walls(area)
    while True:
        closing = normals @ velocity
        room_m = np.maximum(reach_m[:, None] - normals @ points, 0.0)
        hit_s = np.divide(room_m, closing, out=np.full(room_m.shape, np.inf), where=closing > 0)
        wall = hit_s.argmin(axis=0)
        leg_s = hit_s[wall, users]
        points = points + leg_s * velocity
        velocity = velocity - 2.0 * closing[wall, users] * normals[wall].T
        yield leg_s, points


def _to_waypoints(draws: Draws, area: Area, points: Floats, speed: float, pause_s: float) -> _Legs:
    """Go the shortest way to a uniform point of the area, wait there, and pick the next."""
    users = points.shape[1]
    while True:
        way = area.points(draws, draws.integers(area.regions, users)) - points
        way = shortest(way, area.wrap)
        points = points + way
        yield np.maximum(np.hypot(*way), _SHORTEST_LEG_M) / speed, points
        if pause_s:
            yield np.full(users, pause_s), points
