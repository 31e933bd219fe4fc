"""The files that hold a simulation of bursty traffic."""

from dualcell._report.files.result_folder import Files
from dualcell._results.traffic import TrafficResult

NAMES = ("traffic.csv", "report.html")


def traffic_files(outcome: TrafficResult) -> Files:
    """Its table and its page."""
    from dualcell._report.pages.traffic_page import traffic_page

    return {"traffic.csv": outcome.table, "report.html": traffic_page(outcome)}
