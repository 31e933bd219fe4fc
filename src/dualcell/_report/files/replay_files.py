"""The files that hold a replay."""

import tempfile
from functools import partial
from pathlib import Path

import polars as pl

from dualcell._report.files.result_folder import Files
from dualcell._results.replay import Replay, ReplayParts, replay_parts

NAMES = ("policies.csv", "events.csv", "attachments.parquet", "frontier.csv", "report.html")


def replay_files(outcome: Replay) -> Files:
    """Its tables and its page; frontier.csv only where the frontier was swept."""
    from dualcell._report.pages.replay_page import replay_page

    files: Files = {
        "report.html": replay_page(outcome),
        "policies.csv": outcome.table,
        "events.csv": outcome.events,
        "attachments.parquet": partial(_write_attachments, replay_parts(outcome)),
    }
    return files if outcome.frontier is None else {**files, "frontier.csv": outcome.frontier}


def _write_attachments(parts: ReplayParts, path: Path) -> None:
    """By way of a file for each piece, so that a long replay's are never in memory together."""
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        pieces: list[Path] = []
        for frame in (frame for row in parts.rows for frame in parts.attachments(row)):
            pieces.append(Path(folder, str(len(pieces))))
            with pieces[-1].open("wb") as file:
                frame.write_parquet(file, compression="lz4")
        with path.open("wb") as file:
            pl.scan_parquet(pieces, glob=False, hive_partitioning=False).sink_parquet(file)
