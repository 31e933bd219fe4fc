"""A replay of a scenario, whose trace is drawn a block of time at a time where that is possible."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from dualcell._base import progress
from dualcell._base.errors import recorded_warnings
from dualcell._mobility import limits
from dualcell._mobility.feed import Feed
from dualcell._mobility.replay import Field, replay_with
from dualcell._mobility.scorer import Score, Totals
from dualcell._mobility.step_scorer import StepScorer
from dualcell._mobility.stretches import Spool
from dualcell._model.switching import without
from dualcell._model.trace import Trace, trace_parts
from dualcell._options.replay import TUNED_POLICY, ReplayOptions
from dualcell._radio.moving.tracing import MOST_SAMPLES
from dualcell._results.replay import Extent, Replay, ReplayParts, Stretch
from dualcell._scenario.trace_draw import TraceDraw

Tell = Callable[[Sequence[str]], None]

BLOCK_LINKS = 500_000
"""About 50 MB of work: small beside the program itself, yet a block's fixed costs vanish."""

_TUNING_BLOCKS, _LEAST_TUNING_STEPS = 2, 25
"""The start of a streamed trace, on which `a3` is tuned: enough steps for its timers to end."""

_SMALLER = "Lower users.count or mobility.duration_s, or raise mobility.step_s"


def replay_drawn(
    draw: TraceDraw,
    options: ReplayOptions,
    off: Sequence[str] = (),
    tell: Tell = lambda notes: None,
) -> Replay:
    """`replay`, in memory that does not grow with the duration unless the optimum is sought.

    Args:
        off: The cells to switch off.
        tell: Gets the trace's notes, before the long work.
    """
    links, policies = draw.sample_count * draw.links_per_sample, options.policies
    is_causal = policies is not None and ("optimal", "optimal") not in policies
    can_stream = is_causal and not options.frontier and options.from_s is None
    if can_stream and links > _TUNING_BLOCKS * BLOCK_LINKS:
        return _streamed(draw, options, off, tell)
    advice = "; or replay causal policies alone (--policy a3 --policy priced), which streams"
    return replay_with(drawn_whole(draw, options, off, tell, advice * (not is_causal)), options)


def drawn_whole(
    draw: TraceDraw,
    options: ReplayOptions,
    off: Sequence[str] = (),
    tell: Tell = lambda notes: None,
    more_advice: str = "",
) -> Trace:
    """The whole trace, unless its replay could not fit."""
    links = draw.sample_count * draw.links_per_sample
    if draw.sample_count <= MOST_SAMPLES:  # Else the trace's own limit says so.
        limits.require_memory(links, options, f"{_SMALLER}{more_advice}.")
    trace = without(draw.whole(), off)
    tell(trace.notes)
    return trace


def _streamed(
    draw: TraceDraw,
    options: ReplayOptions,
    off: Sequence[str],
    tell: Tell,
) -> Replay:
    started = time.perf_counter()
    links_a_step = -(-draw.sample_count * draw.links_per_sample // draw.steps)
    steps = max(BLOCK_LINKS // links_a_step, 1)
    first_steps = steps
    if options.max_links is None or (TUNED_POLICY, TUNED_POLICY) in (options.policies or ()):
        first_steps = max(_TUNING_BLOCKS * steps, _LEAST_TUNING_STEPS)
    limits.require_memory(first_steps * links_a_step, options, "Lower users.count.")
    limits.require_disk(
        draw.sample_count, len(options.link_counts()) * (len(options.policies or ()) + 1)
    )

    def traces(steps: int) -> Iterator[Trace]:
        for parts in draw.blocks(steps):
            if len(parts.links.cell):
                yield without(Trace(*parts[:-1], draw.notes, parts.origin), off)

    with recorded_warnings() as warnings:
        start = next(traces(first_steps))
        notes, parts = start.notes, trace_parts(start)
        tell(notes)
        field = Field(Feed(parts.cells, options).of_trace(parts), tune=True)
        extent = Extent(parts.cells, parts.users, draw.steps, draw.step_s)
        inputs, feed, has_pairs = parts.origin.inputs, Feed(parts.cells, options), False
        del start
        rules = {key: (field.rule(*key), StepScorer(options)) for key in field.keys}
        totals, stretches = {key: Totals() for key in rules}, Spool()
        for parts in map(trace_parts, traces(steps)):
            progress.report("Replaying", parts.samples.steps(), draw.steps)
            block, served = feed.of_trace(parts), {}
            has_pairs |= bool(block.pairs.any())
            for key, (rule, scorer) in rules.items():
                with progress.listening(None):
                    served[key] = totals[key].add(Score(block, rule.decide(block), key[1], scorer))
            stretches.append(Stretch(parts.samples, served))
        if not all(each.sums.served for each in totals.values()):
            raise limits.nothing_usable(parts, options)
        rows = tuple(each.row(key, stretches) for key, each in totals.items())
        limits.warn_of_outage(rows[0].figures.outage_fraction, options)
    said = tuple(dict.fromkeys((*draw.origin.warnings, *warnings)))
    origin = replace(draw.origin, inputs=inputs, warnings=said)
    inside = ReplayParts(extent, options, rows, stretches, field.tuned, has_pairs, origin, notes)
    if first_steps < draw.steps:
        inside = replace(inside, tuned_on_s=first_steps * draw.step_s)
    return Replay(None, time.perf_counter() - started, inside)
