"""A study of handover policies for moving users."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._mobility.replay import replay_with
from dualcell._model.score import PROVEN_GAP
from dualcell._model.trace import Trace
from dualcell._options.named import Named
from dualcell._options.replay import POLICIES, TUNED_POLICY, ReplayOptions
from dualcell._report.wording.measures import FigureSpec
from dualcell._report.wording.replay_words import cautions
from dualcell._results.replay import replay_parts
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario, scenario_parts
from dualcell._study.kinds.kind import RATES, Kind, Ratio, study_keys

_OF_A3 = ("hysteresis_db", "ttt_ms", "filter_k", "bias_db", "add_dbm", "release_dbm")
_OF_SIGHT = ("measurement_error_db", "delay_ms")
"""They change what a causal policy sees, but neither the scorer nor the optimum."""
_RATES = ("geomean_rate_mbps", "p5_rate_mbps", "handovers_per_minute", "outage_fraction")
_COUNTS = ("handovers", "secondary_changes", "failures", "ping_pongs", "secondary_failures")
_WARM_UP = {"users.count": 12, "mobility.duration_s": 2}


def _policy(settings: ReplayOptions) -> str:
    assert settings.policies is not None
    (policy,) = settings.policies
    return policy.label


def _is_baseline(other: ReplayOptions, settings: ReplayOptions) -> bool:
    """The tuned ``a3`` that has as many links, and sees the same."""
    theirs, ours = other.keywords(), settings.keywords()
    return _policy(other) == TUNED_POLICY and all(
        theirs.get(name) == ours.get(name) for name in ("max_links", *_OF_SIGHT)
    )


class Replay(Kind):
    name = "replay"
    defaults: ClassVar[Keys] = {
        "drops": 5,
        "methods": [
            {"label": f"{policy} {links}", "method": policy, "max_links": count}
            for count, links in enumerate(("single", "dual"), 1)
            for policy in ("a3", TUNED_POLICY, "priced", "optimal")
        ],
        "time_limit": 1.0,
    }
    names = (*POLICIES, TUNED_POLICY)
    options = study_keys(ReplayOptions, without=("frontier", "from_s"))
    of_method = ("max_links", "time_limit", "gap", "realistic", *_OF_A3, *_OF_SIGHT)
    revisions: ClassVar[dict[str, int]] = {"priced": 2}
    drawn_type = Trace
    columns: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("value", "bound", "gap", "ratio_to_optimum", *_RATES), pl.Float64),
        **dict.fromkeys(_COUNTS, pl.Int64),
        "ratio_to_tuned_a3": pl.Float64,
    }
    newer_columns = ("secondary_failures",)
    measures = ("value", "ratio_to_optimum", "gap", *_RATES, *_COUNTS, "ratio_to_tuned_a3")
    ratios = (
        Ratio("ratio_to_optimum", "value", lambda other, _: _policy(other) == "optimal"),
        Ratio("ratio_to_tuned_a3", "value", _is_baseline),
    )
    figures = (
        FigureSpec("ratio", "ratio_to_optimum"),
        FigureSpec("handovers", "handovers_per_minute"),
        FigureSpec("failures", "failures"),
        FigureSpec("secondary-changes", "secondary_changes"),
        FigureSpec("secondary-failures", "secondary_failures"),
        FigureSpec("geomean", "geomean_rate_mbps"),
    )
    sampled = "Users' served steps"

    def settings(self, method: Any, options: Keys, function: Function | None) -> ReplayOptions:
        if method == "logged" and function is None:
            raise InputError("a scenario has no logged cells. Use a3, a3-tuned, priced or optimal.")
        policy = (
            Named(str(method), method) if function is None else Named(f"{method} (own)", function)
        )
        return ReplayOptions.given(policies=(policy,), **({"max_links": 2} | options))

    def method(self, settings: ReplayOptions) -> str:
        return _policy(settings)

    def objective(self, settings: ReplayOptions) -> str:
        return "rate net of handovers"

    def ignores(self, key: str, methods: Sequence[ReplayOptions]) -> str | None:
        if key == "fading":
            return "a trace leaves out fast fading, since one step spans many fades"
        if key in _OF_A3 and not {"a3", TUNED_POLICY} & {*map(_policy, methods)}:
            return "it is a setting of a3, which is not among the methods"
        return None

    def check(self, scenario: Scenario) -> None:
        scenario_parts(scenario).check_trace_size()

    def draw(self, scenario: Scenario, number: int) -> Trace:
        return scenario.trace(number)

    def run(self, drawn: Trace, settings: ReplayOptions) -> dict[str, Any]:
        parts = replay_parts(replay_with(drawn, settings, repeatable=True, tune=False))
        (row,), (replayed,) = parts.results(), parts.rows
        is_proven = row["gap"] is not None and row["gap"] < PROVEN_GAP
        return row | {
            "status": "optimal" if is_proven else "feasible",
            "handovers_per_minute": replayed.place.handovers_per_minute,
            RATES: replayed.rate_mbps[replayed.rate_mbps > 0],
            "note": "\n".join([*parts.notes, *cautions(parts)]),
        }

    def warm_up(self, scenario: Scenario, settings: ReplayOptions) -> None:
        self.run(with_overrides(scenario, _WARM_UP).trace(0), replace(settings, time_limit=0))
