"""Replay: the optimum's gaps, speed and memory, `priced` against `a3`, `tune`, and growth."""

import itertools
import math
import time
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import xlogy

import dualcell
from benchmarks.harness import check, heading, isolated, peak_mb, show, show_target, timed
from dualcell._api.replay import tune
from dualcell._base.arrays import owners
from dualcell._mobility.block import Block, Costs
from dualcell._mobility.hindsight.search import best_in_hindsight
from dualcell._mobility.replay import whole_block
from dualcell._model.trace import Trace, trace_parts
from dualcell._options.replay import ReplayOptions
from dualcell._solvers.budget import Budget
from dualcell._solvers.highs import Programme, minimise

GAPS = {1: 0.0005, 2: 0.005}
# With its defaults, HiGHS takes four times as long on this model, and overruns its limit.
HIGHS_OPTIONS: dict[str, float | bool | str] = {
    "time_limit": 45.0,
    "presolve": "off",
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
}
STEPS_AND_SECONDS = (0.04, 12), (0.2, 30), (1.0, 60)


def hetnet(users: int, seconds: float) -> Trace:
    keys = {"users.count": users, "mobility.duration_s": seconds}
    keys |= {"mobility.speed_kmh": 30, "mobility.step_s": 0.2}
    return dualcell.load_scenario("hetnet", keys).trace(0)


def optimum(trace: Trace, max_links: int) -> tuple[float, float]:
    """The value and the bound, from the trace on, stopping at the target gap."""
    block = whole_block(trace_parts(trace), ReplayOptions())
    budget = Budget.starting_now(60.0, gap=GAPS[max_links])
    found = best_in_hindsight(block, max_links, block.options, budget)
    value, bound = found.score.value, block.value_of(found.bound)
    check(value <= bound <= value * (1 + GAPS[max_links]), "the target gap is proven")
    return value, bound


def single_link_programme(block: Block) -> Programme:
    """Minus the utility. Columns: each link's use, each seat in a cell, each move onto a link.

    The ``k``th seat costs ``k log k - (k - 1) log(k - 1)``, so seats fill in order.
    """
    (usable, bands), links = block.over_time, len(block.cell)
    sample = owners(usable.start)
    seat_start = np.append(0, np.cumsum(np.bincount(usable.band)))
    seat = np.arange(links) - seat_start[owners(seat_start)] + 1
    moves = np.flatnonzero(usable.follows[sample])

    def members(group: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((np.ones(links), (group, np.arange(links))))

    each = sparse.eye_array(links + 1, links, format="csr")  # Its last row is for link -1.
    before = usable.before[moves]
    entered = (
        each[moves] - each[np.where(before < 0, links, usable.start[sample[moves] - 1] + before)]
    )
    matrix = sparse.block_array(
        [
            [members(sample), None, None],
            [members(usable.band), -members(owners(seat_start)), None],
            [entered, None, -sparse.eye_array(len(moves))],
        ],
        format="csc",
    )
    crowding = xlogy(seat, seat) - xlogy(seat - 1, seat - 1)
    cost = np.concatenate(
        [
            -usable.log_rate,
            crowding,
            np.full(len(moves), Costs.of(block.options, block.step_s).handover),
        ]
    )
    rows = [len(usable.follows), bands, len(moves)]
    return Programme(
        cost,
        (matrix.indptr, matrix.indices, matrix.data),
        np.repeat([1.0, 0.0, -math.inf], rows),
        np.repeat([1.0, 0.0, 0.0], rows),
        upper=1.0,
        integer=np.arange(len(cost)) < links,
    )


def against_highs(users: int, seconds: float) -> float:
    """How many times as fast `optimal` is, at least."""
    heading(f"optimal, one link, beside HiGHS: hetnet, {users:,} users for {seconds} s, to 0.05%")
    trace = hetnet(users, seconds)
    own_s, (value, bound) = timed(partial(optimum, trace, 1), repeats=3)
    block = whole_block(trace_parts(trace), ReplayOptions())
    programme = single_link_programme(block)
    gap = {"mip_rel_gap": 0.0, "mip_abs_gap": math.log1p(GAPS[1]) * len(block.step)}
    peer_s, peer = timed(partial(minimise, programme, HIGHS_OPTIONS | gap))
    check(peer.status in ("optimal", "stopped"), "HiGHS accepts the model")
    if peer.x is not None:
        found = block.value_of(-float(programme.cost @ peer.x))
        check(found <= bound * (1 + 1e-7), "HiGHS finds nothing above the bound")
    if peer.status == "optimal":
        check(block.value_of(-peer.bound) >= value * (1 - 1e-7), "HiGHS's bound holds our value")
    show("dualcell, seconds", f"{own_s:.3f}")
    stopped = " (stopped before it reached the gap)" * (peer.status == "stopped")
    show("HiGHS, seconds, without building its model", f"{peer_s:.1f}{stopped}")
    return peer_s / own_s


def default_replay() -> tuple[float, dict[tuple[str, int], dict[str, float]], list[float]]:
    """Seconds, the table's rows, and the tuned a3's value with one link and with two."""
    began = time.perf_counter()
    summary = dualcell.replay(hetnet(1260, 60)).summary()
    rows = {(row["policy"], row["max_links"]): row for row in summary["results"]}
    return time.perf_counter() - began, rows, [row["value"] for row in summary["baselines"]]


def tuning() -> float:
    """Seconds."""
    began = time.perf_counter()
    found = tune(hetnet(1260, 60))
    check(found.offsets.is_empty() and found.after <= found.bound, "no offsets on an even network")
    return time.perf_counter() - began


def on_hetnet() -> None:
    heading("replay with its defaults: hetnet, 1,260 users at 30 km/h for 60 s in steps of 200 ms")
    (seconds, rows, tuned), memory_mb = isolated(default_replay)
    show("seconds, with drawing the trace", f"{seconds:.1f}")
    show_target("peak memory in MB", memory_mb, at_most=2000)
    for n, target in GAPS.items():
        gap = rows["optimal", n]["gap"]
        show_target(f"gap of optimal in %, max_links {n}", 100 * gap, at_most=100 * target)
        lead = 100 * (rows["priced", n]["value"] / tuned[n - 1] - 1)
        show_target(f"priced over the tuned a3 in %, max_links {n}", lead, at_least=0)
        failures = rows["priced", n]["failures"] / rows["a3", n]["failures"]
        show_target(f"priced's failures over a3's, max_links {n}", failures, at_most=1)
    show_target("tune's seconds over replay's", isolated(tuning)[0] / seconds, at_most=1)


def realistic(users: int = 420, drop: int = 11) -> None:
    heading(f"priced against the tuned a3 under --realistic: {users} users, unseen drop {drop}")
    for preset, (step_s, seconds) in itertools.product(("hetnet", "endc"), STEPS_AND_SECONDS):
        keys = {"users.count": users, "mobility.duration_s": seconds, "mobility.step_s": step_s}
        trace = dualcell.load_scenario(preset, keys).trace(drop)
        table = dualcell.replay(trace, ["a3-tuned", "priced"], realistic=True).table
        for n in GAPS:
            tuned, priced = table.filter(max_links=n).iter_rows(named=True)
            case = f"{preset}, steps of {step_s:g} s, max_links {n}"
            gain = 100 * (priced["value"] / tuned["value"] - 1)
            show_target(f"gain in %, {case}", gain, at_least=3)
            show_target("  failures over a3's", priced["failures"] / tuned["failures"], at_most=1)


def streamed(seconds: float) -> None:
    keys = {"users.count": 1260, "mobility.duration_s": seconds}
    dualcell.replay(dualcell.load_scenario("hetnet", keys), ["a3", "priced"])


def streaming() -> None:
    heading("a3 and priced, streamed: hetnet, 1,260 users for 30 s and for 300 s")
    short_mb, long_mb = (isolated(streamed, seconds)[1] for seconds in (30, 300))
    show("peak memory in MB", f"{short_mb:.0f} and {long_mb:.0f}")
    show_target("times the memory, at 10 times the duration", long_mb / short_mb, at_most=2)


def cost_of(users: int, seconds: float) -> tuple[float, float]:
    """The seconds and the added MB of a3, priced and both optima to their target gaps."""

    def work(trace: Trace) -> None:
        dualcell.replay(trace, ["a3", "priced"], max_links=2)
        for max_links in GAPS:
            optimum(trace, max_links)

    work(hetnet(1260, 0.6))
    before = peak_mb()
    return timed(partial(work, hetnet(users, seconds)))[0], peak_mb() - before


def growth() -> None:
    heading("Growth from 1,260 users for 10 s: a3, priced, and optimal to 0.05% and 0.5%")
    (seconds, memory_mb), _ = isolated(cost_of, 1260, 10)
    show("seconds and MB, with the trace", f"{seconds:.2f} s, {memory_mb:.0f} MB")
    for name, size in (("users", (12600, 10)), ("steps", (1260, 100))):
        (more_seconds, more_mb), _ = isolated(cost_of, *size)
        show_target(
            f"times the seconds, at 10 times the {name}", more_seconds / seconds, at_most=13
        )
        show_target(f"times the memory, at 10 times the {name}", more_mb / memory_mb, at_most=13)


def run() -> None:
    dualcell.replay(hetnet(20, 2), time_limit=0.1)  # Compiles.
    show("times as fast", f"{against_highs(420, 5):.0f}")
    show_target("times as fast, at least", against_highs(1260, 10), at_least=100)
    on_hetnet()
    realistic()
    streaming()
    growth()


if __name__ == "__main__":
    run()
