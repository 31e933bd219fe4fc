"""The folder that ``--out`` writes, for every command that gives one result."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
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
    write_text,
    writing,
)

Files: TypeAlias = Mapping[str, pl.DataFrame | str | Callable[[Path], None]]
"""From a file's name to its table (CSV or Parquet, by the name), its text or its writer."""

SUMMARY = "summary.json"

_STARTS = {
    "assignment.csv": b"ue,profile,bearer,",
    "cell_results.csv": b"cell,tier,users,used_share,",
    "comparison.csv": b"name,objective,method,status,",
    "moves.csv": b"ue,macro_cell_before,small_cell_before,",
    "traffic.csv": b"policy,load_mbps,stable,",
    "cell_traffic.csv": b"policy,load_mbps,cell,",
    "rate_points.csv": b"cell,sinr_db,bits_per_hz,",
    "settings.csv": b"setting,name_in_3gpp,",
    "plan.csv": b"cell,tier,optional,on,",
    "plan_curve.csv": b"keep,value,bound,",
    "policies.csv": b"policy,max_links,value,",
    "events.csv": b"policy,max_links,time_s,ue,",
    "frontier.csv": b"max_links,handover_cost,",
    "map.geojson": b'{"type":"FeatureCollection","generator":"dualcell',
}
"""The files that only some results have, each with the bytes by which it is known as ours."""
_BESIDE = {
    "events.csv": "attachments.parquet",
    "traffic.csv": "files.parquet",
    "settings.csv": "offsets.csv",
}
"""Files that go with one of those."""


def check_results_folder(folder: Path, inputs: Iterable[Path], names: Iterable[str]) -> None:
    """Refuse, before any long work, a folder in which `names` would fail or replace something."""
    check_folder(folder, inputs, [*names, SUMMARY])
    if (folder / STUDY_FILE).exists():
        raise InputError(
            f"{folder} holds a study, whose report would be lost. Choose another --out."
        )


def write_results(
    folder: Path, files: Files, summary: dict[str, Any], inputs: Iterable[Path] = ()
) -> None:
    """Write `files` and summary.json in place of any earlier result, all together or not at all.

    A file that is among `inputs`, or that dualcell did not write, is never removed.
    """
    read = [path.resolve() for path in inputs]
    stale = [
        n for n in _earlier_files(folder) if n not in files and (folder / n).resolve() not in read
    ]
    with staged_folder(folder, last=SUMMARY, remove=stale) as stage:
        for name, content in files.items():
            if isinstance(content, str):
                write_text(content, stage / name)
            elif callable(content):
                with writing(stage / name):
                    content(stage / name)
            elif name.endswith(".parquet"):
                with writing(stage / name), (stage / name).open("wb") as file:
                    content.write_parquet(file)
            else:
                write_csv(content, stage / name)
        write_json(summary, stage / SUMMARY)


def _earlier_files(folder: Path) -> list[str]:
    """What an earlier result left in the folder."""
    if not (folder / SUMMARY).is_file():
        return []
    names = []
    for name, start in _STARTS.items():
        with suppress(OSError), (folder / name).open("rb") as file:
            if file.read(len(start)) == start:
                names.append(name)
    return names + [other for table, other in _BESIDE.items() if table in names]
