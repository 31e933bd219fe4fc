"""A study of bursty traffic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._model.network import Network
from dualcell._options.described import Option
from dualcell._options.traffic import DEFAULT_LOADS, FEWEST_FILES, POLICIES, TrafficOptions
from dualcell._report.wording.measures import FigureSpec
from dualcell._report.wording.traffic_words import model_cautions
from dualcell._results.traffic import DELAYS, curves_of
from dualcell._results.traffic import RATES as FILE_RATES
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._study.kinds.kind import FAILED, RATES, Kind, Ratio, study_keys
from dualcell._traffic.outcome import SPLITTING
from dualcell._traffic.simulate import simulate_with

_OVERLOADED = "overloaded"
_LOADS = ("load", "load_fraction")
_FIRST = (
    *FILE_RATES,
    *("ratio_to_single", "load_mbps", "capacity_mbps", "macro_utilisation", "small_utilisation"),
)
_NEWER = (*DELAYS, "split_fraction")
_FAIR = ("ratio_to_best_single", "mean_file_ratio_to_best_single")
_WARM_UP_USERS = 12


def _is_single_link(settings: TrafficOptions, _: object = None) -> bool:
    ((name, method),) = settings.policies
    return isinstance(method, str) and name not in SPLITTING


class Traffic(Kind):
    name = "traffic"
    defaults: ClassVar[Keys] = {
        "drops": 5,
        "methods": ["single", "best-single", "dual", "3c-only"],
        "files": 20_000,
    }
    options: ClassVar[dict[str, Option]] = {
        **{name: Option(float, None, "", keyword=name) for name in _LOADS},
        **study_keys(TrafficOptions, without=("seed", "records")),
    }
    of_method = ("split_delay_ms", "files", "realistic")
    names = POLICIES
    default_method = "dual"
    revisions: ClassVar[dict[str, int]] = {"dual": 2}
    measures = (*_FIRST, *_FAIR, *_NEWER)
    columns: ClassVar[dict[str, Any]] = dict.fromkeys(measures, pl.Float64)
    newer_columns = _NEWER
    ratios = (
        Ratio("ratio_to_best_single", "throughput_mbps", _is_single_link),
        Ratio("mean_file_ratio_to_best_single", "mean_file_mbps", _is_single_link),
        Ratio("ratio_to_single", "throughput_mbps", lambda x, _: x.policies[0].method == "single"),
    )
    left_out = (FAILED, _OVERLOADED)
    figures = (
        FigureSpec("throughput", "throughput_mbps"),
        FigureSpec("gain", "ratio_to_best_single"),
        FigureSpec("mean-file", "mean_file_mbps"),
        FigureSpec("cell-edge", "p5_file_mbps"),
    )
    sampled = "Files"

    def usual_sweep(self, table: Keys) -> dict[str, list[Any]]:
        return {} if table.keys() & _LOADS else {"load_fraction": list(DEFAULT_LOADS)}

    def settings(self, method: Any, options: Keys, function: Function | None) -> TrafficOptions:
        loads = [options[name] for name in _LOADS if name in options]
        if len(loads) > 1:
            raise InputError("give load (in Mb/s) or load_fraction (of the capacity), not both.")
        return TrafficOptions.given(
            loads=loads or None,
            policies=[method if function is None else (f"{method} (own)", function)],
            relative="load_fraction" in options,
            **{name: value for name, value in options.items() if name not in _LOADS},
        )

    def method(self, settings: TrafficOptions) -> str:
        return str(settings.policies[0].label)

    def identity(self, settings: TrafficOptions) -> Keys:
        loads = {_LOADS[settings.relative]: settings.loads} if settings.loads else {}
        return super().identity(settings) | loads

    def shares_model(self, one: TrafficOptions, other: TrafficOptions) -> bool:
        is_same_load = (one.loads, one.relative) == (other.loads, other.relative)
        return is_same_load and super().shares_model(one, other)

    def objective(self, settings: TrafficOptions) -> str:
        return "throughput"

    def coverage(self, methods: Sequence[TrafficOptions]) -> list[str]:
        sentences = super().coverage(methods)
        if any(map(_is_single_link, methods)) and "best-single" not in map(self.method, methods):
            sentences.append(
                "The strongest single-link policy, best-single, is not among the methods, so the "
                "ratios may overstate what a second link brings."
            )
        return sentences

    def ignores(self, key: str, methods: Sequence[TrafficOptions]) -> str | None:
        if key == "split_delay_ms" and all(map(_is_single_link, methods)):
            return "none of its policies splits a file"
        return super().ignores(key, methods)

    def seeded(self, settings: TrafficOptions, seed: int) -> TrafficOptions:
        return replace(settings, seed=seed)

    def run(self, drawn: Network, settings: TrafficOptions) -> dict[str, Any]:
        result = simulate_with(drawn, settings)
        row = result.table.row(0, named=True) | {"capacity_mbps": result.capacity_mbps}
        row[RATES] = next(iter(curves_of(result).sampled_mbps), None)
        row["note"] = "\n".join(model_cautions(result))
        return row | {"status": "stable" if row["stable"] else _OVERLOADED}

    def warm_up(self, scenario: Scenario, settings: TrafficOptions) -> None:
        tiny = with_overrides(scenario, {"users.count": _WARM_UP_USERS})
        light = replace(settings, loads=DEFAULT_LOADS[:1], relative=True, files=FEWEST_FILES)
        self.run(tiny.drop(0), light)
