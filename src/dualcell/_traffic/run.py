"""One policy at one load: warm up, measure, and let the measured files end."""

from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._options.traffic import TrafficOptions
from dualcell._results.traffic import Figures
from dualcell._traffic import statistics
from dualcell._traffic.arrivals import CHUNK, Demand
from dualcell._traffic.channel import Channel
from dualcell._traffic.controls import Controls
from dualcell._traffic.engine import events
from dualcell._traffic.engine.records import MEASURED, NONE, Records, World
from dualcell._traffic.engine.world import empty_world, with_room
from dualcell._traffic.policies.choice import Policy
from dualcell._traffic.policies.own import Asker
from dualcell._traffic.settling import Settling

PRECISION = 0.01
"""Without ``--files``, a run doubles until the throughput's interval is this narrow, or until
it has done enough work for a network of its size, or has measured `MOST_DEFAULT_FILES`."""
FEWEST_DEFAULT_FILES, MOST_DEFAULT_FILES = 8 * CHUNK, 1024 * CHUNK

_WORK_A_CELL, _LEAST_WORK, _MOST_WORK = 2_000_000, 60_000_000, 250_000_000
_LEAST_WORK_AT_GIVEN_LOADS = 150_000_000
"""The default loads are a quick survey; a load that was asked for deserves a closer look."""
_WORK_A_SLICE = 5_000_000
_WORK_A_QUESTION = 4_000
_LONGEST_WAIT = 4
_NEVER_S = 1e300


class _Overloaded(Exception):
    pass


@dataclass(frozen=True, eq=False)
class Measurement:
    """What a stable run found."""

    figures: Figures
    throughput: statistics.Throughput


class Engine:
    """Feeds arrivals to the kernels, and does what they stop for."""

    def __init__(self, channel: Channel, policy: Policy, split_delay_ms: float) -> None:
        self.world = empty_world(channel, policy, split_delay_ms / 1e3)
        self.state = self.world.state[0]
        self._asker = None if policy.function is None else Asker(policy, channel.parts, self.world)

    def measure(self, files: int) -> None:
        """Record the sizes and times of this many files, from the next to arrive."""
        self.state.first_measured = self.state.arrived
        self.world = self.world._replace(measured=np.empty(files, MEASURED))

    def feed(self, arrivals: Records) -> Iterator[None]:
        """Simulate up to the last of these arrivals. Yields after each short slice of work."""
        state = self.state
        state.cursor = 0
        while (outcome := events.advance(self.world, arrivals)) != events.DONE:
            if outcome == events.ASKING:
                assert self._asker is not None
                self._asker.answer(int(arrivals["user"][state["cursor"]]))
                state["work"] += _WORK_A_QUESTION
            elif outcome == events.CRAMPED:
                self.world = with_room(self.world)
            elif outcome == events.OVERLOADED:
                raise _Overloaded
            else:
                state.pause_at = state.work + _WORK_A_SLICE
                yield

    def drain(self, arrivals: Records) -> Iterator[None]:
        """Let every file in progress end, by putting the first of these arrivals far off."""
        last = arrivals[:1].copy()
        last["gap_s"] = _NEVER_S
        yield from self.feed(last)

    def is_sending(self, before: int) -> bool:
        """Whether any file with a lower number is still in progress."""
        numbers = self.world.files["number"][: self.state.files_used]
        return bool(((numbers != NONE) & (numbers < before)).any())


def run(
    channel: Channel,
    demand: Demand,
    effort: Floats,
    policy: Policy,
    load_mbps: float,
    options: TrafficOptions,
) -> Generator[None, None, Measurement | None]:
    """Yields between slices of work, and returns None if the network is overloaded."""
    engine = Engine(channel, policy, options.split_delay_ms)
    try:
        return (yield from _measured(engine, demand, effort, load_mbps, options))
    except _Overloaded:
        return None


def _measured(
    engine: Engine, demand: Demand, effort: Floats, load_mbps: float, options: TrafficOptions
) -> Generator[None, None, Measurement]:
    state, chunks, files = engine.state, demand.chunks(load_mbps), options.files
    cells = min(len(engine.world.cells), len(demand.users))
    settling = Settling(cells)
    least_work = _LEAST_WORK if options.loads is None else _LEAST_WORK_AT_GIVEN_LOADS
    enough_work = min(max(_WORK_A_CELL * cells, least_work), _MOST_WORK)
    wanted, began, work_before = 0, _busy_s(engine.world), 0
    while True:
        chunk = next(chunks)
        yield from engine.feed(chunk)
        settling.note(engine.world, chunk)
        first = settling.warm_up
        if settling.is_overloaded:
            raise _Overloaded
        if first is None:
            continue
        if first == state.arrived:
            engine.measure(int(files or MOST_DEFAULT_FILES))
            wanted = int(files or FEWEST_DEFAULT_FILES)
            began, work_before = _busy_s(engine.world), state.work
            controls = Controls(effort, demand.size_mb / load_mbps)
            continue
        controls.note(chunk)
        if state.arrived < first + wanted:
            continue
        busy_s = _busy_s(engine.world) - began
        # A file on an all but dead link could hold the run for ever; it ends with no more arrivals.
        is_stuck = state.arrived > _LONGEST_WAIT * (first + wanted)
        if is_stuck:
            yield from engine.drain(chunk)
        elif engine.is_sending(first + wanted):
            continue
        measured = engine.world.measured[:wanted]
        found = statistics.throughput(measured, first, controls)
        is_enough = (
            found.estimate.ci95 <= PRECISION * found.estimate.value
            or 2 * (state.work - work_before) > enough_work
        )
        if is_enough or is_stuck or wanted == len(engine.world.measured):
            figures = Figures(
                found.estimate,
                *statistics.file_rates(measured),
                *_utilisations(engine.world, busy_s),
                files=wanted,
                warm_up_files=first,
            )
            return Measurement(figures, found)
        wanted *= 2


def _busy_s(world: World) -> np.ndarray:
    """Each tier's busy seconds, summed over its cells, and then the seconds that have passed."""
    return np.append(world.tiers["busy_s"], world.state[0].elapsed_s)


def _utilisations(world: World, busy_s: np.ndarray) -> tuple[float | None, float | None]:
    *busy, elapsed_s = busy_s
    macro, small = (
        float(seconds / elapsed_s / count) if count else None
        for seconds, count in zip(busy, np.bincount(world.cells["tier"], minlength=2), strict=True)
    )
    return macro, small
