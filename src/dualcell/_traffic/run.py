"""One policy at one load: warm up, measure, and let the measured files end."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._model.network import MACRO, SMALL
from dualcell._options.traffic import TrafficOptions
from dualcell._results.traffic import Figures
from dualcell._traffic import statistics
from dualcell._traffic.arrivals import CHUNK, Demand
from dualcell._traffic.channel import Channel
from dualcell._traffic.controls import Controls, SlowPlaces
from dualcell._traffic.engine import events
from dualcell._traffic.engine.records import ENDED, MEASURED, NONE, Records
from dualcell._traffic.engine.world import empty_world, with_room
from dualcell._traffic.policies.choice import Policy
from dualcell._traffic.policies.own import Asker
from dualcell._traffic.steady_state import SteadyState

PRECISION = 0.01
"""Without ``--files``, a run doubles until the throughput's interval is this narrow, or until
it has done enough work for a network of its size, or has measured `MOST_DEFAULT_FILES`."""
FEWEST_DEFAULT_FILES, MOST_DEFAULT_FILES = 8 * CHUNK, 1024 * CHUNK

_WORK_A_CELL, _LEAST_WORK, _MOST_WORK = 2_000_000, 60_000_000, 250_000_000
"""In the unit of `RATE_WORK`, of which a core does a few hundred million a second."""
_LEAST_WORK_AT_GIVEN_LOADS = 150_000_000
"""The default loads are a quick survey; a load that was asked for deserves a closer look."""
_WORK_A_SLICE = 5_000_000
"""Short enough for Ctrl-C to be answered at once."""
_WORK_A_QUESTION = 4_000
"""What calling a user's function costs."""
_LONGEST_WAIT = 4
"""Arrivals stop once they are this many times those up to the last measured file."""
_GRAVE_ERROR = 0.1
"""Slow places that may cause this much error are told of, however wide the interval is."""
_SAMPLED_FILES = 20_000
"""About how many files' rates a study gets for its distributions."""
_NEVER_S = 1e300


class _Overloaded(Exception):
    pass


class Job(NamedTuple):
    """One run, with what it shares with others.

    Attributes:
        service: The `service_times` that the control variates use.
    """

    channel: Channel
    demand: Demand
    service: Floats
    slow_places: SlowPlaces
    options: TrafficOptions
    policy: Policy
    load_mbps: float


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a stable run found.

    Attributes:
        cell_mbps: With `cell_utilisation`, an entry a cell.
        records: The measured files' `ENDED` records in order of arrival, if they were asked for.
    """

    figures: Figures
    throughput: statistics.Mean
    mean_file: statistics.Mean
    cell_mbps: Floats
    cell_utilisation: Floats
    records: Records | None
    sampled_mbps: Floats


class Totals(NamedTuple):
    """Sums from the start of a run. The arrays have an entry a cell."""

    busy_s: Floats
    sent_mb: Floats
    elapsed_s: float
    arrived: int
    splits: int

    def since(self, earlier: "Totals") -> "Totals":
        now: tuple[Any, ...] = self
        return Totals(*(after - before for after, before in zip(now, earlier, strict=True)))


class Engine:
    """Feeds arrivals to the kernels, and does what they stop for."""

    def __init__(self, channel: Channel, policy: Policy, split_delay_ms: float) -> None:
        self.world = empty_world(channel, policy, split_delay_ms / 1e3)
        self.state = self.world.state[0]
        self.records: Records | None = None
        self._asker = None if policy.function is None else Asker(policy, channel.parts, self.world)
        if self._asker and self._asker.wants_moment:
            self.world = self.world._replace(ended=np.empty(CHUNK, ENDED))

    def measure(self, files: int, with_records: bool = False) -> None:
        """Keep the sizes and times of this many files, from the next to arrive."""
        self.state.first_measured = self.state.arrived
        self.world = self.world._replace(measured=np.empty(files, MEASURED))
        if with_records:
            self.records = np.empty(files, ENDED)
            self.world = self.world._replace(ended=np.empty(CHUNK, ENDED))

    def feed(self, arrivals: Records) -> Iterator[None]:
        """Simulate up to the last of these arrivals. Yields after each short slice of work."""
        state = self.state
        state.cursor = 0
        while True:
            outcome = events.advance(self.world, arrivals)
            if len(self.world.ended):
                self._take_ended()
            if outcome == events.DONE:
                return
            if outcome == events.NEEDS_ANSWER:
                assert self._asker is not None
                _, user, size_mb, *_ = arrivals.item(state["cursor"])
                self._asker.answer(user, size_mb)
                state["work"] += _WORK_A_QUESTION
            elif outcome == events.NEEDS_ROOM:
                self.world = with_room(self.world)
            elif outcome == events.OVERLOADED:
                raise _Overloaded
            else:
                state.pause_at = state.work + _WORK_A_SLICE
                yield

    def _take_ended(self) -> None:
        ended = self.world.ended[: self.state["ended"]]
        self.state["ended"] = 0
        if self._asker and self._asker.wants_moment:
            self._asker.note(ended)
        if self.records is not None and len(ended):
            place = ended["number"] - self.state["first_measured"]
            is_measured = (place >= 0) & (place < len(self.records))
            self.records[place[is_measured]] = ended[is_measured]

    def totals(self) -> Totals:
        state, cells = self.state, self.world.cells
        busy_s = cells["busy_s"] + (cells["files"] > 0) * (state.now_s - cells["busy_from_s"])
        return Totals(busy_s, cells["sent_mb"].copy(), state.elapsed_s, state.arrived, state.splits)

    def drain(self, arrivals: Records) -> Iterator[None]:
        """Let every file in progress end, by putting the first of these arrivals far off."""
        last = arrivals[:1].copy()
        last["gap_s"] = _NEVER_S
        yield from self.feed(last)

    def is_sending(self, before: int) -> bool:
        """Whether any file with a lower number is still in progress."""
        numbers = self.world.files["number"][: self.state.files_used]
        return bool(((numbers != NONE) & (numbers < before)).any())


def run(job: Job) -> Generator[None, None, Measurement | None]:
    """Yields between slices of work, and returns None if the network is overloaded."""
    engine = Engine(job.channel, job.policy, job.options.split_delay_ms)
    try:
        return (yield from _measured(engine, job))
    except _Overloaded:
        return None


def _measured(engine: Engine, job: Job) -> Generator[None, None, Measurement]:
    demand, options = job.demand, job.options
    state, chunks = engine.state, demand.chunks(job.load_mbps)
    files = options.files or (FEWEST_DEFAULT_FILES if options.records else None)
    cells = min(len(engine.world.cells), len(demand.users))
    steady = SteadyState(cells)
    least_work = _LEAST_WORK if options.loads is None else _LEAST_WORK_AT_GIVEN_LOADS
    enough_work = min(max(_WORK_A_CELL * cells, least_work), _MOST_WORK)
    wanted, began, work_before = 0, engine.totals(), 0
    while True:
        chunk = next(chunks)
        yield from engine.feed(chunk)
        steady.note(engine.world, chunk)
        first = steady.warm_up
        if steady.is_overloaded:
            raise _Overloaded
        if first is None:
            continue
        if first == state.arrived:
            engine.measure(files or MOST_DEFAULT_FILES, options.records)
            wanted = files or FEWEST_DEFAULT_FILES
            began, work_before = engine.totals(), state.work
            controls = Controls(job.service, demand.size_mb / job.load_mbps)
            continue
        controls.note(chunk)
        if state.arrived < first + wanted:
            continue
        totals = engine.totals().since(began)
        # A file on an all but dead link could hold the run for ever; it ends with no more arrivals.
        is_stuck = state.arrived > _LONGEST_WAIT * (first + wanted)
        if is_stuck:
            yield from engine.drain(chunk)
        elif engine.is_sending(first + wanted):
            continue
        found = statistics.throughput(engine.world.measured[:wanted], first, controls)
        found = _with_slow_places(found, job.slow_places.error(wanted), totals)
        is_enough = (
            found.estimate.ci95 <= PRECISION * found.estimate.value
            or 2 * (state.work - work_before) > enough_work
        )
        if is_enough or is_stuck or wanted == len(engine.world.measured):
            return _measurement(engine, wanted, found, totals)
        wanted *= 2


def _with_slow_places(found: statistics.Mean, error: float, totals: Totals) -> statistics.Mean:
    """Widen an interval that is narrower than the `error` which rarely seen places may cause.

    Their files delay others too: in a processor-sharing queue, by 1 / (1 - utilisation) in all.
    """
    value, ci95 = found.estimate
    if error <= min(max(ci95 / value, PRECISION), _GRAVE_ERROR):
        return found
    utilisation = totals.busy_s[totals.busy_s > 0].mean() / totals.elapsed_s
    return found.widened(error / max(1 - utilisation, error))


def _measurement(engine: Engine, files: int, found: statistics.Mean, totals: Totals) -> Measurement:
    measured, first = engine.world.measured[:files], int(engine.state.first_measured)
    rates, utilisation = measured["size_mb"] / measured["took_s"], totals.busy_s / totals.elapsed_s
    mean_file = statistics.mean(rates, first)
    median_mbps, p5_mbps = statistics.quantiles(rates, 0.5, 0.05)
    median_s, p95_s, p99_s = statistics.quantiles(measured["took_s"], 0.5, 0.95, 0.99)
    tiers = [utilisation[engine.world.cells["tier"] == tier] for tier in (MACRO, SMALL)]
    macro, small = (float(each.mean()) if len(each) else None for each in tiers)
    figures = Figures(
        throughput_mbps=found.estimate,
        mean_file_mbps=mean_file.estimate,
        median_file_mbps=median_mbps,
        p5_file_mbps=p5_mbps,
        median_delay_s=median_s,
        p95_delay_s=p95_s,
        p99_delay_s=p99_s,
        macro_utilisation=macro,
        small_utilisation=small,
        split_fraction=float(totals.splits / totals.arrived),
        files=files,
        warm_up_files=first,
    )
    cell_mbps = totals.sent_mb / totals.elapsed_s
    sample = rates[:: max(files // _SAMPLED_FILES, 1)].copy()
    return Measurement(figures, found, mean_file, cell_mbps, utilisation, engine.records, sample)
