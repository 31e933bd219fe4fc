"""A scenario's cells: what is fixed about each, and where a drop puts their sites."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InputError, counted
from dualcell._model.network import Cells
from dualcell._radio.antenna import ELEMENT_GAIN_DBI
from dualcell._radio.draws import draws_for, hashed
from dualcell._radio.geometry import Area, Box, HexGrid, deal, in_discs
from dualcell._radio.placement import KeepAway, place
from dualcell._radio.settings import MOST_CELLS, ScenarioSettings, Tier
from dualcell._radio.vector_math import Keys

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
"""A site list in memory. A null takes its tier's value. Rows with one `site` share their draws.

It has those of `EXTRA_COLUMNS` that the file gives and, under ``draws_by_id``, ``draw_id``: the
text that the draws of the row's site are tied to.
"""

EXTRA_COLUMNS = {
    "layers": pl.Int64,
    "optional": pl.Boolean,
    "name": pl.String,
    **dict.fromkeys(["dl_fraction", "cio_db", "idle_w", "full_w", "sleep_w"], pl.Float64),
}
"""What a site list passes on to the network's cells, and the channel does not use."""


@dataclass(frozen=True, eq=False)
class Deployment:
    """Where one drop put things, in arrays of shape (2, n), and the keys of their links' draws.

    Attributes:
        spots: Each row of the site list, or generated site: what `CellPlan`'s ``spot`` indexes.
        tier_spots: The distinct positions of macro cells, and those of small cells, from which
            users keep their distance.
        clusters: The centres around which clustered users gather.
        cluster_key: Where those are small cells and draws go by id, their sites' keys.
    """

    spots: Floats
    tier_spots: tuple[Floats, Floats]
    clusters: Floats
    cluster_key: Keys | None
    site_key: Keys
    cell_key: Keys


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
        self._macro_spots, self._small_spots = (
            _standing(rows.filter(is_small=is_small), settings)["spot"]
            .unique(maintain_order=True)
            .to_numpy()
            for is_small in (False, True)
        )
        self.table = _with_defaults(_with_sectors(rows.drop("x_m", "y_m"), settings), settings)
        self._spot = self.table["spot"].to_numpy()
        self._network_columns = _network_columns(self.table)
        self._cluster_ids = self._site_ids = self._cell_ids = None
        if settings.draws_by_id:
            sites = list(fixed["draw_id"])
            sites += _numbered("clustered", self._clustered) + _numbered(
                "lone", settings.small.count
            )
            self._cluster_ids = hashed(_numbered("cluster", self._clusters))
            self._site_ids = hashed(sites)
            self._cell_ids = hashed(_cell_draw_ids(self.table, pl.Series(sites)))

    def deploy(self, rng: np.random.Generator) -> Deployment:
        """Place the clusters, then their small cells, then the scattered small cells."""
        small, clusters, area = self._settings.small, self._settings.clusters, self.area
        fixed = self._fixed.shape[1]
        macros = self._fixed[:, self._macro_spots]
        listed = self._fixed[:, self._small_spots[self._small_spots < fixed]]
        cluster_draws, site_draws, cell_draws = (
            draws_for(rng, ids) for ids in (self._cluster_ids, self._site_ids, self._cell_ids)
        )

        cluster_region = deal(rng, np.arange(self._clusters), area.regions)
        centres = place(
            "cluster",
            self._clusters,
            lambda which: area.points(cluster_draws.of(which), cluster_region[which]),
            [KeepAway("clusters.min_macro_distance_m", clusters.min_macro_distance_m, macros)],
            area.wrap,
            KeepAway("clusters.min_spacing_m", clusters.min_spacing_m, np.empty((2, 0))),
        )
        region = deal(rng, np.arange(small.count), area.regions)
        places = site_draws.about("place")

        def draw(which: Ints) -> Floats:
            inside, outside = np.split(which, [np.searchsorted(which, self._clustered)])
            scattered = area.points(places.of(fixed + outside), region[outside - self._clustered])
            if len(inside) == 0:
                return scattered
            home = centres[:, inside // clusters.small_cells]
            gathered = in_discs(places.of(fixed + inside), home, clusters.radius_m)
            return np.hstack([gathered, scattered])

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
        site_key, cell_key = site_draws.keys(spots.shape[1]), cell_draws.keys(len(self.table))
        cluster_key = None
        if not self._clusters:
            centres = smalls
            cluster_key = site_key[self._small_spots] if self._settings.draws_by_id else None
        return Deployment(spots, (macros, smalls), centres, cluster_key, site_key, cell_key)

    def cells(self, deployment: Deployment) -> Cells:
        """The cells of a drop's network."""
        x_m, y_m = deployment.spots.take(self._spot, 1)
        return Cells(**self._network_columns, x_m=x_m, y_m=y_m)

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


def _numbered(noun: str, count: int) -> list[str]:
    return [f"{noun} {number}" for number in range(count)]


def _cell_draw_ids(cells: pl.DataFrame, sites: pl.Series) -> pl.Series:
    """What a cell's fading is tied to. Its own id will not do, as that may be a row's number."""
    bearing = (pl.col("azimuth_deg") * 1000).round().cast(pl.Int64).fill_null(-1)
    text = pl.format("{} {} {} {}", sites.gather(cells["spot"]), "is_small", "carrier", bearing)
    return told_apart(cells.select(text).to_series())


def told_apart(texts: pl.Series) -> pl.Series:
    """Each text with a count of its repeats so far."""
    text = pl.col("text")
    counted_off = pl.format("{} #{}", text, text.cum_count().over(text))
    return texts.to_frame("text").select(counted_off).to_series()


def _standing(rows: pl.DataFrame, settings: ScenarioSettings) -> pl.DataFrame:
    """The rows that decide where users go. By id, optional ones do only if there are no others."""
    if settings.draws_by_id and "optional" in rows:
        others = rows.filter(~pl.col("optional").fill_null(False))
        return others if len(others) else rows
    return rows


def _network_columns(cells: pl.DataFrame) -> dict[str, Any]:
    """The fields of `Cells`, but for the positions."""
    names = ["carrier", "is_small", "bandwidth_mhz", "scs_khz", "backhaul_mbps", "power_dbm"]
    names += [name for name in ("azimuth_deg", *EXTRA_COLUMNS) if name in cells]
    return {"ids": cells["cell"]} | {
        column.name: column if column.dtype == pl.String else column.to_numpy(writable=True)
        for column in cells.select(names)
        if column.count()
    }


def _check_size(count: int, noun: str, most: int = MOST_CELLS) -> None:
    if count > most:
        raise InputError(f"this would make {counted(count, noun)}; the most is {most:,}.")


def _fixed_sites(
    settings: ScenarioSettings, site_list: pl.DataFrame | None
) -> tuple[Area, pl.DataFrame]:
    layout, macro = settings.layout, settings.macro
    if site_list is not None:
        points = _standing(site_list, settings).select("x_m", "y_m").to_numpy()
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
    return area, sites.with_columns(is_small=False, draw_id=pl.format("macro {}", "site"))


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
    for name in ("layers", "dl_fraction"):
        by_tier = getattr(macro, name), getattr(small, name)
        if name in cells or by_tier != (1, 1):
            own = pl.col(name) if name in cells else pl.lit(None)
            cells = cells.with_columns(
                own.fill_null(_by_tier(*by_tier)).cast(EXTRA_COLUMNS[name]).alias(name)
            )
    unstated = {"cio_db": 0.0, "optional": False}
    cells = cells.with_columns(
        pl.col(name).fill_null(value) for name, value in unstated.items() if name in cells
    )
    _check_size(cells["carrier"].n_unique(), "carrier", MOST_CARRIERS)
    return cells


def _tier_value(tier: Tier, name: str) -> float | None:
    return getattr(tier if name in Tier.model_fields else tier.antenna, name)
