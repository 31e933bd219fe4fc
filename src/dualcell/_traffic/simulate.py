"""`simulate_traffic`: every policy at every load, on threads."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dualcell._base import progress
from dualcell._base.compiled import in_threads, thread_count
from dualcell._base.errors import InputError
from dualcell._model.network import Network, parts_of
from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._options.traffic import TrafficOptions
from dualcell._results.traffic import Curves, Point, TrafficResult
from dualcell._traffic import statistics
from dualcell._traffic.arrivals import BITS_A_BYTE, Demand
from dualcell._traffic.capacity import capacity_mbps, proven_overload_mbps
from dualcell._traffic.channel import build_channel, flattered_users
from dualcell._traffic.controls import efforts
from dualcell._traffic.policies.choice import Policy, prepare
from dualcell._traffic.run import Measurement, run

_WAVE_S = 0.2

_Job = tuple[Policy, float]


def simulate_with(network: Network, options: TrafficOptions) -> TrafficResult:
    """`simulate_traffic`. The figures depend on nothing but the network and the options."""
    started, parts = time.perf_counter(), parts_of(network)
    channel = build_channel(parts, options.interference, options.rate_model)
    every_link = Settings(rate_model=options.rate_model, candidates=len(parts.cells.ids))
    problem = build_problem(network, every_link)
    if problem.users == 0:
        raise InputError("No user has a usable link: every link is missing or has a rate of 0.")
    capacity = capacity_mbps(replace(problem, floor=0 * problem.floor))
    demand = Demand(
        users=problem.network_user,
        part=problem.weight / problem.weight.sum(),
        size_mb=float(options.file_mb) * BITS_A_BYTE,
        is_exponential=options.file_sizes == "exponential",
        seed=options.seed,
    )
    policies = [prepare(each.label, each.function, channel, problem) for each in options.policies]
    loads, effort = options.loads_mbps(capacity), efforts(channel, demand)
    limits = {each: proven_overload_mbps(channel, demand, each, capacity) for each in policies}
    jobs = [
        (each, load) for load in sorted(loads)[::-1] for each in policies if load < limits[each]
    ]
    found: dict[tuple[str, float], Measurement | None] = {}

    def lane(queue: deque[_Job]) -> Iterator[None]:
        while job := _next_of(queue):
            policy, load = job
            found[policy.name, load] = yield from run(
                channel, demand, effort, policy, load, options
            )

    # A user's function may keep state, so it gets its files in one order, on the caller's thread.
    compiled = deque(job for job in jobs if job[0].function is None)
    own = deque(job for job in jobs if job[0].function is not None)
    for lanes in ([lane(compiled) for _ in range(min(thread_count(), len(compiled)))], [lane(own)]):
        while lanes:
            progress.report("Simulating the policies and loads", len(found), len(jobs))
            going = in_threads(partial(_work_until, time.monotonic() + _WAVE_S), lanes)
            lanes = [each for each, is_going in zip(lanes, going, strict=True) if is_going]

    def point(name: str, load: float) -> Point:
        this, single = found.get((name, load)), found.get(("single", load))
        gain = None
        if this and single and this is not single:
            gain = statistics.gain(this.throughput, single.throughput)
        return Point(name, load, this.figures if this else None, gain)

    curves = Curves(
        points=tuple(point(policy.name, load) for policy in policies for load in loads),
        options=replace(options, interference=channel.interference),
        unserved=len(parts.users.ids) - problem.users,
        flattered=float(demand.part @ flattered_users(channel, options.rate_model)[demand.users]),
    )
    return TrafficResult(capacity, time.perf_counter() - started, network, curves)


def _next_of(queue: deque[_Job]) -> _Job | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _work_until(deadline: float, lane: Iterator[None]) -> bool:
    """Whether work is left. Threads stop this often so that Ctrl-C and progress get their turn."""
    return any(time.monotonic() > deadline for _ in lane)
