"""`read_throughputs`: a log's measured throughputs, each among the links heard at its own time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import recorded_warnings
from dualcell._model.network import Cells, Links, Origin
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB
from dualcell._readers.assembly import Assembly, UnknownCells
from dualcell._readers.logs.log import read_log_as_reported
from dualcell._readers.logs.parts import LogOptions
from dualcell._readers.radio_vocabulary import INDICATORS, USAGE
from dualcell._tables.sources import Source


@dataclass(frozen=True, eq=False)
class Throughputs:
    """A sample is one user at one of the log's own times. Nothing is held from one to the next.

    Attributes:
        links: Grouped by sample. Where the log marks none as serving, those with a throughput do.
        moment: Each sample's time, numbered from 0 in order. A log with no times is one moment.
        time_s: Each sample's time; NaN in a log with none.
        throughput_mbps: For each link, NaN where it has none; likewise `share`.
        is_measured_sinr: For each link: its SINR is the log's, or comes from its CQI or RSRQ.
    """

    cells: Cells
    links: Links
    moment: Ints
    time_s: Floats
    throughput_mbps: Floats
    share: Floats
    is_measured_sinr: Bools
    origin: Origin
    notes: tuple[str, ...]


def read_throughputs(
    links: Source | Sequence[Source],
    cells: Source,
    *,
    unknown_cells: UnknownCells = "error",
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
    **reading: Any,
) -> Throughputs:
    """The keywords are those of `read_trace`, but for the steps."""
    with recorded_warnings() as said:
        options = LogOptions(**reading)
        options.side_columns += USAGE
        tables = Assembly(cells, None, options, unknown_cells, noise_figure_db)
        log, time_s = read_log_as_reported(links, options, tables.listed)
        slots = [slot for part in log.parts for slot in part.shape.slots]
        if not any("throughput_mbps" in slot.values for slot in slots):
            raise log.parts[0].table.lacks("throughput_mbps")
        known = log.links.where(log.links.cell < len(tables.cells.ids))
        found = tables.links(log, len(time_s))
    throughput, share, *signals = (
        known.values.get(name, np.full(len(known.cell), np.nan))
        for name in (*USAGE, "sinr_db", *INDICATORS)
    )
    if found.serving is None:
        found = replace(found, serving=~np.isnan(throughput))
    return Throughputs(
        cells=tables.cells,
        links=found,
        moment=np.unique(time_s, return_inverse=True)[1],
        time_s=time_s,
        throughput_mbps=throughput,
        share=share,
        is_measured_sinr=~np.logical_and.reduce(np.isnan(signals)),
        origin=Origin(tables.inputs(log), tuple(said)),
        notes=tables.notes(log),
    )
