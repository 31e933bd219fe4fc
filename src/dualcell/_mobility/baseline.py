"""A well-tuned baseline for single connectivity: `a3` at the settings that suit the trace best."""

from dataclasses import replace
from functools import cache

from dualcell._base import progress
from dualcell._base.arrays import Floats
from dualcell._base.compiled import in_threads
from dualcell._mobility.block import Block
from dualcell._mobility.levels import Layer3Filter
from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.scorer import Score
from dualcell._options.replay import ReplayOptions

SETTINGS = {
    "bias_db": (-12, -6, -3, 0, 3, 6, 9, 12, 15, 18, 24, 30, 40, 60),
    "hysteresis_db": (0, 1, 2, 3, 4, 6, 8, 10, 12, 15),
    "ttt_ms": (0, 160, 320, 480, 640, 1024, 1280, 2560, 5120),
    "filter_k": (0, 2, 4, 6, 8, 11),
}


def tuned_a3(block: Block, options: ReplayOptions) -> tuple[ReplayOptions, Score]:
    """Climb from `options`, one setting at a time, until no nearby value of any does better."""

    @cache
    def levels(filter_k: float) -> Floats:
        return Layer3Filter(filter_k).apply(block.heard, block.step_s)[block.trace_link]

    def score(trial: ReplayOptions) -> Score:
        return Score(block, A3(trial, 1).decide_on(levels(trial.filter_k), block), 1)

    progress.report("Tuning a3 as a baseline")
    best, tried = score(options), {_key(options)}
    settled = 0
    while settled < len(SETTINGS):
        for name, values in SETTINGS.items():
            settled += 1
            while trials := _untried_near(options, name, values, tried):
                for trial, scored in zip(trials, in_threads(score, trials), strict=True):
                    if scored.value > best.value:
                        options, best, settled = trial, scored, 1
    return options, best


def _key(options: ReplayOptions) -> tuple[float, ...]:
    return tuple(getattr(options, name) for name in SETTINGS)


def _untried_near(
    options: ReplayOptions, name: str, values: tuple[int, ...], tried: set[tuple[float, ...]]
) -> list[ReplayOptions]:
    """The options with a neighbouring value of one setting, which then count as tried."""
    now = getattr(options, name)
    near = [v for v in values if v < now][-1:] + [v for v in values if v > now][:1]
    trials = [replace(options, **{name: value}) for value in near]  # type: ignore[arg-type]
    trials = [trial for trial in trials if _key(trial) not in tried]
    tried.update(map(_key, trials))
    return trials
