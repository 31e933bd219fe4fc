"""A trace: each user's links at steps of time, as flat read-only arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import (
    Cells,
    Links,
    Origin,
    ReadOnly,
    Users,
    cell_table,
    optional_columns,
)

MOST_TRACE_LINKS = 100_000_000


@dataclass(frozen=True, eq=False)
class Samples(ReadOnly):
    """One entry for each step at which a user is present, grouped by user and in order of time.

    User ``k`` has the samples from ``start[k]`` up to ``start[k + 1]``. A user whose steps skip
    some was away; one whose sample has no link was there, and heard nothing.

    Attributes:
        step: Each sample's step, from 0. Step ``n`` is at ``first_s + n * step_s`` seconds.
        x_m: Each sample's position, NaN where unknown; likewise `y_m`, `lat` and `lon`.
    """

    start: Ints
    step: Ints
    step_s: float
    first_s: float = 0.0
    x_m: Floats | None = None
    y_m: Floats | None = None
    lat: Floats | None = None
    lon: Floats | None = None

    def user(self) -> Ints:
        """Each sample's user."""
        return owners(self.start)

    def steps(self) -> int:
        """How many steps the trace spans."""
        return int(self.step.max(initial=-1)) + 1

    def times_s(self, at: Ints | slice = slice(None), earlier_s: Floats | float = 0.0) -> Floats:
        """These samples' times, to the microsecond, which a float holds of seconds since 1970."""
        return np.round(self.first_s + self.step[at] * float(self.step_s) - earlier_s, 6)


class TraceParts(NamedTuple):
    """The inside of a `Trace`. Its `links` are grouped by sample, as a network's are by user."""

    cells: Cells
    users: Users
    samples: Samples
    links: Links
    origin: Origin

    def size(self) -> str:
        """The counts, in words."""
        steps = f"{counted(self.samples.steps(), 'step')} of {self.samples.step_s:g} s"
        counts = counted(len(self.users.ids), "user"), counted(len(self.cells.ids), "cell")
        return ", ".join([*counts, steps])


@dataclass(frozen=True, eq=False, repr=False)
class Trace:
    """Moving users' links over time. Get one from `read_trace` or `Scenario.trace`.

    Attributes:
        notes: What the reader has to say about how it read the input.
    """

    _cells: Cells
    _users: Users
    _samples: Samples
    _links: Links
    notes: tuple[str, ...] = ()
    _origin: Origin = field(default_factory=Origin)

    @property
    def step_s(self) -> float:
        """The seconds from one step to the next."""
        return self._samples.step_s

    @property
    def cells(self) -> pl.DataFrame:
        """A row a cell, with the columns of a cells file."""
        return cell_table(self._cells)

    @property
    def ues(self) -> pl.DataFrame:
        """A row a user, with the columns of a users file."""
        return pl.DataFrame({"ue": self._users.ids} | optional_columns(self._users))

    @property
    def positions(self) -> pl.DataFrame:
        """A row for each step at which a user is present: ``time_s``, ``ue`` and any position."""
        samples = self._samples
        who = {"time_s": samples.times_s(), "ue": self._users.ids.gather(samples.user())}
        return pl.DataFrame(who | optional_columns(samples))

    @property
    def links(self) -> pl.DataFrame:
        """A row for each link at each step, by user and then by time, with the columns of a log."""
        links = self._links
        rows = self.positions[links.user()]
        heard = {"cell": self._cells.ids.gather(links.cell)} | optional_columns(links)
        return rows.select("time_s", "ue").with_columns(**heard).hstack(rows.drop("time_s", "ue"))

    def without(self, cells: str | Iterable[str]) -> "Trace":
        """The same trace with these cells switched off, as in `Network.without`."""
        from dualcell._model.switching import without

        return without(self, cells)

    def __repr__(self) -> str:
        return f"Trace({trace_parts(self).size()})"

    def _repr_html_(self) -> str:
        figures = {"Size": trace_parts(self).size(), "From": "; ".join(self._origin.inputs)}
        return card("Trace", figures, *self._origin.warnings, *self.notes)


def trace_parts(trace: Trace) -> TraceParts:
    """Open a trace, where it enters private code."""
    if not isinstance(trace, Trace):
        raise TypeError(
            f"expected a Trace, not {type(trace).__name__}: "
            "get one from read_trace(...) or load_scenario(...).trace(0)"
        )
    return TraceParts(trace._cells, trace._users, trace._samples, trace._links, trace._origin)


def log_table(trace: Trace) -> pl.DataFrame:
    """`Trace.links`, plus a row without values wherever a user stops hearing a cell.

    A reader holds a link's value until its next report, so without these the link would linger.
    For the same reason, where a user leaves before the end they have ``away`` set.
    """
    cells, users, samples, links, _ = trace_parts(trace)
    steps, count = samples.steps(), len(cells.ids)
    sample_key = samples.user() * steps + samples.step
    key = sample_key[links.user()] * count + links.cell
    ended = key[~np.isin(key + count, key) & (key // count % steps < steps - 1)] + count
    at, cell = np.divmod(ended, count)
    following = np.minimum(np.searchsorted(sample_key, at), len(sample_key) - 1)
    is_there = sample_key[following] == at
    ends = pl.DataFrame(
        {
            "time_s": np.round(samples.first_s + at % steps * float(samples.step_s), 6),
            "ue": users.ids.gather(at // steps),
            "cell": cells.ids.gather(cell),
        }
        | {
            n: v.gather(following).set(pl.Series(~is_there), None)
            for n, v in optional_columns(samples).items()
        }
        | ({} if is_there.all() else {"away": pl.Series(~is_there).replace(False, None)})
    )
    order = np.argsort(np.append(key // count, at), kind="stable")
    return pl.concat([trace.links, ends], how="diagonal")[order]
