"""Where each channel model holds, and the one warning for users outside that."""

from collections.abc import Iterator, Sequence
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


_RANGES = {
    "uma": _Range(5000.0, (1.5, 22.5), (12.0, 50.0), (0.5, 100.0)),
    "umi": _Range(5000.0, (1.5, 22.5), (4.0, 20.0), (0.5, 100.0)),
    "rma": _Range(5000.0, (1.0, 10.0), (10.0, 150.0), (0.5, 30.0)),
}
"""TR 38.901 table 7.4.1-1. The other models state only a least distance."""
_ONE_HEIGHT_M = {"uma": 25.0, "umi": 10.0}
"""The table gives these models one mast height. Their range above is about half to twice that."""
_LEGACY_WALL_GHZ = 6.0
"""Clause 7.4.3.1 keeps table 7.4.3-3 only for frequencies up to this."""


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
        causes |= dict.fromkeys(_stretches(batch), np.ones(len(crowd.key), dtype=np.bool_))
        if batch.indoors.depth_per_link and batch.frequency_ghz > _LEGACY_WALL_GHZ:
            cause = (
                f"indoors above {_LEGACY_WALL_GHZ:g} GHz, where the legacy wall loss is too low "
                '(buildings.model = "low-high" holds there)'
            )
            causes[cause] = crowd.building > 0

    causes = {cause: users for cause, users in causes.items() if users.any()}
    if causes:
        count = int(np.logical_or.reduce(list(causes.values())).sum())
        details = "; ".join(f"{users.sum():,} {cause}" for cause, users in causes.items())
        message = f"{counted(count, 'user')} outside the range of the channel model: {details}."
        warn(message)


def _stretches(batch: Batch) -> Iterator[str]:
    """What is outside the model's range in these cells themselves, and so for every user."""
    channel = batch.tier.channel
    if not (valid := _RANGES.get(channel)):
        return
    low, high = valid.frequency_ghz
    if not low <= batch.frequency_ghz <= high:
        yield f"hearing a cell with a frequency outside {low:g} to {high:g} GHz"
    low, high = valid.mast_height_m
    if batch.height_m.min() < low or batch.height_m.max() > high:
        own = _ONE_HEIGHT_M.get(channel)
        far = f', far from the {own:g} m of the "{channel}" channel' if own else ""
        yield f"hearing a cell with a mast height outside {low:g} to {high:g} m{far}"
