"""Time zones by name: ``CET``, ``Europe/Berlin`` or ``China Standard Time``."""

import polars as pl

_NAME = (
    r"^(?<rest>.*\d[:.]\d\d(?:[.,]\d+)?(?: ?(?i:[ap]m)\b)?(?: ?(?:UTC|GMT)? ?[+-][\d:]+)?)"
    r" ?[\[(]?(?<name>[A-Z][A-Za-z]+(?:/[A-Z][\w+-]*)+|\pL[\pL. ]*\pL)[\])]?$"
)
_NAMES_BY_HOURS = {
    -10: "HST", -9: "AKST", -8: "PST AKDT", -7: "MST PDT", -6: "MDT", -5: "EST CDT COT PET",
    -4: "EDT", -3.5: "NST", -3: "ADT BRT ART", -2.5: "NDT", 0: "UTC GMT WET",
    1: "CET MEZ BST WEST WAT", 2: "CEST MESZ EET SAST CAT", 3: "EEST MSK EAT TRT IDT", 5: "PKT",
    7: "ICT WIB", 8: "HKT SGT MYT PHT AWST WITA", 9: "JST KST WIT", 9.5: "ACST", 10: "AEST",
    10.5: "ACDT", 11: "AEDT", 12: "NZST", 13: "NZDT",
}  # fmt: skip
_HOURS = {name: hours for hours, names in _NAMES_BY_HOURS.items() for name in names.split()}
_HOURS_BESIDE = {("CST", "CDT"): -6, ("AST", "ADT"): -4, ("IST", "IDT"): 2, ("IST", "GMT"): 1}
"""Names of several zones, which the other name of the year settles."""


def split_names(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """Each time without the name that ends it, and that name or null."""
    parts = text.str.extract_groups(_NAME).struct.unnest()
    name = parts["name"]
    upper = name.str.to_uppercase()
    name = upper.zip_with(upper.is_in(list(_HOURS)).fill_null(False), name)
    name = name.set(upper.is_in(["AM", "PM"]).fill_null(False), None)
    return parts["rest"].zip_with(name.is_not_null(), text), name


def offsets_s(name: pl.Series, local_s: pl.Series) -> pl.Series:
    """Each row's offset from UTC; null where it has no name, or one that does not tell.

    Args:
        local_s: Seconds since 1970 on the local clock; null for a time with no date.
    """
    names = name.drop_nulls().unique().to_list()
    hours = _HOURS | {own: h for (own, other), h in _HOURS_BESIDE.items() if other in names}
    seconds = {each: 3600.0 * h for each, h in hours.items()}
    offset = name.replace_strict(seconds, default=None, return_dtype=pl.Float64)
    local = (local_s * 1000).cast(pl.Int64).cast(pl.Datetime("ms"))
    for place in [each for each in names if "/" in each][:100]:
        try:
            there = local.dt.replace_time_zone(place, ambiguous="earliest", non_existent="null")
        except pl.exceptions.PolarsError:
            continue
        found = (local.dt.epoch("ms") - there.dt.epoch("ms")) / 1000
        offset = found.zip_with(name.eq_missing(place), offset)
    return offset
