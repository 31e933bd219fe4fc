"""What traffic to simulate: the options of `simulate_traffic`, checked in one place."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from dualcell._base.errors import InputError
from dualcell._base.user_code import function_name
from dualcell._model.settings import RATE_MODELS, check_choice

POLICIES = ("single", "dual", "3c-only", "1a-only", "stronger", "bias:DB")
DEFAULT_POLICIES = ("stronger", "1a-only", "3c-only", "single", "dual")
DEFAULT_LOADS = (0.05, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95)
"""As fractions of the capacity."""
FILE_SIZES = ("fixed", "exponential")
INTERFERENCES = ("load", "full")
DEFAULT_FILE_MB = 0.5
FEWEST_FILES, MOST_FILES = 100, 20_000_000

_SMALLEST, _LARGEST = 1e-9, 1e9

OwnPolicy = Callable[..., Any]
NamedPolicy = tuple[str, OwnPolicy | None]
"""A name, with the user's own function where it is not a built-in policy's."""


@dataclass(frozen=True)
class TrafficOptions:
    """The options of one simulation. Building one checks each, and makes its lists tuples.

    Attributes:
        loads: In Mb/s, or as fractions of the capacity if `relative`. None: `DEFAULT_LOADS`.
        policies: Names, functions, or pairs of a name and a function; see `named_policies`.
        interference: None: ``load`` where the links have RSRP, else ``full``.
        files: How many are measured at each point. None: as many as its precision calls for.
    """

    loads: Any = None
    policies: Any = DEFAULT_POLICIES
    file_mb: float = DEFAULT_FILE_MB
    file_sizes: str = "fixed"
    interference: str | None = None
    split_delay_ms: float = 0.0
    files: int | None = None
    seed: int = 0
    rate_model: str = "shannon"
    relative: bool = False

    def __post_init__(self) -> None:
        if self.loads is not None:
            object.__setattr__(self, "loads", _checked_loads(self.loads))
        object.__setattr__(self, "policies", _checked_policies(self.policies))
        _check_size("--file-mb", self.file_mb)
        check_choice("file-sizes", self.file_sizes, FILE_SIZES)
        check_choice("rate-model", self.rate_model, RATE_MODELS)
        if self.interference is not None:
            check_choice("interference", self.interference, INTERFERENCES)
        delay, files = self.split_delay_ms, self.files
        if not (_is_number(delay) and 0 <= delay < math.inf):
            raise InputError(f"--split-delay-ms must be 0 or more, not {delay!r}.")
        if files is not None and not (
            _is_number(files) and FEWEST_FILES <= files <= MOST_FILES and files == int(files)
        ):
            raise InputError(
                f"--files must be a whole number from {FEWEST_FILES} to {MOST_FILES:,}, "
                f"not {files!r}."
            )
        if not (isinstance(self.seed, Integral) and self.seed >= 0):
            raise InputError(f"--seed must be a whole number from 0, not {self.seed!r}.")

    @property
    def named_policies(self) -> list[NamedPolicy]:
        """Each policy's name, and its function if it is the user's own."""
        return [(each, None) if isinstance(each, str) else each for each in self.policies]

    def loads_mbps(self, capacity_mbps: float) -> list[float]:
        """The loads on a network of this capacity."""
        unit = capacity_mbps if self.relative or self.loads is None else 1.0
        return [load * unit for load in self.loads or DEFAULT_LOADS]


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _check_size(flag: str, value: Any) -> None:
    if not (_is_number(value) and value > 0):
        shown = f"{float(value):g}" if _is_number(value) else repr(value)
        raise InputError(f"{flag} must be a number above 0, not {shown}.")
    if not _SMALLEST <= value <= _LARGEST:
        raise InputError(f"{flag} must be from {_SMALLEST:g} to {_LARGEST:g}, not {value:g}.")


def _as_list(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _checked_loads(given: Any) -> tuple[float, ...]:
    loads = _as_list(given)
    if not loads:
        raise InputError("--load needs at least one load.")
    for load in loads:
        _check_size("--load", load)
    return tuple(dict.fromkeys(map(float, loads)))


def _checked_policies(given: Any) -> tuple[str | NamedPolicy, ...]:
    if given is None:
        return DEFAULT_POLICIES
    policies: dict[str, str | NamedPolicy] = {}
    for each in _as_list(given):
        if isinstance(given, Mapping):
            each = (each, given[each])
        elif callable(each):
            each = (function_name(each), each)
        if isinstance(each, tuple) and len(each) == 2 and each[0] == each[1]:
            each = each[0]
        if not isinstance(each, tuple):
            check_choice("policy", each, POLICIES)
        elif not (len(each) == 2 and isinstance(each[0], str) and callable(each[1])):
            raise InputError(f"a policy of your own is a name and a function, not {each!r}.")
        elif each[0] in POLICIES:
            raise InputError(f"{each[0]!r} is a built-in policy's name. Give your own another.")
        name = each if isinstance(each, str) else each[0]
        if policies.setdefault(name, each) != each:
            raise InputError(f"two policies are both named {name!r}. Give each its own name.")
    if not policies:
        raise InputError("--policy needs at least one policy.")
    return tuple(policies.values())
