"""A table of time, user and position, in any form that the table reader takes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import counted, warn
from dualcell._readers.identities.roster import Roster, user_numbers
from dualcell._readers.positions import guess_position_names, read_positions, without_unplaced
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._scenario.movement_files.sightings import Sightings
from dualcell._scenario.movement_files.sumo import with_kinds_merged
from dualcell._tables.column_choice import Column
from dualcell._tables.numbers import lenient_numbers
from dualcell._tables.table import Table
from dualcell._tables.times import Times, read_times
from dualcell._tables.vocabulary import Meaning

_MOVER = re.compile(r"(vehicle|veh|car|taxi|bus|node|person|pedestrian|agent|track|trip)(id)?")
_SUMO_NAMES = {"timesteptime": "time"} | {
    f"{kind}{axis}": f"{axis}_m" for kind in ("vehicle", "person") for axis in "xy"
}
_SPEEDS = ("speed", "vehiclespeed", "personspeed")
_STAMP = re.compile(r"\d:\d\d|^\d{4}-\d\d-|^1\d{9}(\d{3})*(\.\d+)?$")
"""A clock time, a date or a Unix time."""
_UNIX_FROM_S = 1e8
"""Three years, for which no simulation runs."""


def _meanings(header: str) -> tuple[Meaning, ...]:
    stem = RADIO.split_unit(header)[0]
    if name := "ue" if _MOVER.fullmatch(stem) else _SUMO_NAMES.get(stem):
        return (Meaning(name, 1 if name != "ue" or stem.endswith("id") else 2),)
    return RADIO.meanings(header)


def _guess_names(row: Sequence[str]) -> list[str]:
    """The position; then the time, which is a stamp or else the first number; then the user."""
    names = guess_position_names(row, after=2)
    rest = [place for place, name in enumerate(names) if name == "other"]
    rest.sort(key=lambda at: (not _STAMP.search(row[at]), bool(re.search("[a-zA-Z]", row[at]))))
    for place, name in zip(rest[:1] + sorted(rest[1:]), ("time", "ue"), strict=False):
        names[place] = name
    return names


MOVEMENT = replace(
    RADIO,
    meanings=_meanings,
    sheets={"movements": (("movements", "mobility", "paths", "tracks"), ("time",))},
    guess_names=_guess_names,
)
"""The radio vocabulary, with what traffic simulators and trackers call their columns."""


def read_rows(table: Table) -> Sightings:
    """Without a user column, the rows are one user's. A row without a position is left out."""
    with_kinds_merged(table)
    time_column, ue = table.require("time"), table.find("ue")
    positions = read_positions(table, of_users=True, may_be_degrees=True)
    if positions is None:
        if all(map(table.candidates, ("x_m", "y_m"))) or all(map(table.candidates, ("lat", "lon"))):
            raise table.error(None, "no row has a position.")
        raise table.lacks("x_m", "lat")
    is_empty = np.isnan(positions.east) & table.raw(time_column).is_null().to_numpy()
    table.keep(~is_empty)
    times, time_s = _seconds(table, time_column)
    positions = positions.only(~is_empty)
    is_kept = ~np.isnan(time_s)
    table.keep(is_kept)
    time_s = time_s[is_kept & ~np.isnan(positions.east)]
    positions = without_unplaced(table, positions.only(is_kept))
    if len(table) == 0:
        raise table.error(None, "no row has both a time and a position.")

    users = Roster("user")
    if ue:
        table.refuse(table.text(ue).is_null().to_numpy(), ue, "needs an id")
        user = user_numbers(table, ue, users)
    else:
        user, users.ids = np.zeros(len(table), dtype=np.int64), pl.Series(["u1"])
        table.remarks.append(
            "no column names users, so all rows are one user's. "
            f"If one does, use {table.naming.flag('ue')}."
        )
    in_ms = f"If they are milliseconds, use {table.naming.flag('time_ms', time_column.header)}."
    is_open = not positions.in_degrees and not any(c.unit for c in table.candidates("x_m"))
    return Sightings(
        users.ids,
        user,
        time_s,
        positions,
        table.line,
        speed=_speeds(table),
        may_be_degrees=is_open,
        notes=tuple(table.notes()),
        time_advice=in_ms if times.is_bare else "",
        user_advice="" if ue else f" If a column names users, use {table.naming.flag('ue')}.",
    )


def _seconds(table: Table, column: Column) -> tuple[Times, Floats]:
    """Dates, clock times and Unix times count from the first, and are NaN where they are astray."""
    if column.header == "timestep_time":
        column = replace(column, unit="s")
    if (times := read_times(table, column, exact=True)) is None:
        raise table.error(None, f"{column.header} is empty: a movement needs times.")
    time_s, is_astray = times.seconds(), times.strays()
    is_clock = times.kind != "number" or np.median(time_s) > _UNIX_FROM_S
    if is_astray.any():
        warn(
            f"{table.place}, {table.line(int(is_astray.argmax()))}: the time of "
            f"{counted(int(is_astray.sum()), 'row')} is far from all others. "
            + ("Such rows are left out, as from an unset clock." if is_clock else "Is it mistyped?")
        )
    if is_clock:
        time_s = np.where(is_astray, np.nan, time_s - time_s[~is_astray].min()).round(6)
    return times, time_s


def _speeds(table: Table) -> Floats | None:
    """In whatever unit: they serve only to tell degrees from metres."""
    for header in table.headers:
        if RADIO.split_unit(header)[0] in _SPEEDS and not table.frame.schema[header].is_nested():
            speeds = lenient_numbers(table.frame[header].cast(pl.String))
            return np.nan_to_num(speeds.to_numpy(), posinf=0.0, neginf=0.0)
    return None
