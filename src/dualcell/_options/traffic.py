"""The options of `simulate_traffic`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dualcell._base.errors import InputError
from dualcell._options.described import Option, Options, described, option
from dualcell._options.named import named_policies
from dualcell._options.rate_model import RateModel, rate_model_option
from dualcell._options.solve import INTERFERENCES, Settings

POLICIES = ("single", "best-single", "dual", "3c-only", "1a-only", "stronger", "bias:DB")
DEFAULT_POLICIES = ("stronger", "1a-only", "3c-only", "single", "best-single", "dual")
DEFAULT_LOADS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
"""As fractions of the capacity."""
FEWEST_FILES, MOST_FILES = 100, 20_000_000

_SMALLEST, _LARGEST = 1e-9, 1e9


def _size(keyword: str, value: Any) -> float:
    about = Option(float, 0.0, "", least=0, above=True, keyword=keyword)
    if not _SMALLEST <= (size := about.checked(value)) <= _LARGEST:
        raise InputError(f"{about.flag} must be from {_SMALLEST:g} to {_LARGEST:g}, not {size:g}.")
    return size


def _as_in_solve(keyword: str) -> Any:
    about = described(Settings)[keyword]
    return field(default=about.default, metadata={"option": about})


@dataclass(frozen=True)
class TrafficOptions(Options):
    """What traffic to simulate. Building one checks each option, and makes its lists tuples.

    Attributes:
        loads: In Mb/s, or as fractions of the capacity if `relative`. None: `DEFAULT_LOADS`.
        policies: Given in any form that `named` takes, and kept as it returns them.
    """

    loads: Any = None
    policies: Any = None
    file_mb: float = option(
        float,
        0.5,
        "A file's mean size, in 10^6 bytes.",
        "MB",
        convert=lambda x: _size("file_mb", x),
    )
    file_sizes: str = option(
        str, "fixed", "fixed or exponential.", choices=("fixed", "exponential")
    )
    interference: str | None = option(
        str,
        None,
        "load: a cell interferes only while it has a file. full: always. Default: load where the "
        "links have RSRP.",
        choices=INTERFERENCES,
        realistic="load",
    )
    split_delay_ms: float = option(
        float, 0.0, "How late the slower leg of a split file starts.", "ms", least=0, most=1e15
    )
    files: int | None = option(
        int,
        None,
        f"Files to measure at each point, after the warm-up; at most {MOST_FILES:,}. Default: "
        "enough for an interval of 1%, within a fixed amount of work.",
        least=FEWEST_FILES,
        most=MOST_FILES,
    )
    seed: int = option(
        int,
        0,
        "Decides the arrivals, which all policies and loads share; not the network.",
        least=0,
    )
    rate_model: RateModel = rate_model_option()
    min_sinr: float | None = _as_in_solve("min_sinr")
    require_anchor: bool = _as_in_solve("require_anchor")
    realistic: bool = _as_in_solve("realistic")
    records: bool = option(
        bool, False, "Keep a row for each measured file. Without --files, 32,768 are measured."
    )
    relative: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.loads is not None:
            object.__setattr__(self, "loads", _checked_loads(self.loads))
        policies = DEFAULT_POLICIES if self.policies is None else self.policies
        object.__setattr__(self, "policies", named_policies(policies, POLICIES))

    def loads_mbps(self, capacity_mbps: float) -> list[float]:
        """The loads on a network of this capacity."""
        unit = capacity_mbps if self.relative or self.loads is None else 1.0
        return [load * unit for load in self.loads or DEFAULT_LOADS]


def _checked_loads(given: Any) -> tuple[float, ...]:
    loads = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not loads:
        raise InputError("--load needs at least one load.")
    return tuple(dict.fromkeys(_size("load", load) for load in loads))
