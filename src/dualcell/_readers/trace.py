"""`read_trace`: from a log over time to a `Trace`."""

from collections.abc import Sequence
from numbers import Real

import numpy as np

from dualcell._base.errors import InputError, recorded_warnings
from dualcell._model.network import Origin
from dualcell._model.trace import Samples, Trace
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB
from dualcell._readers.assembly import Assembly, UnknownCells
from dualcell._readers.logs.log import read_log_over_time
from dualcell._readers.logs.parts import LogOptions
from dualcell._readers.logs.row_filters import Missing
from dualcell._tables.column_choice import Overrides
from dualcell._tables.sources import Source

_STEP_S = (1e-6, 1e9)


def read_trace(
    links: Source | Sequence[Source],
    cells: Source,
    ues: Source | None = None,
    *,
    step: float | None = None,
    stale: float | None = None,
    columns: Overrides | None = None,
    names: str | Sequence[str] | None = None,
    unknown_cells: UnknownCells = "error",
    noise_figure_db: float = DEFAULT_NOISE_FIGURE_DB,
    dialect: str | None = None,
    missing: Missing | None = None,
    one_handset: bool = False,
    encoding: str | None = None,
    skip_bad_lines: bool = False,
) -> Trace:
    """Read moving users from a log with times. It takes whatever `read_network` takes.

    A user is present from each of its reports until that goes stale, and is away otherwise.
    A table with no user column is one handset. The other arguments are those of `read_network`.

    Args:
        step: Seconds from one step to the next. Default: the log's usual interval.
        stale: For how many seconds at most a value holds, short of its next report.
            Default: five of the log's usual intervals, or of a far slower user's or leg's own.

    Returns:
        The trace, whose times are the log's own, in seconds.

    Raises:
        InputError: The input is wrong, has no times, or makes too large a trace.
    """
    if step is not None and not (isinstance(step, Real) and _STEP_S[0] <= step <= _STEP_S[1]):
        raise InputError(f"--step must be from 0.000001 to 1e9 seconds, not {step!r}.")
    if stale is not None and not (isinstance(stale, Real) and stale >= 0):
        raise InputError(f"--stale must be zero or more seconds, not {stale!r}.")
    with recorded_warnings() as said:
        options = LogOptions(
            columns, names, dialect, missing, one_handset, encoding, skip_bad_lines
        )
        tables = Assembly(cells, ues, options, unknown_cells, noise_figure_db)
        log, steps = read_log_over_time(links, options, tables.listed, step, stale)
        users, _ = tables.users(log)
        all_cells, places = tables.mapped(log, None, len(steps.user))
        all_links = tables.links(log, len(steps.user))
    slower = ""
    if steps.longest_s > steps.stale_s:
        slower = f", or up to {steps.longest_s:g} s where a user or a leg reports less often"
    log.notes.append(
        f"the steps are {steps.step_s:g} s apart, and a value holds until its next report, for "
        f"{steps.stale_s:g} s at most{slower}."
    )
    start = np.searchsorted(steps.user, np.arange(len(users.ids) + 1))
    samples = Samples(start, steps.step, float(steps.step_s), steps.first_s, **places.fields())
    origin = Origin(tables.inputs(log), tuple(said))
    return Trace(all_cells, users, samples, all_links, tables.notes(log), origin)
