"""Free shares with floors and backhaul: time against users, the time limit, and tight floors."""

from collections.abc import Callable
from functools import partial

import numpy as np
import polars as pl

import dualcell
from benchmarks.fair import clarabel, hetnet_drop
from benchmarks.harness import check, heading, show, show_target, timed

_SIZES = ((10_000, 19), (100_000, 67))
_SOME = {"macro.backhaul_mbps": 60.0, "small.backhaul_mbps": 25.0}
_ALL = {"macro.backhaul_mbps": 30.0, "small.backhaul_mbps": 15.0}
_FLOOR = 0.8
"""The floor, as a part of the max-min value."""

_CASES: dict[str, tuple[str, bool, dict[str, float]]] = {
    "pf, floors": ("pf", True, {}),
    "pf, some backhauls full": ("pf", False, _SOME),
    "pf, all backhauls full": ("pf", False, _ALL),
    "pf, floors and backhaul": ("pf", True, _SOME),
    "sum-rate, floors": ("sum-rate", True, {}),
    "max-min, backhaul": ("max-min", False, _SOME),
}
_PARTS = 2_000
_DROPS = 10

_solve = partial(dualcell.solve, scheduler="optimal")


def _floor_mbps(network: dualcell.Network) -> float:
    return _FLOOR * _solve(network, "max-min", time_limit=0).value


def _growth() -> None:
    heading("Floors and backhaul: 10,000 users on 285 cells, then 100,000 on 1,005")
    for label, (objective, has_floors, backhaul) in _CASES.items():
        times, figures = [], []
        for users, sites in _SIZES:
            network = hetnet_drop(users, sites, more=backhaul)
            floor = _floor_mbps(network) if has_floors else 0.0
            seconds, result = timed(partial(_solve, network, objective, min_rate=floor), 3)
            check(result.gap is not None and result.gap <= 0.01, "the gap is at most 1%")
            times.append(seconds)
            figures.append(f"{seconds:.2f} s ({result.gap:.3%})")
        show(f"{label}: time (gap)", ", ".join(figures))
        show_target("  growth in time", times[1] / times[0], at_most=12)


def _beside_clarabel() -> None:
    network = hetnet_drop(*_SIZES[0], more=_SOME)
    floor = _floor_mbps(network)
    seconds, result = timed(partial(_solve, network, "pf", min_rate=floor), 5)
    peer_seconds, relaxed = clarabel(network, floor)
    check(relaxed / 1.001 <= result.value <= relaxed * (1 + 1e-5), "Clarabel agrees")
    show("pf, floors and backhaul: times faster than Clarabel", f"{peer_seconds / seconds:.0f}")


def _tiny_parts() -> dualcell.Network:
    """Each part has three users, who hear its two macros and two small cells."""
    user, number = np.repeat(np.arange(3 * _PARTS), 4), np.arange(4 * _PARTS)
    rate = np.random.default_rng(0).uniform(5, 100, len(user))
    links = {"ue": user, "cell": user // 3 * 4 + np.arange(len(user)) % 4, "rate_mbps": rate}
    cells = pl.DataFrame({"cell": number, "tier": np.where(number % 4 < 2, "macro", "small")})
    cells = cells.with_columns(bandwidth_mhz=10.0, backhaul_mbps=50.0)
    return dualcell.read_network(pl.DataFrame(links), cells)


def _keeps_limit(label: str, solve: Callable[..., dualcell.Result]) -> None:
    first = solve(time_limit=0).seconds
    limit = 2 * first + 1
    result = solve(time_limit=limit)
    show(label, f"first answer {first:.1f} s; gap {result.gap:.3%} on a limit of {limit:.1f} s")
    show_target("  time over the limit", result.seconds / limit, at_most=1.05)


def _time_limit() -> None:
    heading("The time limit with free shares")
    large, sparse = hetnet_drop(*_SIZES[1], more=_ALL), hetnet_drop(5_000, 67)
    _keeps_limit("max-min, 100,000 users, all backhauls full", partial(_solve, large, "max-min"))
    _keeps_limit(
        "max-min, one link, 5,000 users on 1,005 cells",
        partial(_solve, sparse, "max-min", max_links=1),
    )
    _keeps_limit(
        f"pf, floors and backhaul, {_PARTS:,} parts",
        partial(_solve, _tiny_parts(), "pf", min_rate=10),
    )


def _tight_floors() -> None:
    heading(f"pf with a floor of 95% of the max-min value (100 users, drops 0 to {_DROPS - 1})")
    for preset in ("hetnet", "endc"):
        scenario, met, gaps = dualcell.load_scenario(preset, {"users.count": 100}), 0, []
        for number in range(_DROPS):
            network = scenario.drop(number)
            highest = _solve(network, "max-min")
            gaps.append(highest.gap or 0.0)
            try:
                _solve(network, "pf", min_rate=0.95 * highest.value, time_limit=1)
            except dualcell.InfeasibleError:
                continue
            met += 1
        show_target(f"{preset}: floors met, on a limit of 1 s", met, at_least=_DROPS)
        show("  max-min's largest gap", f"{max(gaps):.2%}")


def run() -> None:
    _solve(hetnet_drop(100, 7, more=_ALL), "max-min", time_limit=0)  # Compiles the kernels.
    _solve(hetnet_drop(2_000, 7, more=_ALL), "max-min", time_limit=0)
    _growth()
    _beside_clarabel()
    _time_limit()
    _tight_floors()


if __name__ == "__main__":
    run()
