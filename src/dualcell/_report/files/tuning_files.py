"""The files that hold a tuning."""

import polars as pl

from dualcell._report.files.result_folder import Files
from dualcell._report.wording.tuning_words import NAMES_IN_3GPP
from dualcell._results.tuning import Tuning, tuning_parts

NAMES = ("settings.csv", "offsets.csv", "policies.csv", "report.html")


def tuning_files(outcome: Tuning) -> Files:
    """Its tables and its page; offsets.csv only where offsets are offered."""
    from dualcell._report.pages.tuning_page import tuning_page

    parts = tuning_parts(outcome)
    settings = {
        "setting": list(outcome.settings),
        "name_in_3gpp": [NAMES_IN_3GPP[name] for name in outcome.settings],
        "before": list(parts.options.a3_settings(parts.max_links).values()),
        "after": list(outcome.settings.values()),
    }
    files: Files = {
        "report.html": tuning_page(outcome),
        "settings.csv": pl.DataFrame(settings),
        "policies.csv": outcome.table,
    }
    return files if outcome.offsets.is_empty() else {**files, "offsets.csv": outcome.offsets}
