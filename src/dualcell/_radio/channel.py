"""The loss from a batch of like cells to a block of users."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._radio import pathloss
from dualcell._radio.antenna import aim_masts, aim_sectors
from dualcell._radio.buildings import Indoors, indoors
from dualcell._radio.geometry import measure
from dualcell._radio.moving.fields import BLOCKED, CLEAR, SIGHT, Fields, blend_states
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
    """One drop's positions, shape (2, spots), its sites' and cells' keys, and its wrap-around.

    A trace has `fields`. Without them, each link draws its own line of sight and shadowing.
    """

    spots: Floats
    site_key: Keys
    cell_key: Keys
    wrap: tuple[float, float]
    fields: Fields | None = None


class Scratch(NamedTuple):
    """Working arrays, each of shape (at least cells, at least users)."""

    east_m: Floats
    north_m: Floats
    distance_m: Floats
    loss_db: Floats
    sigma_db: Floats
    blocked_db: Floats
    p_los: Floats
    field: Floats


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


def cell_losses(
    batch: Batch, ground: Ground, crowd: Crowd, scratch: Scratch, nearest_m: Floats
) -> tuple[Floats, Floats]:
    """The loss of each link in dB, less the antenna's peak gain, in two parts to be added.

    Args:
        nearest_m: Shape (users,). Lowered to the distance to the batch's nearest mast.

    Returns:
        The part that depends on the cell, in the corner (cells, users) of an array in `scratch`,
        and the part that does not, shape (users,).
    """
    tier, walls, antenna = batch.tier, batch.indoors, batch.tier.antenna
    east, north, distance, loss, sigma, *_ = scratch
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
    _path_loss(batch, site_key, crowd, scratch)

    if tier.shadowing_db is not None:
        fixed_sigma_db = np.full(users, tier.shadowing_db)
    else:
        fixed_sigma_db = np.where(crowd.building > 0, walls.shadowing_db, -1.0)
    if ground.fields is None:
        _draw_links(tier, site_key, crowd.key, fixed_sigma_db, scratch)
    else:
        _read_fields(batch, ground.fields, fixed_sigma_db, scratch)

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


def _draw_links(
    tier: Tier, site_key: Keys, user_key: Keys, fixed_sigma_db: Floats, scratch: Scratch
) -> None:
    """Settle `loss_db` as a drop does: by each link's own draws."""
    results = scratch.sigma_db, scratch.loss_db
    if tier.channel in TR38901:
        blocked = pathloss.BLOCKED_SIGMA_DB[tier.channel], scratch.p_los, scratch.blocked_db
        pathloss.draw_states(site_key, user_key, *blocked, *results)
    if tier.has_shadowing:
        pathloss.add_shadowing(site_key, user_key, fixed_sigma_db, *results)


def _read_fields(batch: Batch, fields: Fields, fixed_sigma_db: Floats, scratch: Scratch) -> None:
    """Settle `loss_db` as a trace does: by the sites' fields where the users are."""
    tier, masts, users = batch.tier, len(batch.site), len(fixed_sigma_db)
    distances = fields.distances(tier.channel, batch.is_small)
    sight = tier.line_of_sight if tier.channel in TR38901 else "always"

    def read(field: int) -> Floats:
        offsets = scratch.east_m, scratch.north_m
        return fields.read(field, distances[field], batch.site, users, offsets, scratch.field)

    def shadow(field: int, loss_db: Floats, sigma_db: Floats | float) -> None:
        if tier.has_shadowing:
            draws = read(field)
            is_own = fixed_sigma_db < 0.0
            draws *= sigma_db if is_own.all() else np.where(is_own, sigma_db, fixed_sigma_db)
            loss_db[:masts, :users] += draws

    if sight != "never":
        shadow(CLEAR, scratch.loss_db, scratch.sigma_db[:masts, :users])
    if sight != "always":
        shadow(BLOCKED, scratch.blocked_db, pathloss.BLOCKED_SIGMA_DB[tier.channel])
    if sight == "never":
        scratch.loss_db[:masts, :users] = scratch.blocked_db[:masts, :users]
    elif sight == "random":
        read(SIGHT)
        states = scratch.field, scratch.p_los, scratch.blocked_db, scratch.loss_db
        blend_states(masts, users, fields.sharpness(batch.frequency_ghz), *states)


def _path_loss(batch: Batch, site_key: Keys, crowd: Crowd, scratch: Scratch) -> None:
    tier, walls = batch.tier, batch.indoors
    arrays = scratch.distance_m, scratch.loss_db, scratch.sigma_db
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
    )
    states = scratch.blocked_db, scratch.p_los
    rest = pathloss.FIXED_P_LOS[tier.line_of_sight], *arrays, *states
    if tier.channel == "rma":
        pathloss.rural_loss(tier.building_height_m, tier.street_width_m, *links, *rest)
    else:
        pathloss.urban_loss(tier.channel == "uma", *links, *rest)
    if tier.channel == "uma" and crowd.height_m.max() > pathloss.HIGH_USER_M:
        pathloss.raise_users(*links, scratch.distance_m, scratch.loss_db, *states)
