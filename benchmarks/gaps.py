"""The proven gap that each objective reaches with the default time limit.

``python -m benchmarks.gaps DROP`` takes another drop than 0.
"""

import itertools
import re
import sys
import time
from collections import defaultdict
from typing import NamedTuple

import dualcell
from benchmarks.harness import check, heading, show, show_target
from dualcell._base import progress

_USERS = (105, 1_260, 10_000)
_CROWD = 100_000
_WIDE_GAP = 0.01


class _Case(NamedTuple):
    objective: str
    scheduler: str = "round-robin"
    max_links: int = 2
    candidates: int = 3

    def __str__(self) -> str:
        return (
            f"{self.objective}, {self.scheduler}, {'dual' if self.max_links == 2 else 'single'}"
            + (", 1 candidate" if self.candidates == 1 else "")
        )


_CASES = [_Case("sum-rate", candidates=1), _Case("sum-rate")] + [
    _Case(objective, scheduler, max_links)
    for objective in ("pf", "alpha:0.5", "alpha:2", "max-min")
    for scheduler in ("round-robin", "optimal")
    for max_links in (2, 1)
]
_TARGETS_PERCENT = {
    (_Case("alpha:2"), 10_000): 1,
    (_Case("max-min"), 105): 5,
    (_Case("max-min"), 1_260): 10,
    (_Case("max-min"), 10_000): 20,
    (_Case("sum-rate"), 1_260): 1,
}


def _network(users: int, drop: int) -> dualcell.Network:
    return dualcell.load_scenario("hetnet", {"users.count": users}).drop(drop)


def _solve(
    network: dualcell.Network, case: _Case, time_limit: float = 10.0
) -> tuple[dualcell.Result, str]:
    """The result, and the stages that took most of its time."""
    marks = [("Setting up", time.perf_counter())]
    with progress.listening(lambda stage, *_: marks.append((stage, time.perf_counter()))):
        result = dualcell.solve(network, time_limit=time_limit, **case._asdict())
    marks.append(("", time.perf_counter()))
    spent: dict[str, float] = defaultdict(float)
    for (stage, began), (_, ended) in itertools.pairwise(marks):
        spent[re.sub(r" of [\d.]+%", "", stage).lower()] += ended - began
    longest = sorted(spent, key=spent.__getitem__, reverse=True)[:3]
    return result, ", ".join(
        f"{stage} {spent[stage]:.1f}" for stage in longest if spent[stage] > 0.3
    )


def run(drop: int = 0) -> None:
    for case in _CASES:  # Compile.
        _solve(_network(_USERS[0], drop), case, 0.3)
    networks = {users: _network(users, drop) for users in _USERS}
    heading(f"Gap (seconds) on drop {drop} of hetnet, with 3 candidates a tier")
    print(f"  {'users':<42}" + "".join(f"{users:>17,}" for users in _USERS))
    gaps, profiles = {}, {}
    for case in _CASES:
        row = f"  {case!s:<42}"
        for users, network in networks.items():
            result, profiles[case, users] = _solve(network, case)
            assert result.gap is not None
            gaps[case, users] = result.gap
            gap = "optimal" if result.status == "optimal" else f"{result.gap:.3%}"
            row += f"{gap:>10} ({result.seconds:4.1f})"
        print(row, flush=True)

    heading("Targets, in percent")
    for (case, users), target in _TARGETS_PERCENT.items():
        show_target(f"{case}, {users:,} users", 100 * gaps[case, users], at_most=target)
    crowd = _network(_CROWD, drop)
    fairest, mean = (_solve(crowd, _Case(name))[0] for name in ("max-min", "alpha:2"))
    least = float(mean.assignment["rate_mbps"].to_numpy().min())
    check(fairest.bound is not None and fairest.bound >= least, "the bound covers alpha:2")
    show(f"max-min, {_CROWD:,} users", f"{fairest.gap:.1%} ({fairest.seconds:.1f} s)")
    show_target("its least rate over alpha:2's", fairest.value / least, at_least=1)

    heading(f"The seconds of each stage, where the gap is over {_WIDE_GAP:.0%}")
    for (case, users), profile in profiles.items():
        if gaps[case, users] > _WIDE_GAP:
            print(f"  {case}, {users:,} users\n      {profile}")


if __name__ == "__main__":
    run(*map(int, sys.argv[1:]))
