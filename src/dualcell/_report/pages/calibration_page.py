"""report.html for a fitted rate curve."""

from functools import partial

from dualcell._report.pages.document import Section, Table, picture, render
from dualcell._report.pages.origin import origin_section
from dualcell._report.plots.rate_fit import rate_fit
from dualcell._report.wording import calibration_words as words
from dualcell._results.calibration import Calibration, fit_of

_MODEL = (
    "The model is the downlink with full buffers, where a link's rate depends on its SINR alone."
)
_CAPTION = "A dot is a serving row's throughput over its part of the band, for one layer."
_USE = "To use the curve, give a command --rate-model and the file rate_curve.csv beside this page."


def calibration_page(calibration: Calibration) -> str:
    """The whole HTML of the page."""
    origin = fit_of(calibration).origin
    plot = picture(partial(rate_fit, calibration), _CAPTION, 5.5, wide=True)
    table = Table(words.HEADS, words.accuracy_rows(calibration), 1, words.CAPTION)
    sections = [
        Section("The fit", [_USE], [plot], [table]),
        origin_section(origin, calibration.notes),
    ]
    return render("Rate curve", words.verdict(calibration), origin.warnings, sections, _MODEL)
