"""The columns of a site list and of a user file, each checked and in our units."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import InputError, counted, listing, warn
from dualcell._radio.cells import OMNI
from dualcell._radio.settings import RANGES, Layout, ScenarioSettings
from dualcell._readers.cell_traits import read_traits
from dualcell._readers.cells import check_weights
from dualcell._readers.channels import (
    band_frequency_mhz,
    channel_columns,
    check_bandwidth,
    check_spacing,
    read_channel_numbers,
    with_usual_spacing,
)
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._readers.tiers import read_tiers
from dualcell._readers.unread_columns import warn_of_unread
from dualcell._scenario.keys import Place
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_Columns = dict[str, Any]

_LOWEST_MHZ, _HIGHEST_MHZ = (1000 * ghz for ghz in RANGES["frequency_ghz"])
_OMNI = r"(?i)^(omni|non[- ]?directional$|nd$|rundstrahl|全向)"
_OTHER_HEADERS = {"gain_dbi": ("antenna gain", "antenna gain dbi", "gain")}
_INDOOR = dict.fromkeys(["1", "true", "yes", "y", "indoor", "indoors"], 1.0) | dict.fromkeys(
    ["0", "false", "no", "n", "outdoor", "outdoors"], 0.0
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


def site_columns(
    table: Table, settings: ScenarioSettings, place: Place
) -> tuple[_Columns, _Columns]:
    """Those of `SITE_COLUMNS` and `EXTRA_COLUMNS` that it gives, but for position and site.

    Returns:
        The columns, and the same with nothing inferred: no spacing or frequency from a band, a
        height of 0 as it stands, and no extra column.
    """
    columns = _ranged(table, "power_dbm", "bandwidth_mhz", "scs_khz", "tilt_deg", "gain_dbi")
    columns |= _azimuths(table) | _ranged(table, "height_m")
    if width := table.find("bandwidth_mhz"):
        check_bandwidth(table, width, columns["bandwidth_mhz"])
    if spacing := table.find("scs_khz"):
        check_spacing(table, spacing, columns["scs_khz"])
    if backhaul := table.find("backhaul_mbps"):
        columns["backhaul_mbps"] = table.numbers(backhaul, infinite=True)
        table.refuse(columns["backhaul_mbps"] <= 0, backhaul, "must be positive")
    labels, stated_mhz = _carriers(table)
    columns["frequency_ghz"] = stated_mhz / 1000.0
    frequency_mhz = _with_bands(table, labels, stated_mhz)
    if labels:
        columns["carrier"] = pl.select(pl.coalesce(labels)).to_series()
    if (ids := _cell_ids(table)) is not None:
        columns["cell"] = ids
    columns["is_small"] = _tiers(table, settings.layout, labels, place)
    inferred = _mast_heights(table, columns) | {"frequency_ghz": frequency_mhz / 1000.0}
    inferred["scs_khz"] = _spacings(table, settings, columns)
    warn_of_unread(
        table, "azimuth_deg", "height_m", "power_dbm", "bandwidth_mhz", "tilt_deg", "backhaul_mbps"
    )
    if np.isnan(frequency_mhz).all():
        warn_of_unread(table, "earfcn", "frequency_mhz")
    return columns | inferred | read_traits(table), columns


def _azimuths(table: Table) -> _Columns:
    if not (column := table.find("azimuth_deg")):
        return {}
    is_omni = table.text(column).str.contains(_OMNI).fill_null(False)
    blanked = table.frame.with_columns(table.raw(column).set(is_omni, None))
    degrees = _ranged(replace(table, frame=blanked), "azimuth_deg")["azimuth_deg"]
    return {"azimuth_deg": np.where(is_omni.to_numpy(), OMNI, degrees)}


def _mast_heights(table: Table, columns: _Columns) -> _Columns:
    """Registers write 0 for a height that they do not know."""
    if "height_m" in columns and (unknown := columns["height_m"] == 0).any():
        warn(
            f"{table.place}, {table.line(int(unknown.argmax()))}: a mast height of 0 is taken as "
            f"unknown, in {counted(int(unknown.sum()), 'row')}. Such cells have their tier's "
            "height: macro.height_m or small.height_m."
        )
        return {"height_m": np.where(unknown, np.nan, columns["height_m"])}
    return {}


def _spacings(table: Table, settings: ScenarioSettings, columns: _Columns) -> Floats:
    """A row's own spacing; else its tier's, if the scenario sets that; else its NR band's."""
    own = columns.get("scs_khz", np.full(len(table), np.nan))
    is_set = np.array(["scs_khz" in tier.model_fields_set for tier in settings.tiers])
    tier = columns["is_small"].astype(np.int64)
    tier_mhz = np.array([1000.0 * each.frequency_ghz for each in settings.tiers])[tier]
    usual = with_usual_spacing(table, np.where(is_set[tier], 0.0, own), default_mhz=tier_mhz)
    return np.where(is_set[tier], own, usual)


def _carriers(table: Table) -> tuple[list[pl.Series], Floats]:
    """The columns that can name a row's carrier, best first, and its frequency or NaN."""
    labels = [table.text(column) for column in [table.find("carrier")] if column]
    frequency_mhz = np.full(len(table), np.nan)
    for channel in channel_columns(table, "earfcn") + channel_columns(table, "nr_arfcn"):
        number, found_mhz = read_channel_numbers(table, channel)
        labels.append(table.as_text(pl.Series(number)))
        frequency_mhz = np.where(np.isnan(frequency_mhz), found_mhz, frequency_mhz)
    if column := table.find("frequency_mhz"):
        stated_mhz = _in_range(table, column, _LOWEST_MHZ, _HIGHEST_MHZ, "MHz")
        labels.append(table.as_text(pl.Series(stated_mhz.round(3))) + " MHz")
        frequency_mhz = np.where(np.isnan(stated_mhz), frequency_mhz, stated_mhz)
    return labels, frequency_mhz


def _with_bands(table: Table, labels: list[pl.Series], frequency_mhz: Floats) -> Floats:
    """Fill each NaN from the row's band. A band that is read joins `labels`."""
    for column in channel_columns(table, "band") if np.isnan(frequency_mhz).any() else ():
        labels.append(table.text(column))
        band_mhz = band_frequency_mhz(table, column)
        band_mhz[(band_mhz < _LOWEST_MHZ) | (band_mhz > _HIGHEST_MHZ)] = np.nan
        frequency_mhz = np.where(np.isnan(frequency_mhz), band_mhz, frequency_mhz)
        if len(words := labels[-1].filter(np.isnan(frequency_mhz)).drop_nulls()):
            table.remarks.append(
                f"{column.header} {listing(words.unique(maintain_order=True).to_list(), 3)} gives "
                "no frequency, as n78, B3 or 1800 would. Such rows have their tier's."
            )
    return frequency_mhz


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


def user_columns(table: Table) -> _Columns:
    """Those of `USER_COLUMNS` that the table gives, but for the position."""
    columns = _ranged(table, "height_m")
    if ue := table.find("ue", unique=True):
        columns["ue"] = table.ids(ue)
    if weight := table.find("weight"):
        columns["weight"] = table.numbers(weight)
        table.refuse(columns["weight"] <= 0, weight, "must be positive")
        check_weights(table, weight, columns["weight"])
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
