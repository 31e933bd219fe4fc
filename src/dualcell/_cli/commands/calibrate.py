"""The command `calibrate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dualcell._base.errors import InputError
from dualcell._cli import terminal
from dualcell._cli.delivery import Json, deliver
from dualcell._cli.flags import Folder, out_flag, takes_flags
from dualcell._cli.inputs import Input, takes_input
from dualcell._options.calibrate import CalibrateOptions

if TYPE_CHECKING:
    from dualcell._results.calibration import Calibration

Curve = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Write the curve here, as a CSV file for --rate-model."),
]


@takes_input
@takes_flags(CalibrateOptions)
def calibrate(
    given: Input,
    curve: Curve = None,
    out: Annotated[Folder, out_flag("rate_curve.csv, rate_points.csv")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Fit the rate curve to a log's measured throughputs."""
    from dualcell._report.files.calibration_files import NAMES, calibration_files
    from dualcell._report.files.output import check_folder, staged_folder, write_csv
    from dualcell._report.wording.calibration_words import calibration_text

    fits: list[Calibration] = []

    def work() -> "Calibration":
        from dualcell._api import calibrate as api

        if given.scenario():
            raise InputError(api.NEEDS_A_LOG)
        for flag, value in (("--at", given.at), ("--ues", given.ues), ("--off", given.off)):
            if value:
                raise InputError(f"{flag} is not for calibrate, which fits the whole log as it is.")
        if curve is not None:
            check_folder(curve.parent, given.files(), [curve.name])
        links, cells, _ = given.tables()
        fits.append(api.calibrate(links, cells, **given.reader_options(), **options))
        for note in fits[0].notes:
            terminal.say(f"note: {note}")
        return fits[0]

    def write(path: Path) -> None:
        with staged_folder(path.parent) as folder:
            write_csv(fits[0].table, folder / path.name)

    deliver(work, calibration_text, calibration_files, NAMES, given.files, out, as_json)
    if curve is not None:
        terminal.run(lambda: write(curve), interruptible=True)
        terminal.say(f"Wrote the curve to {curve}. Use it with --rate-model {curve}.")
    elif out is None and not as_json:
        terminal.say("Nothing was written. --curve FILE keeps the curve, for --rate-model.")
