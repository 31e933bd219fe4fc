"""The ground that a scenario covers, and distances on it. x is east and y is north, in metres."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dualcell._base.arrays import Floats, Ints
from dualcell._radio.draws import Draws
from dualcell._radio.vector_math import inlined, off_whole, vectorised

_ROOT_3 = math.sqrt(3.0)

NO_WRAP = (0.0, 0.0)


def compass(bearing_deg: ArrayLike) -> Floats:
    """Shape (2, n): unit vectors for bearings clockwise from north."""
    angle = np.radians(bearing_deg)
    return np.array([np.sin(angle), np.cos(angle)])


def in_discs(draws: Draws, centres: Floats, radius_m: float) -> Floats:
    """Shape (2, n): a uniform point in the disc around each centre."""
    area, turn = draws.random(centres.shape)
    return centres + radius_m * np.sqrt(area) * compass(360.0 * turn)


@dataclass(frozen=True)
class Box:
    """A rectangle, which is one region and does not wrap around."""

    corner: Floats
    size: Floats
    regions = 1
    wrap = NO_WRAP

    def points(self, draws: Draws, region: Ints) -> Floats:
        """Shape (2, n): a uniform point for each entry of `region`."""
        return draws.in_box(self.corner, self.size, len(region))

    def walls(self) -> tuple[Floats, Floats]:
        """Each side's outward normal, shape (sides, 2), and how far along it the side lies."""
        low, high = self.corner, self.corner + self.size
        return np.vstack([np.eye(2), -np.eye(2)]), np.concatenate([high, -low])

    def folded(self, points: Floats) -> Floats:
        """The points themselves, since a box has no copies."""
        return points


def rings_for(sites: int) -> int:
    """The fewest rings around a centre site that hold this many sites."""
    return math.ceil((math.sqrt(12 * sites - 3) - 3) / 6)


def sites_in(rings: int) -> int:
    return 3 * rings * (rings + 1) + 1


class HexGrid:
    """Sites from the origin outwards, each in a hexagon that its sectors share equally.

    A site's neighbours lie at 30, 90, ... 330 degrees, so sectors at 30, 150 and 270 degrees face
    a neighbour, between two of its sectors: the layout of TR 38.901 table 7.8-1.

    Attributes:
        sites: Shape (2, sites).
        regions: The number of sectors. Region ``r`` belongs to site ``r // sectors``.
        wrap: The shift from the grid to one of its six copies, or `NO_WRAP`.
    """

    def __init__(
        self, sites: int, distance_m: float, wrap_around: bool, sectors: int, azimuth_deg: float
    ) -> None:
        rings = rings_for(sites)
        steps = distance_m * compass(30.0 + 60.0 * np.arange(8))
        edges = [
            ring * steps[:, [side]] + np.arange(ring) * steps[:, [side + 2]]
            for ring in range(1, rings + 1)
            for side in range(6)
        ]
        grid = np.hstack([np.zeros((2, 1)), *edges]).round(9) + 0.0
        self.sites = grid[:, np.argsort(np.hypot(*grid).round(3), kind="stable")[:sites]]
        self.regions = sites * sectors
        first, second = steps.T[:2]
        shift = (rings + 1) * first + rings * second
        self.wrap = (float(shift[0]), float(shift[1])) if wrap_around else NO_WRAP
        self._step = (float(first[0]), float(first[1]))
        self._sectors = sectors
        self._first_side = azimuth_deg / 60.0 - 3.0 / sectors
        self._corners = distance_m / _ROOT_3 * compass(60.0 * np.arange(7))

    def points(self, draws: Draws, region: Ints) -> Floats:
        """Shape (2, n): a uniform point in each of these sectors.

        Seen from the site, equal lengths of the hexagon's outline span equal areas. So pick a
        point on the sector's part of the outline, and move it towards the site.
        """
        site, sector = np.divmod(region, self._sectors)
        along, area = draws.random((2, len(region)))
        along = self._first_side + (sector + along) * (6.0 / self._sectors)
        side = np.floor(along)
        along -= side
        corner = side.astype(np.int64) % 6
        outline = self._corners.take(corner, 1) + along * np.diff(self._corners).take(corner, 1)
        return self.sites.take(site, 1) + np.sqrt(area) * outline

    def walls(self) -> tuple[Floats, Floats]:
        """As `Box.walls`, for the least twelve-sided outline that holds every site's hexagon."""
        normals = compass(30.0 * np.arange(12)).T
        return normals, (normals @ self.sites).max(axis=1) + (normals @ self._corners).max(axis=1)

    def folded(self, points: Floats) -> Floats:
        """Shape (2, n): each point's copy that lies in one of the grid's own hexagons."""
        if self.wrap == NO_WRAP:
            return points
        from_site = shortest(points, self._step)
        return shortest(points - from_site, self.wrap) + from_site


Area = Box | HexGrid


def deal(rng: np.random.Generator, turn: Ints, regions: int) -> Ints:
    """Deal things to regions by their `turn`, in a random order so that none is favoured."""
    if regions == 1:
        return np.zeros(len(turn), dtype=np.int64)
    return np.argsort(rng.random(regions))[turn % regions]


@inlined
def wrapped(east: float, north: float, wrap_x: float, wrap_y: float) -> tuple[float, float]:
    """The shortest of an offset's copies under wrap-around; the offset itself without.

    The copies form a hexagonal lattice. That is two rectangular lattices, with sides ``wrap`` and
    root 3 times its normal, half a rectangle apart; rounding finds the nearest point of each.
    """
    if wrap_x == 0.0 and wrap_y == 0.0:
        return east, north
    scale = 1.0 / (wrap_x * wrap_x + wrap_y * wrap_y)
    along = off_whole((east * wrap_x + north * wrap_y) * scale)
    across = off_whole((north * wrap_x - east * wrap_y) * (scale / _ROOT_3))
    if abs(along) + 3.0 * abs(across) > 1.0:
        along -= math.copysign(0.5, along)
        across -= math.copysign(0.5, across)
    across *= _ROOT_3
    return along * wrap_x - across * wrap_y, along * wrap_y + across * wrap_x


@vectorised
def measure(
    site: Ints,
    sites: Floats,
    x_m: Floats,
    y_m: Floats,
    wrap_x: float,
    wrap_y: float,
    east_m: Floats,
    north_m: Floats,
    distance_m: Floats,
    nearest_m: Floats,
) -> None:
    """Fill in, shape (masts, users), the offset and ground distance from each mast to each user.

    Also lowers `nearest_m`, shape (users,), to the least of the distances.
    """
    for m in range(len(site)):
        site_x, site_y = sites[0, site[m]], sites[1, site[m]]
        for u in range(len(x_m)):
            east, north = wrapped(x_m[u] - site_x, y_m[u] - site_y, wrap_x, wrap_y)
            distance = math.sqrt(east * east + north * north)
            east_m[m, u], north_m[m, u], distance_m[m, u] = east, north, distance
            nearest_m[u] = min(nearest_m[u], distance)


def shortest(offsets: Floats, wrap: tuple[float, float]) -> Floats:
    """Shape (2, n): `wrapped` for each of these offsets."""
    x_m, y_m = np.array(offsets, order="C")
    out = np.zeros((3, 1, len(x_m)))
    origin = np.zeros(1, dtype=np.int64), np.zeros((2, 1))
    east_m, north_m, distance_m = out
    measure(*origin, x_m, y_m, *wrap, east_m, north_m, distance_m, np.zeros(len(x_m)))
    return out[:2, 0]
