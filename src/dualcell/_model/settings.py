"""What to solve, and how: the options of `solve`, checked in one place."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any

from dualcell._base.errors import InputError, did_you_mean

OBJECTIVES = ("sum-rate", "pf", "alpha:A", "max-min")
METHODS = ("optimal", "paper", "exhaustive", "3c-only", "1a-only", "stronger", "bias:DB")
SCHEDULERS = ("round-robin", "optimal")
RATE_MODELS = ("shannon", "truncated")
DEFAULT_TIME_LIMIT_S = 10.0
DEFAULT_NOISE_FIGURE_DB = 9.0
LARGEST_ALPHA = 20.0


@dataclass(frozen=True)
class Settings:
    """The options of one solve. Building one checks each option and their combination.

    Attributes:
        function: A user's own method, from a network to an association. `method` is its label.
        is_given: The association came from outside, and `method` is its label. See `labelled`.
    """

    objective: str = "sum-rate"
    method: str = "optimal"
    scheduler: str = "round-robin"
    rate_model: str = "shannon"
    candidates: int | None = None
    max_links: int = 2
    min_rate_mbps: float = 0.0
    time_limit_s: float = DEFAULT_TIME_LIMIT_S
    function: Callable[..., Any] | None = None
    is_given: bool = False

    def __post_init__(self) -> None:
        check_choice("objective", self.objective, OBJECTIVES)
        if self.built_in is not None or not isinstance(self.method, str):
            check_choice("method", self.method, METHODS)
        check_choice("scheduler", self.scheduler, SCHEDULERS)
        check_choice("rate-model", self.rate_model, RATE_MODELS)
        if self.objective != "max-min" and not 0 <= self.alpha <= LARGEST_ALPHA:
            raise InputError(
                f"--objective {self.objective}: alpha must be from 0 to {LARGEST_ALPHA:g}. "
                "For more fairness than that, use --objective max-min."
            )
        if self.candidates is not None and not (
            isinstance(self.candidates, Integral) and self.candidates >= 1
        ):
            raise InputError(
                f"--candidates must be a whole number from 1, not {self.candidates!r}."
            )
        if self.max_links not in (1, 2):
            raise InputError(f"--max-links must be 1 or 2, not {self.max_links!r}.")
        if not (isinstance(self.min_rate_mbps, Real) and 0 <= self.min_rate_mbps < math.inf):
            raise InputError(f"--min-rate must be 0 or more Mb/s, not {self.min_rate_mbps!r}.")
        if not (isinstance(self.time_limit_s, Real) and self.time_limit_s >= 0):
            raise InputError(f"--time-limit must be 0 or more seconds, not {self.time_limit_s!r}.")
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
        return named[self.objective] if self.objective in named else _argument(self.objective)

    @property
    def bias_db(self) -> float:
        """What ``bias:DB`` adds to a small cell's received power; 0 for other methods."""
        return _argument(self.method) if ":" in (self.built_in or "") else 0.0

    @property
    def candidates_per_tier(self) -> int:
        """`candidates`, or its default: the paper's 1 for the sum rate, else 3."""
        return int(self.candidates or (1 if self.objective == "sum-rate" else 3))


def names_method(text: str) -> bool:
    """Whether this is meant as one of our methods, such as ``stronger`` or ``bias:6``."""
    return text in METHODS or text.startswith("bias:")


def _argument(option: str) -> float:
    try:
        return float(option.partition(":")[2].lower().removesuffix("db"))
    except ValueError:
        return math.nan


def check_choice(flag: str, value: object, choices: Sequence[str]) -> None:
    """Refuse a value that is none of `choices`, in which ``bias:DB`` stands for any number."""
    if isinstance(value, str):
        name = value.partition(":")[0]
        if any(choice.startswith(f"{name}:") for choice in choices):
            if math.isfinite(_argument(value)):
                return
            raise InputError(f"--{flag} {value}: a number must follow the colon, as in {name}:2.")
        if value in choices:
            return
    hint = did_you_mean(str(value).lower(), choices)
    raise InputError(f"--{flag} must be one of {', '.join(choices)}, not {value!r}.{hint}")
