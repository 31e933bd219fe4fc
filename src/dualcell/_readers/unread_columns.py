"""Warns of columns that went unread, though their headers suggest that they matter."""

import re

from dualcell._base.errors import listing, warn
from dualcell._readers.logs.layout import Shape
from dualcell._readers.radio_vocabulary import meanings, split_unit
from dualcell._tables.column_choice import Column
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_SIGNS = {
    "time": r"time(?!r|out|slot)|uhrzeit|heure|elapsed|^sec(ond)?s?$",
    "weight": r"weight|priorit",
    "min_rate_mbps": r"gbr|guarant|^(rate)?floor(rate)?$|(min|required).*(rate|put|speed|bps)",
    "backhaul_mbps": r"backhaul.*(bps|bit|cap|rate|limit|speed)",
    "power_dbm": r"power|pwr|eirp",
    "height_m": r"height|(ant(enna)?|mast|tower|struct(ure)?)(ht|hgt)|^(ht|hgt)$",
    "azimuth_deg": r"azim|ant(enna)?(az|dir|bearing)",
    "tilt_deg": r"tilt",
    "cio_db": r"^(cio|cellindividualoffset)$",
    "bandwidth_mhz": r"bandwidth",
    "earfcn": r"arfcn",
    "frequency_mhz": r"freq",
}
_CELL = re.compile(r"(cell)?(pci|eci|id(entity)?)s?|cells?$")
_VALUE = re.compile(r"(cell)?(ss|rs)?(rsrp|sinr)s?")
_MEASURED_RATE = re.compile(r"bitrate|datarate")


def warn_of_unread(table: Table, *names: str) -> None:
    """Once a table is read: warn of each of `names` that it seems to have under another header."""
    read = {column.name for column in table.used.values()}
    for name in names:
        if name in read or table.naming.is_off(name):
            continue
        if alike := [h for h in _spare(table) if re.search(_SIGNS[name], folded(h))]:
            _warn(
                table,
                f"{listing(alike, 3)} went unread. To read {name}, use "
                f"{table.naming.flag(name, alike[0])}; if it is something else, "
                f"{table.naming.flag(name, '')} ends this warning.",
            )


def warn_of_link_columns(table: Table, shape: Shape) -> None:
    """Once a links table is read: warn of lost slots, times and floors, and of doubtful rates."""
    if shape.kind == "matrix":
        return
    if shape.ue and not shape.time:
        warn_of_unread(table, "time")
    stems = {header: split_unit(header)[0] for header in _spare(table)}
    _warn_of_further_links(table, shape, stems)
    if own := [h for h in stems if any(m.name == "min_rate_mbps" for m in meanings(h))] + [
        h for h in stems if folded(h) == "weight"
    ]:
        _warn(
            table,
            f"{listing(own)} went unread: weights and minimum rates belong in --ues, a table "
            "with a row a user.",
        )
    for values in (slot.values for slot in shape.slots[:1]):
        rate = values.get("rate_mbps")
        if (
            rate
            and len(values) > 1
            and not rate.chosen
            and _MEASURED_RATE.search(folded(rate.header))
        ):
            _warn(
                table,
                f"{rate.header!r} is read as the rate with the whole cell, and counts before the "
                f"SINR. If it is a measured throughput, use {table.naming.flag('rate_mbps', '')}.",
            )


def _warn_of_further_links(table: Table, shape: Shape, stems: dict[str, str]) -> None:
    cells = {_CELL.sub("", stem): h for h, stem in stems.items() if _CELL.search(stem)}
    unread: dict[str, dict[str, str]] = {}
    for header, stem in stems.items():
        if (slot := _VALUE.sub("", stem)) and slot != stem and slot in cells:
            name = "rsrp_dbm" if "rsrp" in stem else "sinr_db"
            if not table.naming.is_off(name):
                unread.setdefault(cells[slot], {}).setdefault(name, header)
    if not unread:
        return
    # Naming a cell column overrules the recognised ones that are not neighbours: repeat those.
    kept = {
        slot.header(): {name: c.header for name, c in slot.values.items() if not c.chosen}
        for slot in shape.slots
        if isinstance(slot.cell, Column)
        and not slot.cell.chosen
        and not re.search(r"neighbour|\d", slot.cell.slot)
    }
    flags = [
        table.naming.flag(name, header)
        for cell, values in (kept | unread).items()
        for name, header in ({"cell": cell} | values).items()
    ]
    cell, values = next(iter(unread.items()))
    _warn(
        table,
        f"{cell!r} and {next(iter(values.values()))!r} look like further links, but went unread. "
        f"To read them too, add {' '.join(flags)}.",
    )


def _spare(table: Table) -> list[str]:
    return [header for header in table.headers if header not in table.used]


def _warn(table: Table, message: str) -> None:
    warn(f"{table.place}: {message}")
