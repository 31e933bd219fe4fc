"""Dual-connectivity cell association, with a proof of how good it is.

The names in ``__all__`` are the whole public interface. Each is imported on first use, so that
``import dualcell`` and ``dualcell --help`` load neither Numba nor Polars.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from dualcell._base.version import __version__ as __version__

_HOMES = {
    "Calibration": "_results.calibration",
    "Comparison": "_results.comparison",
    "Controller": "_api.control",
    "InfeasibleError": "_base.errors",
    "InputError": "_base.errors",
    "InputWarning": "_base.errors",
    "Network": "_model.network",
    "Plan": "_results.plan",
    "Replay": "_results.replay",
    "Result": "_results.result",
    "Scenario": "_scenario.scenario",
    "Trace": "_model.trace",
    "TrafficResult": "_results.traffic",
    "Tuning": "_results.tuning",
    "calibrate": "_api.calibrate",
    "compare": "_api.compare",
    "load_scenario": "_scenario.loading",
    "plan": "_api.plan",
    "read_network": "_readers.network",
    "read_trace": "_readers.trace",
    "replay": "_api.replay",
    "run_study": "_api.study",
    "save": "_api.save",
    "score": "_api.score",
    "simulate_traffic": "_api.traffic",
    "solve": "_api.solve",
    "tune": "_api.replay",
}

__all__ = [
    "Calibration",
    "Comparison",
    "Controller",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Network",
    "Plan",
    "Replay",
    "Result",
    "Scenario",
    "Trace",
    "TrafficResult",
    "Tuning",
    "calibrate",
    "compare",
    "load_scenario",
    "plan",
    "plots",
    "read_network",
    "read_trace",
    "replay",
    "run_study",
    "save",
    "score",
    "simulate_traffic",
    "solve",
    "tune",
]

if _TYPE_CHECKING:
    from dualcell import plots
    from dualcell._api.calibrate import calibrate
    from dualcell._api.compare import compare
    from dualcell._api.control import Controller
    from dualcell._api.plan import plan
    from dualcell._api.replay import replay, tune
    from dualcell._api.save import save
    from dualcell._api.score import score
    from dualcell._api.solve import solve
    from dualcell._api.study import run_study
    from dualcell._api.traffic import simulate_traffic
    from dualcell._base.errors import InfeasibleError, InputError, InputWarning
    from dualcell._model.network import Network
    from dualcell._model.trace import Trace
    from dualcell._readers.network import read_network
    from dualcell._readers.trace import read_trace
    from dualcell._results.calibration import Calibration
    from dualcell._results.comparison import Comparison
    from dualcell._results.plan import Plan
    from dualcell._results.replay import Replay
    from dualcell._results.result import Result
    from dualcell._results.traffic import TrafficResult
    from dualcell._results.tuning import Tuning
    from dualcell._scenario.loading import load_scenario
    from dualcell._scenario.scenario import Scenario
else:

    def __getattr__(name: str) -> object:
        if name == "plots":
            return _import_module("dualcell.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'dualcell' has no attribute {name!r}")
        return getattr(_import_module(f"dualcell.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
