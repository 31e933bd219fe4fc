"""Proportional fairness with optimal shares, beside CVXPY with Clarabel on the relaxed problem."""

import math
import statistics
from functools import partial

import numpy as np

import dualcell
from benchmarks.harness import check, heading, isolated, show, show_target, timed

DROPS = 3
_MOST_GAP = 5e-4


def hetnet_drop(
    users: int, sites: int, number: int = 0, more: dict[str, float] | None = None
) -> dualcell.Network:
    """The ``hetnet`` preset, with any `more` overrides: 15 cells a site, and 6 links a user."""
    overrides = {"users.count": users, "layout.sites": sites, "layout.wrap_around": sites == 19}
    return dualcell.load_scenario("hetnet", overrides | (more or {})).drop(number)


def clarabel(network: dualcell.Network, floor_mbps: float = 0.0) -> tuple[float, float]:
    """Clarabel's own seconds (without CVXPY's), and the relaxation's geometric-mean rate."""
    import cvxpy as cp
    from scipy import sparse

    links = network.links.join(network.cells, on="cell")
    rate = links["bandwidth_mhz"].to_numpy() * np.log2(1 + 10 ** (links["sinr_db"].to_numpy() / 10))
    user, cell = (links[name].rank("dense").to_numpy() - 1 for name in ("ue", "cell"))
    link = np.arange(len(rate))
    share = cp.Variable(len(rate), nonneg=True)
    rates = sparse.csr_array((rate, (user, link))) @ share
    limits = [sparse.csr_array((np.ones(len(rate)), (cell, link))) @ share <= 1]
    if "backhaul_mbps" in links.columns:
        load = rate / links["backhaul_mbps"].fill_null(math.inf).to_numpy()
        limits.append(sparse.csr_array((load, (cell, link))) @ share <= 1)
    if floor_mbps:
        limits.append(rates >= floor_mbps)
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(rates))), limits)
    problem.solve(solver="CLARABEL")
    check(problem.status in ("optimal", "optimal_inaccurate"), "Clarabel finishes")
    return problem.solver_stats.solve_time, math.exp(problem.value / (user.max() + 1))


def _solve(network: dualcell.Network, repeats: int) -> tuple[float, dualcell.Result]:
    seconds, result = timed(partial(dualcell.solve, network, "pf", scheduler="optimal"), repeats)
    check(result.gap is not None and result.gap <= _MOST_GAP, "the gap is at most 0.05%")
    return seconds, result


def _ours(users: int, sites: int) -> tuple[float, float | None]:
    _solve(hetnet_drop(2000, 7), 1)
    seconds, result = _solve(hetnet_drop(users, sites), min(1_000_000 // users, 21))
    return seconds, result.gap


def run() -> None:
    heading(
        f"Proportional fairness beside Clarabel (median of {DROPS} drops, 10,000 users, 285 cells)"
    )
    ours, theirs, gaps = [], [], []
    for number in range(DROPS):
        network = hetnet_drop(10_000, 19, number)
        seconds, result = _solve(network, 9)
        peer_seconds, relaxed = clarabel(network)
        check(relaxed / (1 + _MOST_GAP) <= result.value <= relaxed * (1 + 1e-5), "Clarabel agrees")
        ours.append(seconds)
        theirs.append(peer_seconds)
        gaps.append(result.gap or 0.0)
    base = statistics.median(ours)
    ratios = [slow / fast for slow, fast in zip(theirs, ours, strict=True)]
    show("dualcell, Clarabel", f"{1e3 * base:.1f} ms, {statistics.median(theirs):.2f} s")
    show_target("times faster than Clarabel", statistics.median(ratios), at_least=50)
    show_target("largest gap in %", 100 * max(gaps), at_most=100 * _MOST_GAP)

    (base, _), _ = isolated(
        _ours, 10_000, 19
    )  # Each size gets a fresh process, and so a like heap.
    (seconds, gap), peak = isolated(_ours, 100_000, 67)
    show("100,000 users on 1,005 cells", f"{seconds:.3f} s, gap {gap:.4%}")
    show_target("  growth in time from 10,000 users", seconds / base, at_most=15)
    show_target("  peak memory in MB, drawing the network included", peak, at_most=1000)
    (longer, gap), peak = isolated(_ours, 1_000_000, 667)
    show("1,000,000 users on 10,005 cells", f"{longer:.2f} s, gap {gap:.4%}")
    show("  growth in time from 100,000 users", f"{longer / seconds:.1f}")
    show_target("  peak memory in MB, drawing the network included", peak, at_most=4000)


if __name__ == "__main__":
    run()
