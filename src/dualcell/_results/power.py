"""The power that cells draw, by the EARTH model.

Its values are those of Auer and others, "How much energy is needed to run a wireless network?",
IEEE Wireless Communications 18(5), 2011, taken second-hand. A transceiver draws ``P0`` when idle,
``P0 + slope * Pmax`` at full load, and less asleep; a cell has two.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats
from dualcell._model.network import Cells

MACRO_W = (2 * 130.0, 2 * (130.0 + 4.7 * 20.0), 2 * 75.0)
"""Idle, at full load and asleep: one sector of a macro site."""
SMALL_W = (2 * 6.8, 2 * (6.8 + 4.0 * 0.13), 2 * 4.3)
"""The same for a pico cell."""


class Power(NamedTuple):
    """Each cell's draw in watts."""

    idle_w: Floats
    full_w: Floats
    sleep_w: Floats


def power_of(cells: Cells) -> Power:
    """A cell's own figures. Any that it lacks keep the model's ratio to the first that it has."""
    usual = np.where(cells.is_small[:, None], SMALL_W, MACRO_W)
    own = np.full(usual.shape, np.nan)
    for column, values in enumerate((cells.idle_w, cells.full_w, cells.sleep_w)):
        if values is not None:
            own[:, column] = values
    first = np.isnan(own).argmin(axis=1, keepdims=True)
    scale = np.nan_to_num(np.take_along_axis(own / usual, first, axis=1), nan=1.0)
    return Power(*np.where(np.isnan(own), usual * scale, own).T)
