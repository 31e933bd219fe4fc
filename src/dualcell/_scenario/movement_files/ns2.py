"""ns-2 movement traces: nodes' first positions, and timed orders to head somewhere."""

import io
import math
import re
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError
from dualcell._scenario.movement_files.sightings import Collector, Sightings, legs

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


def read_ns2(text: bytes, place: str) -> Sightings:
    """Read UTF-8 text, without running any of it."""
    orders, origins = _parse(text, place)
    if not origins:
        raise InputError(f"{place}: there is no node, as in '$node_(0) set X_ 150.0'.")
    sightings, speed = orders.gathered()
    starts = np.array([origins[node] for node in orders.users])
    if len(starts) == len(origins) and _lists_positions(sightings, speed, starts):
        note = (
            f"{place}: each setdest was read as the node's position at that time, which is how "
            "SUMO writes ns-2 traces. A node is present from its first to its last."
        )
        return replace(sightings, notes=(note,))
    return _followed(sightings, speed, origins)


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


def _lists_positions(orders: Sightings, speed: Floats, starts: Floats) -> bool:
    """Whether this is SUMO's export, in which a setdest says where the node is, not where it goes.

    There, a node's first order names its start, and the others follow at one steady interval,
    as far apart as their speeds say.
    """
    row, leg_s, leg_m = legs(orders)
    if len(row) == 0 or (speed == _JUMP).any():
        return False
    first = np.unique(orders.user, return_index=True)[1]
    named = np.column_stack([orders.positions.east[first], orders.positions.north[first]])
    steady = np.isclose(leg_s, np.median(leg_s))
    is_regular = len(row) >= 2 * len(first) and steady.mean() >= 0.9
    fits_speeds = np.isclose(leg_m[steady].sum(), (speed[row] * leg_s)[steady].sum(), rtol=0.25)
    return bool(np.array_equal(named, starts) and is_regular and fits_speeds)


def _followed(orders: Sightings, speed: Floats, origins: dict[str, list[float]]) -> Sightings:
    """The corners of the paths that ns-2 would take. Every node is there from time 0, for good."""
    corners = {node: [(0.0, x, y)] for node, (x, y) in origins.items()}
    nodes = orders.ids.to_list()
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
    return replace(found.gathered()[0], end_s=max(path[-1][0] for path in corners.values()))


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
