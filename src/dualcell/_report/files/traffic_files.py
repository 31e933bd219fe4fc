"""The files that hold a simulation of bursty traffic."""

from dualcell._report.files.result_folder import Files
from dualcell._results.traffic import TrafficResult

NAMES = ("traffic.csv", "cell_traffic.csv", "report.html")


def traffic_files(outcome: TrafficResult) -> Files:
    """Its tables and its page."""
    from dualcell._report.pages.traffic_page import traffic_page

    tables = {"traffic.csv": outcome.table, "cell_traffic.csv": outcome.cells}
    if outcome.files is not None:
        tables["files.parquet"] = outcome.files
    return {**tables, "report.html": traffic_page(outcome)}
