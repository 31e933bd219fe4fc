"""LTE and NR bands: the frequency of a channel or a band, and NR's usual subcarrier spacing."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats

WIDEST_MHZ = 10_000.0
"""The largest bandwidth of a cell, in a scenario and in a cell table."""

# TS 36.101 table 5.7.3-1. By band: the first EARFCN, the last, and the first's frequency in MHz.
# fmt: off
_LTE_BANDS = {
    1: (0, 599, 2110), 2: (600, 1199, 1930), 3: (1200, 1949, 1805),
    4: (1950, 2399, 2110), 5: (2400, 2649, 869), 6: (2650, 2749, 875),
    7: (2750, 3449, 2620), 8: (3450, 3799, 925), 9: (3800, 4149, 1844.9),
    10: (4150, 4749, 2110), 11: (4750, 4949, 1475.9), 12: (5010, 5179, 729),
    13: (5180, 5279, 746), 14: (5280, 5379, 758), 17: (5730, 5849, 734),
    18: (5850, 5999, 860), 19: (6000, 6149, 875), 20: (6150, 6449, 791),
    21: (6450, 6599, 1495.9), 22: (6600, 7399, 3510), 23: (7500, 7699, 2180),
    24: (7700, 8039, 1525), 25: (8040, 8689, 1930), 26: (8690, 9039, 859),
    27: (9040, 9209, 852), 28: (9210, 9659, 758), 29: (9660, 9769, 717),
    30: (9770, 9869, 2350), 31: (9870, 9919, 462.5), 32: (9920, 10359, 1452),
    33: (36000, 36199, 1900), 34: (36200, 36349, 2010), 35: (36350, 36949, 1850),
    36: (36950, 37549, 1930), 37: (37550, 37749, 1910), 38: (37750, 38249, 2570),
    39: (38250, 38649, 1880), 40: (38650, 39649, 2300), 41: (39650, 41589, 2496),
    42: (41590, 43589, 3400), 43: (43590, 45589, 3600), 44: (45590, 46589, 703),
    45: (46590, 46789, 1447), 46: (46790, 54539, 5150), 47: (54540, 55239, 5855),
    48: (55240, 56739, 3550), 49: (56740, 58239, 3550), 50: (58240, 59089, 1432),
    51: (59090, 59139, 1427), 52: (59140, 60139, 3300), 53: (60140, 60254, 2483.5),
    54: (60255, 60304, 1670),
    65: (65536, 66435, 2110), 66: (66436, 67335, 2110), 67: (67336, 67535, 738),
    68: (67536, 67835, 753), 69: (67836, 68335, 2570), 70: (68336, 68585, 1995),
    71: (68586, 68935, 617), 72: (68936, 68985, 461), 73: (68986, 69035, 460),
    74: (69036, 69465, 1475), 75: (69466, 70315, 1432), 76: (70316, 70365, 1427),
    85: (70366, 70545, 728), 87: (70546, 70595, 420), 88: (70596, 70645, 422),
    103: (70646, 70655, 757), 106: (70656, 70705, 935), 107: (70706, 71105, 612),
    108: (71106, 73385, 470), 111: (73386, 73485, 1820),
    252: (255144, 256143, 5150), 255: (260894, 262143, 5725),  # LTE-U, which is not 3GPP's.
}
# The same table's uplink EARFCNs, first and last, where they are not 18,000 above the downlink's.
_OTHER_UPLINKS = {
    30: (27660, 27759), 31: (27760, 27809), 65: (131072, 131971), 66: (131972, 132671),
    68: (132672, 132971), 70: (132972, 133121), 71: (133122, 133471), 72: (133472, 133521),
    73: (133522, 133571), 74: (133572, 134001), 85: (134002, 134181), 87: (134182, 134231),
    88: (134232, 134281), 103: (134282, 134291), 106: (134292, 134341),
}
# TS 38.104 tables 5.2-1 and 5.2-2: downlink edges in MHz of the bands that LTE does not share.
_NR_BANDS = {
    77: (3300, 4200), 78: (3300, 3800), 79: (4400, 5000), 90: (2496, 2690), 91: (1427, 1432),
    92: (1432, 1517), 93: (1427, 1432), 94: (1432, 1517), 96: (5925, 7125), 100: (919.4, 925),
    101: (1900, 1910), 102: (5925, 6425), 104: (6425, 7125), 105: (612, 652),
    109: (1432, 1517), 110: (1432, 1435),
    257: (26500, 29500), 258: (24250, 27500), 259: (39500, 43500), 260: (37000, 40000),
    261: (27500, 28350), 262: (47200, 48200), 263: (57000, 71000),
}
# fmt: on

# TS 38.104 table 5.4.2.1-1, from 400 MHz: first and last NR-ARFCN, first frequency and step in MHz.
_NR_RASTER = [
    (80_000, 599_999, 400.0, 0.005),
    (600_000, 2_016_666, 3000.0, 0.015),
    (2_016_667, 3_279_165, 24_250.08, 0.06),
]


_UPLINKS = _OTHER_UPLINKS | {
    band: (first + 18_000, last + 18_000)
    for band, (first, last, _) in _LTE_BANDS.items()
    if band < 29
}
_USUAL_SCS_KHZ = ((2300, 2400, 30.0), (2496, 24_250, 30.0), (24_250, np.inf, 120.0))
"""From and to in MHz: the TDD bands above 2.3 GHz, and FR2. Elsewhere it is 15 kHz."""
_PAIRED_AMONG_TDD = (7, 30)

_BAND = re.compile(
    r"(?P<kind>(?:lte|e ?utran?|ng ?ran|nr|5g|4g|fdd|tdd|band|[bnl]| "
    r"|(?:gsm|dcs|pcs|umts|wcdma|[gu])(?= ?\d{3}))*)(?P<number>\d+(?:\.\d+)?) ?"
    r"(?P<unit>[mg]hz|m\b|(?<=\.\d)g\b|(?<=\d\d)g\b)?[abc+]?(?: ?\(.*\)| [a-z0-9 +]+)?"
)
_NICKNAMES = {"aws": "b66", "pcs": "b25", "cbrs": "b48", "wcs": "b30", "c band": "n77"} | {
    f"l{hundreds:02}": f"l{hundreds}00" for hundreds in (7, 8, 9, 18, 19, 21, 23, 26)
}
"""Operators write L18 for LTE at 1800 MHz, and never for band 18."""


class Band(NamedTuple):
    """What a band's name says. `number` is None where the name is a frequency."""

    frequency_mhz: float
    is_nr: bool
    number: int | None = None


def earfcn_mhz(number: Floats) -> Floats:
    """The frequency of each downlink EARFCN; NaN for a number that is none."""
    return _on_raster(number, [(*band, 0.1) for band in _LTE_BANDS.values()])


def nr_arfcn_mhz(number: Floats) -> Floats:
    """The frequency of each NR-ARFCN; NaN for a number that is none, or is under 400 MHz."""
    return _on_raster(number, _NR_RASTER)


def channel_frequency_mhz(number: Floats) -> Floats:
    """The frequency of a number of either kind: no NR band lies where a downlink EARFCN does."""
    lte = earfcn_mhz(number)
    return np.where(np.isnan(lte), nr_arfcn_mhz(number), lte)


def _on_raster(number: Floats, ranges: Sequence[tuple[int, int, float, float]]) -> Floats:
    first, last, first_mhz, step_mhz = np.array(ranges).T
    row = np.searchsorted(first, number, side="right") - 1
    known = (row >= 0) & (number <= last[row]) & (number == np.floor(number))
    return np.where(known, first_mhz[row] + step_mhz[row] * (number - first[row]), np.nan)


def paired_downlink(earfcn: float) -> tuple[int, int] | None:
    """For an uplink EARFCN, its band and the downlink EARFCN that goes with it."""
    for band, (first, last) in _UPLINKS.items():
        if first <= earfcn <= last:
            return band, _LTE_BANDS[band][0] + int(earfcn) - first
    return None


def band_called(name: str) -> Band | None:
    """Read a band's name; None for any other word.

    ``n78``, ``B3`` and ``20`` give the middle of the downlink. ``L1800`` and ``3.5 GHz`` give
    that frequency.
    """
    name = re.sub(r"[-_\s]+", " ", name.lower().replace(",", ".")).strip()
    match = _BAND.fullmatch(_NICKNAMES.get(name, name))
    if not match:
        return None
    number, is_nr = float(match["number"]), bool(re.search(r"nr|5g|ng|(?<!ra)n ?$", match["kind"]))
    if match["unit"] or not number.is_integer() or number >= 400:
        in_ghz = match["unit"][0] == "g" if match["unit"] else number < 400
        return Band(number * 1000 if in_ghz else number, is_nr)
    band = int(number)
    if band in _NR_BANDS:
        return Band(sum(_NR_BANDS[band]) / 2, True, band)
    if band in _LTE_BANDS:
        first, last, first_mhz = _LTE_BANDS[band]
        return Band(round(first_mhz + (last + 1 - first) / 20, 2), is_nr, band)
    return None


def usual_scs_khz(frequency_mhz: Floats, band: Floats) -> Floats:
    """The spacing that NR networks commonly use there. `band` is a band's number, or NaN."""
    scs = np.full(len(frequency_mhz), 15.0)
    for low, high, khz in _USUAL_SCS_KHZ:
        scs[(low <= frequency_mhz) & (frequency_mhz < high)] = khz
    return np.where(np.isin(band, _PAIRED_AMONG_TDD), 15.0, scs)
