"""How long small commands take, warm and at their first run, beside importing two libraries."""

import os
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import check, heading, show, show_target, timed

_REPEATS = 11
_FIRST_REPEATS = 2
_CAMPUS = Path(__file__).parent.parent / "examples" / "campus"
_FILES = [str(_CAMPUS / "links.csv"), "--cells", str(_CAMPUS / "cells.csv")]
_MOVING = [str(_CAMPUS / "scenario.toml"), "--set", "mobility.duration_s=10"]
_FIRST_RUNS = {
    "solve": ([*_FILES, "--objective", "pf"], "optimal"),
    "score": ([*_FILES, "--objective", "pf", "--realistic", "--current", "stronger"], "moves"),
    "compare": (_FILES, "fair dual"),
    "traffic": (_FILES, "single"),
    "replay": (_MOVING, "optimal"),
    "tune": (_MOVING, "after"),
    "control": (["--cells", _FILES[2]], ""),
    "plan": ([*_FILES, "--keep", "3"], "Cells on"),
}
"""Each command's arguments, and a row of its table."""


def _python(*arguments: str, **environment: str) -> str:
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    command = [sys.executable, *arguments]
    run = subprocess.run(
        command, env=variables, input="", capture_output=True, text=True, check=True
    )
    return run.stdout


def _imports() -> str:
    return _python("-c", "import numba, polars")


def run() -> None:
    heading("Start-up: a whole `dualcell solve` of 20 users, beside `import numba, polars`")
    with TemporaryDirectory() as name:
        folder = Path(name)
        _python("-m", "dualcell", "generate", "paper", "--out", name)
        files = [str(folder / "links.csv"), "--cells", str(folder / "cells.csv")]
        solve = partial(_python, "-m", "dualcell", "solve", *files)
        check("proven optimal" in solve(), "the solve is proven optimal")
        ours, theirs = [], []
        for _ in range(_REPEATS):
            ours.append(timed(solve)[0])
            theirs.append(timed(_imports)[0])
        seconds, peer = statistics.median(ours), statistics.median(theirs)
        show("dualcell solve, the imports", f"{seconds:.2f} s, {peer:.2f} s")
        show_target("times as long as the imports", seconds / peer, at_most=2)
    _first_runs()


def _first_runs() -> None:
    heading("The first run, with no kernel compiled yet, beside the same imports")
    for command, (arguments, row) in _FIRST_RUNS.items():
        ratios, seconds = [], []
        for _ in range(_FIRST_REPEATS):
            peer, _ = timed(_imports, repeats=3)
            with TemporaryDirectory() as empty:
                work = partial(
                    _python, "-m", "dualcell", command, *arguments, NUMBA_CACHE_DIR=empty
                )
                took, output = timed(work)
            check(row in output, f"{command} prints its table")
            ratios.append(took / peer)
            seconds.append(took)
        label = f"{command} ({statistics.median(seconds):.1f} s): times as long as the imports"
        show_target(label, statistics.median(ratios), at_most=16)


if __name__ == "__main__":
    run()
