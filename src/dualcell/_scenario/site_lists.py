"""Reads a scenario's site list and user file into the tables that a `Scenario` keeps."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError, counted, listing
from dualcell._radio.bands import channel_frequency_mhz
from dualcell._radio.cells import SITE_COLUMNS
from dualcell._radio.settings import MOST_CELLS, MOST_USERS, RANGES, Layout, ScenarioSettings
from dualcell._radio.users import USER_COLUMNS
from dualcell._readers.cells import is_nr_only
from dualcell._readers.positions import in_metres, read_positions
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._readers.tiers import read_tiers
from dualcell._readers.unread_columns import warn_of_unread
from dualcell._scenario.keys import Place
from dualcell._tables import limits
from dualcell._tables.column_choice import Column, Naming
from dualcell._tables.sources import read_table, split_sheet
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_Columns = dict[str, Any]

_OTHER_HEADERS = {"gain_dbi": ("antenna gain", "antenna gain dbi", "gain")}
_INDOOR = dict.fromkeys(["1", "true", "yes", "y", "indoor", "indoors"], 1.0) | dict.fromkeys(
    ["0", "false", "no", "n", "outdoor", "outdoors"], 0.0
)


def read_lists(
    settings: ScenarioSettings, place: Place
) -> tuple[pl.DataFrame | None, pl.DataFrame | None, tuple[str, ...]]:
    """The site list as `SITE_COLUMNS`, the user file as `USER_COLUMNS`, and notes on the reading.

    Both are projected about one point. `place` says where a key was set, for errors.
    """
    site_table = _open(settings, "layout", "sites", MOST_CELLS, place)
    user_table = _open(settings, "users", "ues", MOST_USERS, place)
    tables = (site_table, user_table)
    positions = [read_positions(table, required=True) if table else None for table in tables]
    for table, found in zip(tables, positions, strict=True):
        if table and found is None:
            raise table.lacks("x_m", "lat")
    if site_table is None and positions[1] and positions[1].in_degrees:
        raise InputError(
            f"{positions[1].place} has latitudes and longitudes, but a {settings.layout.kind} "
            "layout is not on a map. Give x_m and y_m from its centre, or use a site list."
        )
    site_points, user_points = in_metres(*positions)

    sites = users = None
    notes: list[str] = []
    if site_table and site_points:
        sites = _frame(_sites(site_table, settings.layout, place), site_points, SITE_COLUMNS)
        sites = _with_site_numbers(sites, site_table)
        notes += site_table.notes() + _site_notes(sites, site_table)
    if user_table and user_points:
        users = _frame(_users(user_table), user_points, USER_COLUMNS)
        notes += user_table.notes()
    return sites, users, tuple(notes)


def _open(settings: ScenarioSettings, key: str, role: str, most: int, place: Place) -> Table | None:
    if (name := settings.get(f"{key}.file")) is None:
        return None
    path = Path(name)
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    if not os.path.lexists(split_sheet(path)[0]):
        raise InputError(f"{place(f'{key}.file')}: there is no file {path}.")
    try:
        naming = Naming(
            RADIO, settings.get(f"{key}.columns"), flag=key + '.columns.{name} = "{header}"'
        )
    except InputError as error:
        raise InputError(f"{place(f'{key}.columns')}: {error}") from None
    table = read_table(path, role, naming)
    try:
        naming.check_all_used()
    except InputError as error:
        raise InputError(f"{place(f'{key}.columns')}: {error}") from None
    limits.check_limit(table.place, len(table), most, "rows")
    return table


def _frame(
    columns: _Columns, points: tuple[Floats, Floats], schema: Mapping[str, Any]
) -> pl.DataFrame:
    given = pl.DataFrame(columns | {"x_m": points[0], "y_m": points[1]}, nan_to_null=True)
    return given.select(
        (pl.col(name) if name in given else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in schema.items()
    )


def _by_header(table: Table, name: str) -> Column | None:
    """A column that only scenarios have, and that goes by one name."""
    spellings = (name, *_OTHER_HEADERS.get(name, ()))
    found = [header for word in spellings for header in RADIO.headers_called(word, table.headers)]
    return Column(found[0], name) if found else None


def _in_range(table: Table, column: Column, low: float, high: float, unit: str) -> Floats:
    values = table.numbers(column)
    cause = (
        f"must be from {low:g} to {high:,g} {unit}. If it is in another unit, say so in the header"
    )
    table.refuse((values < low) | (values > high), column, cause)
    return values


def _ranged(table: Table, *wanted: str) -> _Columns:
    """Those of the columns that the table has, each within the range of the key of its name."""
    units = {"deg": "degrees", "mhz": "MHz", "khz": "kHz", "dbm": "dBm", "dbi": "dBi", "m": "m"}
    columns = {}
    for name in wanted:
        if column := table.find(name) if name in RADIO.names else _by_header(table, name):
            unit = units[name.rpartition("_")[2]]
            columns[name] = _in_range(table, column, *RANGES[name], unit)
    return columns


def _sites(table: Table, layout: Layout, place: Place) -> _Columns:
    columns = _ranged(
        table,
        "azimuth_deg",
        "height_m",
        "power_dbm",
        "bandwidth_mhz",
        "scs_khz",
        "tilt_deg",
        "gain_dbi",
    )
    if backhaul := table.find("backhaul_mbps"):
        columns["backhaul_mbps"] = table.numbers(backhaul, infinite=True)
        table.refuse(columns["backhaul_mbps"] <= 0, backhaul, "must be positive")
    labels, frequency_mhz = _carriers(table)
    columns["frequency_ghz"] = frequency_mhz / 1000.0
    if labels:
        columns["carrier"] = pl.select(pl.coalesce(labels)).to_series()
    if (ids := _cell_ids(table)) is not None:
        columns["cell"] = ids
    columns["is_small"] = _tiers(table, layout, labels, place)
    warn_of_unread(
        table, "azimuth_deg", "height_m", "power_dbm", "bandwidth_mhz", "tilt_deg", "backhaul_mbps"
    )
    return columns


def _carriers(table: Table) -> tuple[list[pl.Series], Floats]:
    """The columns that can name a row's carrier, best first, and its frequency or NaN."""
    labels = [table.text(column) for column in [table.find("carrier")] if column]
    frequency_mhz = np.full(len(table), np.nan)
    for channel in filter(None, [table.find("earfcn"), table.find("nr_arfcn")]):
        number = table.numbers(channel)
        is_filler = is_nr_only(table, channel) if channel.name == "earfcn" else number == 0
        number = np.where(is_filler, np.nan, number)
        found_mhz = channel_frequency_mhz(number)
        unknown = np.isnan(found_mhz) & ~np.isnan(number)
        table.refuse(unknown, channel, "is not the EARFCN or NR-ARFCN of a downlink channel")
        labels.append(table.as_text(pl.Series(number)))
        frequency_mhz = np.where(np.isnan(frequency_mhz), found_mhz, frequency_mhz)
    if column := table.find("frequency_mhz"):
        low_ghz, high_ghz = RANGES["frequency_ghz"]
        stated_mhz = _in_range(table, column, 1000 * low_ghz, 1000 * high_ghz, "MHz")
        labels.append(table.as_text(pl.Series(stated_mhz.round(3))) + " MHz")
        frequency_mhz = np.where(np.isnan(stated_mhz), frequency_mhz, stated_mhz)
    if not labels and (column := table.find("band")):
        labels.append(table.text(column))
    return labels, frequency_mhz


def _tiers(table: Table, layout: Layout, labels: list[pl.Series], place: Place) -> Bools:
    """Which rows are small cells: by carrier, by a pattern, or by the words in a column."""
    if layout.small_carriers:
        return _on_carriers(table, layout.small_carriers, labels, place("layout.small_carriers"))
    column = table.column(layout.tier_column) if layout.tier_column else table.find("tier")
    if column is None:
        return np.zeros(len(table), dtype=np.bool_)
    if layout.small_pattern is None:
        return read_tiers(table, column)
    text, where = table.text(column).fill_null(""), place("layout.small_pattern")
    try:
        is_small = text.str.contains(f"(?i){layout.small_pattern}")
    except pl.exceptions.PolarsError as error:
        cause = re.findall(r"^error: (.*)", str(error), re.MULTILINE) or ["it cannot be compiled"]
        raise InputError(
            f"{where}: small_pattern is not a regular expression: {cause[0]}."
        ) from None
    if not is_small.any():
        raise InputError(
            f"{where}: small_pattern {layout.small_pattern!r} matches no {column.header} in "
            f"{table.place}, such as {listing(text.unique(maintain_order=True).to_list(), 3)}."
        )
    return is_small.to_numpy()


def _on_carriers(table: Table, wanted: list[str], labels: list[pl.Series], where: str) -> Bools:
    if not labels:
        raise table.lacks("carrier", "earfcn", "nr_arfcn", "frequency_mhz")
    is_small = np.zeros(len(table), dtype=np.bool_)
    for carrier in wanted:
        spellings = [carrier.lower(), f"{carrier} mhz"]
        matches = (label.str.to_lowercase().is_in(spellings) for label in labels)
        on_it = pl.select(pl.any_horizontal(*matches).fill_null(False)).to_series()
        if not on_it.any():
            known = pl.concat(labels).drop_nulls().unique(maintain_order=True).to_list()
            raise InputError(
                f"{where}: no cell in {table.place} is on carrier {carrier!r}. "
                f"Its carriers are {listing(known, 20)}."
            )
        is_small |= on_it.to_numpy()
    return is_small


def _cell_ids(table: Table) -> pl.Series | None:
    """A name for each row. The scenario numbers names that repeat, and makes up missing ones."""
    site, cell = table.find("site"), table.find("cell", unique=True)
    guessed = cell is not None and not cell.chosen and _is_loose_name(cell.header)
    if cell is None or (guessed and site):
        return table.text(site) if site else None
    ids = table.text(cell)
    if site and ids.is_duplicated().any():
        within_site = table.text(site) + "-" + ids
        if within_site.is_unique().all():
            return within_site
    return ids if guessed else table.ids(cell)


def _is_loose_name(header: str) -> bool:
    """Whether a header is a name or a PCI, either of which cells may rightly share."""
    is_weak = all(meaning.rank > 1 for meaning in RADIO.meanings(header) if meaning.name == "cell")
    return is_weak or bool(re.search("pci|phys", folded(header)))


def _with_site_numbers(sites: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Number each row's site by its first row. A site is a site id, or else a position."""
    label = pl.format("at {} {}", pl.col("x_m").round(2) + 0.0, pl.col("y_m").round(2) + 0.0)
    if column := table.find("site"):
        label = pl.coalesce(table.text(column), label)
    rows = sites.with_columns(site=pl.int_range(pl.len()), label=label)
    return rows.with_columns(pl.col("site").min().over("label")).drop("label")


def _site_notes(sites: pl.DataFrame, table: Table) -> list[str]:
    notes = []
    if not sites["is_small"].any() and not any(c.name == "tier" for c in table.used.values()):
        notes.append(
            f"{table.place}: no column gives tiers, so every row is a macro cell. To mark small "
            "cells, set layout.tier_column or layout.small_carriers."
        )
    alike = sites.select(pl.struct("x_m", "y_m", "is_small", "carrier", "azimuth_deg")).to_series()
    if len(twins := (~alike.is_first_distinct()).arg_true()):
        notes.append(
            f"{table.place}, {table.line(twins[0])}: {counted(len(twins), 'row')} with the "
            "position, tier, carrier and azimuth of an earlier row. Such cells drown each other."
        )
    return notes


def _users(table: Table) -> _Columns:
    columns = _ranged(table, "height_m")
    if ue := table.find("ue", unique=True):
        columns["ue"] = table.ids(ue)
    if weight := table.find("weight"):
        columns["weight"] = table.numbers(weight)
        table.refuse(columns["weight"] <= 0, weight, "must be positive")
    if floor := table.find("min_rate_mbps"):
        columns["min_rate_mbps"] = table.numbers(floor)
        table.refuse(columns["min_rate_mbps"] < 0, floor, "must be 0 or more")
    if indoor := _by_header(table, "indoor"):
        words = table.text(indoor).str.to_lowercase()
        columns["indoor"] = words.replace_strict(_INDOOR, default=None, return_dtype=pl.Float64)
        unknown = columns["indoor"].is_null() & words.is_not_null()
        table.refuse(unknown.to_numpy(), indoor, "must be true or false")
    warn_of_unread(table, "weight", "min_rate_mbps")
    return columns
