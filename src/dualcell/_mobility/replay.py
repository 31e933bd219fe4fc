"""`replay`: from a trace and options to policies side by side."""

import time
from dataclasses import replace

from dualcell._base import progress
from dualcell._base.errors import InputError, counted, recorded_warnings, warn
from dualcell._mobility.baseline import tuned_a3
from dualcell._mobility.course import Course, lay_out
from dualcell._mobility.frontier import sweep_costs
from dualcell._mobility.policies.a3 import A3
from dualcell._mobility.policies.logged import Logged
from dualcell._mobility.policies.optimal import Optimal
from dualcell._mobility.policies.own import Own
from dualcell._mobility.policies.policy import Policy
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.scorer import Score
from dualcell._model.score import PROVEN_GAP
from dualcell._model.trace import Trace, trace_parts
from dualcell._options.replay import POLICIES, ReplayOptions
from dualcell._results.replay import Baseline, Replay, ReplayParts

_MUCH_OUTAGE = 0.2


def replay_with(
    trace: Trace, options: ReplayOptions, *, repeatable: bool = False, tune: bool = True
) -> Replay:
    """`replay`. A `repeatable` one never looks at the clock, so any load gives the same answer.

    Args:
        tune: Whether to tune `a3` as a baseline, where one link is to be compared with two.
    """
    started = time.perf_counter()
    parts = trace_parts(trace)
    with recorded_warnings() as warnings:
        course = lay_out(parts, options)
        _warn_of_outage(course)
        has_pairs = bool(course.pairs.any())
        policies = _policies(course, options)
        scores: dict[tuple[str, int], Score] = {}
        rivals: list[Score] = []
        baseline = None
        if tune and has_pairs and options.max_links is None and "a3" in policies:
            settings, tuned = tuned_a3(course, options)
            baseline = Baseline(settings, tuned.figures, tuned.place)
            rivals.append(tuned)
        for name in sorted(policies, key=lambda name: name == "optimal"):
            policy = policies[name] or Optimal(options.time_limit, repeatable, rivals)
            for max_links in options.link_counts():
                progress.report(f"Replaying {name} with {counted(max_links, 'link')}")
                if has_pairs or (name, 1) not in scores:
                    rivals.append(_score(course, name, policy, max_links))
                scores[name, max_links] = rivals[-1]
        frontier = None
        if options.frontier:
            frontier = sweep_costs(course, options, rivals, repeatable=repeatable)

    rows = tuple(scores[name, n].row(name, n) for n in options.link_counts() for name in policies)
    bounds = {n: max(s.plan.bound, s.value) for (_, n), s in scores.items() if s.plan.bound}
    origin = replace(parts.origin, warnings=(*parts.origin.warnings, *warnings))
    inside = ReplayParts(parts, options, rows, bounds, baseline, has_pairs, origin, trace.notes)
    return Replay(frontier, time.perf_counter() - started, inside)


def _warn_of_outage(course: Course) -> None:
    outage = 1 - len(course.trace_sample) / len(course.trace.samples.step)
    if outage > _MUCH_OUTAGE:
        warn(
            f"users have no usable link for {outage:.0%} of their time, which the rates leave out. "
            f"A --min-sinr under {course.min_sinr:g} would let them use any weaker links."
        )


def _policies(course: Course, options: ReplayOptions) -> dict[str, Policy | None]:
    """The policies by name, in the order asked for; ``optimal`` waits for its rivals, as None."""
    has_log = bool(course.serving.any())
    usual = {name: name for name in POLICIES if has_log or name != "logged"}
    asked = dict(options.policies) if options.policies else usual
    if "logged" in asked and not has_log:
        raise InputError(
            "--policy logged needs a log that says which cells were serving, in a `serving` "
            "column or in a report's serving slots. This trace marks none."
        )
    known: dict[str, Policy] = {
        "a3": A3(options),
        "logged": Logged(),
        "priced": Priced(course.costs),
    }
    return {
        label: Own(label, method) if callable(method) else known.get(label)
        for label, method in asked.items()
    }


def _score(course: Course, name: str, policy: Policy, max_links: int) -> Score:
    score = Score(course, policy.plan(course, max_links), max_links)
    if score.plan.bound is not None and score.plan.bound < score.value * (1 - PROVEN_GAP):
        raise RuntimeError(f"policy {name!r} gave a bound below its own value")
    return score
