"""Reads a scenario's site list and user file into the tables that a `Scenario` keeps."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, counted, recorded_warnings
from dualcell._base.projection import Projection
from dualcell._radio.cells import EXTRA_COLUMNS, SITE_COLUMNS, told_apart
from dualcell._radio.settings import MOST_CELLS, MOST_USERS, ScenarioSettings
from dualcell._radio.users import USER_COLUMNS
from dualcell._readers.dialects import opencellid
from dualcell._readers.positions import (
    Positions,
    guess_position_names,
    in_metres,
    projection_for,
    read_positions,
    without_unplaced,
)
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._scenario.keys import Place
from dualcell._scenario.list_columns import site_columns, user_columns
from dualcell._scenario.parts import Lists
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import read_table, split_sheet
from dualcell._tables.table import Table
from dualcell._tables.vocabulary import Vocabulary

_ORIGIN_STEP_DEG = 0.5
"""By id, x and y count from a multiple of this, so that an edit seldom moves their origin.

That far from the sites, north on the map is within a quarter of a degree of true north.
"""


def read_lists(settings: ScenarioSettings, place: Place) -> Lists:
    """Read the site list and the user file. `place` says where a key was set, for errors."""
    with recorded_warnings() as said:
        lists = _read_lists(settings, place)
    return replace(lists, warnings=tuple(said))


def _read_lists(settings: ScenarioSettings, place: Place) -> Lists:
    site_table = open_table(settings, "layout", "sites", MOST_CELLS, place, _listing("cell"))
    if site_table:
        opencellid.adapt(site_table)
    user_table = open_table(settings, "users", "ues", MOST_USERS, place, _listing("ue"))
    tables = (site_table, user_table)
    positions = [
        read_positions(table, required=True, of_users=table is user_table) if table else None
        for table in tables
    ]
    for table, found in zip(tables, positions, strict=True):
        if table and found is None:
            raise table.lacks("x_m", "lat")
    if user_table and positions[1]:
        positions[1] = without_unplaced(user_table, positions[1])
    if site_table is None and positions[1] and positions[1].in_degrees:
        raise InputError(
            f"{positions[1].place} has latitudes and longitudes, but a {settings.layout.kind} "
            "layout is not on a map. Give x_m and y_m from its centre, or use a site list."
        )
    site_points, user_points = in_metres(*positions)
    projection = projection_for(positions[0]) if positions[0] and positions[0].in_degrees else None
    if projection and settings.draws_by_id:
        steps = (round(degrees / _ORIGIN_STEP_DEG) for degrees in (projection.lon, projection.lat))
        projection = Projection(*(_ORIGIN_STEP_DEG * step for step in steps))
        site_points, user_points = (
            projection.to_metres(each.east, each.north) if each else None for each in positions
        )

    sites = literal_sites = users = None
    notes: list[str] = []
    if site_table and site_points and positions[0]:
        sites, literal_sites = (
            _frame(columns, site_points, SITE_COLUMNS | _given(EXTRA_COLUMNS, columns))
            for columns in site_columns(site_table, settings, place)
        )
        site_ids = site_table.text(column) if (column := site_table.find("site")) else None
        notes += site_table.notes() + _site_notes(sites, site_table)
        if settings.draws_by_id:
            sites = _by_id(sites.with_columns(draw_id=_draw_ids(site_ids, positions[0])), "cell")
            sites = literal_sites = _with_site_numbers(sites, sites["draw_id"])
        else:
            sites, literal_sites = (_with_site_numbers(s, site_ids) for s in (sites, literal_sites))
    if user_table and user_points and positions[1]:
        users = _frame(user_columns(user_table), user_points, USER_COLUMNS)
        notes += user_table.notes()
        if settings.draws_by_id:
            places = told_apart(_draw_ids(None, positions[1]))
            users = _by_id(users.with_columns(draw_id=users["ue"].fill_null(places)), "ue")
    return Lists(sites, users, tuple(notes), projection, literal_sites)


def _listing(key: str) -> Vocabulary:
    """The radio vocabulary, with advice for a list of an id and a position a row."""

    def guess_names(row: Sequence[str]) -> list[str]:
        names = guess_position_names(row, after=1)
        return [key, *names[1:]] if names[0] == "other" else names

    return replace(RADIO, guess_names=guess_names)


def named_file(settings: ScenarioSettings, key: str, place: Place) -> Path:
    """The file that the table `key` names, which must exist, as messages should spell it."""
    path = Path(settings.get(f"{key}.file"))
    if path.is_relative_to(Path.cwd()):
        path = path.relative_to(Path.cwd())
    if not os.path.lexists(split_sheet(path)[0]):
        raise InputError(f"{place(f'{key}.file')}: there is no file {path}.")
    return path


def open_table(
    settings: ScenarioSettings,
    key: str,
    role: str,
    most: int,
    place: Place,
    vocabulary: Vocabulary,
) -> Table | None:
    """The file of the table `key`, if it has one, read so that advice names that table's keys."""
    if settings.get(f"{key}.file") is None:
        return None
    path = named_file(settings, key, place)
    try:
        naming = Naming(
            vocabulary,
            settings.get(f"{key}.columns"),
            settings.get(f"{key}.names"),
            flag=key + '.columns.{name} = "{header}"',
            option=key + '.{name} = "{value}"',
            encoding=settings.get(f"{key}.encoding"),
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
    columns: dict[str, Any], points: tuple[Floats, Floats], schema: Mapping[str, Any]
) -> pl.DataFrame:
    given = pl.DataFrame(columns | {"x_m": points[0], "y_m": points[1]}, nan_to_null=True)
    return given.select(
        (pl.col(name) if name in given else pl.lit(None)).cast(dtype).alias(name)
        for name, dtype in schema.items()
    )


def _given(schema: Mapping[str, Any], columns: Mapping[str, Any]) -> dict[str, Any]:
    return {name: dtype for name, dtype in schema.items() if name in columns}


def _draw_ids(ids: pl.Series | None, positions: Positions) -> pl.Series:
    """Each row's id, or else its position as the file gives it, to about a centimetre."""
    scale = 1e7 if positions.in_degrees else 100.0
    east, north = (
        pl.Series(scale * values).round().cast(pl.Int64).cast(pl.String)
        for values in (positions.east, positions.north)
    )
    places = "at " + east + " " + north
    return places if ids is None else ids.fill_null(places)


def _by_id(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Sort by id, with S2 before S10. Rows without one keep their order, which names them."""
    padded = pl.col(name).str.replace_all(r"[0-9]+", "0" * 20 + "${0}")
    natural = padded.str.replace_all(r"0*([0-9]{20})", "${1}")
    unnamed_row = pl.when(pl.col(name).is_null()).then(pl.int_range(pl.len()))
    return rows.sort(natural.alias("id"), unnamed_row.alias("row"), *rows.columns, nulls_last=True)


def _with_site_numbers(sites: pl.DataFrame, site_ids: pl.Series | None) -> pl.DataFrame:
    """Number each row's site by its first row. A site is a site id, or else a position."""
    label = pl.format("at {} {}", pl.col("x_m").round(2) + 0.0, pl.col("y_m").round(2) + 0.0)
    if site_ids is not None:
        label = pl.coalesce(site_ids, label)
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
