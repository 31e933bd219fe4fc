"""Searches that are cut short: by a limit on moves, by the time limit, and by a gap."""

from functools import partial

import dualcell
from benchmarks.harness import check, heading, show, show_target, timed

_USERS = (10_000, 100_000)
_MOVES = 20
_GAPS = (0.01, 0.001)
_DROPS = 10


def _hetnet(users: int, number: int = 0) -> dualcell.Network:
    return dualcell.load_scenario("hetnet", {"users.count": users}).drop(number)


def _moves() -> None:
    heading(f"pf within {_MOVES} moves of the stronger cell, on hetnet's 105 cells")
    solve = partial(dualcell.solve, objective="pf", current="stronger", max_moves=_MOVES)
    solve(_hetnet(200), time_limit=0)  # Compiles the kernels.
    times = []
    for users in _USERS:
        network = _hetnet(users)
        seconds, result = timed(partial(solve, network, time_limit=0), 3)
        check(result.moves is not None and len(result.moves) == _MOVES, "every move is used")
        show(f"{users:,} users: first answer", f"{seconds:.2f} s")
        times.append(seconds)
    show_target("growth in time", times[1] / times[0], at_most=12)
    limit = 2 * times[1]
    seconds = solve(network, time_limit=limit).seconds
    show_target(f"time over a limit of {limit:.1f} s", seconds / limit, at_most=1.2)


def _gap() -> None:
    heading(f"Two-link pf with 50 users on hetnet (drops 0 to {_DROPS - 1})")
    networks = [_hetnet(50, number) for number in range(_DROPS)]

    def solve_all(gap: float) -> list[dualcell.Result]:
        return [dualcell.solve(network, "pf", gap=gap) for network in networks]

    dualcell.solve(networks[0], "pf")
    whole, best = timed(partial(solve_all, 0.0))
    show("no --gap: time a solve", f"{whole / _DROPS:.3f} s")
    for gap in _GAPS:
        seconds, results = timed(partial(solve_all, gap))
        lost = max(1 - quick.value / full.value for quick, full in zip(results, best, strict=True))
        check(lost <= gap, "no more than the gap is lost")
        show(f"--gap {gap:g}: times faster; most value lost", f"{whole / seconds:.1f}; {lost:.3%}")


def run() -> None:
    _moves()
    _gap()


if __name__ == "__main__":
    run()
