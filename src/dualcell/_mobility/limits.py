"""What a replay refuses, and what it warns of."""

import re
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil

from dualcell._base.arrays import owners
from dualcell._base.errors import InputError, warn
from dualcell._mobility.block import Block
from dualcell._model.interference import has_rsrp
from dualcell._model.rates import link_rates_mbps
from dualcell._model.trace import TraceParts
from dualcell._options.replay import ReplayOptions

TRACE_BYTES = 35
"""Of memory for each link of a trace. These three were measured on the presets."""

_REPLAY_BYTES, _IMPAIRED_BYTES = 115, 40
"""What a replay adds to that at its peak, and what an error or a delay adds again."""

_DISK_BYTES = 20
"""For each user, step and row of a streamed replay."""

_RESERVED_BYTES = 1e9
"""Of address space, which threads and compiled code take without using it."""

_MUCH_OUTAGE = 0.2

_HELD_STEPS, _STRAYS = 5, 0.02
"""A log of serving cells still lists a cell that was left, for as long as a value holds; and for a
few of its samples, one that served for less than a step."""


def require_memory(links: int, options: ReplayOptions, advice: str, held: int = 0) -> None:
    """Refuse to replay this many links at once if they cannot fit. `held` is `TRACE_BYTES` or 0."""
    is_impaired = bool(options.measurement_error_db or options.delay_ms)
    needed = links * (TRACE_BYTES - held + _REPLAY_BYTES + _IMPAIRED_BYTES * is_impaired)
    if needed > (free := _free_bytes()):
        raise InputError(
            f"replaying {links:,} links at once needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{max(free, 0) / 1e9:,.1f} GB is free. {advice}"
        )


def require_disk(samples: int, rows: int) -> None:
    """Refuse to stream a replay whose attachments cannot be kept."""
    folder = tempfile.gettempdir()
    if (needed := samples * (rows + 2) * _DISK_BYTES) > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"this replay keeps about {needed / 1e9:,.1f} GB of attachments in {folder}, which has "
            f"{free / 1e9:,.1f} GB free. Lower users.count or mobility.duration_s, or set TMPDIR."
        )


def _free_bytes() -> float:
    """The least that the machine, a container and a limit on the address space leave."""
    used, free = psutil.Process().memory_info(), [psutil.virtual_memory().available]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    if sys.platform == "linux":
        import resource

        if (most := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            free.append(max(most - used.vms - _RESERVED_BYTES, (most - used.vms) / 2))
    return float(min(free))


def refuse_ignored(trace: TraceParts, options: ReplayOptions) -> None:
    """Refuse what a replay would have to ignore."""
    floors = trace.users.min_rate_mbps
    limits = {
        "minimum rates (min_rate_mbps)": floors is not None and (floors > 0).any(),
        "backhaul limits (backhaul_mbps)": np.isfinite(trace.cells.backhaul_mbps).any(),
    }
    for name, is_set in limits.items():
        if is_set:
            raise InputError(
                f"this trace has {name}, which a replay does not model and will not ignore. "
                "Remove them, or use `dualcell solve --scheduler optimal` on one moment."
            )
    has_threshold = (options.add_dbm, options.release_dbm) != (None, None)
    if has_threshold and len(trace.links.cell) and not has_rsrp(trace.links):
        raise InputError(
            "--add-dbm and --release-dbm are thresholds on RSRP, and these links have none. "
            "Add an rsrp_dbm column, or leave them out."
        )


def nothing_usable(trace: TraceParts, options: ReplayOptions) -> InputError:
    """Says why no user ever has a usable link."""
    cells, links = trace.cells, trace.links
    carries = link_rates_mbps(cells, links, options.rate_model) > 0
    why = "every link is missing or has a rate of 0"
    if options.require_anchor and carries.any():
        carries, why = carries & ~cells.is_small[links.cell], "--require-anchor needs a macro"
    if links.sinr_db is not None and carries.any():
        why = (
            f"the highest SINR{' of a macro' * options.require_anchor} is "
            f"{links.sinr_db[carries].max():.1f} dB, under --min-sinr {options.min_sinr:g}"
        )
    return InputError(f"no user ever has a usable link: {why}.")


def warn_of_outage(outage: float, options: ReplayOptions) -> None:
    if outage > _MUCH_OUTAGE:
        warn(
            f"users have no usable link for {outage:.0%} of their time, which the rates leave out. "
            f"A --min-sinr under {options.min_sinr:g} would let them use any weaker links."
        )


def warn_of_coarse_log(trace: TraceParts, ttt_ms: float) -> None:
    """A scenario's step is the user's own choice, so only a log draws this."""
    step_ms = 1000 * trace.samples.step_s
    is_log = not any(re.search(r", seed \d+, trace \d+$", name) for name in trace.origin.inputs)
    if is_log and 0 < ttt_ms < step_ms - 1e-3 and trace.samples.steps() > 1:
        warn(
            f"the time to trigger ({ttt_ms:g} ms) is shorter than the log's step ({step_ms:g} ms), "
            "so a3 acts on single samples, and the log cannot tell such times apart."
        )


def lists_serving_alone(block: Block) -> bool:
    """Whether a whole trace has no neighbours: only serving cells, and their held values."""
    links, heard = block.trace.links, block.heard
    if links.serving is None or not links.serving.any():
        return bool(np.diff(links.start).max() <= 1) and len(np.unique(links.cell)) > 1
    earlier = np.where(heard.before < 0, -1, heard.start[owners(heard.start) - 1] + heard.before)
    served = (earlier >= 0) & links.serving[earlier]
    level = next(x for x in (links.rsrp_dbm, links.sinr_db, links.rate_mbps) if x is not None)
    is_echo = served | ((earlier >= 0) & (level[earlier] == level))
    others, arrivals = (~links.serving).sum(), (links.serving & ~served).sum()
    neighbours = (~links.serving & ~is_echo).sum()
    return bool(others <= _HELD_STEPS * arrivals and neighbours < _STRAYS * len(heard.row))
