"""A study of associations under full buffers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, ClassVar

import polars as pl

from dualcell._base.user_code import Function
from dualcell._model.network import Network
from dualcell._options.solve import METHODS, Settings
from dualcell._report.wording.measures import FigureSpec
from dualcell._results.result import solution_of
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._snapshot.methods import run_method
from dualcell._solvers.exhaustive import full_search_count
from dualcell._study.kinds.kind import FAILED, INFEASIBLE, RATES, Kind, Ratio, study_keys

_RATES = ("sum_rate_mbps", "geomean_rate_mbps", "p5_rate_mbps", "median_rate_mbps", "jain_index")
_WORK = ("rate_evaluations", "rate_evaluations_log10", "full_search_log10")
_WARM_UP_USERS = 12


class Solve(Kind):
    name = "solve"
    defaults: ClassVar[Keys] = {
        "drops": 100,
        "methods": ["optimal", "paper", "best-bias", "stronger", "3c-only", "1a-only"],
        "time_limit": 1.0,
    }
    names = METHODS
    options = study_keys(Settings)
    of_method = ("scheduler", "candidates", "max_links", "time_limit", "gap", "realistic")
    columns: ClassVar[dict[str, Any]] = {
        **dict.fromkeys(("value", "bound", "gap", *_RATES, "ratio_to_optimum"), pl.Float64),
        **dict.fromkeys(("users", "unserved", "split_users"), pl.Int64),
        **dict.fromkeys((*_WORK, "ratio_to_best_bias"), pl.Float64),
    }
    measures = (
        *("value", "ratio_to_optimum", "gap", *_RATES, "unserved", "split_users", *_WORK),
        "ratio_to_best_bias",
    )
    ratios = (
        Ratio("ratio_to_optimum", "value", lambda other, _: other.is_search),
        Ratio("ratio_to_best_bias", "value", lambda other, _: other.built_in == "best-bias"),
    )
    left_out = (FAILED, INFEASIBLE)
    figures = (
        FigureSpec("ratio", "ratio_to_optimum"),
        FigureSpec("capacity", "sum_rate_mbps"),
        FigureSpec("geomean", "geomean_rate_mbps"),
        FigureSpec("cell-edge", "p5_rate_mbps"),
        FigureSpec("evaluations", "rate_evaluations"),
    )

    def settings(self, method: Any, options: Keys, function: Function | None) -> Settings:
        return Settings.given(method=method, function=function, **options)

    def method(self, settings: Settings) -> str:
        return settings.method

    def identity(self, settings: Settings) -> Keys:
        return super().identity(settings) | {"candidates": settings.candidates_per_tier}

    def objective(self, settings: Settings) -> str:
        return settings.objective

    def coverage(self, methods: Sequence[Settings]) -> list[str]:
        counts = sorted({each.candidates_per_tier for each in methods if each.is_search})
        if not counts:
            return super().coverage(methods)
        cells = "cell" if counts == [1] else f"{' or '.join(map(str, counts))} cells"
        sentence = f"The optimum is over each user's strongest {cells} a tier (study.candidates)."
        return [sentence, *super().coverage(methods)]

    def run(self, drawn: Network, settings: Settings) -> dict[str, Any]:
        result = run_method(drawn, settings, repeatable=True)
        names = ("status", "users", "unserved", "value", "bound", "gap", *_RATES)
        row = {name: getattr(result, name) for name in names}
        row["split_users"] = int((solution_of(result).cell >= 0).all(axis=1).sum())
        row[RATES] = solution_of(result).served()[0]
        if (count := result.rate_evaluations) is not None:
            row["rate_evaluations"] = float(count) if count.bit_length() < 1024 else math.inf
            row["rate_evaluations_log10"] = math.log10(max(count, 1))
            row["full_search_log10"] = _full_search_log10(result.users - result.unserved)
        return row

    def warm_up(self, scenario: Scenario, settings: Settings) -> None:
        tiny = with_overrides(scenario, {"users.count": _WARM_UP_USERS})
        self.run(tiny.drop(0), replace(settings, time_limit_s=0))


@lru_cache(maxsize=64)
def _full_search_log10(users: int) -> float:
    return math.log10(full_search_count(users))
