"""The folder that ``--out`` writes, for every command that gives one result."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from dualcell._base.errors import InputError
from dualcell._report.files.output import (
    STUDY_FILE,
    check_folder,
    staged_folder,
    write_csv,
    write_json,
)

Files: TypeAlias = Mapping[str, pl.DataFrame | str]
"""From a file's name to its table (CSV or Parquet, by the name) or its text."""

SUMMARY = "summary.json"


def check_results_folder(folder: Path, inputs: Iterable[Path], names: Iterable[str]) -> None:
    """Refuse, before any long work, a folder in which `names` would fail or replace something."""
    check_folder(folder, inputs, [*names, SUMMARY])
    if (folder / STUDY_FILE).exists():
        raise InputError(
            f"{folder} holds a study, whose report would be lost. Choose another --out."
        )


def write_results(folder: Path, files: Files, summary: dict[str, Any]) -> None:
    """Write `files` and summary.json, all together or not at all."""
    with staged_folder(folder, last=SUMMARY) as stage:
        for name, content in files.items():
            if isinstance(content, str):
                (stage / name).write_text(content, encoding="utf-8")
            elif name.endswith(".parquet"):
                with (stage / name).open("wb") as file:
                    content.write_parquet(file)
            else:
                write_csv(content, stage / name)
        write_json(summary, stage / SUMMARY)
