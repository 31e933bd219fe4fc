"""`replay`: from a trace and options to policies side by side."""

import time
from collections.abc import Mapping
from dataclasses import replace

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError, counted, recorded_warnings, warn
from dualcell._mobility.baseline import tuned_a3
from dualcell._mobility.block import Block
from dualcell._mobility.feed import Feed
from dualcell._mobility.frontier import sweep_costs
from dualcell._mobility.hindsight.optimal import optimum
from dualcell._mobility.policies.by_name import new_rule
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.scorer import Score
from dualcell._model.rates import link_rates_mbps
from dualcell._model.trace import Trace, TraceParts, trace_parts
from dualcell._options.named import Named
from dualcell._options.replay import POLICIES, ReplayOptions
from dualcell._results.replay import Baseline, Replay, ReplayParts

_MUCH_OUTAGE = 0.2


def replay_with(
    trace: Trace,
    options: ReplayOptions,
    *,
    repeatable: bool = False,
    tune: bool = True,
    plans: Mapping[str, Ints] | None = None,
) -> Replay:
    """`replay`. A `repeatable` one never looks at the clock, so any load gives the same answer.

    Args:
        tune: Whether to tune `a3` as a baseline, where one link is to be compared with two.
        plans: More rows, each from a `Plan.links` for the trace's block.
    """
    started, parts, plans = time.perf_counter(), trace_parts(trace), plans or {}
    with recorded_warnings() as warnings:
        block = whole_block(parts, options)
        _warn_of_outage(block)
        has_pairs = bool(block.pairs.any())
        policies = [*(Named(name, name) for name in plans), *_policies(block, options)]
        scores: dict[tuple[str, int], Score] = {}
        rivals: list[Score] = []
        bounds: dict[int, float] = {}
        baseline = None
        if tune and has_pairs and options.max_links is None and ("a3", "a3") in policies:
            settings, tuned = tuned_a3(block, options)
            baseline = Baseline(settings, tuned.figures(), tuned.sums.place())
            rivals.append(tuned)
        for policy in sorted(policies, key=lambda policy: policy.method == "optimal"):
            name = policy.label
            for n in options.link_counts():
                progress.report(f"Replaying {name} with {counted(n, 'link')}")
                if not has_pairs and (name, 1) in scores:
                    score = scores[name, 1]
                    bounds |= {n: bounds[1]} if bounds else {}
                elif name == "optimal":
                    score, bounds[n] = optimum(block, n, rivals, repeatable=repeatable)
                elif name in plans:
                    score = Score(block, Plan(plans[name]), n)
                else:
                    score = Score(block, new_rule(policy, options, n).decide(block), n)
                scores[name, n] = score
                rivals.append(score)
        frontier = None
        if options.frontier:
            frontier = sweep_costs(block, options, rivals, repeatable=repeatable)

    counts = options.link_counts()
    rows = tuple(scores[name, n].row(name, n) for n in counts for name, _ in policies)
    origin = replace(parts.origin, warnings=(*parts.origin.warnings, *warnings))
    inside = ReplayParts(parts, options, rows, bounds, baseline, has_pairs, origin, trace.notes)
    return Replay(frontier, time.perf_counter() - started, inside)


def whole_block(trace: TraceParts, options: ReplayOptions) -> Block:
    """A whole trace as one block.

    Raises:
        InputError: No link is usable, or the trace has a limit that a replay would have to ignore.
    """
    block = Feed(trace.cells, options).of_trace(trace)
    if len(block.step):
        return block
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
    raise InputError(f"no user ever has a usable link: {why}.")


def _warn_of_outage(block: Block) -> None:
    outage = 1 - len(block.trace_sample) / len(block.trace.samples.step)
    if outage > _MUCH_OUTAGE:
        warn(
            f"users have no usable link for {outage:.0%} of their time, which the rates leave out. "
            f"A --min-sinr under {block.options.min_sinr:g} would let them use any weaker links."
        )


def _policies(block: Block, options: ReplayOptions) -> tuple[Named, ...]:
    """The policies, in the order asked for."""
    has_log = bool(block.serving.any())
    usual = tuple(Named(name, name) for name in POLICIES if has_log or name != "logged")
    if options.policies and ("logged", "logged") in options.policies and not has_log:
        raise InputError(
            "--policy logged needs a log that says which cells were serving, in a `serving` "
            "column or in a report's serving slots. This trace marks none."
        )
    return options.policies or usual
