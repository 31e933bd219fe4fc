"""A study of handover policies for moving users."""

from dataclasses import replace
from typing import Any, ClassVar

import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._mobility.replay import replay_with
from dualcell._model.score import PROVEN_GAP
from dualcell._model.trace import Trace
from dualcell._options.named import Named
from dualcell._options.replay import ReplayOptions
from dualcell._report.wording.measures import FigureSpec
from dualcell._results.replay import replay_parts
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._study.kinds.kind import Kind

_OF_VALUE = ("min_sinr", "handover_cost", "secondary_cost")
_REAL = (*_OF_VALUE, "hysteresis_db", "ttt_ms", "filter_k", "bias_db", "time_limit")
_RATES = ("geomean_rate_mbps", "p5_rate_mbps", "handovers_per_minute", "outage_fraction")
_COUNTS = ("handovers", "secondary_changes", "failures", "ping_pongs")
_WARM_UP = {"users.count": 12, "mobility.duration_s": 2}


class Replay(Kind):
    name = "replay"
    defaults: ClassVar[Keys] = {
        "drops": 5,
        "methods": [
            {"label": f"{policy} {links}", "method": policy, "max_links": count}
            for count, links in enumerate(("single", "dual"), 1)
            for policy in ("a3", "priced", "optimal")
        ],
        "time_limit": 1.0,
    }
    options = (*_REAL, "max_links", "rate_model")
    real_options = _REAL
    columns: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("value", "bound", "gap", "ratio_to_optimum", *_RATES), pl.Float64),
        **dict.fromkeys(_COUNTS, pl.Int64),
    }
    measures = ("value", "ratio_to_optimum", "gap", *_RATES, *_COUNTS)
    figures = (
        FigureSpec("ratio", "ratio_to_optimum"),
        FigureSpec("handovers", "handovers_per_minute"),
        FigureSpec("secondary-changes", "secondary_changes"),
        FigureSpec("geomean", "geomean_rate_mbps"),
    )

    def settings(self, method: Any, options: Keys, function: Function | None) -> ReplayOptions:
        if method == "logged" and function is None:
            raise InputError("a scenario has no logged cells. Use a3, priced or optimal.")
        policy = (
            Named(str(method), method) if function is None else Named(f"{method} (own)", function)
        )
        keywords: Keys = {"max_links": 2} | options
        return ReplayOptions((policy,), **keywords)

    def identity(self, settings: ReplayOptions) -> Keys:
        return {"method": _policy(settings)} | {key: getattr(settings, key) for key in self.options}

    def objective(self, settings: ReplayOptions) -> str:
        return "rate net of handovers"

    def is_yardstick(self, other: ReplayOptions, settings: ReplayOptions) -> bool:
        return _policy(other) == "optimal" and all(
            getattr(other, name) == getattr(settings, name) for name in (*_OF_VALUE, "rate_model")
        )

    def check(self, scenario: Scenario) -> None:
        _ = scenario._trace_plan  # Making it checks the size of a trace.

    def draw(self, scenario: Scenario, number: int) -> Trace:
        return scenario.trace(number)

    def run(self, drawn: Trace, settings: ReplayOptions) -> dict[str, Any]:
        parts = replay_parts(replay_with(drawn, settings, repeatable=True, tune=False))
        (row,), (replayed,) = parts.results(), parts.rows
        is_proven = row["gap"] is not None and row["gap"] < PROVEN_GAP
        row["status"] = "optimal" if is_proven else "feasible"
        return row | {"handovers_per_minute": replayed.place.handovers_per_minute}

    def warm_up(self, scenario: Scenario, settings: ReplayOptions) -> None:
        self.run(with_overrides(scenario, _WARM_UP).trace(0), replace(settings, time_limit=0))


def _policy(settings: ReplayOptions) -> str:
    assert settings.policies is not None
    (policy,) = settings.policies
    return policy.label
