"""The loss from a batch of like cells to a block of users."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._radio import pathloss
from dualcell._radio.antenna import aim_masts, aim_sectors
from dualcell._radio.buildings import Indoors, indoors
from dualcell._radio.geometry import measure
from dualcell._radio.settings import NEAREST_M, TR38901, ScenarioSettings, Tier
from dualcell._radio.users import Crowd
from dualcell._radio.vector_math import Keys

BATCH_CELLS = 120


@dataclass(frozen=True, eq=False)
class Batch:
    """Cells of one tier and frequency, all with sectors or all without.

    A mast is what sectors share: a position, a height and a tilt. Without sectors, each cell is
    its own mast. `cell`, `mast` and `azimuth_deg` have an entry a cell; the rest, one a mast.
    """

    is_small: bool
    tier: Tier
    frequency_ghz: float
    has_sectors: bool
    indoors: Indoors
    cell: Ints
    mast: Ints
    azimuth_deg: Floats
    spot: Ints
    site: Ints
    height_m: Floats
    tilt_deg: Floats


class Ground(NamedTuple):
    """One drop's positions, shape (2, spots), its sites' random keys, and its wrap-around."""

    spots: Floats
    site_key: Keys
    wrap: tuple[float, float]


def batches(cells: pl.DataFrame, settings: ScenarioSettings) -> Iterator[Batch]:
    """Split `CellPlan.table` into batches whose working arrays fit a processor's cache."""
    cells = cells.with_columns(
        cell=pl.int_range(pl.len()), has_sectors=pl.col("azimuth_deg").is_not_null()
    )
    kinds = cells.group_by("is_small", "frequency_ghz", "has_sectors", maintain_order=True)
    for _, alike in kinds:
        is_small, ghz, has_sectors = alike.select("is_small", "frequency_ghz", "has_sectors").row(0)
        tier = settings.tiers[is_small]
        shared = ["spot", "height_m", "tilt_deg"] if has_sectors else ["cell"]
        for rows in alike.sort(shared, maintain_order=True).iter_slices(BATCH_CELLS):
            mast = rows.select(pl.struct(shared).rle_id().cast(pl.Int64)).to_series()
            masts = rows.filter(mast.is_first_distinct())
            columns = [rows["cell"], mast, rows["azimuth_deg"]]
            columns += masts.select("spot", "site", "height_m", "tilt_deg").get_columns()
            yield Batch(
                is_small,
                tier,
                ghz,
                has_sectors,
                indoors(settings.buildings, tier.channel, ghz),
                *(column.to_numpy(writable=True) for column in columns),
            )


def block_of(crowd: Crowd, users: slice) -> Crowd:
    """A view of some of the users."""
    arrays = (getattr(crowd, field.name)[users] for field in fields(crowd)[:-1])
    return Crowd(*arrays, listed=max(crowd.listed - users.start, 0))  # type: ignore[misc]


def cell_losses(
    batch: Batch, ground: Ground, crowd: Crowd, scratch: Floats, nearest_m: Floats
) -> tuple[Floats, Floats]:
    """The loss of each link in dB, less the antenna's peak gain, in two parts to be added.

    Args:
        scratch: Shape (5, at least cells, at least users).
        nearest_m: Shape (users,). Lowered to the distance to the batch's nearest mast.

    Returns:
        The part that depends on the cell, in the corner (cells, users) of an array in `scratch`,
        and the part that does not, shape (users,).
    """
    tier, walls, antenna = batch.tier, batch.indoors, batch.tier.antenna
    east, north, distance, loss, sigma = scratch
    users, site_key = len(crowd.key), ground.site_key[batch.site]
    measure(
        batch.spot,
        ground.spots,
        crowd.x_m,
        crowd.y_m,
        *ground.wrap,
        east,
        north,
        distance,
        nearest_m,
    )
    _path_loss(batch, site_key, crowd, distance, loss, sigma)

    if tier.shadowing_db is not None:
        fixed_sigma_db = np.full(users, tier.shadowing_db)
    else:
        fixed_sigma_db = np.where(crowd.building > 0, walls.shadowing_db, -1.0)
    if tier.shadowing_db or (tier.shadowing_db is None and tier.channel != "power-law"):
        pathloss.add_shadowing(site_key, crowd.key, fixed_sigma_db, sigma, loss)

    if batch.has_sectors or antenna.elements > 1:
        column = (
            float(antenna.elements),
            antenna.spacing_wavelengths,
            antenna.vertical_beamwidth_deg,
        )
        aim_masts(
            batch.height_m, batch.tilt_deg, crowd.height_m, *column, distance, east, north, loss
        )
    if batch.has_sectors:
        pattern = (antenna.horizontal_beamwidth_deg, antenna.max_attenuation_db)
        aim_sectors(batch.mast, batch.azimuth_deg, users, *pattern, east, north, loss, sigma)
        loss = sigma
    by_building = np.array([(0.0, *walls.wall_db), (0.0, *walls.wall_sigma_db)])
    wall_db, wall_sigma_db = by_building.take(crowd.building, 1)
    return loss, wall_db + wall_sigma_db * crowd.wall_draw + crowd.car_loss_db


def _path_loss(
    batch: Batch,
    site_key: Keys,
    crowd: Crowd,
    distance_m: Floats,
    loss_db: Floats,
    sigma_db: Floats,
) -> None:
    tier, walls, arrays = batch.tier, batch.indoors, (distance_m, loss_db, sigma_db)
    if tier.channel not in TR38901:
        law = pathloss.TR36814.get(tier.channel, (tier.loss_at_1m_db, 10.0 * tier.exponent, 0.0))
        shape = (len(site_key), len(crowd.key))
        pathloss.log_distance_loss(*shape, *law, NEAREST_M[tier.channel], *arrays)
        return
    depth = 1.0 * (crowd.building > 0) if walls.depth_per_link else crowd.depth
    links = (
        site_key,
        batch.height_m,
        batch.frequency_ghz,
        crowd.key,
        crowd.height_m,
        walls.deepest_m * depth,
        walls.depth_per_link,
        pathloss.FIXED_P_LOS[tier.line_of_sight],
        *arrays,
    )
    if tier.channel == "rma":
        pathloss.rural_loss(tier.building_height_m, tier.street_width_m, *links)
    else:
        pathloss.urban_loss(tier.channel == "uma", *links)
