"""A study's folder: claiming it for one study, and writing what is made from the rows."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl

from dualcell._base.errors import InputError
from dualcell._report.files.output import (
    STUDY_FILE,
    check_folder,
    staged_folder,
    write_csv,
    write_text,
    writing,
)
from dualcell._report.wording.measures import DISTRIBUTION
from dualcell._scenario.loading import input_files
from dualcell._scenario.scenario import scenario_parts
from dualcell._study.folders.holdings import Holdings, laid_over
from dualcell._study.folders.store import Store, open_store
from dualcell._study.plan import Plan

SCENARIO, DROPS, SUMMARY, REPORT = "scenario.toml", "drops.parquet", "summary.csv", "report.html"
DISTRIBUTIONS = "distributions.csv"


@contextmanager
def claimed(folder: Path | None, plan: Plan) -> Iterator[tuple[Store, Holdings]]:
    """The store of a folder that is free or holds this study. Any other is left untouched."""
    if folder is None or not (folder / STUDY_FILE).is_file():  # A stored study always resumes.
        plan.check_sweep()
    if folder is not None:
        _check_free(folder, plan)
    is_new_folder = folder is not None and not folder.exists()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    is_void = False
    try:
        with open_store(folder) as store:
            holdings = laid_over(plan, store.about(), folder)
            store.begin(holdings.about, plan.kind.row_columns())
            if folder is not None:
                _prepare(folder, plan)
            try:
                yield store, holdings
            except Exception:
                is_void = not store.has_answers()
                raise
    finally:
        if is_void and folder is not None:  # So that the corrected study is not refused.
            for name in (SCENARIO, STUDY_FILE):
                (folder / name).unlink(missing_ok=True)
            if is_new_folder:
                with suppress(OSError):
                    folder.rmdir()


def _check_free(folder: Path, plan: Plan) -> None:
    names = [SCENARIO, DROPS, SUMMARY, REPORT, DISTRIBUTIONS]
    figures = [figure.name for figure in plan.figures] + [DISTRIBUTION] * bool(plan.figures)
    names += [f"{name}.{ending}" for name in figures for ending in ("png", "pdf")]
    is_study = (folder / STUDY_FILE).is_file()
    inputs = {path for point in plan.points for path in input_files(point)}
    if is_study:  # A study may be resumed from its own scenario.toml.
        inputs = {path for path in inputs if path.resolve() != (folder / SCENARIO).resolve()}
    check_folder(folder, inputs, [*names, STUDY_FILE])
    if not is_study and (taken := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"{folder} holds {taken[0]}, which this study would overwrite, and no {STUDY_FILE} "
            "to resume from. Choose another folder."
        )


def _prepare(folder: Path, plan: Plan) -> None:
    for staged in folder.glob(f".dualcell-*/new/{SCENARIO}"):  # Of a run killed while writing.
        shutil.rmtree(staged.parents[1], ignore_errors=True)
    if not (folder / SCENARIO).exists():
        with staged_folder(folder) as staging:
            _write_scenario(plan, staging)


def _write_scenario(plan: Plan, folder: Path) -> None:
    write_text(scenario_parts(plan.scenario).toml(), folder / SCENARIO)


class Writer:
    """Fills a staging folder. Rows go to disk a block at a time, and are joined at the end."""

    def __init__(self, plan: Plan, staging: Path) -> None:
        _write_scenario(plan, staging)
        self._staging = staging
        self._blocks: list[Path] = []

    def keep(self, rows: pl.DataFrame) -> None:
        self._blocks.append(self._staging / f"{len(self._blocks)}.block")
        with writing(self._staging / DROPS), self._blocks[-1].open("wb") as file:
            rows.write_parquet(file, compression="lz4")

    def finish(self, summary: pl.DataFrame, distributions: pl.DataFrame, page: str) -> None:
        blocks = pl.scan_parquet(self._blocks, glob=False, hive_partitioning=False)
        with writing(self._staging / DROPS):
            blocks.sink_parquet(self._staging / DROPS, row_group_size=20_000)
        for block in self._blocks:
            block.unlink()
        write_text(page, self._staging / REPORT)
        write_csv(distributions, self._staging / DISTRIBUTIONS)
        write_csv(summary, self._staging / SUMMARY)
