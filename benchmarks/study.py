"""A study on one core and on two, and its memory against the number of drops."""

import tempfile
from functools import partial
from pathlib import Path

import dualcell
from benchmarks import harness
from dualcell._base.compiled import core_count

_MEMORY_DROPS = 2000
_ONE_POINT = {"users.count": 10}


def _summary(overrides: dict[str, int], jobs: int) -> bytes:
    """Run the paper's study into a new folder, figures and report included."""
    with tempfile.TemporaryDirectory() as folder:
        dualcell.run_study("paper", overrides, out=folder, jobs=jobs)
        return (Path(folder) / "summary.csv").read_bytes()


def run() -> None:
    harness.heading("Study: the whole paper preset, with its figures and report")
    _summary({"study.drops": 2}, 1)
    if core_count() < 2:
        harness.show("two cores against one", "not measured: this machine has one core")
    else:
        # In this order, a drift in the machine's speed costs both sides the same.
        seconds, summaries = zip(
            *(harness.timed(partial(_summary, {}, jobs)) for jobs in (1, 2, 2, 1)), strict=True
        )
        one_s, two_s = (seconds[0] + seconds[3]) / 2, (seconds[1] + seconds[2]) / 2
        harness.check(len(set(summaries)) == 1, "one and two cores write the same summary.csv")
        harness.show("one core", f"{one_s:.1f} s")
        harness.show("two cores", f"{two_s:.1f} s")
        harness.show_target("two cores, times faster", one_s / two_s, at_least=1.7)

    harness.heading("Study: peak memory of one process that solves, summarises and draws")
    peaks = []
    for drops in (_MEMORY_DROPS, 10 * _MEMORY_DROPS):
        summary, peak_mb = harness.isolated(_summary, _ONE_POINT | {"study.drops": drops}, 1)
        harness.check(f",paper,sum-rate,{drops},".encode() in summary, "every drop is solved")
        harness.show(f"{drops:,} drops", f"{peak_mb:.0f} MB")
        peaks.append(peak_mb)
    harness.show_target(
        "memory, times more for 10 times the drops", peaks[1] / peaks[0], at_most=1.1
    )


if __name__ == "__main__":
    run()
