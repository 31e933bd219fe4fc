"""The outcome of a replay: a row for each policy and number of links."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import MACRO, SMALL, Origin
from dualcell._model.trace import TraceParts
from dualcell._options.replay import ReplayOptions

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
        sample: The trace's first sample that it affects.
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


@dataclass(frozen=True, eq=False)
class Row:
    """One policy with one number of links.

    Attributes:
        cell: Shape (the trace's samples, 2): the macro and the small cell, or -1.
        rate_mbps: Each sample's rate; 0 in outage.
    """

    policy: str
    max_links: int
    figures: Figures
    place: Place
    cell: Ints
    rate_mbps: Floats
    events: Events


class Baseline(NamedTuple):
    """`a3` with one link, at the settings that gave this trace the highest value."""

    options: ReplayOptions
    figures: Figures
    place: Place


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
        }


@dataclass(frozen=True, eq=False)
class ReplayParts:
    """The inside of a `Replay`, which is what private code works on.

    Attributes:
        bounds: By number of links, where `optimal` was replayed.
        has_pairs: Whether any user could ever use both tiers at once.
        origin: The trace's, with the warnings of the replay.
    """

    trace: TraceParts
    options: ReplayOptions
    rows: tuple[Row, ...]
    bounds: dict[int, float]
    baseline: Baseline | None
    has_pairs: bool
    origin: Origin
    notes: tuple[str, ...]

    def distinct_link_counts(self) -> tuple[int, ...]:
        """The numbers of links, without 2 where its rows only repeat those for 1."""
        return self.options.link_counts()[: 2 if self.has_pairs else 1]

    def distinct_rows(self) -> list[Row]:
        """The rows with `distinct_link_counts`."""
        return [row for row in self.rows if row.max_links in self.distinct_link_counts()]

    def find(self, policy: str, max_links: int) -> Row | None:
        """The row, if it was replayed."""
        return next((r for r in self.rows if (r.policy, r.max_links) == (policy, max_links)), None)

    def contests(self) -> dict[str, Contest]:
        """``causal``, which includes the tuned `a3`, and ``hindsight``, as far as replayed."""
        entries = [(row.max_links, row.policy, row.figures) for row in self.rows]
        if self.baseline:
            entries.append((1, TUNED_A3, self.baseline.figures))
        entries.sort(key=lambda entry: entry[-1].value)
        contests = {}
        for kind in ("causal", "hindsight"):
            best = {
                max_links: (name, figures)
                for max_links, name, figures in entries
                if name != "logged" and (name == "optimal") == (kind == "hindsight")
            }
            if self.has_pairs and len(best) == 2:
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
        trace, user = self._parts.trace, self._parts.trace.samples.user()
        return self._stacked(
            pl.DataFrame(
                {
                    "time_s": events.time_s,
                    "ue": trace.users.ids.gather(user[events.sample]),
                    "event": pl.Series(EVENTS).gather(events.kind),
                    "from": self._cell_ids(events.source),
                    "to": self._cell_ids(events.target),
                }
            )[np.lexsort((events.kind, events.sample, events.time_s))]
            for events in (row.events for row in self._parts.rows)
        )

    @cached_property
    def attachments(self) -> pl.DataFrame:
        """Each user's cells and rate at each step, with the columns of attachments.parquet."""
        trace = self._parts.trace
        places = {"time_s": trace.samples.times_s(), "ue": trace.users.ids[trace.samples.user()]}
        return self._stacked(
            pl.DataFrame(places).with_columns(
                macro_cell=self._cell_ids(row.cell[:, MACRO]),
                small_cell=self._cell_ids(row.cell[:, SMALL]),
                rate_mbps=row.rate_mbps,
            )
            for row in self._parts.rows
        )

    def summary(self) -> dict[str, Any]:
        """The settings and figures, as summary.json holds them."""
        parts = self._parts
        tuned = None
        if parts.baseline:
            settings = ("hysteresis_db", "ttt_ms", "filter_k", "bias_db")
            tuned = {name: getattr(parts.baseline.options, name) for name in settings}
            tuned |= asdict(parts.baseline.figures)
        return {
            "format_version": FORMAT_VERSION,
            **parts.origin.summary(),
            "users": len(parts.trace.users.ids),
            "cells": len(parts.trace.cells.ids),
            "steps": parts.trace.samples.steps(),
            "step_s": float(parts.trace.samples.step_s),
            "options": parts.options.summary(),
            "results": parts.results(),
            "tuned_a3": tuned,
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
            )
            for row in self._parts.rows
        }
        return card(f"Replay of {self._parts.trace.size()}", figures)

    def _cell_ids(self, cell: Ints) -> pl.Series:
        return self._parts.trace.cells.ids.extend_constant(None, 1).gather(cell)

    def _stacked(self, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
        return pl.concat(
            frame.select(
                pl.lit(row.policy).alias("policy"),
                pl.lit(row.max_links, pl.Int64).alias("max_links"),
                pl.all(),
            )
            for row, frame in zip(self._parts.rows, frames, strict=True)
        )


def replay_parts(outcome: Replay) -> ReplayParts:
    """Open a replay, where it enters private code."""
    if not isinstance(outcome, Replay):
        raise TypeError(f"expected the result of replay(...), not {type(outcome).__name__}")
    return outcome._parts
