"""`read_network`: from the tables that people have to a `Network`."""

from collections.abc import Sequence
from dataclasses import replace

from dualcell._base.errors import recorded_warnings
from dualcell._model.network import Network, Origin
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB
from dualcell._readers.assembly import Assembly, UnknownCells
from dualcell._readers.logs.log import read_log
from dualcell._readers.logs.parts import LogOptions
from dualcell._readers.logs.row_filters import Missing
from dualcell._readers.logs.users import drive_caveats
from dualcell._tables.column_choice import Overrides
from dualcell._tables.sources import Source
from dualcell._tables.times import Moment


def read_network(
    links: Source | Sequence[Source],
    cells: Source,
    ues: Source | None = None,
    *,
    columns: Overrides | None = None,
    names: str | Sequence[str] | None = None,
    at: Moment | None = None,
    unknown_cells: UnknownCells = "error",
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
    dialect: str | None = None,
    missing: Missing | None = None,
    one_handset: bool = False,
    encoding: str | None = None,
    skip_bad_lines: bool = False,
) -> Network:
    """Read a network from files, data frames or arrays.

    A source is a path (CSV, TSV, spaced text, gzip, xlsx or Parquet), a Polars or pandas data
    frame, a dict of columns, or a structured array. `links` may also be a 2-D array with a row a
    user and a column for each row of `cells`, in which NaN is no link.

    Args:
        links: One source or a list: a row a link, a row a report, or a column a cell.
        cells: ``cell``, ``tier`` and ``bandwidth_mhz``; optionally ``carrier``, ``scs_khz``,
            ``backhaul_mbps``, ``layers``, ``dl_fraction``, ``cio_db`` and a position.
        ues: ``ue``; optionally ``weight``, ``min_rate_mbps`` and a position.
        columns: From our name to a header or a list of them, as ``--column``. For a matrix,
            ``{"rate_mbps": "*"}`` says what it holds.
        names: The columns of any file or array that has no header.
        at: In a log, use the latest reports up to this time.
        unknown_cells: What becomes of cells that are measured but are not in `cells`.
        noise_figure_db: The users' noise figure, where SINR is worked out from RSRP.
        dialect: The tool that wrote the links, such as ``"nemo"``, or ``"none"``. By default it
            is told from the headers.
        missing: The log's own mark for no value, or a list; ``"rsrp_dbm=0"`` is for one quantity.
        one_handset: Each links table is one user, named after its file.
        encoding: That of any text file that is not plainly Unicode. By default it is guessed.
        skip_bad_lines: Leave out damaged lines of `links`, up to 10 or 1% of them, with a warning.

    Returns:
        The network. Its ``notes`` say which column was read as what, and which ids were merged.

    Raises:
        InputError: The input is wrong. The message names the file, the line and the cause.

    Warns:
        InputWarning: The input was used, but something in it deserves a look.
    """
    with recorded_warnings() as said:
        options = LogOptions(
            columns, names, dialect, missing, one_handset, encoding, skip_bad_lines
        )
        tables = Assembly(cells, ues, options, unknown_cells, noise_figure_db, at)
        log = read_log(links, options, tables.listed, at, tables.user_ids())
        users, listed = tables.users(log)
        all_cells, places = tables.mapped(log, listed, len(users.ids))
        all_links = tables.links(log, len(users.ids))
    users = replace(users, **places.fields())
    origin = Origin(tables.inputs(log), tuple(said), drive_caveats(log.parts))
    return Network(all_cells, users, all_links, tables.notes(log), origin)
