"""Choosing cells: the proven gaps, the speed against greedy choice, and ten times the size."""

import dualcell
from benchmarks.harness import check, heading, isolated, show, show_target, timed

_GAPS_PERCENT = {5: 1, 10: 1, 21: 5, 42: 10}
_KEEP = 10
_COPIES: dict[int, dict[str, int]] = {
    1: {},
    10: {"layout.sites": 19, "clusters.per_sector": 4, "users.count": 12_600},
}


def _network(preset: str = "hetnet", keys: dict[str, int] | None = None) -> dualcell.Network:
    return dualcell.load_scenario(preset, {"links_per_tier": 6, **(keys or {})}).drop(0)


def _greedy(network: dualcell.Network, keep: int) -> float:
    """Add the cell that gains most, by a `solve` for each, and as quick a one as there is."""
    off = set(network.cells.filter(tier="small")["cell"])
    value = 0.0
    for _ in range(keep):
        value, best = max(
            (dualcell.solve(network.without(off - {cell}), "pf", time_limit=0).value, cell)
            for cell in off
        )
        off.remove(best)
    return max(value, dualcell.solve(network.without(off), "pf", candidates=6).value)


def _gaps() -> None:
    heading("Plans for 1,260 users and 84 small cells, six links a tier, in the default limit")
    for preset in ("hetnet", "endc"):
        network = _network(preset)
        for keep, target in _GAPS_PERCENT.items():
            plan = dualcell.plan(network, keep)
            assert plan.busiest_value is not None
            check(plan.busiest_value <= plan.value <= plan.bound, "a plan beats the usual rule")
            label = (
                f"{preset}, keep {keep}: {plan.seconds:.1f} s, "
                f"{plan.value / plan.busiest_value - 1:+.1%} on the busiest; gap (%)"
            )
            show_target(label, 100 * plan.gap, at_most=target)


def _against_greedy(keep: int = _KEEP) -> None:
    heading(f"Keeping {keep} of hetnet's cells, against greedy choice by repeated solves")
    network = _network()
    greedy_s, greedy = timed(lambda: _greedy(network, keep))
    first_s, first = timed(lambda: dualcell.plan(network, keep, time_limit=0), 3)
    proof_s, proof = timed(lambda: dualcell.plan(network, keep, gap=0.01))
    check(first.value >= greedy * (1 - 1e-4), "a plan is as good, but for the solves' own gaps")
    check(proof.bound >= greedy, "the bound is not under greedy's value")
    show("greedy, which proves nothing", f"{greedy:.5g} Mb/s in {greedy_s:.1f} s")
    show("plan, with no time for its bound", f"{first.value:.5g} Mb/s in {first_s:.2f} s")
    show_target("times as fast", greedy_s / first_s, at_least=20)
    show(f"times as fast, with a gap of {proof.gap:.2%} proven", f"{greedy_s / proof_s:.3g}")


def _scaled(copies: int) -> tuple[str, float, float, float]:
    network = _network(keys=_COPIES[copies])
    keep = _KEEP * copies
    dualcell.plan(_network(keys={"users.count": 100}), 5, time_limit=0.5)  # Loads the kernels.
    first, plan = dualcell.plan(network, keep, time_limit=0), dualcell.plan(network, keep)
    size = f"{len(network.ues):,} users, keep {keep} of {network.is_small.sum()}"
    return size, first.seconds, plan.seconds, plan.gap


def _under_load() -> None:
    heading("solve --interference load on hetnet with 1,260 users, in the default limit")
    network = dualcell.load_scenario("hetnet").drop(0)
    for label, realistic in (("shannon", False), ("--realistic", True)):
        result = dualcell.solve(network, "pf", interference="load", realistic=realistic)
        show(f"pf, {label}", f"gap {result.gap:.2%} in {result.seconds:.1f} s")


def run() -> None:
    dualcell.plan(_network(keys={"users.count": 100}), 5, time_limit=0.5)
    _gaps()
    _against_greedy()
    _under_load()
    heading("Plans at two sizes")
    for copies in _COPIES:
        (size, first_s, seconds, gap), peak_mb = isolated(_scaled, copies)
        show(size, f"first in {first_s:.2f} s; gap {gap:.2%} in {seconds:.1f} s; {peak_mb:,.0f} MB")


if __name__ == "__main__":
    run()
