"""Errors for a missing column, with the settings that would read this very table."""

import re

from dualcell._base.errors import InputError, listing
from dualcell._readers.dialects import opencellid
from dualcell._readers.positions import position_columns
from dualcell._readers.radio_vocabulary import VALUES
from dualcell._tables.table import Table
from dualcell._tables.units import folded, header_words

_SIGNS = {
    "rsrp_dbm": r"rsrp|rxlev|^(level|signal|signalstrength)$",
    "sinr_db": r"sinr|snr|cinr",
    "cell": r"pci|cellid|^psc$",
}
_UPLINK = {"ul", "uplink", "pusch", "pucch", "srs"}
_TYPICAL = (r"median|(?<!\d)50", r"avg|average|mean", "")


def lacking(table: Table, *, cell: bool, value: bool) -> InputError:
    """The error for a links table in which no cell column, or no value column, was found."""
    if opencellid.recognises(table.headers):
        return table.error(
            None, "this is a list of cells from OpenCelliD, not of links. Give it to --cells."
        )
    wanted = ("cell",) if cell else VALUES
    flags = [_guess(table, "cell")] * cell
    flags += [_guess(table, "rsrp_dbm") or _guess(table, "sinr_db")] * value
    if not all(flags):
        return table.lacks(*wanted)
    names = "cell" if cell else "sinr_db, rsrp_dbm or rate_mbps"
    places = place_as_user(table)
    return table.error(
        None,
        f"there is no {names} column among {listing(table.headers, 40)}. If these fit, use "
        f"{' '.join(flags)}{f', and to make each place a user, {places}' if places else ''}.",
    )


def has_likely_value(table: Table) -> bool:
    """Whether some header looks like an RSRP or an SINR that the user has not turned off."""
    names = (name for name in ("rsrp_dbm", "sinr_db") if not table.naming.is_off(name))
    return any(_guess(table, name) for name in names)


def place_as_user(table: Table) -> str:
    """The setting that makes a user of each place, if rows repeat places and name no user."""
    columns = position_columns(table, in_degrees=True) or position_columns(table, in_degrees=False)
    if not columns or table.candidates("ue") or table.candidates("time"):
        return ""
    headers = sorted((column.header for column in columns), key=table.headers.index)
    is_repeated = 1.2 * table.frame.n_unique(headers) < len(table)
    return table.naming.flag("ue", "+".join(headers)) if is_repeated else ""


def _guess(table: Table, name: str) -> str:
    fitting = [header for header in table.headers if re.search(_SIGNS[name], folded(header))]
    fitting = [header for header in fitting if _UPLINK.isdisjoint(header_words(header))]
    typical = (h for word in _TYPICAL for h in fitting if re.search(word, folded(h)))
    return table.naming.flag(name, header) if (header := next(typical, None)) else ""
