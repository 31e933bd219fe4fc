"""The exact sum rate beside SCIP, on drops of the paper's scenario."""

import math
import statistics
from functools import partial

import numpy as np

import dualcell
from benchmarks.harness import check, heading, isolated, show, show_target, timed

DROPS = 5


def paper_drop(users: int, small_cells: int, number: int = 0) -> dualcell.Network:
    overrides = {"users.count": users, "small.count": small_cells, "links_per_tier": 1}
    return dualcell.load_scenario("paper", overrides).drop(number)


def scip(network: dualcell.Network) -> tuple[float, float]:
    """SCIP's seconds (without building the model) and optimum, on the usual linear model.

    Each cell has a mean ``t``, and each link a binary ``z`` and ``p >= t - r_max (1 - z)``, with
    ``sum p <= sum r z`` and ``sum z >= 1``. Each user takes a link.
    """
    from pyscipopt import Model, quicksum

    links = network.links.join(network.cells, on="cell")
    model = Model()
    model.hideOutput()
    means, of_user = [], {ue: [] for ue in links["ue"]}  # type: ignore[var-annotated]
    for _, cell in links.group_by("cell", maintain_order=True):
        rates = cell["bandwidth_mhz"].to_numpy() * np.log2(
            1 + 10 ** (cell["sinr_db"].to_numpy() / 10)
        )
        top = rates.max()
        mean = model.addVar(ub=top)
        taken = [model.addVar(vtype="B") for _ in rates]
        parts = [model.addVar() for _ in rates]
        for ue, z, p in zip(cell["ue"], taken, parts, strict=True):
            model.addCons(p >= mean - top * (1 - z))
            of_user[ue].append(z)
        model.addCons(quicksum(parts) <= quicksum(r * z for r, z in zip(rates, taken, strict=True)))
        model.addCons(quicksum(taken) >= 1)
        means.append(mean)
    for taken in of_user.values():
        model.addCons(quicksum(taken) >= 1)
    model.setObjective(quicksum(means), "maximize")
    seconds, _ = timed(model.optimize)
    check(model.getStatus() == "optimal", "SCIP finishes")
    return seconds, model.getObjVal()


def _ours(users: int, small_cells: int) -> float:
    dualcell.solve(paper_drop(20, 4))
    seconds, result = timed(partial(dualcell.solve, paper_drop(users, small_cells)), 3)
    check(result.gap is not None and result.gap < 1e-9, "the optimum is proven")
    return seconds


def run() -> None:
    heading(f"Exact sum rate beside SCIP (median of {DROPS} drops of 1,000 users, 4 small cells)")
    ours, theirs = [], []
    for number in range(DROPS):
        network = paper_drop(1000, 4, number)
        dualcell.solve(network)
        seconds, result = timed(partial(dualcell.solve, network), 21)
        peer_seconds, optimum = scip(network)
        check(result.status == "optimal", "the optimum is proven")
        check(math.isclose(result.value, optimum, rel_tol=1e-5), "SCIP finds the same optimum")
        ours.append(seconds)
        theirs.append(peer_seconds)
    peer = statistics.median(theirs)
    ratios = [slow / fast for slow, fast in zip(theirs, ours, strict=True)]
    show("dualcell, SCIP", f"{1e3 * statistics.median(ours):.2f} ms, {peer:.2f} s")
    show_target("times faster than SCIP", statistics.median(ratios), at_least=500)
    show("on the least favourable drop", f"{min(ratios):,.0f}")

    sizes = ((100_000, 100, 1, 1000), (1_000_000, 1000, 5, 2000))
    times = []
    for users, small_cells, most_time, most_mb in sizes:
        seconds, peak = isolated(_ours, users, small_cells)
        times.append(seconds)
        show(f"{users:,} users on {small_cells:,} small cells", f"{seconds:.3f} s")
        show_target("  as a multiple of SCIP's time for 1,000", seconds / peer, at_most=most_time)
        show_target("  peak memory in MB, drawing the network included", peak, at_most=most_mb)
    show("growth in time from N to 10 N", f"{times[1] / times[0]:.1f}")


if __name__ == "__main__":
    run()
