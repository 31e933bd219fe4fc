"""`calibrate`: from a log of throughputs to a rate curve."""

import os
from collections.abc import Sequence
from typing import Any

from dualcell._api.keywords import takes_options
from dualcell._api.networks import scenario_or_tables
from dualcell._base.errors import InputError
from dualcell._calibration.calibrate import calibrate_with
from dualcell._options.calibrate import CalibrateOptions
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB
from dualcell._readers.assembly import UnknownCells
from dualcell._readers.logs.row_filters import Missing
from dualcell._readers.throughputs import read_throughputs
from dualcell._results.calibration import Calibration
from dualcell._tables.column_choice import Overrides
from dualcell._tables.sources import Source

NEEDS_A_LOG = (
    "calibrate needs a log with a measured throughput_mbps and its table of cells, or a folder "
    "that holds them as links.csv and cells.csv. A scenario has no measurements."
)


@takes_options(CalibrateOptions)
def calibrate(
    links: Source | Sequence[Source],
    cells: Source | None = None,
    *,
    columns: Overrides | None = None,
    names: str | Sequence[str] | None = None,
    unknown_cells: UnknownCells = "error",
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
    dialect: str | None = None,
    missing: Missing | None = None,
    one_handset: bool = False,
    encoding: str | None = None,
    skip_bad_lines: bool = False,
    **options: Any,
) -> Calibration:
    """Fit the rate curve to measured throughputs of saturated downloads.

    A row's part of the band is its ``share``, or else an equal part among its cell's served users
    at that time. Arguments that are not listed here are those of `read_network`.

    Args:
        links: A log whose serving rows have ``throughput_mbps``, or a folder with links.csv and
            cells.csv.

    Returns:
        The fit. Its ``table`` is the curve, for any function's ``rate_model``.

    Raises:
        InputError: An option or the input is wrong, or the log has no throughput.
    """
    checked = CalibrateOptions.given(**options)
    if cells is None:
        is_folder = isinstance(links, str | os.PathLike) and os.path.isdir(links)  # noqa: PTH112
        tables = scenario_or_tables(links, "Trace") if is_folder else None
        if not isinstance(tables, tuple):
            raise InputError(NEEDS_A_LOG)
        links, cells, _ = tables
    log = read_throughputs(
        links,
        cells,
        columns=columns,
        names=names,
        unknown_cells=unknown_cells,
        noise_figure_db=noise_figure_db,
        dialect=dialect,
        missing=missing,
        one_handset=one_handset,
        encoding=encoding,
        skip_bad_lines=skip_bad_lines,
    )
    return calibrate_with(log, checked)
