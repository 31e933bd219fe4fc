"""The options of `plan`."""

from dataclasses import dataclass, fields

from dualcell._base.errors import InputError
from dualcell._options.described import option
from dualcell._options.solve import Settings

NOT_FOR_PLANS = ("objective", "candidates", "min_rate")
"""The options of `solve` that a plan lacks: it is for pf, over all listed links, with no floors."""


@dataclass(frozen=True)
class PlanOptions(Settings):
    """What to plan for, with the model by which each choice of cells is solved."""

    objective: str = "pf"
    keep: int | None = option(
        int, None, "Find the highest value with at most this many optional cells on.", least=0
    )
    target: float | None = option(
        float,
        None,
        "Find the fewest optional cells with which the geometric-mean rate reaches this.",
        "Mb/s",
        least=0,
        most=1e12,
    )
    time_limit_s: float = option(
        float,
        30.0,
        "How long a plan may spend on closing its gap. A first answer and bound always come.",
        "seconds",
        least=0,
        keyword="time_limit",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.keep is None) == (self.target is None):
            raise InputError(
                "A plan takes either --keep N, the most optional cells that may be on, or "
                "--target MBPS, the geometric-mean rate to reach with the fewest."
            )

    def settings(self) -> Settings:
        """The options that `solve` has too."""
        return Settings(**{each.name: getattr(self, each.name) for each in fields(Settings)})
