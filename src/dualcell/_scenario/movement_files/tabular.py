"""A table of time, user and position, in any form that the table reader takes."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from dualcell._base.errors import counted
from dualcell._readers.positions import read_positions
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._scenario.movement_files.sightings import Sightings
from dualcell._tables.ids import factorize
from dualcell._tables.table import Table
from dualcell._tables.times import read_times
from dualcell._tables.vocabulary import Meaning

_MOVER = re.compile(r"(vehicle|veh|car|taxi|bus|node|person|pedestrian|agent|track|trip)(id)?")
_SUMO_NAMES = {"timesteptime": "time", "vehiclex": "x_m", "vehicley": "y_m"}
_UNIX_FROM_S = 1e8


def _meanings(header: str) -> tuple[Meaning, ...]:
    stem = RADIO.split_unit(header)[0]
    if name := "ue" if _MOVER.fullmatch(stem) else _SUMO_NAMES.get(stem):
        return (Meaning(name, 1 if name != "ue" or stem.endswith("id") else 2),)
    return RADIO.meanings(header)


MOVEMENT = replace(
    RADIO,
    meanings=_meanings,
    sheets={"movements": (("movements", "mobility", "paths", "tracks"), ("time",))},
)
"""The radio vocabulary, with what traffic simulators and trackers call their columns."""


def read_rows(table: Table) -> Sightings:
    """Without a user column, the rows are one user's. A row without a position is left out."""
    time_column, ue = table.require("time"), table.find("ue")
    times, positions = read_times(table, time_column, exact=True), read_positions(table)
    if times is None:
        raise table.error(None, f"{time_column.header} is empty: a movement needs times.")
    if positions is None:
        raise table.lacks("x_m", "lat")
    time_s = times.values / times.per_second
    if times.kind != "number" or time_s.min() > _UNIX_FROM_S:
        per_second = 1000.0 ** max(np.floor(np.log10(max(time_s.min(), 1) / _UNIX_FROM_S) / 3), 0)
        time_s = ((time_s - time_s.min()) / per_second).round(6)
    names = table.text(ue) if ue else pl.repeat("u1", len(table), eager=True)
    if ue:
        table.refuse(names.is_null().to_numpy(), ue, "needs an id")

    notes = table.notes()
    if ue is None:
        notes.append(
            f"{table.place}: no column names users, so all rows are one user's. "
            f"If one does, use {table.naming.flag('ue')}."
        )
    placed = ~np.isnan(positions.east)
    if not placed.all():
        left_out = counted(int((~placed).sum()), "row")
        where = table.line(int(placed.argmin()))
        notes.append(f"{table.place}, {where}: left out {left_out} without a position.")
        table.keep(placed)
    user, ids = factorize(names.filter(placed))
    positions = replace(positions, east=positions.east[placed], north=positions.north[placed])
    return Sightings(ids, user, time_s[placed], positions, table.line, notes=tuple(notes))
