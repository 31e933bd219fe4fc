"""`simulate_traffic`: every policy at every load, on threads."""

import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from dualcell._base import progress
from dualcell._base.compiled import in_threads, thread_count
from dualcell._base.errors import InputError
from dualcell._model.network import Network, parts_of
from dualcell._model.problem import build_problem
from dualcell._model.settings import Settings
from dualcell._model.traffic_options import DEFAULT_FILE_MB, OwnPolicy, TrafficOptions
from dualcell._model.traffic_result import Curves, Point, TrafficResult
from dualcell._traffic import statistics
from dualcell._traffic.arrivals import BITS_A_BYTE, Demand
from dualcell._traffic.capacity import capacity_mbps, proven_overload_mbps
from dualcell._traffic.channel import build_channel, flattered_users
from dualcell._traffic.controls import efforts
from dualcell._traffic.policies.choice import Policy, prepare
from dualcell._traffic.run import Measurement, run

_WAVE_S = 0.2

_Job = tuple[Policy, float]


def simulate_traffic(
    network: Network,
    loads: float | Iterable[float] | None = None,
    policies: str | OwnPolicy | Iterable[str | OwnPolicy] | Mapping[str, OwnPolicy] | None = None,
    *,
    file_mb: float = DEFAULT_FILE_MB,
    file_sizes: str = "fixed",
    interference: str | None = None,
    split_delay_ms: float = 0.0,
    files: int | None = None,
    seed: int = 0,
    rate_model: str = "shannon",
) -> TrafficResult:
    """Send files that arrive at random through a network, under each policy and at each load.

    Args:
        network: From `read_network` or `Scenario.drop`. Its served users are the places at which
            files appear, drawn by weight.
        loads: In Mb/s, for the whole network. By default, from 5% to 95% of its capacity.
        policies: Any of ``single``, ``dual``, ``3c-only``, ``1a-only``, ``stronger`` and
            ``bias:DB``; by default all but the last. Your own is a function
            ``policy(links, loads)``, or a pair of a name and one. Each link has ``ue``, ``cell``,
            ``tier`` and its present ``rate_mbps``; ``loads[cell]`` is a cell's files; and it
            returns one link, or one of each tier.
        file_mb: The mean size of a file, in 10^6 bytes.
        file_sizes: ``fixed`` or ``exponential``.
        interference: ``load``, where a cell interferes only while it has a file, or ``full``. By
            default ``load`` where the links have RSRP.
        split_delay_ms: How late the slower leg of a split file starts.
        files: How many to measure at each point, after the warm-up. By default, enough for an
            interval of 1%, within a fixed amount of work.
        seed: Decides the arrivals, which all policies and loads share.
        rate_model: ``shannon`` or ``truncated`` (TR 36.942), for links that give no rate.

    Raises:
        InputError: An option is wrong, or a policy of your own failed.
    """
    options = TrafficOptions(
        loads, policies, file_mb, file_sizes, interference, split_delay_ms, files, seed, rate_model
    )
    return simulate_with(network, options)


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
    policies = [prepare(*named, channel, problem) for named in options.named_policies]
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
