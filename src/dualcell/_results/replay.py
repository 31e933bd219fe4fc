"""The outcome of a replay: a row for each policy and number of links."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import MACRO, SMALL, Cells, Links, Origin, Users
from dualcell._model.trace import Samples
from dualcell._options.replay import TUNED_POLICY, ReplayOptions

FORMAT_VERSION = 1
"""Of a replay's summary.json, and of the files beside it."""

EVENTS = (
    *("failure", "handover", "secondary_failure"),
    *("secondary_add", "secondary_change", "secondary_release"),
)

FAILURE, HANDOVER, SECONDARY_FAILURE, SECONDARY_ADD = range(4)

TUNED_A3 = "a3, tuned"

_COLUMNS: dict[str, Any] = {
    "policy": pl.String,
    "max_links": pl.Int64,
    **dict.fromkeys(("value", "bound", "gap", "share_of_optimum"), pl.Float64),
    **dict.fromkeys(("geomean_rate_mbps", "p5_rate_mbps"), pl.Float64),
    **dict.fromkeys(("handovers", "secondary_changes", "failures", "ping_pongs"), pl.Int64),
    "outage_fraction": pl.Float64,
    "secondary_failures": pl.Int64,
}


class Events(NamedTuple):
    """One entry an event.

    Attributes:
        kind: Its place in `EVENTS`.
        sample: The stretch's first sample that it affects.
        source: The cell that was left, or -1; `target` is the one that was taken.
    """

    kind: Ints
    sample: Ints
    time_s: Floats
    source: Ints
    target: Ints


@dataclass(frozen=True)
class Figures:
    """What the scorer finds. Only `value` heeds the users' weights."""

    value: float
    geomean_rate_mbps: float
    p5_rate_mbps: float
    handovers: int
    secondary_changes: int
    failures: int
    ping_pongs: int
    outage_fraction: float
    secondary_failures: int


class Place(NamedTuple):
    """Where a row lies on the frontier's axes. Both heed the users' weights."""

    handovers_per_minute: float
    rate_mbps: float


Key = tuple[str, int]
"""A row's policy and number of links."""


@dataclass(frozen=True, eq=False)
class Row:
    """One policy with one number of links. `stretches` are those of the whole replay."""

    policy: str
    max_links: int
    figures: Figures
    place: Place
    stretches: "Iterable[Stretch]"

    @property
    def key(self) -> Key:
        return self.policy, self.max_links

    @property
    def rate_mbps(self) -> Floats:
        """Each sample's rate; 0 in outage."""
        return np.concatenate([each.served[self.key].rate_mbps for each in self.stretches])


class Served(NamedTuple):
    """What one row did in one stretch.

    Attributes:
        cell: Shape (samples, 2): the macro and the small cell, or -1.
        rate_mbps: Each sample's rate; 0 in outage.
    """

    cell: NDArray[np.int32]
    rate_mbps: Floats
    events: Events


class Stretch(NamedTuple):
    """All of a trace's time or, where it was streamed, one block."""

    samples: Samples
    served: dict[Key, Served]


class Extent(NamedTuple):
    """What a replay keeps of the trace as a whole."""

    cells: Cells
    users: Users
    steps: int
    step_s: float

    def size(self) -> str:
        """The counts, in words."""
        counts = counted(len(self.users.ids), "user"), counted(len(self.cells.ids), "cell")
        return ", ".join([*counts, f"{counted(self.steps, 'step')} of {self.step_s:g} s"])

    def summary(self) -> dict[str, Any]:
        counts = {"users": len(self.users.ids), "cells": len(self.cells.ids), "steps": self.steps}
        return counts | {"step_s": float(self.step_s)}


def columns_at(record: Samples | Links, rows: Ints | Bools | slice) -> dict[str, Any]:
    """These rows of each array that has one for every sample, or for every link."""
    arrays = {name: x for name, x in vars(record).items() if isinstance(x, np.ndarray)}
    return {name: values[rows] for name, values in arrays.items() if name != "start"}


class Contest(NamedTuple):
    """The best row with one link against the best with two, among policies of one kind."""

    single_name: str
    single: Figures
    dual_name: str
    dual: Figures

    def summary(self) -> dict[str, Any]:
        """What dual connectivity gains and costs. The gains are fractions."""
        return {
            "single_policy": self.single_name,
            "dual_policy": self.dual_name,
            "value_gain": self.dual.value / self.single.value - 1,
            "rate_gain": self.dual.geomean_rate_mbps / self.single.geomean_rate_mbps - 1,
            "handovers_saved": self.single.handovers - self.dual.handovers,
            "secondary_changes": self.dual.secondary_changes,
            "single_failures": self.single.failures,
            "dual_failures": self.dual.failures,
            "secondary_failures": self.dual.secondary_failures,
        }


@dataclass(frozen=True, eq=False)
class ReplayParts:
    """The inside of a `Replay`, which is what private code works on.

    Attributes:
        every_row: Those of the table, and the baseline `TUNED_A3`.
        stretches: In order of time. They may be on disk, so take one at a time.
        tuned: The settings of the tuned `a3`, by number of links.
        has_pairs: Whether any user could ever use both tiers at once.
        origin: The trace's, with the warnings of the replay.
        bounds: By number of links, where `optimal` was replayed.
        comparable: False where the log lists no neighbour, so that no policy has a choice.
        tuned_on_s: How much of the trace's start `tuned` was fitted to, if not all of it.
    """

    trace: Extent
    options: ReplayOptions
    every_row: tuple[Row, ...]
    stretches: Iterable[Stretch]
    tuned: dict[int, ReplayOptions]
    has_pairs: bool
    origin: Origin
    notes: tuple[str, ...]
    bounds: dict[int, float] = field(default_factory=dict)
    comparable: bool = True
    tuned_on_s: float | None = None

    @property
    def rows(self) -> tuple[Row, ...]:
        """Those of the table."""
        return tuple(row for row in self.every_row if row.policy != TUNED_A3)

    def distinct_link_counts(self) -> tuple[int, ...]:
        """The numbers of links, without 2 where its rows only repeat those for 1."""
        return self.options.link_counts()[: 2 if self.has_pairs else 1]

    def distinct_rows(self) -> list[Row]:
        """The rows with `distinct_link_counts`."""
        return [row for row in self.rows if row.max_links in self.distinct_link_counts()]

    def leading_row(self) -> Row:
        """The first; or the log's own, where no policy has a choice."""
        logged = (row for row in self.rows if row.policy == "logged" and not self.comparable)
        return next(logged, self.rows[0])

    def find(self, policy: str, max_links: int) -> Row | None:
        """The row, if it was replayed."""
        return next((r for r in self.rows if (r.policy, r.max_links) == (policy, max_links)), None)

    def contests(self) -> dict[str, Contest]:
        """``causal``, which includes the tuned `a3`, and ``hindsight``, as far as replayed."""
        entries = [(row.max_links, row.policy, row.figures) for row in self.every_row]
        entries.sort(key=lambda entry: (entry[-1].value, entry[1] != TUNED_A3))
        contests = {}
        for kind in ("causal", "hindsight"):
            best = {
                max_links: (name, figures)
                for max_links, name, figures in entries
                if name != "logged" and (name == "optimal") == (kind == "hindsight")
            }
            if self.has_pairs and self.comparable and len(best) == 2:
                contests[kind] = Contest(*best[1], *best[2])
        return contests

    def results(self) -> list[dict[str, Any]]:
        """A record a row, with the columns of `Replay.table`."""
        records = []
        for row in self.rows:
            value, bound = row.figures.value, self.bounds.get(row.max_links)
            best = self.find("optimal", row.max_links)
            record = asdict(row.figures) | {
                "policy": row.policy,
                "max_links": row.max_links,
                "bound": bound,
                "gap": bound / value - 1 if bound else None,
                "share_of_optimum": value / best.figures.value if best else None,
            }
            records.append({name: record[name] for name in _COLUMNS})
        return records

    def events(self, row: Row) -> pl.DataFrame:
        """One row's part of `Replay.events`."""
        frames = []
        for samples, served in self.stretches:
            events = served[row.key].events
            user, step = samples.user()[events.sample], samples.step[events.sample]
            columns = {
                "time_s": events.time_s,
                "ue": self.trace.users.ids.gather(user),
                "event": pl.Series(EVENTS).gather(events.kind),
                "from": self._cell_ids(events.source),
                "to": self._cell_ids(events.target),
            }
            frames.append(
                pl.DataFrame(columns)[np.lexsort((events.kind, step, user, events.time_s))]
            )
        return _labelled(pl.concat(frames), row)

    def attachments(self, row: Row) -> Iterator[pl.DataFrame]:
        """One row's part of `Replay.attachments`, a stretch at a time."""
        for samples, served in self.stretches:
            cell, rate_mbps, _ = served[row.key]
            columns = {
                "time_s": samples.times_s(),
                "ue": self.trace.users.ids.gather(samples.user()),
                "macro_cell": self._cell_ids(cell[:, MACRO]),
                "small_cell": self._cell_ids(cell[:, SMALL]),
                "rate_mbps": rate_mbps,
            }
            yield _labelled(pl.DataFrame(columns), row)

    def _cell_ids(self, cell: NDArray[np.integer]) -> pl.Series:
        return self.trace.cells.ids.extend_constant(None, 1).gather(cell)


def _labelled(frame: pl.DataFrame, row: Row) -> pl.DataFrame:
    return frame.select(
        pl.lit(row.policy).alias("policy"),
        pl.lit(row.max_links, pl.Int64).alias("max_links"),
        pl.all(),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """Handover policies side by side on one trace. Get one from `replay`.

    Attributes:
        frontier: With ``frontier=True``, a row for each number of links and cost of a handover.
        seconds: How long the replay took.
    """

    frontier: pl.DataFrame | None
    seconds: float
    _parts: ReplayParts = field(repr=False)

    @cached_property
    def table(self) -> pl.DataFrame:
        """A row for each policy and number of links. Rates are in Mb/s.

        ``bound``, ``gap`` and ``share_of_optimum`` are null unless ``optimal`` was replayed.
        """
        return pl.DataFrame(self._parts.results(), schema=_COLUMNS)

    @cached_property
    def events(self) -> pl.DataFrame:
        """Every handover, failure and secondary change, with the columns of events.csv."""
        return pl.concat(map(self._parts.events, self._parts.rows))

    @cached_property
    def attachments(self) -> pl.DataFrame:
        """Each user's cells and rate at each step, with the columns of attachments.parquet."""
        parts = self._parts
        return pl.concat(frame for row in parts.rows for frame in parts.attachments(row))

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        parts = self._parts
        baselines = [
            parts.tuned[row.max_links].a3_settings(row.max_links)
            | {"max_links": row.max_links, **asdict(row.figures)}
            for row in parts.every_row
            if row.policy in (TUNED_A3, TUNED_POLICY)
        ]
        return {
            "format_version": FORMAT_VERSION,
            **parts.origin.summary(),
            **parts.trace.summary(),
            "options": parts.options.summary(),
            "results": parts.results(),
            "comparable": parts.comparable,
            "tuned_a3": baselines[0] if baselines else None,
            "baselines": baselines,
            "dual_gain": {kind: each.summary() for kind, each in parts.contests().items()},
            "frontier": None if self.frontier is None else self.frontier.to_dicts(),
            "seconds": self.seconds,
        }

    def __repr__(self) -> str:
        names = ", ".join(dict.fromkeys(row.policy for row in self._parts.rows))
        return f"Replay({names}; {self._parts.trace.size()})"

    def _repr_html_(self) -> str:
        figures = {
            f"{row.policy}, {counted(row.max_links, 'link')}": (
                f"value {row.figures.value:.4g} Mb/s, {counted(row.figures.handovers, 'handover')}"
                f", {counted(row.figures.secondary_changes, 'secondary change')}"
                f", {counted(row.figures.failures, 'failure')}"
                f", {counted(row.figures.secondary_failures, 'secondary failure')}"
            )
            for row in self._parts.rows
        }
        return card(f"Replay of {self._parts.trace.size()}", figures, *self._parts.origin.warnings)


def replay_parts(outcome: Replay) -> ReplayParts:
    """Open a replay, where it enters private code."""
    if not isinstance(outcome, Replay):
        raise TypeError(f"expected the result of replay(...), not {type(outcome).__name__}")
    return outcome._parts
