"""The folder that ``--out`` writes for `solve` and `compare`."""

from collections.abc import Iterable
from pathlib import Path

from dualcell._base.errors import InputError
from dualcell._model.comparison import FAIR_DUAL, Comparison
from dualcell._model.result import Result
from dualcell._report.files.output import (
    STUDY_FILE,
    check_folder,
    staged_folder,
    write_csv,
    write_json,
)

RESULT_FILES = (
    "assignment.csv",
    "cell_results.csv",
    "comparison.csv",
    "report.html",
    "summary.json",
)


def check_results_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any long work, a folder in which results would fail or replace something."""
    check_folder(folder, inputs, RESULT_FILES)
    if (folder / STUDY_FILE).exists():
        raise InputError(
            f"{folder} holds a study, whose report would be lost. Choose another --out."
        )


def write_results(outcome: Result | Comparison, page: str, folder: Path) -> None:
    """Write a result, or a comparison with the association of its ``fair dual`` row."""
    assignment, cells, table, report, summary = RESULT_FILES
    result = outcome if isinstance(outcome, Result) else outcome.results[FAIR_DUAL]
    with staged_folder(folder, last=summary) as stage:
        write_csv(result.assignment, stage / assignment)
        write_csv(result.cells, stage / cells)
        if isinstance(outcome, Comparison):
            write_csv(outcome.table, stage / table)
        (stage / report).write_text(page, encoding="utf-8")
        write_json(outcome.summary(), stage / summary)
