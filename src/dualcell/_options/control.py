"""The options of the live controller: those of `replay`, and what a real feed needs."""

from dataclasses import dataclass, field, replace
from typing import Any

from dualcell._options.described import described, option
from dualcell._options.rate_model import RateModel, rate_model_option
from dualcell._options.replay import ReplayOptions
from dualcell._options.solve import DEFAULT_NOISE_FIGURE_DB, INTERFERENCES, SAFE_SINR_DB

POLICIES = ("priced", "a3", "paper")

HINDSIGHT_ONLY = ("time_limit", "gap", "frontier", "from_s")
"""The options of `replay` that mean nothing without a whole trace."""


def _reworded(name: str, help: str) -> Any:
    """One of `replay`'s options, with what it means here."""
    about = replace(described(ReplayOptions)[name], help=help)
    return field(default=about.default, metadata={"option": about})


@dataclass(frozen=True)
class ControlOptions(ReplayOptions):
    """How the controller decides."""

    max_links: int = option(int, 2, "1 for single connectivity, 2 for dual.", choices=(1, 2))
    min_sinr: float = _reworded("min_sinr", "A link under this is unusable.")
    measurement_error_db: float = _reworded(
        "measurement_error_db", "For priced: the standard deviation of the reports' own error."
    )
    delay_ms: float = _reworded("delay_ms", "For priced: how old the reports are when they come.")
    rate_model: RateModel = rate_model_option("cqi")
    interference: str = option(
        str,
        "load",
        "load: a cell that carries no data adds no interference, and a user's best link is always "
        "usable. full: every cell always sends, as in replay.",
        choices=INTERFERENCES,
    )
    safe_sinr: float = option(
        float,
        SAFE_SINR_DB,
        "For priced under load: take no link that is under this at full interference, and soon "
        "leave one, unless it is the user's best.",
        "dB",
        most=1000,
    )
    stale: float = option(
        float, 5.0, "A user who has not reported for longer than this has gone.", "seconds", least=0
    )
    command_timeout: float = option(
        float, 1.0, "How long a command may take before it counts as failed.", "seconds", least=0
    )
    noise_figure_db: float = option(
        float, DEFAULT_NOISE_FIGURE_DB, "For working out SINR from RSRP.", "dB", least=0, most=100
    )
