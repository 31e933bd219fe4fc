"""The files that hold a replay."""

import polars as pl

from dualcell._report.files.result_folder import Files
from dualcell._results.replay import Replay

NAMES = ("policies.csv", "events.csv", "attachments.parquet", "frontier.csv", "report.html")


def replay_files(outcome: Replay) -> Files:
    """Its tables and its page; frontier.csv only where the frontier was swept."""
    from dualcell._report.pages.replay_page import replay_page

    files: dict[str, pl.DataFrame | str] = {
        "report.html": replay_page(outcome),
        "policies.csv": outcome.table,
        "events.csv": outcome.events,
        "attachments.parquet": outcome.attachments,
    }
    return files if outcome.frontier is None else files | {"frontier.csv": outcome.frontier}
