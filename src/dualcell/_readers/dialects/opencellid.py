"""OpenCelliD's lists of cells, whose downloads for one country have no header."""

import re
from collections.abc import Sequence

import polars as pl

from dualcell._base.errors import counted, listing, warn
from dualcell._tables.table import Table
from dualcell._tables.units import folded

_HEADERS = (
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat", "range", "samples"),
    *("changeable", "created", "updated", "averageSignal"),
)
_ROW = re.compile(r"(?i)(GSM|UMTS|CDMA|LTE|NR|NBIOT)(,\d+){4},-?\d*(,-?[\d.]+(e-\d+)?){2},.*")
_ASSUMED = {"tier": "macro", "bandwidth_mhz": "10"}
_IDENTITY = ("radio", "mcc", "net", "area", "cell")


def headers_of(row: Sequence[str]) -> list[str] | None:
    """The headers that a file lacks, if this is a row of OpenCelliD's."""
    return list(_HEADERS) if len(row) == len(_HEADERS) and _ROW.fullmatch(",".join(row)) else None


def recognises(headers: Sequence[str]) -> bool:
    """Whether these headers, taken together, are OpenCelliD's."""
    return {*_IDENTITY, "lon", "lat"} <= set(map(folded, headers))


def adapt(table: Table) -> bool:
    """Whether `table` is OpenCelliD's. If so, it is left with one row and one id a cell.

    A cell's number is unique only within an operator's network, and before LTE only within an
    area. An LTE or NR cell that has changed its area is listed once for each.
    """
    if not recognises(table.headers):
        return False
    header = {folded(each): each for each in table.headers}
    rows = pl.DataFrame(
        {name: table.as_text(table.frame[header[name]]).fill_null("") for name in _IDENTITY}
    )
    updated = table.frame[header["updated"]] if "updated" in header else pl.lit(0)
    rows = rows.with_columns(updated=updated.cast(pl.Int64, strict=False).fill_null(0))
    _warn_of_several_networks(table, rows, header)

    is_modern = pl.col("radio").str.to_uppercase().is_in(["LTE", "NR"])
    own = ["radio", "mcc", "net", pl.when(~is_modern).then("area").alias("area"), "cell"]
    is_latest = pl.int_range(pl.len()) == pl.col("updated").arg_max()
    keep = rows.select(is_latest.over(own)).to_series()
    if not keep.all():
        table.skipped.append(f"{counted(len(keep) - int(keep.sum()), 'older row')} of a cell")
        table.keep(keep.to_numpy())
    table.remarks.append("read as a list from OpenCelliD.")
    rows = rows.filter(keep)
    if (shared := rows["cell"].is_duplicated()).any():
        whole = rows.select(pl.concat_str(_IDENTITY, separator="-")).to_series()
        ids = whole.zip_with(shared, rows["cell"])
        table.frame = table.frame.with_columns(ids.alias(header["cell"]))
        table.remarks.append(
            f"{shared.sum():,} cells share their number with another, and are "
            f"named in full, as in {whole.filter(shared)[0]!r}."
        )
    return True


def assume_tier_and_bandwidth(table: Table) -> None:
    """Add, with a warning, what a cell table needs and OpenCelliD does not know."""
    lacking = {name: value for name, value in _ASSUMED.items() if not table.candidates(name)}
    if lacking:
        table.frame = table.frame.with_columns(**{n: pl.lit(v) for n, v in lacking.items()})
        assumed = " and ".join(f"{name} {value}" for name, value in lacking.items())
        warn(
            f"{table.place}: every cell was given {assumed}, which OpenCelliD does not list. "
            "For other values, add columns of those names."
        )


def _warn_of_several_networks(table: Table, rows: pl.DataFrame, header: dict[str, str]) -> None:
    networks = rows.select(pl.format("{} {}-{}", "radio", "mcc", "net")).to_series()
    names = networks.unique(maintain_order=True).to_list()
    if len(names) > 1 and not table.find("carrier") and not table.naming.is_off("carrier"):
        by = header["net" if rows["net"].n_unique() > 1 else "radio"]
        warn(
            f"{table.place} holds {len(names)} networks ({listing(names, 4)}), which are taken "
            "as one, on one carrier. Keep the rows of one, or part their carriers with "
            f"{table.naming.flag('carrier', by)}."
        )
