"""GPX tracks, as phones, watches and SUMO's traceExporter.py write them. A track is a user."""

from dataclasses import replace
from xml.parsers import expat

import numpy as np
import polars as pl

from dualcell._base.errors import InputError, counted
from dualcell._scenario.movement_files.sightings import MOST_POINTS, Sightings
from dualcell._scenario.movement_files.tabular import MOVEMENT, read_rows
from dualcell._scenario.movement_files.xml_file import local_name
from dualcell._tables import limits
from dualcell._tables.column_choice import Naming
from dualcell._tables.table import Table

_TRACK = ("trk",)
_POINT = (*_TRACK, "trkseg", "trkpt")
_NAME, _TIME, _FIX = (*_TRACK, "name"), (*_POINT, "time"), (*_POINT, "fix")
_IN_METRES = "lon and lat hold SUMO's x and y, as they do without --fcd-output.geo."
_WIDEST_DEG = 20.0
"""No road network of a traffic simulation spans as many degrees."""


class Gpx:
    """Gathers the track points into a table, which is then read as any other."""

    def __init__(self, parser: expat.XMLParserType, place: str) -> None:
        self._parser, self._place = parser, place
        self._open: list[str] = []
        self._text: list[str] = []
        self._names: list[str] = []
        self._points: dict[str, list[str | None]] = {"time": [], "lat": [], "lon": []}
        self._track: list[int] = []
        self._lines: list[int] = []
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append

    def _path(self) -> tuple[str, ...]:
        """The open elements, or none if they go deeper than any that is read."""
        return tuple(self._open) if len(self._open) <= len(_TIME) else ()

    def _start(self, name: str, values: dict[str, str]) -> None:
        self._open.append(local_name(name))
        self._text.clear()
        if (path := self._path()) == _TRACK:
            self._names.append(f"u{len(self._names) + 1}")
        elif path == _POINT:
            for column, rows in self._points.items():
                rows.append(values.get(column))
            self._track.append(len(self._names) - 1)
            self._lines.append(self._parser.CurrentLineNumber)
            limits.check_limit(self._place, len(self._lines), MOST_POINTS, "positions")

    def _end(self, _: str) -> None:
        path, text = self._path(), "".join(self._text).strip()
        if path == _NAME and text:
            self._names[-1] = text
        elif path == _TIME and text:
            self._points["time"][-1] = text
        elif path == _FIX and text == "none":
            self._points["lat"][-1] = self._points["lon"][-1] = None
        self._text.clear()
        del self._open[-1:]

    def sightings(self) -> Sightings:
        rows = pl.DataFrame(self._points, dict.fromkeys(self._points, pl.String))
        is_timed = rows["time"].is_not_null().to_numpy()
        if not is_timed.any():
            raise InputError(
                f"{self._place}: no track point (<trkpt>) has a <time>. A planned route or a list "
                "of waypoints does not say when a user is where: export the recorded track."
            )
        rows = rows.with_columns(ue=pl.Series(self._names).gather(self._track))
        lines = np.array(self._lines)
        table = Table(self._place, rows, Naming(MOVEMENT, flag=""), lines, line_word="line")
        if untimed := int((~is_timed).sum()):
            where = table.line(int(is_timed.argmin()))
            table.remarks.append(
                f"left out {counted(untimed, 'point')} with no time, from {where}."
            )
            table.keep(is_timed)
        if _holds_metres(table.frame):
            table.frame = table.frame.rename({"lon": "x_m", "lat": "y_m"})
            table.remarks.append(_IN_METRES)
        sightings = read_rows(table)
        return replace(sightings, time_advice="")


def _holds_metres(rows: pl.DataFrame) -> bool:
    """SUMO writes times as plain seconds, and x and y as they are, even if they are metres."""
    time_s, lat, lon = (
        rows[name].cast(pl.Float64, strict=False) for name in ("time", "lat", "lon")
    )
    is_off_earth = ((lat.abs() > 90) | (lon.abs() > 180)).fill_null(False).to_numpy()
    spans = lat.to_numpy()[~is_off_earth], lon.to_numpy()[~is_off_earth]
    return not time_s.has_nulls() and bool(
        is_off_earth.mean() > 0.5 or max(np.ptp(each) for each in spans) > _WIDEST_DEG
    )
