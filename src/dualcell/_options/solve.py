"""The options of `solve`, `score` and `compare`."""

import math
from dataclasses import dataclass, replace

from dualcell._base.errors import InputError
from dualcell._base.user_code import Function
from dualcell._options.described import Options, check_choice, number_in, option
from dualcell._options.rate_model import RateModel, rate_model_option

OBJECTIVES = ("sum-rate", "pf", "alpha:A", "max-min")
METHODS = (
    "optimal",
    "paper",
    "exhaustive",
    "3c-only",
    "1a-only",
    "stronger",
    "bias:DB",
    "best-bias",
)
SCHEDULERS = ("round-robin", "optimal")
INTERFERENCES = ("load", "full")
DEFAULT_TIME_LIMIT_S = 10.0
DEFAULT_NOISE_FIGURE_DB = 9.0
LARGEST_ALPHA = 20.0
SAFE_SINR_DB = -1.0
"""In ns-3, links under -4.4 dB carried nothing, and those from -2.3 to -1.3 dB about 0.6 of what
``cqi`` predicts. A search seeks out overrated links, so it has to keep clear of both."""


@dataclass(frozen=True)
class Settings(Options):
    """The options of one solve. Building one checks each option and their combination.

    Attributes:
        function: A user's own method, from a network to an association. `method` is its label.
        is_given: The association came from outside, and `method` is its label. See `labelled`.
    """

    objective: str = option(
        str, "sum-rate", "What to maximise: sum-rate, pf, alpha:A or max-min.", choices=OBJECTIVES
    )
    method: str = "optimal"
    scheduler: str = option(
        str,
        "round-robin",
        "round-robin gives equal shares; optimal chooses them too.",
        choices=SCHEDULERS,
    )
    rate_model: RateModel = rate_model_option()
    candidates: int | None = option(
        int,
        None,
        "Consider this many of each user's strongest cells a tier. Default: 1 for the objective "
        "sum-rate, else 3.",
        least=1,
    )
    max_links: int = option(int, 2, "2 for dual connectivity, 1 for single.", choices=(1, 2))
    min_rate_mbps: float = option(
        float,
        0.0,
        "Every served user's least rate. Needs the scheduler optimal.",
        "Mb/s",
        least=0,
        most=1e12,
        keyword="min_rate",
    )
    time_limit_s: float = option(
        float,
        DEFAULT_TIME_LIMIT_S,
        "How long a solve may spend on closing its gap. A first answer and bound always come.",
        "seconds",
        least=0,
        keyword="time_limit",
    )
    gap: float = option(
        float, 0.0, "Stop once this gap is proven, as a fraction: 0.01 is 1%.", least=0, most=1e6
    )
    min_sinr: float | None = option(
        float,
        None,
        "A link under this, at full interference, is unusable unless it is the user's best.",
        "dB",
        most=1000,
        realistic=SAFE_SINR_DB,
    )
    interference: str = option(
        str,
        "full",
        "full: every cell interferes. load: a cell that serves nobody does not; it needs RSRP.",
        choices=INTERFERENCES,
        realistic="load",
    )
    require_anchor: bool = option(
        bool, False, "As in EN-DC, a small cell serves only users with a usable macro link."
    )
    realistic: bool = option(
        bool,
        False,
        "The model that held in ns-3: cqi rates, a safe least SINR, and interference by load "
        "where it can be modelled. Each single option overrules it.",
    )
    function: Function | None = None
    is_given: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.built_in is not None or not isinstance(self.method, str):
            check_choice("method", self.method, METHODS)
        if self.objective != "max-min" and not 0 <= self.alpha <= LARGEST_ALPHA:
            raise InputError(
                f"--objective {self.objective}: alpha must be from 0 to {LARGEST_ALPHA:g}. "
                "For more fairness than that, use --objective max-min."
            )
        if self.max_links == 1 and self.built_in in ("paper", "3c-only"):
            raise InputError(
                f"--method {self.method} gives users two links, so it cannot keep to "
                "--max-links 1. Use --method optimal."
            )

    def labelled(self, label: str) -> "Settings":
        """These settings, for an association from outside. They hold no code, so they pickle."""
        return replace(self, method=label, function=None, is_given=True)

    @property
    def built_in(self) -> str | None:
        """`method`, where it is one of ours. A label may be any text, ``optimal`` included."""
        return None if self.is_given or self.function is not None else self.method

    @property
    def is_search(self) -> bool:
        """Whether the method looks for the optimum, and so gives a bound."""
        return self.built_in in ("optimal", "exhaustive")

    @property
    def alpha(self) -> float:
        """The objective as an alpha-fair one: 0 is the sum rate, 1 pf, infinity max-min."""
        named = {"sum-rate": 0.0, "pf": 1.0, "max-min": math.inf}
        return named[self.objective] if self.objective in named else number_in(self.objective)

    @property
    def bias_db(self) -> float:
        """What ``bias:DB`` adds to a small cell's received power; 0 for other methods."""
        return number_in(self.method) if ":" in (self.built_in or "") else 0.0

    @property
    def candidates_per_tier(self) -> int:
        """`candidates`, or its default: the paper's 1 for the sum rate, else 3."""
        return int(self.candidates or (1 if self.objective == "sum-rate" else 3))


def names_method(text: str) -> bool:
    """Whether this is meant as one of our methods, such as ``stronger`` or ``bias:6``."""
    return text in METHODS or text.startswith("bias:")
