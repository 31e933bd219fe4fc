"""Searches for the settings of `a3` that give a trace the highest value."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats
from dualcell._base.compiled import in_threads
from dualcell._base.errors import counted
from dualcell._mobility.block import Block
from dualcell._mobility.levels import Layer3Filter
from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.scorer import Score
from dualcell._mobility.step_scorer import StepScorer
from dualcell._options.replay import A3_SETTINGS, ReplayOptions

OFFSETS_DB = (*range(-24, -5, 2), *range(-5, 6), *range(6, 25, 2))
"""Q-OffsetRange, in TS 36.331 and 38.331."""

_SIGNALLED: dict[str, tuple[float, ...]] = {
    "bias_db": (-24, -18, -12, -6, -3, 0, 3, 6, 8, 10, 12, 14, 18, 24),
    "hysteresis_db": (0, 1, 2, 3, 4, 6, 8, 10, 12, 15),
    "ttt_ms": (0, 40, 80, 160, 320, 480, 640, 1024, 1280, 2560, 5120),
    "filter_k": (0, 2, 4, 6, 8, 11),
    "add_dbm": tuple(range(-140, -43, 3)),
    "release_dbm": tuple(range(-140, -43, 3)),
}
"""Of the values that both standards can signal, enough that neighbours differ noticeably."""

_FURTHER_BIASES_DB = (30, 40, 60)
"""A baseline need not be one that can be signalled, and tiers' RSRPs can lie far apart."""

_FIRST_THRESHOLDS = (2, 10, 25, 50)
"""A threshold that is unset is first tried at these percentiles of the small cells' RSRP."""

_TOLERANCE = 3e-3
"""Of the fair shares in a trial. It bounds the first order, and the true loss is far smaller."""

_LEAST_GAIN = 1e-4
"""A change that gains less than this may come from that tolerance, and is not made."""


class Trials:
    """Runs `a3` on one block with many settings."""

    def __init__(self, block: Block, max_links: int) -> None:
        self.block, self.max_links = block, max_links
        self._levels = lru_cache(2)(self._filtered)

    def score(self, options: ReplayOptions, cio_db: Floats | None = None) -> Score:
        """With nearly fair shares. `cio_db` stands in for the cells' own offsets."""
        rule = A3(options, self.max_links, cio_db)
        plan = rule.decide_on(self._levels(options.filter_k), self.block)
        return Score(self.block, plan, self.max_links, StepScorer(options, _TOLERANCE))

    def _filtered(self, filter_k: float) -> Floats:
        block = self.block
        return Layer3Filter(filter_k).apply(block.heard, block.step_s)[block.trace_link]


def best_settings(trials: Trials, *, signalled: bool = False) -> ReplayOptions:
    """Climb from the block's options, a setting at a time, until no nearby value does better.

    Args:
        signalled: Whether to keep to values that 3GPP's signalling can carry.
    """
    options, names = trials.block.options, A3_SETTINGS[trials.max_links]
    grid = dict(_SIGNALLED)
    if signalled:
        for name in names:
            options = _with(options, name, _signalled(options, name))
    else:
        grid["bias_db"] += _FURTHER_BIASES_DB
    thresholds = _first_thresholds(trials.block)

    def near(name: str) -> list[float | None]:
        now, values = getattr(options, name), grid[name]
        if now is None:
            return list(thresholds)
        if name == "ttt_ms":  # Times that end within one step act alike.
            step_ms = 1000 * trials.block.step_s
            steps = np.ceil(np.array([now, *values]) / step_ms - 1e-9)
            values = tuple(np.array(values)[steps[1:] != steps[0]].tolist())
        found = [v for v in values if v < now][-1:] + [v for v in values if v > now][:1]
        return [*found, None] if name.endswith("_dbm") else [*found]

    best, tried, settled = trials.score(options).value, {options}, 0
    while settled < len(names):
        name = names[0]
        progress.report(f"Tuning a3 with {counted(trials.max_links, 'link')}")
        names, settled = (*names[1:], name), settled + 1
        while fresh := [t for v in near(name) if (t := _with(options, name, v)) not in tried]:
            tried.update(fresh)
            values = in_threads(lambda trial: trials.score(trial).value, fresh)
            if max(values) > best * (1 + _LEAST_GAIN):
                options, best, settled = fresh[int(np.argmax(values))], max(values), 1
    return options


def _with(options: ReplayOptions, name: str, value: float | None) -> ReplayOptions:
    return replace(options, **{name: value})  # type: ignore[arg-type]


def _signalled(options: ReplayOptions, name: str) -> float | None:
    """The nearest value to a setting's that can be signalled."""
    allowed = {
        "bias_db": OFFSETS_DB,
        "hysteresis_db": np.arange(31) / 2,
        "ttt_ms": (*_SIGNALLED["ttt_ms"], 64, 100, 128, 256, 512),
        "filter_k": (*range(10), *range(11, 20, 2)),
    }.get(name, range(-140, -43))
    now = getattr(options, name)
    return None if now is None else float(min(allowed, key=lambda value: abs(value - now)))


def _first_thresholds(block: Block) -> list[float]:
    rsrp = block.seen_links.rsrp_dbm
    if rsrp is None:
        return []
    rsrp = rsrp[block.trace_link[block.trace.cells.is_small[block.cell]]]
    rsrp = rsrp[np.isfinite(rsrp)]
    levels = np.percentile(rsrp, _FIRST_THRESHOLDS) if len(rsrp) else rsrp
    return sorted({min(_SIGNALLED["add_dbm"], key=lambda v: abs(v - level)) for level in levels})
