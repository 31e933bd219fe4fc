"""The proven gap that each objective reaches with the default time limit."""

import dualcell
from benchmarks.harness import heading, show

_USERS = (105, 1260)


def run() -> None:
    heading("Gap (seconds) on the hetnet preset, at 1 and at 12 users a cell")
    networks = [dualcell.load_scenario("hetnet", {"users.count": n}).drop(0) for n in _USERS]
    cases = [("sum-rate", "round-robin", 2, candidates) for candidates in (1, 3)] + [
        (objective, scheduler, max_links, 3)
        for objective in ("pf", "alpha:0.5", "alpha:2", "max-min")
        for scheduler in ("round-robin", "optimal")
        for max_links in (2, 1)
    ]
    for objective, scheduler, max_links, candidates in cases:
        figures = []
        for network in networks:
            result = dualcell.solve(
                network, objective, scheduler=scheduler, max_links=max_links, candidates=candidates
            )
            gap = "optimal" if result.status == "optimal" else f"{result.gap:.3%}"
            figures.append(f"{gap:>8} ({result.seconds:4.1f})")
        label = f"{objective}, {scheduler}, max links {max_links}, candidates {candidates}"
        show(label, "  ".join(figures))


if __name__ == "__main__":
    run()
