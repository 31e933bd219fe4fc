"""`tune`: settings of `a3` from the first half of a trace, judged on the second."""

import time
from dataclasses import replace

import polars as pl

from dualcell._base import progress
from dualcell._base.arrays import Floats
from dualcell._base.errors import InputError, counted, recorded_warnings
from dualcell._mobility import limits
from dualcell._mobility.block import Block
from dualcell._mobility.feed import Feed
from dualcell._mobility.hindsight.optimal import optimum
from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.replay import SHORTER_LOG, whole_block
from dualcell._mobility.scorer import Score
from dualcell._mobility.stretches import between, from_time
from dualcell._mobility.tuning.offsets import fit_offsets, own_offsets
from dualcell._mobility.tuning.settings import Trials, best_settings
from dualcell._model.trace import Trace, TraceParts, trace_parts
from dualcell._options.replay import ReplayOptions
from dualcell._results.replay import Extent
from dualcell._results.tuning import LEAST_OFFSET_GAIN, Tuning, TuningParts

_LEAST_STEPS = 4
"""So that each half has a step from one sample to the next."""


def tune_with(trace: Trace, options: ReplayOptions) -> Tuning:
    """`tune`."""
    started, max_links = time.perf_counter(), options.max_links or 2
    options = replace(options, max_links=max_links)
    parts = from_time(trace_parts(trace), options.from_s)
    steps, cells = parts.samples.steps(), parts.cells
    if steps < _LEAST_STEPS:
        raise InputError(
            f"tuning needs at least {_LEAST_STEPS} steps, half to search and half to judge, and "
            f"this trace has {counted(steps, 'step')}."
        )
    limits.require_memory(len(parts.links.cell), options, SHORTER_LOG, limits.TRACE_BYTES)
    with recorded_warnings() as warnings:
        seen = _half(between(parts, 0, steps // 2), options, "first")
        unseen = _half(between(parts, steps // 2, steps), options, "second")
        if limits.lists_serving_alone(seen) and limits.lists_serving_alone(unseen):
            raise InputError(
                "this log lists only the serving cells, so no setting could change a handover. "
                "Log the neighbours too."
            )
        trials = Trials(seen, max_links)
        tuned = best_settings(trials, signalled=True)
        limits.warn_of_coarse_log(parts, tuned.ttt_ms)

        def judged(settings: ReplayOptions, cio_db: Floats | None = None) -> Score:
            return Score(unseen, A3(settings, max_links, cio_db).decide(unseen), max_links)

        progress.report("Fitting offsets")
        scores = {"before": judged(options), "after": judged(tuned)}
        cio_db = own = own_offsets(seen)
        if _offsets_carry_over(seen, tuned, max_links):
            fitted = fit_offsets(trials, tuned)
            with_offsets = judged(tuned, fitted)
            if with_offsets.value > scores["after"].value * (1 + LEAST_OFFSET_GAIN):
                cio_db, scores["without offsets"] = fitted, scores.pop("after")
                scores["after"] = with_offsets
        rivals = [score.rival() for score in scores.values()]
        scores["optimal"], bound = optimum(unseen, max_links, rivals, repeatable=False)
        figures = {name: score.figures() for name, score in scores.items()}
        limits.warn_of_outage(figures["after"].outage_fraction, options)

    offsets = pl.DataFrame({"cell": cells.ids, "cio_db": cio_db}).filter(cio_db != own)
    inside = TuningParts(
        Extent(cells, parts.users, steps, seen.step_s),
        options,
        tuned,
        figures,
        round(unseen.trace.samples.first_s, 6),
        replace(parts.origin, warnings=(*parts.origin.warnings, *warnings)),
        trace.notes,
    )
    values = figures["before"].value, figures["after"].value, bound
    seconds = time.perf_counter() - started
    return Tuning(tuned.a3_settings(max_links), offsets, *values, seconds, inside)


def _half(trace: TraceParts, options: ReplayOptions, which: str) -> Block:
    limits.refuse_ignored(trace, options)
    try:
        return whole_block(trace, options)
    except InputError as error:
        raise InputError(f"in the {which} half of the trace, {error}") from None


def _offsets_carry_over(seen: Block, options: ReplayOptions, max_links: int) -> bool:
    """Whether offsets that are fitted to the first quarter gain in the second."""
    steps = seen.trace.samples.steps()
    quarters = between(seen.trace, 0, steps // 2), between(seen.trace, steps // 2, steps)
    fit, check = (Trials(Feed(q.cells, options).of_trace(q), max_links) for q in quarters)
    if not (len(fit.block.step) and len(check.block.step)):
        return False
    gained = check.score(options, fit_offsets(fit, options)).value
    return gained > check.score(options).value * (1 + LEAST_OFFSET_GAIN)
