"""The cell table and the user table."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import warn
from dualcell._model.network import Cells
from dualcell._options.ranges import WEIGHT, WEIGHT_SPREAD
from dualcell._readers.cell_traits import read_traits, with_defaults
from dualcell._readers.channels import (
    channel_columns,
    check_bandwidth,
    check_spacing,
    is_nr_only,
    with_usual_spacing,
)
from dualcell._readers.tiers import read_tiers
from dualcell._readers.unread_columns import warn_of_unread
from dualcell._tables import limits
from dualcell._tables.column_choice import Column
from dualcell._tables.numbers import MISSING_MARKS
from dualcell._tables.table import Table

DEFAULT_SCS_KHZ = 15.0


@dataclass(frozen=True, eq=False)
class UserRows:
    """The user table's rows. `ids` is None if it has no id column."""

    ids: pl.Series | None
    weight: Floats | None
    min_rate_mbps: Floats | None


def read_cells(table: Table) -> Cells:
    """The cells, without their positions."""
    limits.check_limit(table.place, len(table), limits.CELLS, "cells")
    key = table.find("cell", unique=True) or table.find("site") or table.require("cell")
    tier, width = table.require("tier"), table.require("bandwidth_mhz")
    ids, is_small, bandwidth = table.ids(key), read_tiers(table, tier), table.numbers(width)
    table.refuse(~(bandwidth > 0), width, "must be a bandwidth of more than zero")
    check_bandwidth(table, width, bandwidth)

    scs, backhaul = np.full(len(table), np.nan), np.full(len(table), np.inf)
    if column := table.find("scs_khz"):
        scs = table.numbers(column)
        check_spacing(table, column, scs)
    scs = _filled(with_usual_spacing(table, scs, bandwidth), DEFAULT_SCS_KHZ)
    if column := table.find("backhaul_mbps"):
        backhaul = _filled(table.numbers(column, infinite=True), np.inf)
        table.refuse(backhaul <= 0, column, "must be more than zero. For no limit, leave it empty")
    warn_of_unread(table, "backhaul_mbps")
    carrier = _carriers(table, is_small)
    _warn_of_mixed_channels(table, carrier)
    traits = with_defaults(read_traits(table))
    return Cells(ids, is_small, bandwidth, carrier, scs, backhaul, **traits)


def _warn_of_mixed_channels(table: Table, carrier: pl.Series) -> None:
    """A column called Carrier may hold an operator's name, which would make all cells interfere."""
    named = table.find("carrier")
    if named and not named.chosen and (channel := table.find("earfcn") or table.find("nr_arfcn")):
        pairs = pl.DataFrame({"carrier": carrier, "channel": table.text(channel)}).drop_nulls()
        if pairs.n_unique() > pairs["carrier"].n_unique():
            warn(
                f"{table.place}: cells with the same {named.header} are taken to interfere, though "
                f"their {channel.header} differs. To go by that instead, use "
                f"{table.naming.flag('carrier', channel.header)}."
            )


def _carriers(table: Table, is_small: Bools) -> pl.Series:
    """Each cell's carrier, else its channel number, frequency or band, else its tier."""
    carrier = pl.Series(dtype=pl.String).extend_constant(None, len(table))
    names = ("carrier", "earfcn", "nr_arfcn", "frequency_mhz", "band")
    for name in () if table.naming.is_off("carrier") else names:
        for column in channel_columns(table, name) if carrier.null_count() else ():
            text = table.text(column)
            is_mark = text.str.to_lowercase().is_in(MISSING_MARKS).fill_null(False)
            text = text.set(is_mark, None).str.replace(r"^(\d+)[.,]0+$", "${1}")
            if name == "earfcn":
                text = text.set(pl.Series(is_nr_only(table, column)), None)
            carrier = carrier.fill_null(text)
    carrier = carrier.fill_null(pl.Series(["macro", "small"]).gather(is_small.astype(np.int64)))
    spelling = pl.col("name").first().over(pl.col("name").str.to_lowercase())
    return carrier.to_frame("name").select(spelling).to_series()  # N77 and n77 are one carrier.


def read_users(table: Table) -> UserRows:
    """The users, without their positions. An empty weight is 1, and an empty minimum is none."""
    key = table.find("ue", unique=True)
    weight = floor = None
    if column := table.find("weight"):
        weight = _filled(table.numbers(column), 1.0)
        table.refuse(weight <= 0, column, "must be more than zero")
        check_weights(table, column, weight)
    if column := table.find("min_rate_mbps"):
        floor = table.numbers(column)
        table.refuse(floor < 0, column, "must be zero or more")
    warn_of_unread(table, "weight", "min_rate_mbps")
    return UserRows(table.ids(key) if key else None, weight, floor)


def check_weights(table: Table, column: Column, weight: Floats) -> None:
    """Refuse positive weights that no solver can work with. NaN counts as 1."""
    weight = _filled(weight, 1.0)
    table.refuse(
        weight / WEIGHT_SPREAD > weight.min(),
        column,
        f"makes the weights span too wide a range, from {weight.min():g} to {weight.max():g}. The "
        f"largest may be at most {WEIGHT_SPREAD:g} times the least",
    )
    low, high = WEIGHT
    cause = f"must be from {low:g} to {high:g}. Only the ratios matter, so scale the weights"
    table.refuse((weight < low) | (weight > high), column, cause)


def _filled(values: Floats, default: float) -> Floats:
    return np.where(np.isnan(values), default, values)
