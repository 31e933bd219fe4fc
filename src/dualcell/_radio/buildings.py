"""What a building or a car adds to a user's path loss: TR 38.901 clause 7.4.3."""

import math
from typing import NamedTuple

from dualcell._radio.settings import TR38901, Buildings

FLOOR_HEIGHT_M = 3.0
CAR_LOSS_DB = 9.0
CAR_SIGMA_DB = 5.0

_FLAT_WALL_DB = 20.0
_IRR_GLASS_DB = {"release-19": (25.4, 0.11), "release-14": (23.0, 0.3)}


class Indoors(NamedTuple):
    """How one channel treats indoor users. Pairs are for low-loss and high-loss buildings.

    Attributes:
        wall_db: The mean loss through the outer wall.
        wall_sigma_db: Its standard deviation.
        deepest_m: The largest indoor distance.
        depth_per_link: The indoor distance is one uniform draw a link, rather than the smaller of
            two draws a user.
        shadowing_db: Replaces the outdoor shadowing. Negative where that stays.
    """

    wall_db: tuple[float, float] = (_FLAT_WALL_DB, _FLAT_WALL_DB)
    wall_sigma_db: tuple[float, float] = (0.0, 0.0)
    deepest_m: float = 0.0
    depth_per_link: bool = False
    shadowing_db: float = -1.0


def indoors(buildings: Buildings, channel: str, frequency_ghz: float) -> Indoors:
    """Tables 7.4.3-1 to 7.4.3-3, with table 7.5-6's shadowing. RMa has low-loss buildings only."""
    if channel not in TR38901:
        return Indoors()
    at_zero_db, db_per_ghz = _IRR_GLASS_DB[buildings.irr_glass]
    concrete_db = 5.0 + 4.0 * frequency_ghz
    low_db = _wall_db(0.3, 2.0 + 0.2 * frequency_ghz, concrete_db)
    high_db = _wall_db(0.7, at_zero_db + db_per_ghz * frequency_ghz, concrete_db)
    if channel == "rma":
        return Indoors((low_db, low_db), (4.4, 4.4), 10.0, shadowing_db=8.0)
    if buildings.model == "legacy":
        return Indoors(deepest_m=25.0, depth_per_link=True, shadowing_db=7.0)
    return Indoors((low_db, high_db), (4.4, 6.5), 25.0, shadowing_db=7.0)


def _wall_db(glass_part: float, glass_db: float, concrete_db: float) -> float:
    passed = glass_part * 10 ** (-glass_db / 10) + (1 - glass_part) * 10 ** (-concrete_db / 10)
    return 5.0 - 10.0 * math.log10(passed)
