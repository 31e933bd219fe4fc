"""The live controller: an update's CPU time beside its alternatives, its growth, and its memory."""

import json
import statistics
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import polars as pl
import psutil

import dualcell
from benchmarks.harness import heading, isolated, show, show_target
from dualcell._control import lines

USERS, STEPS = 1260, 50
AS_REPLAY: dict[str, Any] = {"rate_model": "shannon", "interference": "full"}


def median_ms(work: Callable[[Any], object], items: Iterable[Any]) -> float:
    """The median CPU time of `work` on each item but the first, which warms it up."""
    seconds = []
    for item in items:
        started = time.process_time()
        work(item)
        seconds.append(time.process_time() - started)
    return 1000 * statistics.median(seconds[1:])


def hetnet(users: int, steps: int) -> tuple[dualcell.Trace, list[pl.DataFrame]]:
    """A trace, and the reports of each of its steps."""
    keys = {"users.count": users, "mobility.step_s": 0.2, "mobility.duration_s": 0.2 * steps}
    trace = dualcell.load_scenario("hetnet", keys).trace(0)
    return trace, trace.links.select("time_s", "ue", "cell", "rsrp_dbm", "sinr_db").partition_by(
        "time_s"
    )


def update_ms(trace: dualcell.Trace, frames: list[pl.DataFrame], **options: Any) -> float:
    controller = dualcell.Controller(trace, **options)
    return median_ms(lambda frame: controller.update(frame["time_s"][0], frame), frames)


def compare_with_alternatives(
    trace: dualcell.Trace, frames: list[pl.DataFrame], links: int
) -> None:
    def afresh(frame: pl.DataFrame) -> object:
        network = dualcell.read_network(frame, trace.cells)
        return dualcell.solve(network, "pf", max_links=links)

    update = update_ms(trace, frames, max_links=links)
    show(f"max_links {links}: an update from a data frame", f"{update:.2f} ms")
    plain = update_ms(trace, frames, max_links=links, **AS_REPLAY)
    show("  the same with shannon and full interference", f"{plain:.2f} ms")
    solved = median_ms(afresh, frames[:4])
    show("  reading and solving that moment afresh", f"{solved:,.0f} ms")
    show_target("  the update over that", update / solved, at_most=0.1)
    replayed = median_ms(lambda _: dualcell.replay(trace, "priced", max_links=links), range(4))
    show_target("  over a step of replay", update / (replayed / len(frames)), at_most=4)

    texts = [
        json.dumps({"time_s": frame["time_s"][0], "reports": frame[:, 1:].to_dicts()}).encode()
        for frame in frames[:12]
    ]
    engine = dualcell.Controller(trace, max_links=links)._engine
    answered = median_ms(lambda text: lines.answer(text, engine), texts)
    show_target("  a JSON line over json.loads", answered / median_ms(json.loads, texts), at_most=4)


def resident_mb(updates: int) -> tuple[float, float]:
    """After a tenth of the updates and after all. Each brings a new user, who stays for 30."""
    cells = {"cell": ["M", "S1", "S2"], "tier": ["macro", "small", "small"]}
    controller = dualcell.Controller(cells | {"bandwidth_mhz": [10] * 3}, stale=3)
    random, early = np.random.default_rng(0), 0.0
    for step in range(updates):
        reports = {
            "ue": [step] * 3 + [step - 10] * 3,
            "cell": cells["cell"] * 2,
            "rsrp_dbm": random.normal(-100, 8, 6),
        }
        controller.update(step / 10, reports, gone=[step - 30] * (step % 2))
        if step == updates // 10:
            early = psutil.Process().memory_info().rss / 1e6
    return early, psutil.Process().memory_info().rss / 1e6


def run(updates: int = 100_000) -> None:
    heading(f"Control: priced on hetnet with {USERS:,} users, in CPU time")
    trace, frames = hetnet(USERS, STEPS)
    for links in (1, 2):
        compare_with_alternatives(trace, frames, links)
    growth = update_ms(*hetnet(10 * USERS, 12)) / update_ms(trace, frames[:12])
    show_target("ten times the users take, times as long", growth, at_most=12)
    (early, late), _ = isolated(resident_mb, updates)
    show(f"memory after {updates // 10:,} updates, users coming and going", f"{early:.1f} MB")
    show_target(f"  after {updates:,}, over that", late / early, at_most=1.02)
