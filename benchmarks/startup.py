"""How long a small ``dualcell solve`` takes, beside importing its two heavy libraries."""

import os
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.harness import check, heading, show, show_target, timed

_REPEATS = 11


def _python(*arguments: str, **environment: str) -> str:
    variables = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=variables, capture_output=True, text=True, check=True).stdout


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
            theirs.append(timed(partial(_python, "-c", "import numba, polars"))[0])
        seconds, peer = statistics.median(ours), statistics.median(theirs)
        show("dualcell solve, the imports", f"{seconds:.2f} s, {peer:.2f} s")
        show_target("times as long as the imports", seconds / peer, at_most=2)
        first, _ = timed(partial(solve, NUMBA_CACHE_DIR=str(folder / "empty cache")))
        show("the first run, which compiles", f"{first:.1f} s")


if __name__ == "__main__":
    run()
