"""The files that hold a fitted rate curve."""

from dualcell._report.files.result_folder import Files
from dualcell._results.calibration import Calibration

NAMES = ("rate_curve.csv", "rate_points.csv", "report.html")


def calibration_files(outcome: Calibration) -> Files:
    """The curve, its measurements and its page."""
    from dualcell._report.pages.calibration_page import calibration_page

    return dict(zip(NAMES, (outcome.table, outcome.points, calibration_page(outcome)), strict=True))
