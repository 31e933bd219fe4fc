"""What a policy that looks ahead is told of a link, beyond its present rate and load."""

import math
from typing import Any

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.rates import RATE_WORK
from dualcell._traffic.engine.records import Records, World, inlined_kernel

_MEMORY_PART = 4
"""Early in a run, the moving averages look back over this part of it, to forget the empty start."""
_HARM_MEMORY = 500
"""How many offers of a cell its `usual_harm` looks back over."""


@inner_kernel
def usual_files(states: Records, cells: Records, number: int) -> float:
    """The moving average of a cell's files, up to now."""
    cell, state = cells[number], states[0]
    span, memory = state.arrived - cell.changed_at, 1 + state.arrived // _MEMORY_PART
    memory = memory if memory < state.memory else state.memory
    return cell.usual_files + (cell.files - cell.usual_files) * span / (span + memory)


@inner_kernel
def rate_loss(link: Any, rate_mbps: float, power_mw: float, is_busy: bool) -> float:
    """The part of a link's rate that a listed cell takes when it is busy, as it now is or not."""
    extra = link.per_listed_mw * power_mw
    quiet = 1 / math.expm1(rate_mbps / link.mbps_per_nat) - (extra if is_busy else 0.0)
    quiet = quiet if quiet > link.noise else link.noise
    return 1 - math.log1p(1 / (quiet + extra)) / math.log1p(1 / quiet)


@inlined_kernel
def add_outlook(world: World, offer: Any) -> None:
    """Fill in the second half of an `OFFER`.

    A rate that is high only because a strong neighbour is idle will not last. So the lasting rate
    lies between the present one and the full-interference one, geometrically, by how often the
    idle neighbours are busy.
    """
    links, cells, link = world.links, world.cells, world.links[offer.link]
    cell = cells[link.cell]
    cell.offered += 1
    memory = 1 + cell.offered // _MEMORY_PART
    memory = memory if memory < _HARM_MEMORY else _HARM_MEMORY
    cell.usual_harm += (cell.harm - cell.usual_harm) / memory
    offer.harm, offer.usual_harm = cell.harm, cell.usual_harm
    offer.usual_files = usual_files(world.state, cells, link.cell)
    offer.lasting_mbps = offer.rate_mbps
    if offer.rate_mbps > link.full_mbps:
        idle_mw = waking_mw = 0.0
        for other in range(link.first, link.end):
            neighbour = cells[links[other].cell]
            if other != offer.link and neighbour.files == 0:
                idle_mw += links[other].power_mw
                waking_mw += links[other].power_mw * (1 - 1 / (1 + neighbour.usual_files))
        if waking_mw > 0:
            offer.lasting_mbps *= (link.full_mbps / offer.rate_mbps) ** (waking_mw / idle_mw)
        world.state[0].work += RATE_WORK
