"""`replay`: from a trace and options to policies side by side."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._base.errors import InputError, counted, recorded_warnings, warn
from dualcell._mobility import limits
from dualcell._mobility.block import Block
from dualcell._mobility.feed import Feed
from dualcell._mobility.frontier import sweep_costs
from dualcell._mobility.hindsight.optimal import optimum
from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.policies.by_name import new_rule
from dualcell._mobility.policies.rule import Plan, Rule
from dualcell._mobility.scorer import Rival, Score, Totals
from dualcell._mobility.stretches import from_time
from dualcell._mobility.tuning.settings import Trials, best_settings
from dualcell._model.trace import Trace, TraceParts, trace_parts
from dualcell._options.named import Named
from dualcell._options.replay import POLICIES, TUNED_POLICY, ReplayOptions
from dualcell._results.replay import TUNED_A3, Extent, Key, Replay, ReplayParts, Stretch

SHORTER_LOG = "Take a longer --step, a shorter log or fewer users."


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
        tune: Whether to add a tuned `a3` as a baseline, where policies or links are compared.
        plans: More rows, each from a `Plan.links` for the trace's block.
    """
    started, plans = time.perf_counter(), plans or {}
    parts = from_time(trace_parts(trace), options.from_s)
    limits.require_memory(len(parts.links.cell), options, SHORTER_LOG, limits.TRACE_BYTES)
    with recorded_warnings() as warnings:
        block = whole_block(parts, options)
        limits.warn_of_outage(1 - len(block.step) / len(parts.samples.step), options)
        has_pairs, comparable = bool(block.pairs.any()), not limits.lists_serving_alone(block)
        field = Field(block, tune=tune and comparable, first=tuple(plans))
        if not comparable and any(name != "logged" for name, _ in field.keys):
            warn(
                "this log lists only the serving cells, so policies cannot be compared: each can "
                "only follow the log. For that, log the neighbours too."
            )
        elif ("a3", "a3") in field.policies:
            limits.warn_of_coarse_log(parts, options.ttt_ms)

        totals = {key: Totals() for key in field.keys}
        stretch, bounds, rivals = Stretch(parts.samples, {}), dict[int, float](), list[Rival]()
        for name, n in sorted(field.keys, key=lambda key: key[0] == "optimal"):
            progress.report(f"Replaying {name} with {counted(n, 'link')}")
            if not has_pairs and (name, 1) in stretch.served:
                totals[name, n], stretch.served[name, n] = totals[name, 1], stretch.served[name, 1]
                bounds |= {n: bounds[1]} if bounds else {}
                continue
            if name == "optimal":
                score, bounds[n] = optimum(block, n, rivals, repeatable=repeatable)
            else:
                plan = Plan(plans[name]) if name in plans else field.rule(name, n).decide(block)
                if not comparable:  # A cell that leaves such a log was handed over, not lost.
                    plan = Plan(plan.links, np.ones(plan.links.shape, np.bool_))
                score = Score(block, plan, n)
            stretch.served[name, n] = totals[name, n].add(score)
            rivals.append(score.rival())
        frontier = None
        if options.frontier:
            frontier = sweep_costs(block, options, rivals, repeatable=repeatable)

    stretches = [stretch]
    inside = ReplayParts(
        Extent(parts.cells, parts.users, parts.samples.steps(), block.step_s),
        options,
        tuple(each.row(key, stretches) for key, each in totals.items()),
        stretches,
        field.tuned,
        has_pairs,
        replace(parts.origin, warnings=(*parts.origin.warnings, *warnings)),
        trace.notes,
        bounds,
        comparable,
    )
    return Replay(frontier, time.perf_counter() - started, inside)


def whole_block(trace: TraceParts, options: ReplayOptions) -> Block:
    """A whole trace as one block.

    Raises:
        InputError: No link is usable, or the trace has a limit that a replay would have to ignore.
    """
    block = Feed(trace.cells, options).of_trace(trace)
    if not len(block.step):
        raise limits.nothing_usable(trace, options)
    return block


class Field:
    """The policies that are replayed side by side, with `a3` tuned on `block` where it is wanted.

    Attributes:
        keys: Each row's label and number of links, in the order of the table.
        tuned: The settings of the tuned `a3`, by number of links.
    """

    def __init__(self, block: Block, *, tune: bool, first: tuple[str, ...] = ()) -> None:
        self._options = options = block.options
        has_log, has_pairs = bool(block.serving.any()), bool(block.pairs.any())
        usual = tuple(Named(name, name) for name in POLICIES if has_log or name != "logged")
        self.policies = options.policies or usual
        names = [*first, *(policy.label for policy in self.policies)]
        if "logged" in names and not has_log:
            raise InputError(
                "--policy logged needs a log that says which cells were serving, in a `serving` "
                "column or in a report's serving slots. This trace marks none."
            )
        compares = options.policies is None or (has_pairs and options.max_links is None)
        if tune and compares and "a3" in names and TUNED_POLICY not in names:
            names.insert(names.index("a3") + 1, TUNED_A3)
        self.keys: list[Key] = [(name, n) for n in options.link_counts() for name in names]
        self.tuned = dict(_tuned(block)) if {TUNED_A3, TUNED_POLICY} & {*names} else {}

    def rule(self, name: str, max_links: int) -> Rule:
        """A new one."""
        if name in (TUNED_A3, TUNED_POLICY):
            return A3(self.tuned[max_links], max_links)
        return new_rule(Named(name, dict(self.policies)[name]), self._options, max_links)


def _tuned(block: Block) -> Iterator[tuple[int, ReplayOptions]]:
    """Where there is never a pair of links, the second number's row repeats the first's."""
    settings = None if len(block.step) else block.options
    for max_links in block.options.link_counts():
        if settings is None or block.pairs.any():
            settings = best_settings(Trials(block, max_links))
        yield max_links, settings
