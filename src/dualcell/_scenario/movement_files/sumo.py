"""SUMO's floating car data (``--fcd-output``): vehicles and persons at each time step."""

import re
from dataclasses import replace
from xml.parsers import expat

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError
from dualcell._scenario.movement_files.sightings import Collector, Sightings, legs

_CLOCK = re.compile(r"(?:(\d{1,4}):)?(\d\d?):(\d\d):(\d\d(?:\.\d+)?)")
_CLOCK_UNITS_S = (86400, 3600, 60, 1)
_GEO_OPTION = re.compile(rb'<fcd-output\.geo value="true"')
_PIECE_BYTES = 1 << 26


def read_fcd(text: bytes, place: str) -> Sightings:
    """Read UTF-8 XML. A document type is refused, so no entity is ever expanded or fetched."""
    reader = _Reader(place)
    try:
        for first in range(0, len(text), _PIECE_BYTES):
            reader.parser.Parse(text[first : first + _PIECE_BYTES])
        reader.parser.Parse(b"", True)
    except expat.ExpatError as error:
        cause = f"the XML is broken ({expat.ErrorString(error.code)})"
        if b"</fcd-export>" not in text[-1000:] and error.lineno >= text.count(b"\n"):
            cause += ". It ends early, as it does while SUMO is still writing"
        raise reader.found.error(error.lineno, cause) from None
    if not reader.found.users:
        raise InputError(f"{place}: no time step has a vehicle or a person.")
    sightings, speed = reader.found.gathered()
    in_degrees = bool(_GEO_OPTION.search(text[:20_000])) or _moves_in_degrees(sightings, speed)
    positions = replace(sightings.positions, in_degrees=in_degrees)
    return replace(sightings, ids=_ids(list(reader.found.users)), positions=positions)


class _Reader:
    def __init__(self, place: str) -> None:
        self.found = Collector(place)
        self.parser = expat.ParserCreate("utf-8")
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self.parser.StartElementHandler = self._root
        self._time_s: float | None = None

    def _refuse_doctype(self, *_: object) -> None:
        raise self.found.error(
            self.parser.CurrentLineNumber,
            "XML with a DOCTYPE or entities is not read. SUMO writes neither: remove them",
        )

    def _root(self, name: str, _: dict[str, str]) -> None:
        if name != "fcd-export":
            raise self.found.error(
                self.parser.CurrentLineNumber,
                f"the XML holds <{name[:40]}>, not SUMO's <fcd-export>. "
                "Write that with sumo --fcd-output FILE",
            )
        self.parser.StartElementHandler = self._element

    def _element(self, name: str, values: dict[str, str]) -> None:
        found, line = self.found, self.parser.CurrentLineNumber
        if name == "timestep":
            if clock := _CLOCK.fullmatch(values.get("time", "")):
                parts = zip(clock.groups("0"), _CLOCK_UNITS_S, strict=True)
                self._time_s = sum(float(part) * unit for part, unit in parts)
            else:
                self._time_s = found.number(values.get("time"), "the time", line)
        elif name in ("vehicle", "person"):
            if self._time_s is None:
                raise found.error(line, f"the {name} is outside any <timestep>")
            if not (own_id := values.get("id", "").strip()):
                raise found.error(line, f"the {name} has no id")
            x = found.number(values.get("x"), "x", line)
            y = found.number(values.get("y"), "y", line)
            speed = found.number(values.get("speed", "0"), "the speed", line)
            found.add(f"{name} {own_id}", self._time_s, x, y, speed, line)


def _ids(kinds_and_ids: list[str]) -> pl.Series:
    """SUMO's own ids. A vehicle and a person may share one, and then each keeps its kind."""
    long = pl.Series(kinds_and_ids)
    short = long.str.replace(r"^\w+ ", "")
    return short.zip_with(short.is_unique(), long)


def _moves_in_degrees(sightings: Sightings, speed: Floats) -> bool:
    """With ``--fcd-output.geo``, x and y change by a tiny part of what the speeds say."""
    row, leg_s, distance = legs(sightings)
    positions = sightings.positions
    on_earth = np.abs(positions.east).max() <= 180 and np.abs(positions.north).max() <= 90
    return bool(on_earth and 0 < distance.sum() < 1e-3 * (speed[row] * leg_s).sum())
