"""Reads the file that ``mobility.file`` names, whose kind is told from its content."""

import re
from dataclasses import replace

from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, recorded_warnings
from dualcell._base.projection import Projection
from dualcell._radio.moving.movements import Movements
from dualcell._radio.settings import ScenarioSettings
from dualcell._readers.positions import Positions
from dualcell._scenario.keys import Place
from dualcell._scenario.movement_files.ns2 import read_ns2
from dualcell._scenario.movement_files.sightings import MOST_POINTS, Sightings
from dualcell._scenario.movement_files.sumo import read_fcd
from dualcell._scenario.movement_files.tabular import MOVEMENT, read_rows
from dualcell._scenario.site_lists import named_file, open_table
from dualcell._tables import limits
from dualcell._tables.decoding import read_bytes, to_utf8
from dualcell._tables.sources import split_sheet

_HEAD_BYTES = 1 << 16
_XML = re.compile(rb"\s*<[?!\w]")
_NS2 = re.compile(rb"^[ \t]*\$(node_?\(|ns_? )", re.MULTILINE)
_FARTHEST_M = 1e6


def read_movements(
    settings: ScenarioSettings, projection: Projection | None, place: Place
) -> Movements:
    """Positions in degrees are put on the site list's map, which is `projection`.

    Raises:
        InputError: The file is broken or too large. The message names its line.
    """
    with recorded_warnings() as said:
        sightings = _sightings(settings, place)
    movements = sightings.movements(_in_metres(sightings.positions, projection))
    return replace(movements, warnings=tuple(said))


def _sightings(settings: ScenarioSettings, place: Place) -> Sightings:
    path = split_sheet(named_file(settings, "mobility", place))[0]
    data = read_bytes(path, limits.UNPACKED_BYTES)
    head = data[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _XML.match(head) or _NS2.search(head) or path.suffix.lower() == ".tcl":
        for key in ("mobility.columns", "mobility.names"):
            if settings.get(key):
                raise InputError(f"{place(key)}: {key} is for tables, and {path} is not one.")
        read = read_fcd if _XML.match(head) else read_ns2
        encoding = settings.mobility.encoding, 'mobility.encoding = "{}"'
        return read(to_utf8(data, str(path), (), *encoding), str(path))
    del data
    table = open_table(settings, "mobility", "movements", MOST_POINTS, place, MOVEMENT)
    assert table is not None
    return read_rows(table)


def _in_metres(positions: Positions, projection: Projection | None) -> tuple[Floats, Floats]:
    if not positions.in_degrees:
        return positions.east, positions.north
    if projection is None:
        raise InputError(
            f"{positions.place} has latitudes and longitudes, but the layout is not on a map. "
            "Give x and y in metres, or use a site list that has latitudes and longitudes."
        )
    x_m, y_m = projection.to_metres(positions.east, positions.north)
    if not (nearest_m := (x_m**2 + y_m**2).min() ** 0.5) < _FARTHEST_M:
        raise InputError(
            f"{positions.place}: its positions are {nearest_m / 1000:,.0f} km from the sites. "
            "Are latitude and longitude swapped, or has a minus sign been lost?"
        )
    return x_m, y_m
