"""`Controller`: a handover policy that runs live."""

import os
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dualcell._api.keywords import takes_options
from dualcell._api.networks import as_network
from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._control.durations import Durations
from dualcell._control.engine import FIELDS, Engine
from dualcell._control.recorder import Recorder
from dualcell._control.warm_up import warm_up
from dualcell._model.network import Cells, Network, parts_of
from dualcell._model.trace import Trace, trace_parts
from dualcell._options.control import HINDSIGHT_ONLY, POLICIES, ControlOptions
from dualcell._options.named import named_policies
from dualcell._readers.cells import read_users
from dualcell._readers.identities.cell_list import read_cell_list
from dualcell._readers.radio_vocabulary import RADIO
from dualcell._scenario.presets import preset_names
from dualcell._scenario.scenario import Scenario
from dualcell._tables.column_choice import Naming
from dualcell._tables.sources import Source, read_table


class Controller:
    """Takes measurement reports as they come, and says which users should change their cells."""

    @takes_options(ControlOptions, without=HINDSIGHT_ONLY)
    def __init__(
        self,
        cells: Source,
        policy: str | Function = "priced",
        *,
        ues: Source | None = None,
        record: str | os.PathLike[str] | None = None,
        **options: Any,
    ) -> None:
        """Read the cells and compile the policy.

        Args:
            cells: The cell table. A network, trace, scenario, preset or generated folder stands
                for its cells.
            policy: ``priced``, ``a3``, ``paper``, or a function as `replay` takes.
            ues: A table of ``ue`` and ``weight``. A user who is not in it has weight 1.
            record: A CSV file for what is reported and who serves, which `read_trace` reads.

        Raises:
            InputError: An option or a table is wrong, or `record` is some other file.
        """
        checked, policies = ControlOptions.given(**options), named_policies(policy, POLICIES)
        if len(policies) > 1:
            raise InputError("a controller runs one policy. To compare several, use replay.")
        listed, weights = _cells(cells), _weights(ues)
        if np.isfinite(listed.backhaul_mbps).any():
            raise InputError(
                "these cells have backhaul limits (backhaul_mbps), which the controller does not "
                "model and will not ignore. Remove them."
            )
        warm_up(listed, policies[0], checked)
        self._engine = Engine(listed, policies[0], checked, weights)
        self._options, self._durations = checked, Durations()
        if record is not None:
            self._engine.recorder = Recorder(Path(record).expanduser(), listed)

    def update(
        self, time_s: float, reports: Any = None, gone: Iterable[str | int] | None = None
    ) -> pl.DataFrame:
        """Take the reports that have come since the last update, and decide.

        Args:
            time_s: Not before that of the last update.
            reports: A data frame, a dict of columns or a list of dicts, with ``ue``, ``cell``, any
                of ``rsrp_dbm``, ``sinr_db`` and ``rate_mbps``, and perhaps ``serving``. A user's
                reports replace all its earlier ones.
            gone: The users who have left.

        Returns:
            A row for each user whose state should change, with its whole new state: ``ue``,
            ``macro_cell``, ``small_cell``, ``bearer`` and ``profile``.

        Raises:
            InputError: The input is wrong, and then nothing has changed; or your function failed.
        """
        started = time.perf_counter()
        commands = self._engine.update(time_s, reports, gone)
        columns = zip(*commands, strict=True) if commands else [()] * len(FIELDS)
        table = pl.DataFrame(
            [pl.Series(name, x, pl.String) for name, x in zip(FIELDS, columns, strict=True)]
        )
        self._durations.add(time.perf_counter() - started)
        return table

    def summary(self) -> dict[str, Any]:
        """Counts since the start, and the median and 99th-percentile time of an update."""
        engine = self._engine
        names = ("updates", "reports", "arrivals", "stale", "commands")
        return {name: engine.counts[name] for name in names} | {
            "repeated_commands": engine.ledger.repeats,
            "failed_commands": engine.ledger.failures,
            "median_ms": self._durations.percentile_ms(50),
            "p99_ms": self._durations.percentile_ms(99),
        }


def _cells(source: Source) -> Cells:
    if isinstance(source, Trace):
        return trace_parts(source).cells
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if (source in preset_names() and not path.is_file()) or path.suffix.lower() == ".toml":
            source = as_network(source)
        elif path.is_dir():
            source = path / "cells.csv"
    if isinstance(source, Network | Scenario):
        return parts_of(as_network(source)).cells
    return read_cell_list(read_table(source, "cells", Naming(RADIO)), by_dialect=True).cells


def _weights(source: Source | None) -> dict[str, float]:
    if source is None:
        return {}
    table = read_table(source, "ues", Naming(RADIO))
    rows = read_users(table)
    if rows.ids is None:
        raise table.lacks("ue")
    if rows.min_rate_mbps is not None and (rows.min_rate_mbps > 0).any():
        raise table.error(None, "the controller does not model minimum rates. Remove them.")
    return {} if rows.weight is None else dict(zip(rows.ids, rows.weight.tolist(), strict=True))
