"""The options of `replay`."""

import math
from dataclasses import dataclass
from typing import Any

from dualcell._options.described import Options, option
from dualcell._options.named import Named, named_policies
from dualcell._options.rate_model import RateModel, rate_model_option, stored
from dualcell._options.solve import DEFAULT_TIME_LIMIT_S

POLICIES = ("a3", "logged", "priced", "optimal")
"""Those that are replayed by default."""

TUNED_POLICY = "a3-tuned"

A3_SETTINGS = {
    1: ("bias_db", "hysteresis_db", "ttt_ms", "filter_k"),
    2: ("hysteresis_db", "ttt_ms", "filter_k", "add_dbm", "release_dbm"),
}
"""The options that shape `a3`, by the number of links."""


def _cost(default: float, help: str) -> Any:
    return option(float, default, help, "seconds", least=0, most=1e6)


def _threshold(what: str, default: str) -> Any:
    help = f"An RSRP: a3 with two links {what}. Default: {default}."
    return option(float, None, help, "dBm", least=-200, most=0)


@dataclass(frozen=True)
class ReplayOptions(Options):
    """What to replay, and how. Building one checks each option, and needs no trace.

    Attributes:
        policies: Given in any form that `named` takes. None means all that the trace allows.
    """

    policies: tuple[Named, ...] | None = None
    max_links: int | None = option(
        int, None, "1 for single connectivity, 2 for dual. Default: both.", choices=(1, 2)
    )
    min_sinr: float = option(
        float, -8.0, "A link under this is unusable, unless logged as serving.", "dB", most=1000
    )
    handover_cost: float = _cost(
        1.0, "A handover must buy a doubling of the user's rate for this long."
    )
    secondary_cost: float = _cost(
        0.5, "The same for adding, changing or releasing a secondary cell."
    )
    failure_cost: float = option(
        float,
        0.0,
        "The same, on top, for each lost anchor; half of it for each lost secondary.",
        "seconds",
        least=0,
        most=1e6,
        realistic=1.0,
    )
    require_anchor: bool = option(
        bool, False, "EN-DC: a small cell serves only beside a macro. One link then means a macro."
    )
    measurement_error_db: float = option(
        float,
        0.0,
        "The standard deviation of a seeded error on each level that causal policies see.",
        "dB",
        least=0,
        most=50,
        realistic=1.2,
    )
    delay_ms: float = option(
        float,
        0.0,
        "Causal policies see the measurements of this long ago, rounded up to steps.",
        "ms",
        least=0,
        most=1e9,
        realistic=90.0,
    )
    gap: float = option(
        float, 0.0, "Stop each optimum once it is proven to this fraction.", least=0, most=1e6
    )
    time_limit: float = option(
        float,
        DEFAULT_TIME_LIMIT_S,
        "How long each optimum may spend on closing its gap.",
        "seconds",
        least=0,
    )
    hysteresis_db: float = option(
        float, 3.0, "For a3: how much stronger a neighbour must be.", "dB", least=0, most=1000
    )
    ttt_ms: float = option(
        float, 160.0, "For a3: for how long, the time to trigger.", "ms", least=0, most=1e9
    )
    filter_k: float = option(
        float, 4.0, "For a3: the layer 3 filter's coefficient; 0 for none.", least=0, most=100
    )
    bias_db: float = option(
        float, 0.0, "For a3 with one link: what small cells get on top.", "dB", least=-1e3, most=1e3
    )
    add_dbm: float | None = _threshold("adds a secondary above this (B1, A4)", "at a safe SINR")
    release_dbm: float | None = _threshold("releases it under this (A2)", "once it is unusable")
    rate_model: RateModel = rate_model_option()
    from_s: float | None = option(
        float,
        None,
        "Start at this time, in the trace's own seconds. Default: at its first step.",
        "seconds",
        least=-1e12,
        most=1e12,
    )
    realistic: bool = option(
        bool, False, "Use cqi rates, and a usual measurement error, delay and failure cost."
    )
    frontier: bool = option(bool, False, "Also find the best rate for each number of handovers.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.policies is not None:
            object.__setattr__(
                self, "policies", named_policies(self.policies, (*POLICIES, TUNED_POLICY))
            )

    def link_counts(self) -> tuple[int, ...]:
        """The numbers of links that each policy is replayed with."""
        return (1, 2) if self.max_links is None else (self.max_links,)

    def a3_settings(self, max_links: int) -> dict[str, float | None]:
        """Those that shape `a3` with this many links, by keyword."""
        return {name: getattr(self, name) for name in A3_SETTINGS[max_links]}

    def summary(self) -> dict[str, Any]:
        """The options for JSON, in which an infinite number is None."""
        values = self.keywords() | {"rate_model": stored(self.rate_model)}
        values["set_by_realistic"] = list(self.set_by_realistic)
        return {name: None if x in (math.inf, -math.inf) else x for name, x in values.items()}
