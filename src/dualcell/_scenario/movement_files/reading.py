"""Reads the file that ``mobility.file`` names, whose kind is told from its content."""

import re
from dataclasses import replace

from dualcell._base.errors import InputError, recorded_warnings
from dualcell._base.projection import Projection
from dualcell._radio.moving.movements import Movements
from dualcell._radio.settings import ScenarioSettings
from dualcell._readers.identities.roster import Roster
from dualcell._scenario.keys import Place
from dualcell._scenario.movement_files.gpx import Gpx
from dualcell._scenario.movement_files.ns2 import read_ns2
from dualcell._scenario.movement_files.plausibility import (
    warn_of_speeds,
    with_degrees_told,
    without_marks,
)
from dualcell._scenario.movement_files.sightings import MOST_POINTS, Sightings, on_map
from dualcell._scenario.movement_files.sumo import Fcd, says_degrees
from dualcell._scenario.movement_files.tabular import MOVEMENT, read_rows
from dualcell._scenario.movement_files.xml_file import read_xml
from dualcell._scenario.site_lists import named_file, open_table
from dualcell._tables import limits
from dualcell._tables.decoding import read_bytes, to_utf8
from dualcell._tables.sources import split_sheet

_HEAD_BYTES = 1 << 16
_XML = re.compile(rb"\s*<[?!\w]")
_NS2 = re.compile(rb"^[ \t]*\$(node_?\(|ns_? )", re.MULTILINE)


def read_movements(
    settings: ScenarioSettings, projection: Projection | None, place: Place
) -> Movements:
    """Positions in degrees are put on the site list's map, which is `projection`.

    Raises:
        InputError: The file is broken or too large. The message names its line.
    """
    with recorded_warnings() as said:
        sightings = _sightings(settings, projection, place)
        if are_samples := sightings.end_s is None:
            sightings = with_degrees_told(without_marks(sightings), projection)
        metres = on_map(sightings.positions, projection)
        movements = sightings.movements(metres)
        Roster("user", sightings.ids).warn_of_lookalikes()
        if are_samples:
            warn_of_speeds(sightings, metres)
    return replace(movements, warnings=tuple(said))


def _sightings(
    settings: ScenarioSettings, projection: Projection | None, place: Place
) -> Sightings:
    path = split_sheet(named_file(settings, "mobility", place))[0]
    data = read_bytes(path, limits.UNPACKED_BYTES)
    head = data[:_HEAD_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    if _XML.match(head) or _NS2.search(head) or path.suffix.lower() == ".tcl":
        for key in ("mobility.columns", "mobility.names"):
            if settings.get(key):
                raise InputError(f"{place(key)}: {key} is for tables, and {path} is not one.")
        encoding = settings.mobility.encoding, 'mobility.encoding = "{}"'
        text = to_utf8(data, str(path), (), *encoding)
        if not _XML.match(head):
            return read_ns2(text, str(path), projection)
        found = read_xml(text, str(path), {"fcd-export": Fcd, "gpx": Gpx})
        if says_degrees(text):
            positions = replace(found.positions, in_degrees=True)
            return replace(found, positions=positions, may_be_degrees=False)
        return found
    del data
    table = open_table(settings, "mobility", "movements", MOST_POINTS, place, MOVEMENT)
    assert table is not None
    return read_rows(table)
