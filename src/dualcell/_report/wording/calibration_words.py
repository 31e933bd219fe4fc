"""What is said of a fitted rate curve, on the screen and on its page."""

from dualcell._base.errors import counted
from dualcell._report.wording.columns import paragraph, text_table
from dualcell._results.calibration import ASSUMPTION, Calibration, fit_of

HEADS = ("Rate model", "Within 10%", "Median", "5th percentile", "95th percentile")
CAPTION = (
    "Measured over predicted throughput. The fitted curve is judged on rows that it did not see."
)


def accuracy_rows(calibration: Calibration) -> list[list[str]]:
    return [
        [name, f"{within:.0%}", *("" if ratio is None else f"{ratio:.2f}" for ratio in ratios)]
        for name, (within, *ratios) in fit_of(calibration).accuracy.items()
    ]


def verdict(calibration: Calibration) -> list[str]:
    """What was fitted, how well it predicts, and where it does not apply."""
    fit, sinr_db = fit_of(calibration), calibration.points["sinr_db"].to_numpy()
    extent = (
        f"Fitted a rising curve to {counted(len(sinr_db), 'row')} at {counted(fit.times, 'time')}, "
        f"from {sinr_db.min():.1f} to {sinr_db.max():.1f} dB. Above that it is level, at "
        f"{fit.curve.bits_per_hz[-1]:.3g} bit/s/Hz"
    )
    extent += ", and below it has the shape of cqi." if fit.curve.bits_per_hz[0] else "."
    if "fitted" not in fit.accuracy:
        return [extent, "One row leaves nothing to test the fit on.", ASSUMPTION]
    fitted, cqi = (fit.accuracy[name].within_10_percent for name in ("fitted", "cqi"))
    unseen = "On times that it did not fit" if fit.times > 1 else "On rows that it did not fit"
    test = f"{unseen}, {fitted:.0%} of the throughputs are within 10% of it; with cqi, {cqi:.0%}."
    if fitted < cqi:
        test += " So on this log, --rate-model cqi is the better choice."
    if fit.times == 1:
        test += " The log has one time, so no other time could be tested."
    return [extent, test, ASSUMPTION]


def calibration_text(calibration: Calibration) -> str:
    """The table of accuracy, and the verdict."""
    table = text_table(HEADS, accuracy_rows(calibration), left=1)
    return f"{paragraph(CAPTION)}\n{table}\n\n" + paragraph("\n".join(verdict(calibration)))
