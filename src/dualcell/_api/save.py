"""`save`: from Python, the folder that ``--out`` writes."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dualcell._base.errors import InputError
from dualcell._report.files.association_files import association_files
from dualcell._report.files.calibration_files import calibration_files
from dualcell._report.files.plan_files import plan_files
from dualcell._report.files.replay_files import replay_files
from dualcell._report.files.result_folder import Files, check_results_folder, write_results
from dualcell._report.files.traffic_files import traffic_files
from dualcell._report.files.tuning_files import tuning_files
from dualcell._results.calibration import Calibration
from dualcell._results.comparison import Comparison
from dualcell._results.plan import Plan
from dualcell._results.replay import Replay
from dualcell._results.result import Result
from dualcell._results.traffic import TrafficResult
from dualcell._results.tuning import Tuning

_FILES: dict[type, Callable[[Any], Files]] = {
    Result: association_files,
    Comparison: association_files,
    TrafficResult: traffic_files,
    Replay: replay_files,
    Plan: plan_files,
    Tuning: tuning_files,
    Calibration: calibration_files,
}


def save(result: Any, folder: str | os.PathLike[str]) -> Path:
    """Write a result's tables, summary.json and report.html, in place of any earlier result.

    Args:
        result: From `solve`, `score`, `compare`, `simulate_traffic`, `replay`, `tune`, `plan` or
            `calibrate`.
        folder: It is made if it is missing. Other files in it are left alone.

    Returns:
        The path of report.html.

    Raises:
        InputError: The folder cannot be written, or it holds a study or an input of the result.
    """
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"the folder must be a path, not {type(folder).__name__}.")
    if type(result) not in _FILES:
        raise TypeError(
            "expected the result of solve, score, compare, simulate_traffic, replay, tune, plan or "
            f"calibrate, not {type(result).__name__}. A study is saved by "
            "run_study(..., out=folder)."
        )
    files = _FILES[type(result)](result)
    target, summary = Path(folder).expanduser(), result.summary()
    inputs = [Path(name) for name in summary["inputs"] if os.path.isfile(name)]  # noqa: PTH113
    check_results_folder(target, inputs, files)
    write_results(target, files, summary, inputs)
    return target / "report.html"
