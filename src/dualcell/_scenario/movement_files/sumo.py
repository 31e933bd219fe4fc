"""SUMO's floating car data (``--fcd-output``): vehicles and persons at each time step."""

import re
from dataclasses import replace
from xml.parsers import expat

import polars as pl

from dualcell._base.errors import InputError
from dualcell._readers.positions import SUMO_INVALID
from dualcell._scenario.movement_files.sightings import Collector, Sightings
from dualcell._tables.table import Table

_KINDS = ("vehicle", "person")
_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_CLOCK_UNITS_S = (86400, 3600, 60, 1)
_GEO_OPTION = re.compile(rb'<fcd-output\.geo value="true"')
_HEAD_BYTES = 20_000
"""SUMO repeats its options in a comment at the top, well within this."""


def says_degrees(text: bytes) -> bool:
    """Whether the XML says that it was written with ``--fcd-output.geo``."""
    return bool(_GEO_OPTION.search(text[:_HEAD_BYTES]))


class Fcd:
    """Listens to the XML form."""

    def __init__(self, parser: expat.XMLParserType, place: str) -> None:
        self._parser, self._found = parser, Collector(place)
        self._time_s: float | None = None
        parser.StartElementHandler = self._element

    def _element(self, name: str, values: dict[str, str]) -> None:
        found, line = self._found, self._parser.CurrentLineNumber
        if name == "timestep":
            if clock := _CLOCK.fullmatch(values.get("time", "")):
                parts = zip(clock.groups("0"), _CLOCK_UNITS_S, strict=True)
                self._time_s = sum(float(part) * unit for part, unit in parts)
            else:
                self._time_s = found.number(values.get("time"), "the time", line)
        elif name in _KINDS:
            if self._time_s is None:
                raise found.error(line, f"the {name} is outside any <timestep>")
            if not (own_id := values.get("id", "").strip()):
                raise found.error(line, f"the {name} has no id")
            x, y = values.get("x"), values.get("y")
            if x in ("inf", "-inf"):  # What the invalid position becomes in degrees.
                x = y = str(SUMO_INVALID)
            point = found.number(x, "x", line), found.number(y, "y", line)
            speed = found.number(values.get("speed", "0"), "the speed", line)
            found.add(f"{name} {own_id}", self._time_s, *point, speed, line)

    def sightings(self) -> Sightings:
        if not self._found.users:
            raise InputError(f"{self._found.place}: no time step has a vehicle or a person.")
        sightings = self._found.gathered()
        return replace(sightings, ids=_own_ids(sightings.ids))


def with_kinds_merged(table: Table) -> None:
    """Where vehicles and persons have columns of their own, move the persons into the vehicles'.

    Whoever names the user column gets just that one.
    """
    wanted = [f"{kind}_{name}" for kind in _KINDS for name in ("id", "x", "y")]
    is_chosen = any(column.name == "ue" for column in table.naming.chosen(table.headers))
    if is_chosen or not set(wanted) <= set(table.headers):
        return
    long = pl.select(
        pl.coalesce(f"{kind} " + table.as_text(table.frame[f"{kind}_id"]) for kind in _KINDS)
    ).to_series()
    distinct = long.drop_nulls().unique()
    merged = {
        f"vehicle_{name}": pl.coalesce(table.as_text(table.frame[h]) for h in headers)
        for name in ("x", "y", "speed")
        if set(headers := [f"{kind}_{name}" for kind in _KINDS]) <= set(table.headers)
    }
    ids = long.replace(distinct, _own_ids(distinct))
    table.frame = table.frame.with_columns(vehicle_id=ids, **merged).drop("^person_.*$")
    table.remarks.append("read the person_ columns along with the vehicle_ ones.")


def _own_ids(kinds_and_ids: pl.Series) -> pl.Series:
    """SUMO's own ids. A vehicle and a person may share one, and then each keeps its kind."""
    short = kinds_and_ids.str.replace(r"^\w+ ", "")
    return short.zip_with(short.is_unique(), kinds_and_ids)
