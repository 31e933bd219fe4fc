"""Shortens a first run, by compiling the later kernels of a command on a second core.

Numba compiles one kernel at a time in a process. So once a command starts to compile, another
process runs that command's second half on a toy network. The command finds those kernels cached
when it gets there. Nothing depends on that process: if it fails, the command compiles them itself.
"""

import atexit
import subprocess
import sys
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

WARM_UPS = {
    "compare": "_solvers",
    "plan": "_planning",
    "replay": "_mobility",
    "traffic": "_traffic",
    "tune": "_mobility",
}
"""By command, the folder whose ``warm_up.py`` compiles its later kernels."""


def warm_up_when_compiling(command: str) -> None:
    """Start the warm-up of `command` if this process turns out to compile anything."""
    if command in WARM_UPS and not {"-h", "--help"} & {*sys.argv}:
        from dualcell._base.compiled import on_compile, thread_count

        if thread_count() > 1:
            on_compile(partial(_start, command))


@cache
def _start(command: str) -> None:
    with suppress(OSError):
        quiet: Any = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        process = subprocess.Popen([sys.executable, "-P", "-m", __name__, command], **quiet)
        atexit.register(process.wait)
        atexit.register(process.kill)  # This runs first.


def warm_up(command: str) -> None:
    """Compile the later kernels of one of `WARM_UPS`."""
    import_module(f"dualcell.{WARM_UPS[command]}.warm_up").warm_up()


if __name__ == "__main__":
    import gc

    gc.disable()
    warm_up(sys.argv[1])
