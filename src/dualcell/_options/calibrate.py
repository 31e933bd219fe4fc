"""The options of `calibrate`."""

from dataclasses import dataclass

from dualcell._options.described import Options, option
from dualcell._options.solve import INTERFERENCES


@dataclass(frozen=True)
class CalibrateOptions(Options):
    """The options of one fit."""

    interference: str = option(
        str,
        "load",
        "For an SINR that is worked out from RSRP. load: a cell that serves nobody in the log at "
        "that time is silent. full: every cell interferes, as suits a log of a few of the users.",
        choices=INTERFERENCES,
    )
