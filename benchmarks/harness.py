"""Timing, peak memory and printing, shared by the benchmarks."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

_Answer = TypeVar("_Answer")


def timed(work: Callable[[], _Answer], repeats: int = 1) -> tuple[float, _Answer]:
    """The median seconds that `work` takes, and its answer. Warm it up first."""
    seconds = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        seconds.append(time.perf_counter() - began)
    return sorted(seconds)[(repeats - 1) // 2], answer


def isolated(work: Callable[..., _Answer], *arguments: Any) -> tuple[_Answer, float]:
    """Run a module-level function in a fresh process: its answer, and the peak memory in MB."""
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., _Answer], *arguments: Any) -> tuple[_Answer, float]:
    return work(*arguments), peak_mb()


def peak_mb() -> float:
    """This process's peak resident memory, imports included."""
    if sys.platform == "linux":  # There, ru_maxrss starts from the parent's peak.
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def check(holds: bool, claim: str) -> None:
    """Stop the benchmark if an answer is wrong: speed counts only for right answers."""
    if not holds:
        raise SystemExit(f"wrong answer: expected that {claim}")


def heading(text: str) -> None:
    print(f"\n{text}", flush=True)


def show(label: str, figure: str) -> None:
    print(f"  {label:<62}{figure}", flush=True)


def show_target(
    label: str, figure: float, *, at_least: float | None = None, at_most: float | None = None
) -> None:
    """Print a figure beside its target, and whether the target is met."""
    if at_least is not None:
        target, met = f">= {at_least:,g}", figure >= at_least
    else:
        assert at_most is not None
        target, met = f"<= {at_most:,g}", figure <= at_most
    digits = f"{figure:,.0f}" if figure >= 100 else f"{figure:.3g}"
    show(label, f"{digits:<10}target {target}: {'met' if met else 'MISSED'}")
