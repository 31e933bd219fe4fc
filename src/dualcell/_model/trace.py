"""A trace: each user's links at steps of time, as flat read-only arrays."""

from dataclasses import dataclass, field
from typing import NamedTuple

from dualcell._base.arrays import Floats, Ints, owners
from dualcell._base.errors import counted
from dualcell._model.network import Cells, Links, Origin, ReadOnly, Users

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

    def __repr__(self) -> str:
        return f"Trace({trace_parts(self).size()})"


def trace_parts(trace: Trace) -> TraceParts:
    """Open a trace, where it enters private code."""
    if not isinstance(trace, Trace):
        raise TypeError(
            f"expected a Trace, not {type(trace).__name__}: "
            "get one from read_trace(...) or load_scenario(...).trace(0)"
        )
    return TraceParts(trace._cells, trace._users, trace._samples, trace._links, trace._origin)
