"""What to replay, and how: the options of `replay`, checked in one place."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any, NamedTuple

from dualcell._base.errors import InputError, did_you_mean
from dualcell._base.user_code import Function, function_name
from dualcell._model.settings import DEFAULT_TIME_LIMIT_S, RATE_MODELS

POLICIES = ("a3", "logged", "priced", "optimal")

_LARGEST_COST_S = 1e6
_RANGES = {
    "min_sinr": (-math.inf, 1000.0, "dB"),
    "handover_cost": (0.0, _LARGEST_COST_S, "seconds"),
    "secondary_cost": (0.0, _LARGEST_COST_S, "seconds"),
    "time_limit": (0.0, math.inf, "seconds"),
    "hysteresis_db": (0.0, 1000.0, "dB"),
    "ttt_ms": (0.0, 1e9, "ms"),
    "filter_k": (0.0, 100.0, ""),
    "bias_db": (-1000.0, 1000.0, "dB"),
}


class OwnPolicy(NamedTuple):
    """A user's own function, and what the table calls it."""

    name: str
    function: Function


Policies = str | Function | Iterable[str | Function] | Mapping[str, Function]


@dataclass(frozen=True)
class ReplayOptions:
    """The keywords of `replay`. Building one checks each of them, and needs no trace.

    Attributes:
        policies: From `listed_policies`. None means all that the trace allows.
        max_links: None means both 1 and 2.
    """

    policies: tuple[str | OwnPolicy, ...] | None = None
    max_links: int | None = None
    min_sinr: float = -8.0
    handover_cost: float = 1.0
    secondary_cost: float = 0.5
    time_limit: float = DEFAULT_TIME_LIMIT_S
    hysteresis_db: float = 3.0
    ttt_ms: float = 160.0
    filter_k: float = 4.0
    bias_db: float = 0.0
    rate_model: str = "shannon"
    frontier: bool = False

    def __post_init__(self) -> None:
        for name, (least, most, unit) in _RANGES.items():
            value = getattr(self, name)
            if not (isinstance(value, Real) and least <= float(value) <= most):
                limits = [
                    f"{words} {limit:,.0f}"
                    for words, limit in (("at least", least), ("at most", most))
                    if math.isfinite(limit)
                ]
                allowed = f"{' and '.join(limits)} {unit}".rstrip()
                raise InputError(f"--{name.replace('_', '-')} must be {allowed}, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if self.max_links not in (None, 1, 2):
            raise InputError(f"--max-links must be 1 or 2, not {self.max_links!r}.")
        if self.rate_model not in RATE_MODELS:
            raise InputError(
                f"--rate-model must be one of {', '.join(RATE_MODELS)}, not {self.rate_model!r}."
            )
        if self.policies is not None:
            _check_policies(self.policies)

    def link_counts(self) -> tuple[int, ...]:
        """The numbers of links that each policy is replayed with."""
        return (1, 2) if self.max_links is None else (int(self.max_links),)

    def summary(self) -> dict[str, Any]:
        """The numbers and the rate model, for JSON: an infinite one is None."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        numbers = {name: values[name] if math.isfinite(values[name]) else None for name in _RANGES}
        return numbers | {"rate_model": self.rate_model}


def listed_policies(policies: Policies | None) -> tuple[str | OwnPolicy, ...] | None:
    """Names, functions, or functions by name, in the form that `ReplayOptions` holds."""
    if policies is None:
        return None
    if isinstance(policies, Mapping):
        return tuple(OwnPolicy(str(name), function) for name, function in policies.items())
    items = policies if isinstance(policies, Iterable) else [policies]
    listed: list[str | OwnPolicy] = []
    for item in [policies] if isinstance(policies, str) else items:
        policy = OwnPolicy(function_name(item), item) if callable(item) else item
        if policy not in listed:
            listed.append(policy)
    return tuple(listed)


def _check_policies(policies: tuple[str | OwnPolicy, ...]) -> None:
    if not policies:
        raise InputError(f"name at least one policy: {', '.join(POLICIES)}, or a function.")
    taken = set(POLICIES)
    for policy in policies:
        if not isinstance(policy, OwnPolicy):
            if policy not in POLICIES:
                raise InputError(
                    f"--policy must be one of {', '.join(POLICIES)}, or a function of your own "
                    f"(FILE.py:FUNCTION on the command line), not {policy!r}."
                    + did_you_mean(str(policy).lower(), POLICIES)
                )
        elif not callable(policy.function):
            raise InputError(f"the policy {policy.name!r} is not a function.")
        elif policy.name in taken:
            raise InputError(f"two policies are called {policy.name!r}. Rename your function.")
        else:
            taken.add(policy.name)
