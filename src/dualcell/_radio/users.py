"""A drop's users: where they stand, and what is around them."""

from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._model.network import Users
from dualcell._radio.buildings import CAR_LOSS_DB, CAR_SIGMA_DB, FLOOR_HEIGHT_M
from dualcell._radio.cells import Deployment, unique_ids
from dualcell._radio.draws import Draws, DrawsById, draws_for, hashed
from dualcell._radio.geometry import Area, deal, in_discs
from dualcell._radio.placement import KeepAway, place
from dualcell._radio.settings import ScenarioSettings
from dualcell._radio.vector_math import Keys

USER_COLUMNS = {
    "ue": pl.String,
    **dict.fromkeys(["x_m", "y_m", "height_m", "indoor", "weight", "min_rate_mbps"], pl.Float64),
}
"""A user file in memory. ``indoor`` is 0 or 1. A null is drawn, or takes its default.

Under ``draws_by_id`` it has ``draw_id``, the text that a user's draws are tied to, if not its id.
"""


@dataclass(frozen=True, eq=False)
class Crowd:
    """What the channel needs to know of the users. Each array has shape (users,).

    Attributes:
        building: 0 outdoors, 1 in a low-loss building, 2 in a high-loss one.
        depth: The indoor distance, as a part of the largest that the channel allows.
        wall_draw: A standard normal number: how far the user's wall is from the mean.
        key: Seeds what is drawn for the user's links.
        listed: How many of the users, from the first, come from a file.
    """

    x_m: Floats
    y_m: Floats
    height_m: Floats
    building: Ints
    depth: Floats
    wall_draw: Floats
    car_loss_db: Floats
    key: Keys
    listed: int

    def take(self, users: slice | Ints) -> "Crowd":
        """Some of the users, of whom none counts as listed. A slice gives views."""
        arrays = (getattr(self, field.name)[users] for field in fields(self)[:-1])
        return Crowd(*arrays, listed=0)  # type: ignore[misc]


class UserPlan:
    """The part of a scenario's users that is the same in every drop.

    Without `indoors`, those who would be in a building stand outside it.
    """

    def __init__(
        self, settings: ScenarioSettings, user_list: pl.DataFrame | None, indoors: bool = True
    ) -> None:
        assert settings.users.count is not None
        self._settings, self._indoors = settings, indoors
        self._count = settings.users.count
        rows = pl.DataFrame(schema=USER_COLUMNS) if user_list is None else user_list
        self._rows = len(rows)
        self._given = {
            column.name: column.to_numpy()
            for column in rows.select(pl.col(pl.Float64))
            if column.count()
        }
        self._ids = unique_ids(rows["ue"].extend_constant(None, self.drawn), "u")
        self._draw_ids = None
        if settings.draws_by_id:
            listed = rows["draw_id"] if "draw_id" in rows else self._ids[: self._rows]
            self._draw_ids = hashed([*listed, *self._ids[self._rows :]])

    @property
    def drawn(self) -> int:
        """How many users get a random position."""
        return max(self._count - self._rows, 0)

    def draws(self, rng: np.random.Generator) -> Draws:
        """One drop's draws of every user, also of those whom a sample of the file leaves out."""
        return draws_for(rng, self._draw_ids)

    def gather(self, draws: Draws, area: Area, deployment: Deployment) -> tuple[Users, Crowd]:
        """Take the users from the file, or a random sample of them, and draw the others."""
        ids, given = self._ids, self._given
        if self._count < self._rows:
            sample = np.sort(np.argsort(draws.about("sample").random(self._rows))[: self._count])
            ids, given = ids.gather(sample), {name: given[name][sample] for name in given}
            draws = draws.of(sample)

        def or_else(name: str, values: Floats) -> Floats:
            """Overwrite `values` with what the file gives."""
            if name in given:
                np.copyto(values[: len(given[name])], given[name], where=~np.isnan(given[name]))
            return values

        count, users, buildings = self._count, self._settings.users, self._settings.buildings
        listed = count - self.drawn
        key = draws.about("links").keys(count)
        points = np.empty((2, count))
        points[:, listed:] = self._scatter(
            draws.about("place").of(np.arange(listed, count)), area, deployment
        )
        x_m, y_m = or_else("x_m", points[0]), or_else("y_m", points[1])

        height_m = np.full(count, users.height_m)
        building = np.zeros(count, dtype=np.int64)
        depth, wall_draw, car_loss_db = np.zeros((3, count))
        if self._indoors and (users.indoor_fraction or "indoor" in given):
            walls = draws.about("building")
            inside = np.flatnonzero(
                or_else("indoor", (walls.random(count) < users.indoor_fraction).astype(float))
            )
            kind, size, floor, *depths = walls.of(inside).random((5, len(inside)))
            building[inside] = 1 + (kind < buildings.high_loss_fraction)
            depth[inside] = np.minimum(*depths)
            wall_draw[inside] = walls.of(inside).normal(len(inside))
            sizes = buildings.max_floors - buildings.min_floors + 1
            floors = buildings.min_floors + np.floor(size * sizes)
            height_m[inside] += FLOOR_HEIGHT_M * np.floor(floor * floors)
        if users.in_car_fraction:
            cars = draws.about("car")
            in_car = (building == 0) & (cars.random(count) < users.in_car_fraction)
            car_loss_db = in_car * (CAR_LOSS_DB + CAR_SIGMA_DB * cars.normal(count))
        or_else("height_m", height_m)

        demands = {
            name: or_else(name, np.full(count, default))
            for name, default in (("weight", 1.0), ("min_rate_mbps", 0.0))
            if name in given
        }
        return (
            Users(ids, x_m=x_m.view(), y_m=y_m.view(), **demands),  # It locks the views only.
            Crowd(x_m, y_m, height_m, building, depth, wall_draw, car_loss_db, key, listed),
        )

    def _scatter(self, draws: Draws, area: Area, deployment: Deployment) -> Floats:
        """Shape (2, drawn): clustered users dealt to clusters, and the rest dealt to sectors."""
        rules = [
            KeepAway(f"{name}.min_user_distance_m", tier.user_distance_m, spots)
            for name, tier, spots in zip(
                ("macro", "small"), self._settings.tiers, deployment.tier_spots, strict=True
            )
        ]
        is_clustered, turn = self._turns()
        spread, clustered = np.flatnonzero(~is_clustered), np.flatnonzero(is_clustered)
        points = np.empty((2, self.drawn))
        region = deal(draws.rng, turn[spread], area.regions)
        points[:, spread] = place(
            "user",
            len(spread),
            lambda which: area.points(draws.of(spread[which]), region[which]),
            rules,
            area.wrap,
        )
        if len(clustered) == 0:
            return points
        if isinstance(draws, DrawsById) and deployment.cluster_key is not None:
            cluster = draws.of(clustered).favourites(deployment.cluster_key)
        else:
            cluster = deal(draws.rng, turn[clustered], deployment.clusters.shape[1])
        home, radius_m = deployment.clusters.take(cluster, 1), self._settings.users.cluster_radius_m
        points[:, clustered] = place(
            "clustered user",
            len(clustered),
            lambda which: in_discs(draws.of(clustered[which]), home.take(which, 1), radius_m),
            rules,
            area.wrap,
        )
        return points

    def _turns(self) -> tuple[Bools, Ints]:
        """Which random users are clustered, and each one's turn in the deal among its own kind.

        By id, the two kinds alternate, so that a user's kind and turn follow from its number.
        """
        fraction, number = self._settings.users.clustered_fraction, np.arange(self.drawn)
        if self._settings.draws_by_id:
            number += self._rows
            before, after = (np.floor(fraction * n + 0.5) for n in (number, number + 1))
        else:
            before, after = (np.minimum(n, round(fraction * len(n))) for n in (number, number + 1))
        return after > before, np.where(after > before, before, number - before).astype(np.int64)
