"""Shortens a first run, by compiling the later kernels of a command on a second core.

Numba compiles one kernel at a time in a process. So once a command starts to compile, another
process runs that command's second half on a toy network. The command finds those kernels cached
when it gets there. Nothing depends on that process: if it fails, the command compiles them itself.
"""

import atexit
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

_USERS, _MACROS, _SMALLS, _STEPS = 12, 3, 6, 8


def rehearse_when_compiling(command: str) -> None:
    """Start the rehearsal of `command` if this process turns out to compile anything."""
    if command in REHEARSALS and not {"-h", "--help"} & {*sys.argv}:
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


def _toy_log() -> tuple[dict[str, Any], dict[str, Any]]:
    """Links at some steps, and cells."""
    import numpy as np

    count = _MACROS + _SMALLS
    time, ue, cell = (axis.ravel() for axis in np.indices((_STEPS, _USERS, count)))
    rsrp = np.random.default_rng(0).normal(-90, 12, len(ue))
    tiers = ["macro"] * _MACROS + ["small"] * _SMALLS
    links = {"time": time, "ue": ue, "cell": cell, "rsrp_dbm": rsrp}
    return links, {"cell": np.arange(count), "tier": tiers, "bandwidth_mhz": [10] * count}


def _compare() -> None:
    """The fair rows' kernels. The assignment's is last: the command can compile it meanwhile."""
    import numpy as np

    from dualcell._model.problem import Problem
    from dualcell._model.settings import Settings
    from dualcell._solvers.budget import Budget
    from dualcell._solvers.fair.assignment.matchings import single_pf
    from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
    from dualcell._solvers.fair.prices.rounding import rounded
    from dualcell._solvers.fair.round_robin.local_search import improve

    count = _MACROS + _SMALLS
    link, start = np.arange(_USERS * count), np.arange(_USERS + 1) * count
    problem = Problem(
        start=start,
        split=start[:-1] + _MACROS,
        cell=link % count,
        rate=np.random.default_rng(0).lognormal(3, 2, len(link)),
        weight=np.ones(_USERS),
        floor=np.zeros(_USERS),
        backhaul=np.full(count, np.inf),
        is_small=np.arange(count) >= _MACROS,
        network_user=np.arange(_USERS),
        network_link=link,
    )
    root = Relaxation(problem, 1.0, 1).root(FINE)
    improve(problem, Settings("pf"), rounded(problem, root, 1), Budget.starting_now(0))
    single_pf(problem, root)


def _replay() -> None:
    """The optimum's kernels and then `priced`'s: the command comes from the other end."""
    import numpy as np

    from dualcell._mobility.course import lay_out
    from dualcell._mobility.hindsight.search import Search
    from dualcell._mobility.policies.priced import Priced
    from dualcell._mobility.scorer import Plan, Score
    from dualcell._model.replay_options import ReplayOptions
    from dualcell._model.trace import trace_parts
    from dualcell._readers.trace import read_trace
    from dualcell._solvers.budget import Budget

    course = lay_out(trace_parts(read_trace(*_toy_log())), ReplayOptions(min_sinr=-np.inf))
    macro = course.choices.start[:-1]
    start = Score(course, Plan(np.column_stack([macro, np.full_like(macro, -1)])), 1)
    Search(start, 1, course.costs, Budget.starting_now(0), 0.0).run()
    Priced(course.costs).plan(course, 1)


def _traffic() -> None:
    """The simulator's last kernels, and then the rest, in case the command is still drawing."""
    import numpy as np

    from dualcell._model.network import parts_of
    from dualcell._readers.network import read_network
    from dualcell._traffic.channel import build_channel
    from dualcell._traffic.engine import events, records, world
    from dualcell._traffic.policies.choice import SINGLE, Policy

    links = {"ue": [0], "cell": [0], "rate_mbps": [1.0]}
    network = read_network(links, {"cell": [0], "tier": ["macro"], "bandwidth_mhz": [10]})
    channel = build_channel(parts_of(network), None, "shannon")
    empty = world.empty_world(channel, Policy("single", SINGLE, np.ones(1, np.bool_)), 0.0)
    arrivals = np.zeros(0, records.ARRIVAL)
    events.compile_last_steps(empty, arrivals)
    events.advance(empty, arrivals)


REHEARSALS: dict[str, Callable[[], None]] = {
    "compare": _compare,
    "replay": _replay,
    "traffic": _traffic,
}

if __name__ == "__main__":
    import gc

    gc.disable()
    REHEARSALS[sys.argv[1]]()
