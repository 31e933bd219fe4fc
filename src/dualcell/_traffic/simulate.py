"""`simulate_traffic`: every policy at every load, on threads."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from dualcell._base import progress
from dualcell._base.compiled import in_threads, thread_count
from dualcell._base.errors import InputError, warn
from dualcell._model.interference import has_rsrp
from dualcell._model.network import Network, parts_of
from dualcell._model.problem import Problem, build_problem
from dualcell._options.solve import Settings
from dualcell._options.traffic import TrafficOptions
from dualcell._results.traffic import Curves, TrafficResult
from dualcell._traffic import outcome
from dualcell._traffic.arrivals import BITS_A_BYTE, Demand
from dualcell._traffic.capacity import capacity_mbps, proven_overload_mbps
from dualcell._traffic.channel import build_channel, over_cap_users
from dualcell._traffic.controls import SlowPlaces, service_times
from dualcell._traffic.policies.choice import prepare, usable
from dualcell._traffic.run import FEWEST_DEFAULT_FILES, Job, Measurement, run

_WAVE_S = 0.2
"""How long the threads work before Ctrl-C and progress get their turn."""
_MOST_RECORDS = 50_000_000
"""They take about 6 GB while their table is made."""


def simulate_with(network: Network, options: TrafficOptions) -> TrafficResult:
    """`simulate_traffic`. The figures depend on nothing but the network and the options."""
    started, parts = time.perf_counter(), parts_of(network)
    if "interference" in options.set_by_realistic and not has_rsrp(parts.links):
        options = replace(options, interference="full")
    channel = build_channel(parts, options.interference, options.rate_model)
    problem = _usable_links(network, options)
    capacity = capacity_mbps(replace(problem, floor=0 * problem.floor))
    demand = Demand(
        users=problem.network_user,
        part=problem.weight / problem.weight.sum(),
        size_mb=float(options.file_mb) * BITS_A_BYTE,
        is_exponential=options.file_sizes == "exponential",
        seed=options.seed,
    )
    loads = options.loads_mbps(capacity)
    _check_records(options, len(loads))
    service = service_times(channel, demand, usable(channel, problem))
    jobs: list[Job] = []
    for each in options.policies:
        policy = prepare(each.label, each.function, channel, problem)
        limit = proven_overload_mbps(channel, demand, policy, capacity)
        shared = channel, demand, service, SlowPlaces(channel, demand, policy.allowed), options
        jobs += [Job(*shared, policy, load) for load in loads if load < limit]
    found = _run_all(sorted(jobs, key=lambda job: -job.load_mbps))

    single_link = outcome.single_link_policies(options.policies, found)
    keys = [(each.label, load) for each in options.policies for load in loads]
    found = {key: found[key] for key in keys if key in found}
    curves = Curves(
        points=tuple(outcome.point(*key, found, single_link) for key in keys),
        options=replace(options, interference=channel.interference),
        unserved=len(parts.users.ids) - problem.users,
        over_cap=float(demand.part @ over_cap_users(channel, options.rate_model)[demand.users]),
        single_link=single_link,
        warnings=outcome.slow_place_warnings(jobs, found),
        sampled_mbps=tuple(each.sampled_mbps for each in found.values()),
        cells=outcome.cell_table(parts, found),
        files=outcome.file_table(parts, found) if options.records else None,
    )
    for warning in curves.warnings:
        warn(warning)
    return TrafficResult(capacity, time.perf_counter() - started, network, curves)


def _usable_links(network: Network, options: TrafficOptions) -> Problem:
    every_link = Settings(
        rate_model=options.rate_model,
        candidates=len(parts_of(network).cells.ids),
        min_sinr=options.min_sinr,
        require_anchor=options.require_anchor,
    )
    problem = build_problem(network, every_link)
    if problem.users == 0:
        anchor = ", or lacks the macro link that --require-anchor needs" * options.require_anchor
        raise InputError(
            f"No user has a usable link: every link is missing or has a rate of 0{anchor}."
        )
    return problem


def _check_records(options: TrafficOptions, loads: int) -> None:
    rows = (options.files or FEWEST_DEFAULT_FILES) * loads * len(options.policies)
    if options.records and rows > _MOST_RECORDS:
        raise InputError(
            f"--records would keep {rows:,} files, and the limit is {_MOST_RECORDS:,}. "
            "Give fewer --files, loads or policies."
        )


def _run_all(jobs: list[Job]) -> outcome.Found:
    """What each stable run found."""
    found: dict[tuple[str, float], Measurement | None] = {}

    def worker(queue: deque[Job]) -> Iterator[None]:
        while job := _next_of(queue):
            found[job.policy.name, job.load_mbps] = yield from run(job)

    # A user's function may keep state, so it gets its files in one order, on the caller's thread.
    compiled = deque(job for job in jobs if job.policy.function is None)
    own = deque(job for job in jobs if job.policy.function is not None)
    threaded = [worker(compiled) for _ in range(min(thread_count(), len(compiled)))]
    for workers in (threaded, [worker(own)]):
        while workers:
            progress.report("Simulating the policies and loads", len(found), len(jobs))
            going = in_threads(partial(_work_until, time.monotonic() + _WAVE_S), workers)
            workers = [each for each, is_going in zip(workers, going, strict=True) if is_going]
    return {key: each for key, each in found.items() if each}


def _next_of(queue: deque[Job]) -> Job | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


def _work_until(deadline: float, worker: Iterator[None]) -> bool:
    """Whether work is left."""
    return any(time.monotonic() > deadline for _ in worker)
