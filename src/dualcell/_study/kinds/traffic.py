"""A study of bursty traffic."""

from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
import polars as pl

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._model.network import Network
from dualcell._options.traffic import DEFAULT_LOADS, FEWEST_FILES, TrafficOptions
from dualcell._report.wording.measures import FigureSpec
from dualcell._results.traffic import RATES
from dualcell._scenario.keys import Keys
from dualcell._scenario.loading import with_overrides
from dualcell._scenario.scenario import Scenario
from dualcell._study.kinds.kind import FAILED, Kind
from dualcell._traffic.simulate import simulate_with

_OVERLOADED = "overloaded"
_LOADS = ("load", "load_fraction")
_OTHERS = ("file_mb", "split_delay_ms", "file_sizes", "interference", "files", "rate_model")
_MEASURES = (
    *RATES,
    *("ratio_to_single", "load_mbps", "capacity_mbps", "macro_utilisation", "small_utilisation"),
)
_WARM_UP_USERS = 12


class _Drop(NamedTuple):
    network: Network
    arrival_seed: int


class Traffic(Kind):
    name = "traffic"
    defaults: ClassVar[Keys] = {
        "drops": 5,
        "methods": ["single", "dual", "3c-only"],
        "files": 20_000,
    }
    options = (*_LOADS, *_OTHERS)
    real_options = (*_LOADS, "file_mb", "split_delay_ms")
    default_method = "dual"
    columns: ClassVar[dict[str, Any]] = dict.fromkeys(_MEASURES, pl.Float64)
    measures = _MEASURES
    main = "throughput_mbps"
    ratio = "ratio_to_single"
    left_out = (FAILED, _OVERLOADED)
    figures = (
        FigureSpec("throughput", "throughput_mbps"),
        FigureSpec("gain", "ratio_to_single"),
        FigureSpec("cell-edge", "p5_file_mbps"),
    )

    def usual_sweep(self, table: Keys) -> dict[str, list[Any]]:
        return {} if table.keys() & _LOADS else {"load_fraction": list(DEFAULT_LOADS)}

    def settings(self, method: Any, options: Keys, function: Function | None) -> TrafficOptions:
        loads = [options[name] for name in _LOADS if name in options]
        if len(loads) > 1:
            raise InputError("give load (in Mb/s) or load_fraction (of the capacity), not both.")
        return TrafficOptions(
            loads=loads or None,
            policies=[method if function is None else (f"{method} (own)", function)],
            relative="load_fraction" in options,
            **{name: options[name] for name in _OTHERS if name in options},
        )

    def identity(self, settings: TrafficOptions) -> Keys:
        keys = {"method": _policy(settings)} | {name: getattr(settings, name) for name in _OTHERS}
        return keys | ({_LOADS[settings.relative]: settings.loads} if settings.loads else {})

    def objective(self, settings: TrafficOptions) -> str:
        return "throughput"

    def is_yardstick(self, other: TrafficOptions, settings: TrafficOptions) -> bool:
        traffic = ("loads", "relative", "file_mb", "file_sizes", "interference", "rate_model")
        return _policy(other) == "single" and all(
            getattr(other, name) == getattr(settings, name) for name in traffic
        )

    def draw(self, scenario: Scenario, number: int) -> _Drop:
        seed = np.random.SeedSequence([scenario.seed, number]).generate_state(1)[0]
        return _Drop(scenario.drop(number), int(seed))

    def run(self, drawn: _Drop, settings: TrafficOptions) -> dict[str, Any]:
        result = simulate_with(drawn.network, replace(settings, seed=drawn.arrival_seed))
        row = result.table.row(0, named=True) | {"capacity_mbps": result.capacity_mbps}
        return row | {"status": "stable" if row["stable"] else _OVERLOADED}

    def warm_up(self, scenario: Scenario, settings: TrafficOptions) -> None:
        tiny = with_overrides(scenario, {"users.count": _WARM_UP_USERS})
        light = replace(settings, loads=DEFAULT_LOADS[:1], relative=True, files=FEWEST_FILES)
        self.run(self.draw(tiny, 0), light)


def _policy(settings: TrafficOptions) -> str:
    ((name, _),) = settings.policies
    return name
