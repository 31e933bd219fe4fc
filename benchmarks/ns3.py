"""Our advice in ns-3: `solve` against the strongest cell, and `control` against ns-3's A3.

The model was developed on seeds under 100, which are not used here.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

import dualcell
from benchmarks.harness import heading, show, show_target
from examples.ns3.drops import Drop, draw
from examples.ns3.live import Run, run_a3, run_controller, speed_of
from examples.ns3.simulator import STARVED_MBPS, Rates, is_installed, program
from examples.ns3.snapshots import Outcome, Testbed, calibrated_curve, carriers_of

_FITTED_SEED, _SNAPSHOT_SEED, _LIVE_SEED, _SPARSE_SEED = 100, 200, 300, 400


def run(snapshot_drops: int = 40, live_drops: int = 10) -> None:
    if not is_installed():
        heading("ns-3 is not installed, so its comparisons are left out: see scripts/find_ns3.sh")
        return
    program()
    snapshots(snapshot_drops)
    sparse(snapshot_drops // 2)
    live(live_drops)


def snapshots(drops: int) -> None:
    heading(f"ns-3: solve --objective pf --realistic over the strongest cell, on {drops} drops")
    curve = calibrated_curve(range(_FITTED_SEED, _FITTED_SEED + drops // 2))
    seeds = range(_SNAPSHOT_SEED, _SNAPSHOT_SEED + drops)
    testbeds = [Testbed(draw(seed, carriers_of(seed))) for seed in seeds]
    models: dict[str, dict[str, Any]] = {
        "the default model": {},
        "--realistic": {"realistic": True},
        f"--realistic with a curve fitted on {drops // 2} other drops": {
            "realistic": True,
            "rate_model": curve,
        },
    }
    for name, options in models.items():
        show(name, "")
        outcomes = [testbed.try_solve(**options) for testbed in testbeds]
        for carriers in (1, 2):
            own = [o for o, s in zip(outcomes, seeds, strict=True) if carriers_of(s) == carriers]
            predicted = np.mean([each.predicted_gain for each in own])
            gains = _spread([each.measured_gain for each in own])
            show(f"  {carriers} carrier(s)", f"predicted {predicted:+.1%}, measured {gains}")
        _show_accuracy(outcomes)
        starved = sum(_starved(each.measured) for each in outcomes)
        apart = np.array([abs(o.measured_gain - o.predicted_gain) for o in outcomes])
        show("  starved users", str(starved))
        show("  gains within 5 points", f"{(apart <= 0.05).sum()} drops; worst {apart.max():.1%}")
        if options:
            show_target(
                "  worst loss, %", _worst_loss([o.measured_gain for o in outcomes]), at_most=3
            )
            show_target("  starved users", starved, at_most=0)
        if "rate_model" in options:
            show_target("  % of drops within 5 points", 100 * (apart <= 0.05).mean(), at_least=90)

    two = [t for t, seed in zip(testbeds, seeds, strict=True) if carriers_of(seed) == 2]
    show("the same curve on two carriers, with --method best-bias", "")
    biased = [t.try_solve(realistic=True, rate_model=curve, method="best-bias") for t in two]
    show("  measured", _spread([each.measured_gain for each in biased]))
    show("the same curve on two carriers, with --method 3c-only", "")
    dual = [t.try_solve(realistic=True, rate_model=curve, method="3c-only") for t in two[:5]]
    _show_accuracy(dual)


def sparse(drops: int) -> None:
    """Under equal shares, `pf` gives a user two links only where both cells have few users."""
    heading(f"ns-3: --realistic on two carriers and a quarter of the users, on {drops} drops")
    whole = [draw(seed, 2) for seed in range(_SPARSE_SEED, _SPARSE_SEED + drops)]
    outcomes = [Testbed(Drop(d.cells, d.users[::4])).try_solve(realistic=True) for d in whole]
    show("predicted", _spread([each.predicted_gain for each in outcomes]))
    show("measured", _spread([each.measured_gain for each in outcomes]))
    _show_accuracy(outcomes)
    show_target("  worst loss, %", _worst_loss([o.measured_gain for o in outcomes]), at_most=3)
    show_target("  starved users", sum(_starved(each.measured) for each in outcomes), at_most=0)


def _show_accuracy(outcomes: list[Outcome]) -> None:
    ratio = np.concatenate([each.measured / each.predicted for each in outcomes])
    median, low, high = np.percentile(ratio, [50, 5, 95])
    show("  a user's measured over predicted", f"{median:.2f} (5% {low:.2f}, 95% {high:.2f})")
    show("  users on two links", f"{sum(each.two_links for each in outcomes)} of {len(ratio)}")


def live(drops: int) -> None:
    heading(f"ns-3: dualcell control over ns-3's A3, on {drops} drops, of which half walk")
    seeds = range(_LIVE_SEED, _LIVE_SEED + drops)
    for carriers in (2, 1):
        places = [draw(seed, carriers, speed_of(seed)) for seed in seeds]
        offsets_db = [_best_offset_db(each) for each in places] if carriers == 2 else []
        with ThreadPoolExecutor(os.cpu_count()) as pool:  # Each thread waits on its own processes.
            a3 = list(pool.map(run_a3, places))
            ours = {n: list(pool.map(run_controller, places, [n] * drops)) for n in (1, 2)}
            tuned = list(pool.map(run_a3, places, [1] * drops, offsets_db))
            both = list(pool.map(run_a3, places, [2] * drops)) if carriers == 2 else []
        show(f"{carriers} carrier(s): A3", _costs(a3))
        for links, runs in ours.items():
            gains = _gains(runs, a3)
            show(f"{carriers} carrier(s): control --max-links {links}", _costs(runs))
            show("  gain", _spread(gains))
            show("  still; walking", f"{np.mean(gains[::2]):+.1%}; {np.mean(gains[1::2]):+.1%}")
            if carriers == 2:
                show_target("  mean gain, %", 100 * float(np.mean(gains)), at_least=15)
            show_target("  worst loss, %", _worst_loss(gains), at_most=3)
            show_target("  starved users", sum(_starved(each.mbps) for each in runs), at_most=0)
        if carriers == 2:
            show("one link, over A3 with each drop's best offset", _spread(_gains(ours[1], tuned)))
            show("two links, over A3 with data on both carriers", _spread(_gains(ours[2], both)))


def _best_offset_db(drop: Drop) -> float:
    """The offset for small cells that the model predicts to be best, where the users start."""
    network = Testbed(drop).network
    offsets = np.arange(-20, 41)
    values = [
        dualcell.solve(network, "pf", method=f"bias:{n}", realistic=True).value for n in offsets
    ]
    best = offsets[np.isclose(values, max(values))]
    return float(best[len(best) // 2])


def _gains(runs: list[Run], baselines: list[Run]) -> list[float]:
    return [each.gain_over(baseline) for each, baseline in zip(runs, baselines, strict=True)]


def _costs(runs: list[Run]) -> str:
    changes = np.mean([each.changes for each in runs])
    slowest = min(each.mbps.min() for each in runs)
    return f"{changes:.1f} changes a drop; slowest user {slowest:.2f} Mb/s"


def _spread(gains: list[float]) -> str:
    return f"{np.mean(gains):+.1%} ({min(gains):+.1%} to {max(gains):+.1%})"


def _worst_loss(gains: list[float]) -> float:
    return max(0.0, -100 * min(gains))


def _starved(mbps: Rates) -> int:
    return int((mbps < STARVED_MBPS).sum())


if __name__ == "__main__":
    run()
