"""An option's one description, from which come its check, flag, keyword and study key."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cache
from numbers import Integral, Real
from typing import Any, Self

from dualcell._base.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Option:
    """What an option takes, and what it means.

    Attributes:
        kind: float, int, str or bool. An option whose default is None also takes None.
        unit: Of a number.
        above: Whether `least` itself is refused.
        choices: All that it may be. One such as ``bias:DB`` stands for any number after the colon.
        realistic: What ``--realistic`` sets it to, if anything.
        convert: Checks a value in place of all that, and returns it in the form that is kept.
        keyword: Its name in Python and in a study. By default, that of its `attribute`.
    """

    kind: type
    default: Any
    help: str
    unit: str = ""
    least: float = -math.inf
    most: float = math.inf
    above: bool = False
    choices: Sequence[Any] = ()
    realistic: Any = None
    convert: Callable[[Any], Any] | None = None
    keyword: str = ""
    attribute: str = ""

    @property
    def flag(self) -> str:
        return "--" + self.keyword.replace("_", "-")

    def checked(self, value: Any) -> Any:
        """The value as a plain one of its `kind`, or an `InputError` that says what would do."""
        if value is None and self.default is None:
            return None
        if self.convert is not None:
            return self.convert(value)
        if self.kind is str:
            check_choice(self.flag[2:], value, self.choices)
        elif not self._allows(value):
            shown = f"{value:.12g}" if isinstance(value, float) else repr(value)
            raise InputError(f"{self.flag} must be {self._allowed()}, not {shown}.")
        return self.kind(value)

    def _allows(self, value: Any) -> bool:
        if self.kind is bool:
            return getattr(value, "shape", ()) == () and value in (False, True)
        if not isinstance(value, Real) or isinstance(value, bool):
            return False
        number: Any = value
        if self.choices:
            return number in self.choices
        is_whole = isinstance(value, Integral) or float(number).is_integer()
        is_within = self.least <= number <= self.most and not (self.above and number == self.least)
        return is_within and (is_whole or self.kind is float)

    def _allowed(self) -> str:
        if self.kind is bool:
            return "true or false"
        if self.choices:
            return " or ".join(map(str, self.choices))
        ends = (self.least, self.most)
        least, most = (f"{end:,.12g}" if math.isfinite(end) else "" for end in ends)
        if self.kind is int:
            return f"a whole number from {least}" + (most and f" to {most}")
        lowest = least and (f"a number above {least}" if self.above else f"at least {least}")
        limits = " and ".join(filter(None, (lowest, most and f"at most {most}")))
        return f"{limits or 'a number'} {self.unit}".rstrip()


def option(kind: type, default: Any, help: str, unit: str = "", **facts: Any) -> Any:
    """A field of some `Options`. `facts` are the other attributes of `Option`."""
    return field(default=default, metadata={"option": Option(kind, default, help, unit, **facts)})


@dataclass(frozen=True)
class Options:
    """A command's options. Building one checks each field that was made by `option`.

    Attributes:
        set_by_realistic: The keywords whose values came from ``realistic``.
    """

    set_by_realistic: tuple[str, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for each in described(type(self)).values():
            object.__setattr__(self, each.attribute, each.checked(getattr(self, each.attribute)))

    @classmethod
    def given(cls, **keywords: Any) -> Self:
        """From just the keywords that a user gave, each of which overrules ``realistic``."""
        known, implied = described(cls), {}
        if "realistic" in known and known["realistic"].checked(keywords.get("realistic", False)):
            implied = {
                name: each.realistic
                for name, each in known.items()
                if each.realistic is not None and keywords.get(name) is None
            }
        values = {
            known[name].attribute if name in known else name: value
            for name, value in (keywords | implied).items()
        }
        return cls(**values, set_by_realistic=tuple(implied))

    def keywords(self) -> dict[str, Any]:
        """Each described option's value, by its keyword."""
        return {name: getattr(self, each.attribute) for name, each in described(type(self)).items()}

    def realistic_flags(self) -> str:
        """What ``--realistic`` set, as the flags that would set the same."""
        known, values = described(type(self)), self.keywords()
        words = {name: known[name].flag for name in self.set_by_realistic}
        for name in (name for name in words if known[name].kind is not bool):
            words[name] += f" {values[name]:g}" if known[name].kind is float else f" {values[name]}"
        return " ".join(words.values())


def _described(options: type) -> dict[str, Option]:
    """The descriptions in a class of `Options`, by keyword."""
    found = [
        replace(about, keyword=about.keyword or each.name, attribute=each.name)
        for each in fields(options)
        if (about := each.metadata.get("option"))
    ]
    return {each.keyword: each for each in found}


described: Callable[[type], dict[str, Option]] = cache(_described)


def number_in(choice: str) -> float:
    """The number of a choice such as ``bias:6``; NaN where there is none."""
    try:
        return float(choice.partition(":")[2].lower().removesuffix("db"))
    except ValueError:
        return math.nan


def check_choice(flag: str, value: object, choices: Sequence[str], also: str = "") -> None:
    """Refuse a value that is none of `choices`. `also` words what else the flag takes."""
    if isinstance(value, str):
        name = value.partition(":")[0]
        if any(choice.startswith(f"{name}:") for choice in choices):
            if math.isfinite(number_in(value)):
                return
            raise InputError(f"--{flag} {value}: a number must follow the colon, as in {name}:2.")
        if value in choices:
            return
    hint = did_you_mean(str(value).lower(), choices)
    raise InputError(f"--{flag} must be one of {', '.join(choices)}{also}, not {value!r}.{hint}")
