"""``dual``: the one or two cells that add the least delay, to the file itself and to all others.

Each second that a file spends in a cell costs itself that second, and other files the cell's
congestion *price*. Idle cells have none, so files split at light load; at heavy load a file
takes a second leg only where that uses the band about as well as its first.
"""

import math
from typing import Any

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.records import NONE, Records

_PRESENT_COST = 0.5
"""Under 1, as the files that a cell would disturb may end before it does."""
_SPLIT_MARGIN = 0.15
"""What a split must save for each file a cell, past the first, that the network holds.

Near overload a second leg's interference costs more than its price shows, as it passes from cell to
cell. On the presets and a real site list, any margin from 0.1 to 0.4 makes up for that.
"""


@inner_kernel
def least_delay_alone(offers: Records, size_mb: float) -> tuple[int, float]:
    """``best-single``: the one offer that adds the least delay, and that delay."""
    first, least = 0, math.inf
    for place in range(len(offers)):
        speed_mbps, price = _terms(offers, place)
        cost = (1 + price) * size_mb / speed_mbps
        if cost < least:
            first, least = place, cost
    return first, least


@inner_kernel
def least_delay(offers: Records, size_mb: float, state: Any) -> tuple[int, int]:
    """Start from the best single cell, then give each chosen cell its best partner in turn."""
    (first, least), second = least_delay_alone(offers, size_mb), NONE
    if state.in_progress > state.coupled_cells > 0:
        least /= 1 + _SPLIT_MARGIN * (state.in_progress / state.coupled_cells - 1)
    kept = first
    while kept != NONE:
        partner = NONE
        for place in range(len(offers)):
            if offers[place].tier != offers[kept].tier:
                cost = _split_cost(offers, kept, place, size_mb, state.split_delay_s)
                if cost < least:
                    first, second, partner, least = kept, place, place, cost
        kept = partner
    return first, second


@inner_kernel
def _terms(offers: Records, place: int) -> tuple[float, float]:
    """The speed that a leg can expect, and its price.

    In a processor-sharing queue that usually holds ``u`` files and now holds ``n``, a second of
    the whole band delays others by about ``u (1 + n)``. But later files will steer round a long
    queue and fill a short one, so ``n`` is taken two thirds of the way back to ``u``; and where
    queues are short, they have other cells to turn to, so the 1 becomes a third. The cell also
    interferes for that second, with its present victims and with those still to come. The leg has
    one part in ``n + 1`` of the band.
    """
    offer = offers[place]
    queueing = offer.mean_files * (1 + offer.files + 2 * offer.mean_files) / 3
    interfering = _PRESENT_COST * offer.delay_cost + offer.mean_delay_cost
    share = 1 / (offer.files + 1)
    return offer.lasting_mbps * share, (queueing + interfering) * share


@inner_kernel
def _split_cost(offers: Records, one: int, other: int, size_mb: float, delay_s: float) -> float:
    """Infinite if the file would end before its slower leg starts."""
    (fast, fast_price), (slow, slow_price) = _terms(offers, one), _terms(offers, other)
    if fast < slow:
        fast, fast_price, slow, slow_price = slow, slow_price, fast, fast_price
    both_s = (size_mb - fast * delay_s) / (fast + slow)
    return (1 + fast_price) * (delay_s + both_s) + slow_price * both_s if both_s > 0 else math.inf
