"""Where each channel model holds, and the one warning for users outside that."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats
from dualcell._base.errors import counted, warn
from dualcell._radio.channel import Batch
from dualcell._radio.settings import NEAREST_M
from dualcell._radio.users import Crowd


class _Range(NamedTuple):
    farthest_m: float
    user_height_m: tuple[float, float]
    mast_height_m: tuple[float, float]
    frequency_ghz: tuple[float, float]


_URBAN = _Range(5000.0, (1.5, 22.5), (0.0, math.inf), (0.5, 100.0))
_RANGES = {
    "uma": _URBAN,
    "umi": _URBAN,
    "rma": _Range(5000.0, (1.0, 10.0), (10.0, 150.0), (0.5, 30.0)),
}
"""TR 38.901 table 7.4.1-1. The other models state only a least distance."""


def warn_of_range(batches: Sequence[Batch], crowd: Crowd, nearest_m: Floats) -> None:
    """Give one warning that counts the users for whom a model was stretched, by cause.

    `nearest_m`, shape (2, users), is the distance to the nearest mast of each tier.
    """
    causes: dict[str, Bools] = {}
    for is_small, channel in {batch.is_small: batch.tier.channel for batch in batches}.items():
        nearest, least = nearest_m[int(is_small)], NEAREST_M[channel]
        mast = "small cell" if is_small else "macro mast"
        close = nearest < least
        if channel == "power-law":  # Its floor is part of the model, which random users may meet.
            close[crowd.listed :] = False
        causes[f"within {least:g} m of a {mast}, and given the loss of {least:g} m"] = close
        if valid := _RANGES.get(channel):
            low, high = valid.user_height_m
            causes[f"over {valid.farthest_m:g} m from every {mast}"] = nearest > valid.farthest_m
            causes[f"at a height outside {low:g} to {high:g} m"] = (crowd.height_m < low) | (
                crowd.height_m > high
            )
    for batch in batches:
        if valid := _RANGES.get(batch.tier.channel):
            for what, values, (low, high), unit in (
                ("a frequency", np.array(batch.frequency_ghz), valid.frequency_ghz, "GHz"),
                ("a mast height", batch.height_m, valid.mast_height_m, "m"),
            ):
                if values.min() < low or values.max() > high:
                    cause = f"hearing a cell with {what} outside {low:g} to {high:g} {unit}"
                    causes[cause] = np.ones(len(crowd.key), dtype=np.bool_)

    causes = {cause: users for cause, users in causes.items() if users.any()}
    if causes:
        count = int(np.logical_or.reduce(list(causes.values())).sum())
        details = "; ".join(f"{users.sum():,} {cause}" for cause, users in causes.items())
        message = f"{counted(count, 'user')} outside the range of the channel model: {details}."
        warn(message)
