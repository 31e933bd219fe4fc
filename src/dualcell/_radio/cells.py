"""A scenario's cells: what is fixed about each, and where a drop puts their sites."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, counted
from dualcell._model.network import Cells
from dualcell._radio.antenna import ELEMENT_GAIN_DBI
from dualcell._radio.geometry import Area, Box, HexGrid, deal, in_discs
from dualcell._radio.placement import KeepAway, place
from dualcell._radio.settings import MOST_CELLS, ScenarioSettings, Tier

MOST_CARRIERS = 1000

OMNI = np.inf
"""The azimuth of a listed cell that is omnidirectional, whatever its tier's sectors."""

SITE_COLUMNS = {
    "cell": pl.String,
    "site": pl.Int64,
    "x_m": pl.Float64,
    "y_m": pl.Float64,
    "is_small": pl.Boolean,
    "carrier": pl.String,
    **dict.fromkeys(
        [
            "azimuth_deg",
            "height_m",
            "power_dbm",
            "frequency_ghz",
            "bandwidth_mhz",
            "scs_khz",
            "backhaul_mbps",
            "gain_dbi",
            "tilt_deg",
        ],
        pl.Float64,
    ),
}
"""A site list in memory. A null takes its tier's value. Rows with one `site` share their draws."""


@dataclass(frozen=True, eq=False)
class Deployment:
    """Where one drop put things. Each array has shape (2, n).

    Attributes:
        spots: Each row of the site list, or generated site: what `CellPlan`'s ``spot`` indexes.
        tier_spots: The distinct positions of macro cells, and those of small cells.
        clusters: The centres around which clustered users gather.
    """

    spots: Floats
    tier_spots: tuple[Floats, Floats]
    clusters: Floats


class CellPlan:
    """The part of a scenario's cells that is the same in every drop.

    Attributes:
        table: A row a cell: `SITE_COLUMNS` without gaps (a null azimuth is omnidirectional),
            less the position, plus ``spot``, the index of its position in a `Deployment`.
        area: Where users and random small cells go.
    """

    def __init__(self, settings: ScenarioSettings, site_list: pl.DataFrame | None) -> None:
        self._settings = settings
        self.area, fixed = _fixed_sites(settings, site_list)
        self._fixed = np.array([fixed["x_m"].to_numpy(), fixed["y_m"].to_numpy()])
        self._clusters = settings.clusters.count + settings.clusters.per_sector * self.area.regions
        self._clustered = self._clusters * settings.clusters.small_cells
        random = self._clustered + settings.small.count
        _check_size(self._clusters, "cluster")
        _check_size(len(fixed) + random, "cell")

        added = pl.DataFrame(
            {"site": len(fixed) + np.arange(random), "is_small": np.ones(random) > 0}
        )
        rows = pl.concat([pl.DataFrame(schema=SITE_COLUMNS), fixed, added], how="diagonal")
        rows = rows.with_columns(spot=pl.int_range(pl.len())).with_columns(
            pl.col("spot").min().over("site", "x_m", "y_m")
        )
        distinct = rows.unique(["spot", "is_small"], maintain_order=True)
        self._macro_spots, self._small_spots = (
            distinct.filter(is_small=is_small)["spot"].to_numpy() for is_small in (False, True)
        )
        self.table = _with_defaults(_with_sectors(rows.drop("x_m", "y_m"), settings), settings)
        self._spot = self.table["spot"].to_numpy()
        self._network_columns = {
            "ids": self.table["cell"],
            "carrier": self.table["carrier"],
            **{
                name: self.table[name].to_numpy(writable=True)
                for name in ("is_small", "bandwidth_mhz", "scs_khz", "backhaul_mbps")
            },
        }

    def deploy(self, rng: np.random.Generator) -> Deployment:
        """Place the clusters, then their small cells, then the scattered small cells."""
        small, clusters = self._settings.small, self._settings.clusters
        macros = self._fixed[:, self._macro_spots]
        listed = self._fixed[:, self._small_spots[self._small_spots < self._fixed.shape[1]]]
        area = self.area

        cluster_region = deal(rng, self._clusters, area.regions)
        centres = place(
            "cluster",
            self._clusters,
            lambda which: area.points(rng, cluster_region[which]),
            [KeepAway("clusters.min_macro_distance_m", clusters.min_macro_distance_m, macros)],
            area.wrap,
            KeepAway("clusters.min_spacing_m", clusters.min_spacing_m, np.empty((2, 0))),
        )
        region = deal(rng, small.count, area.regions)

        def draw(which: Ints) -> Floats:
            inside, outside = np.split(which, [np.searchsorted(which, self._clustered)])
            scattered = area.points(rng, region[outside - self._clustered])
            if len(inside) == 0:
                return scattered
            home = centres[:, inside // clusters.small_cells]
            return np.hstack([in_discs(rng, home, clusters.radius_m), scattered])

        added = place(
            "small cell",
            self._clustered + small.count,
            draw,
            [KeepAway("small.min_macro_distance_m", small.min_macro_distance_m, macros)],
            area.wrap,
            KeepAway("small.min_spacing_m", small.min_spacing_m, listed),
        )
        spots = np.ascontiguousarray(np.hstack([self._fixed, added]))
        smalls = spots[:, self._small_spots]
        return Deployment(spots, (macros, smalls), centres if self._clusters else smalls)

    def cells(self, deployment: Deployment) -> Cells:
        """The cells of a drop's network."""
        x_m, y_m = deployment.spots.take(self._spot, 1)
        return Cells(**self._network_columns, x_m=x_m, y_m=y_m)  # type: ignore[arg-type]

    @property
    def has_clusters(self) -> bool:
        """Whether clustered users have anything to gather around."""
        return self._clusters + len(self._small_spots) > 0


def unique_ids(given: pl.Series, prefix: str | pl.Series) -> pl.Series:
    """Fill the nulls with `prefix` and a count from 1, avoiding the ids that are given."""
    if isinstance(prefix, str):
        number = pl.int_range(1, len(given) + 1, eager=True)
    else:
        number = prefix.to_frame("of").select(pl.col("of").cum_count().over("of")).to_series()
    made = prefix + number.cast(pl.String)
    if given.count() == 0:
        return made
    taken = given.drop_nulls().implode()
    while (clash := made.is_in(taken) & given.is_null()).any():
        made = (made + "+").zip_with(clash, made)
    return given.fill_null(made)


def _check_size(count: int, noun: str, most: int = MOST_CELLS) -> None:
    if count > most:
        raise InputError(f"this would make {counted(count, noun)}; the most is {most:,}.")


def _fixed_sites(
    settings: ScenarioSettings, site_list: pl.DataFrame | None
) -> tuple[Area, pl.DataFrame]:
    layout, macro = settings.layout, settings.macro
    if site_list is not None:
        points = site_list.select("x_m", "y_m").to_numpy()
        corner = points.min(axis=0) - layout.margin_m
        return Box(corner, points.max(axis=0) + layout.margin_m - corner), site_list
    area: Area
    if layout.kind == "hex":
        area = HexGrid(
            layout.sites,
            layout.site_distance_m,
            layout.wrap_around,
            macro.sectors,
            macro.azimuth_deg,
        )
        x_m, y_m = area.sites
    else:
        area = Box(np.full(2, -layout.side_m / 2), np.full(2, layout.side_m))
        x_m, y_m = np.zeros((2, 1))
    sites = pl.DataFrame({"site": np.arange(len(x_m)), "x_m": x_m, "y_m": y_m})
    return area, sites.with_columns(is_small=False)


def _by_tier(macro: object, small: object, dtype: type[pl.DataType] = pl.Float64) -> pl.Expr:
    return pl.when("is_small").then(pl.lit(small, dtype)).otherwise(pl.lit(macro, dtype))


def _with_sectors(rows: pl.DataFrame, settings: ScenarioSettings) -> pl.DataFrame:
    """Turn each row without an azimuth into its tier's number of sectors, and name the cells."""
    macro, small = settings.tiers
    is_small = rows["is_small"].to_numpy()
    sectors = np.where(is_small, small.sectors, macro.sectors)
    sectors[rows["azimuth_deg"].is_not_null().to_numpy()] = 1
    _check_size(int(sectors.sum()), "cell")
    row = np.repeat(np.arange(len(rows)), sectors)
    sector = np.arange(len(row)) - (np.cumsum(sectors) - sectors)[row]
    first_deg = np.where(is_small, small.azimuth_deg, macro.azimuth_deg)[row]
    spread_deg = np.where(sectors[row] > 1, first_deg + 360.0 * sector / sectors[row], np.nan)
    cells = rows[row].with_columns(
        pl.col("azimuth_deg").fill_null(pl.Series(spread_deg, nan_to_null=True)).replace(OMNI, None)
    )

    # Cells that share a name, as the sectors of one listed site do, become NAME-1, NAME-2, ...
    name = pl.col("cell")
    cells = cells.with_columns(
        cell=pl.when(name.is_unique()).then(name),
        prefix=pl.when(name.is_duplicated() & name.is_not_null())
        .then(name + "-")
        .otherwise(_by_tier("M", "S", pl.String)),
    )
    return cells.with_columns(cell=unique_ids(cells["cell"], cells["prefix"])).drop("prefix")


def _with_defaults(cells: pl.DataFrame, settings: ScenarioSettings) -> pl.DataFrame:
    macro, small = settings.tiers
    own_band = (pl.col("frequency_ghz") * 1000).round(3).cast(pl.String).str.strip_suffix(".0")
    shared_band = small.frequency_ghz == macro.frequency_ghz
    macro_carrier = macro.carrier or "macro"
    small_carrier = small.carrier or (macro_carrier if shared_band else "small")
    tier_values = [
        pl.col(name).fill_null(_by_tier(_tier_value(macro, name), _tier_value(small, name)))
        for name, dtype in SITE_COLUMNS.items()
        if dtype == pl.Float64 and name not in ("x_m", "y_m", "azimuth_deg")
    ]
    cells = cells.with_columns(
        *tier_values,
        carrier=pl.coalesce(
            "carrier", own_band + " MHz", _by_tier(macro_carrier, small_carrier, pl.String)
        ),
    ).with_columns(
        pl.col("gain_dbi").fill_null(pl.col("azimuth_deg").is_not_null() * ELEMENT_GAIN_DBI),
        pl.col("backhaul_mbps").fill_null(np.inf),
    )
    _check_size(cells["carrier"].n_unique(), "carrier", MOST_CARRIERS)
    return cells


def _tier_value(tier: Tier, name: str) -> float | None:
    return getattr(tier if name in Tier.model_fields else tier.antenna, name)
