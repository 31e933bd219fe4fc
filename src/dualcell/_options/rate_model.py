"""The option ``--rate-model``: a name, or a curve from a file or a table."""

import os
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from dualcell._options.described import check_choice, option

RATE_MODELS = ("shannon", "truncated", "cqi")


@dataclass(frozen=True)
class RateCurve:
    """Bit/s/Hz against SINR: linear between points, 0 under the first and level above the last.

    An SINR that stands twice is a step, and takes its later value.

    Attributes:
        source: Where it was read, for messages. It is no part of the curve.
    """

    sinr_db: tuple[float, ...]
    bits_per_hz: tuple[float, ...]
    source: str = field(default="", compare=False)

    def __str__(self) -> str:
        return "curve"


RateModel: TypeAlias = str | RateCurve


def as_rate_model(given: Any) -> RateModel:
    """One of `RATE_MODELS`, or the curve of a file or a table."""
    if isinstance(given, RateCurve) or (isinstance(given, str) and given in RATE_MODELS):
        return given
    if given is None or (isinstance(given, str) and not _is_path(given)):
        check_choice("rate-model", given, RATE_MODELS, ", or a file of sinr_db and bits_per_hz")
    from dualcell._options.rate_curve import read_curve

    return read_curve(given)


def stored(rate_model: RateModel) -> str | dict[str, list[float]]:
    """For JSON and TOML: a name, or the curve itself, which `as_rate_model` takes back."""
    if isinstance(rate_model, str):
        return rate_model
    return {"sinr_db": list(rate_model.sinr_db), "bits_per_hz": list(rate_model.bits_per_hz)}


def rate_model_option(default: str = "shannon") -> Any:
    """The field, for each class of options that works out rates."""
    return option(
        str,
        default,
        "From SINR to rate, for links that give none: shannon, truncated (TR 36.942), cqi, or a "
        "file of sinr_db and bits_per_hz, as calibrate writes.",
        convert=as_rate_model,
        realistic="cqi",
    )


def _is_path(text: str) -> bool:
    return "." in text or os.sep in text or os.path.lexists(text)
