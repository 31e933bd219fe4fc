"""The section of every page that says what it was made from."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats
from dualcell._base.version import __version__
from dualcell._model.network import Cells, Origin
from dualcell._report.pages.document import Section, Table

_MOST_CARRIERS = 40
_HEADINGS = {
    "bandwidth_mhz": "Bandwidth (MHz)",
    "power_dbm": "Power (dBm)",
    "layers": "Layers",
    "dl_fraction": "Downlink fraction",
    "cio_db": "Offset (dB)",
    "backhaul_mbps": "Backhaul (Mb/s)",
}


def origin_section(origin: Origin, notes: Sequence[str], cells: Cells | None = None) -> Section:
    """The inputs, the version, the reader's notes and what was assumed of the cells.

    The origin's warnings go among the cautions.
    """
    made = f"Made by dualcell {__version__} from {'; '.join(origin.inputs) or 'tables in memory'}."
    tables = [] if cells is None else [_assumed(cells)]
    return Section("Inputs", [made, *(f"Note: {note}" for note in notes)], tables=tables)


def _assumed(cells: Cells) -> Table:
    """A row for each tier's carrier, with the range of each value among its cells."""
    columns = {
        name: values
        for name in _HEADINGS
        if (values := getattr(cells, name)) is not None and np.isfinite(values).any()
    }
    kinds = pl.DataFrame({"is_small": cells.is_small, "carrier": cells.carrier}).with_row_index()
    groups = kinds.group_by("is_small", "carrier", maintain_order=True).agg("index")
    groups = groups.sort("is_small", maintain_order=True)
    rows = [
        ["small" if is_small else "macro", carrier, f"{len(index):,}"]
        + [_span(values[index]) for values in columns.values()]
        for is_small, carrier, index in groups.head(_MOST_CARRIERS).iter_rows()
    ]
    caption = "The cells, as every figure here assumes them."
    if cells.power_dbm is not None:
        caption += " What no site list gives is set by the scenario's keys or their defaults."
    if len(groups) > _MOST_CARRIERS:
        caption += f" These are the first {_MOST_CARRIERS} of {len(groups):,} rows."
    return Table(
        ["Tier", "Carrier", "Cells", *map(_HEADINGS.__getitem__, columns)], rows, 2, caption
    )


def _span(values: Floats) -> str:
    low, high = (f"{end:.6g}".replace("inf", "no limit") for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
