"""ns-2 movement traces: nodes' first positions, and timed orders to head somewhere."""

import io
import math
import re
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError
from dualcell._base.projection import Projection
from dualcell._readers.positions import no_position
from dualcell._scenario.movement_files.plausibility import with_degrees_told, without_marks
from dualcell._scenario.movement_files.sightings import Collector, Sightings, legs, on_map

_LINE = re.compile(
    r'(?:\$ns_?\s+at\s+(?P<time>[^\s"]+)\s+["{]\s*\\?)?\$node_?\((?P<node>[^\s()]+)\)\s+'
    r'(?:set\s+(?P<axis>[XYZ])_\s+(?P<value>[^\s"};]+)'
    r'|setdest\s+(?P<x>\S+)\s+(?P<y>\S+)\s+(?P<speed>[^\s"};]+))(?(time)\s*["}])\s*;?\s*(?:#.*)?'
)
_NOT_MOVEMENT = re.compile(r"$|#|.{0,60}\$god_|\$node_?\(\S+\) random-motion 0")
_FOREVER_S = 1e15
_JUMP = -1.0
"""In place of a speed: the node is put there at once. The other coordinate is NaN."""

_Point = tuple[float, float, float]


def read_ns2(text: bytes, place: str, projection: Projection | None) -> Sightings:
    """Read UTF-8 text, without running any of it. Degrees must be put on a map to be followed."""
    collected, origins = _parse(text, place)
    if not origins:
        raise InputError(f"{place}: there is no node, as in '$node_(0) set X_ 150.0'.")
    orders, nodes = collected.gathered(), list(origins)
    starts = np.array(list(origins.values())).T
    is_placed = ~no_position(starts[0], starts[1], in_degrees=False)
    named = orders.positions
    if no_position(named.east, named.north, in_degrees=False).any():
        orders = without_marks(orders)
    orders, starts = _in_metres(orders, starts, is_placed, projection)
    origins = dict(zip(nodes, starts.T.tolist(), strict=True))
    if len(collected.users) == len(nodes) and _lists_positions(orders, origins):
        note = (
            f"{place}: each setdest was read as the node's position at that time, which is how "
            "SUMO writes ns-2 traces. A node is present from its first to its last."
        )
        return replace(orders, may_be_degrees=False, notes=(*orders.notes, note))
    if not is_placed.all():
        node = nodes[int(is_placed.argmin())]
        raise InputError(f"{place}: node {node} starts at a mark for no position.")
    return _followed(orders, origins)


def _in_metres(
    orders: Sightings, starts: Floats, is_placed: Bools, projection: Projection | None
) -> tuple[Sightings, Floats]:
    """The orders and the starts, shape (2, nodes), with NaN for a start that is not placed."""
    named, starts = orders.positions, np.where(is_placed, starts, np.nan)
    east, north = np.hstack([starts, [named.east, named.north]])
    each_alone = np.arange(len(east))  # A destination and a speed say nothing of the way there.
    positions = replace(named, east=east, north=north)
    points = replace(
        orders, user=each_alone, time_s=np.zeros(len(east)), positions=positions, speed=None
    )
    points = with_degrees_told(points, projection)
    if projection is None or not points.positions.in_degrees:
        return orders, starts
    if (is_jump := np.isnan(named.east + named.north)).any():
        where = orders.line(int(is_jump.argmax()))
        raise InputError(f"{named.place}, {where}: in degrees, a node must move by setdest.")
    metres = np.array(on_map(points.positions, projection))
    starts, (east, north) = np.split(metres, [len(is_placed)], axis=1)
    return replace(
        orders, positions=replace(named, east=east, north=north), notes=points.notes
    ), starts


def _parse(text: bytes, place: str) -> tuple[Collector, dict[str, list[float]]]:
    """The timed orders, and each node's first x and y."""
    orders = Collector(place)
    origins: dict[str, list[float]] = {}
    first_line: dict[str, int] = {}
    for line, content in enumerate(io.BytesIO(text), 1):
        words = content.decode().strip()
        if not (found := _LINE.fullmatch(words)) or (found["speed"] and not found["time"]):
            if _NOT_MOVEMENT.match(words):
                continue
            raise orders.error(
                line,
                f"{words[:80]!r} is not an ns-2 movement, such as '$node_(0) set X_ 150' or "
                "'$ns_ at 2.5 \"$node_(0) setdest 200 300 10\"'",
            )
        node, axis = found["node"], found["axis"]
        if node not in origins:
            origins[node], first_line[node] = [math.nan, math.nan], line
        time_s = orders.number(found["time"] or "0", "the time", line)
        if time_s < 0:
            raise orders.error(line, f"the time {time_s:g} is negative")
        if axis is None:
            x, y, speed = (orders.number(found[name], name, line) for name in ("x", "y", "speed"))
            if speed < 0:
                raise orders.error(line, f"the speed {speed:g} is negative")
            orders.add(node, time_s, x, y, speed, line)
        elif axis != "Z":
            value = orders.number(found["value"], f"{axis}_", line)
            if time_s == 0:
                origins[node]["XY".index(axis)] = value
            else:
                x, y = (value, math.nan) if axis == "X" else (math.nan, value)
                orders.add(node, time_s, x, y, _JUMP, line)
    for node, origin in origins.items():
        if math.isnan(sum(origin)):
            missing = f"$node_({node}) set {'X' if math.isnan(origin[0]) else 'Y'}_"
            raise orders.error(first_line[node], f"the node has no start: '{missing}' is missing")
    return orders, origins


def _lists_positions(orders: Sightings, origins: dict[str, list[float]]) -> bool:
    """Whether this is SUMO's export, in which a setdest says where the node is, not where it goes.

    There, a node's first order names its start, and the others follow at one steady interval,
    as far apart as their speeds say.
    """
    row, leg_s, leg_m = legs(orders)
    speed = orders.speed
    if speed is None or len(row) == 0 or (speed == _JUMP).any():
        return False
    first = np.unique(orders.user, return_index=True)[1]
    named = np.column_stack([orders.positions.east[first], orders.positions.north[first]])
    steady = np.isclose(leg_s, np.median(leg_s))
    is_regular = len(row) >= 2 * len(first) and steady.mean() >= 0.9
    fits_speeds = np.isclose(leg_m[steady].sum(), (speed[row] * leg_s)[steady].sum(), rtol=0.25)
    starts = np.array([origins[node] for node in orders.ids])
    return bool(((named == starts) | np.isnan(starts)).all() and is_regular and fits_speeds)


def _followed(orders: Sightings, origins: dict[str, list[float]]) -> Sightings:
    """The corners of the paths that ns-2 would take. Every node is there from time 0, for good."""
    corners = {node: [(0.0, x, y)] for node, (x, y) in origins.items()}
    nodes, speed = orders.ids.to_list(), orders.speed
    assert speed is not None
    east, north = orders.positions.east, orders.positions.north
    for row in np.argsort(orders.time_s, kind="stable"):
        path = corners[nodes[orders.user[row]]]
        time_s, x, y = _stop(path, float(orders.time_s[row]))
        to_x, to_y = float(east[row]), float(north[row])
        if speed[row] == _JUMP:
            path.append((time_s, x if math.isnan(to_x) else to_x, y if math.isnan(to_y) else to_y))
        elif (way_m := math.hypot(to_x - x, to_y - y)) < speed[row] * _FOREVER_S / 2:
            path.append((time_s + way_m / float(speed[row]), to_x, to_y))
    found = Collector(orders.positions.place)
    for node, path in corners.items():
        for corner in (*path, (_FOREVER_S, *path[-1][1:])):
            found.add(node, *corner, speed=0.0, line=0)
    end_s = max(path[-1][0] for path in corners.values())
    return replace(found.gathered(), end_s=end_s, may_be_degrees=False, notes=orders.notes)


def _stop(path: list[_Point], time_s: float) -> _Point:
    """End the path at this time, by cutting its last leg short or by waiting at its end."""
    end_s, x, y = path[-1]
    if end_s > time_s:
        path.pop()
        begin_s, from_x, from_y = path[-1]
        done = (time_s - begin_s) / (end_s - begin_s)
        x, y = from_x + done * (x - from_x), from_y + done * (y - from_y)
    path.append((time_s, x, y))
    return path[-1]
