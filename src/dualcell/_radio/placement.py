"""Random points that keep their distance, by drawing again those that do not."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, counted
from dualcell._base.progress import report
from dualcell._radio.geometry import wrapped
from dualcell._radio.vector_math import inlined, vectorised

_ROUND = 8192
_TRIAL = 4000
_LEAST_SUCCESS = 0.005


class KeepAway(NamedTuple):
    """Stay `distance_m` from `points`, shape (2, n), because the scenario key `key` says so."""

    key: str
    distance_m: float
    points: Floats


def place(
    noun: str,
    count: int,
    draw: Callable[[Ints], Floats],
    rules: Sequence[KeepAway],
    wrap: tuple[float, float],
    spacing: KeepAway | None = None,
) -> Floats:
    """Shape (2, count): points from `draw`, which is given the numbers of the points to draw.

    `spacing` is a rule that each new point joins, so it also keeps them from each other.

    Raises:
        InputError: Hardly any draw obeys the rules. The message names the one most broken.
    """
    rules = [rule for rule in rules if rule.distance_m > 0 and rule.points.size]
    if spacing is not None and spacing.distance_m == 0:
        spacing = None
    if not rules and spacing is None:
        return draw(np.arange(count))

    points = np.empty((2, count))
    taken = np.hstack([spacing.points, points]) if spacing else points
    waiting = np.arange(0)
    broken = dict.fromkeys(((r.key, r.distance_m) for r in [*rules, spacing] if r), 0)
    begun = placed = tried = placed_before = 0
    while placed < count:
        if count > _ROUND:
            report(f"Placing {noun}s", placed, count)
        fresh = np.arange(begun, min(count, begun + _ROUND - len(waiting)))
        begun += len(fresh)
        waiting = np.concatenate([waiting, fresh])
        drawn = np.ascontiguousarray(draw(waiting))
        clashes = np.zeros(len(waiting), dtype=np.int64)
        for rule in rules:
            _count_clashes(drawn, np.ascontiguousarray(rule.points), rule[1], *wrap, clashes)
            broken[rule[:2]] += int(np.count_nonzero(clashes))
        if spacing:
            _take_spaced(drawn, taken, spacing.points.shape[1] + placed, spacing[1], *wrap, clashes)
            broken[spacing[:2]] += int(np.count_nonzero(clashes))
        points[0, waiting], points[1, waiting] = drawn
        tried += len(waiting)
        waiting = waiting[clashes > 0]
        placed = begun - len(waiting)
        if tried >= _TRIAL and placed < count:
            if placed - placed_before < _LEAST_SUCCESS * tried:
                # Each count includes the rules before it, so a rule's own part is the step up.
                key, distance_m = list(broken)[np.diff([0, *broken.values()]).argmax()]
                raise InputError(
                    f"there is no room for {counted(count, noun)} with {key} = {distance_m:g} "
                    f"({placed:,} placed). Lower that distance, or give them more space."
                )
            tried, placed_before = 0, placed
    return points


@inlined
def _within(east: float, north: float, distance_m: float, wrap_x: float, wrap_y: float) -> bool:
    east, north = wrapped(east, north, wrap_x, wrap_y)
    return east * east + north * north < distance_m * distance_m


@vectorised
def _count_clashes(
    drawn: Floats, fixed: Floats, distance_m: float, wrap_x: float, wrap_y: float, clashes: Ints
) -> None:
    for j in range(fixed.shape[1]):
        x, y = fixed[0, j], fixed[1, j]
        for i in range(len(clashes)):
            clashes[i] += _within(drawn[0, i] - x, drawn[1, i] - y, distance_m, wrap_x, wrap_y)


@vectorised
def _take_spaced(
    drawn: Floats,
    taken: Floats,
    count: int,
    distance_m: float,
    wrap_x: float,
    wrap_y: float,
    clashes: Ints,
) -> None:
    """Append to the first `count` of `taken` each drawn point that clashes with nothing."""
    for i in range(len(clashes)):
        if clashes[i] == 0:
            x, y, near = drawn[0, i], drawn[1, i], 0
            for j in range(count):
                near += _within(taken[0, j] - x, taken[1, j] - y, distance_m, wrap_x, wrap_y)
            clashes[i] = near
            if near == 0:
                taken[0, count], taken[1, count] = x, y
                count += 1
