"""What a policy that looks ahead is told of a link, beyond its present rate and load."""

import math
from typing import Any

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.rates import RATE_WORK, inverse_sinr, rate_at
from dualcell._traffic.engine.records import Records, World, inlined_kernel

_MEMORY_PART = 4
"""Early in a run, the moving averages look back over this part of it, to forget the empty start."""
_COST_MEMORY = 500
"""How many offers of a cell its `mean_delay_cost` looks back over."""


@inner_kernel
def mean_files(states: Records, cells: Records, number: int) -> float:
    """The moving average of a cell's files, up to now."""
    cell, state = cells[number], states[0]
    span, memory = state.arrived - cell.changed_at, 1 + state.arrived // _MEMORY_PART
    memory = memory if memory < state.memory else state.memory
    return cell.mean_files + (cell.files - cell.mean_files) * span / (span + memory)


@inlined_kernel
def rate_loss(world: World, leg: Any, other: int) -> float:
    """The part of a leg's rate that the cell of its user's `other` link takes when it is busy."""
    link, heard = world.links[leg.link], world.links[other]
    extra, layers = link.per_listed_mw * heard.power_mw, link.layers
    if len(world.curve):
        now = inverse_sinr(world.links, world.cells, world.carriers, leg.link)
    else:
        now = 1 / (layers * math.expm1(leg.rate_mbps / (layers * link.mbps_per_unit)))
    quiet = now - (extra if world.cells[heard.cell].files > 0 else 0.0)
    quiet = quiet if quiet > link.noise else link.noise
    if len(world.curve):
        loud_mbps = rate_at(link, world.curve, 1 / (quiet + extra))
        return 1 - loud_mbps / rate_at(link, world.curve, 1 / quiet)
    return 1 - math.log1p(1 / (layers * (quiet + extra))) / math.log1p(1 / (layers * quiet))


@inlined_kernel
def add_forecast(world: World, offer: Any) -> None:
    """Fill in the second half of an `OFFER`.

    A rate that is high only because a strong neighbour is idle will not last. So the lasting rate
    lies between the present one and the full-interference one, geometrically, by how often the
    idle neighbours are busy.
    """
    links, cells, link = world.links, world.cells, world.links[offer.link]
    cell = cells[link.cell]
    cell.offered += 1
    memory = 1 + cell.offered // _MEMORY_PART
    memory = memory if memory < _COST_MEMORY else _COST_MEMORY
    cell.mean_delay_cost += (cell.delay_cost - cell.mean_delay_cost) / memory
    offer.delay_cost, offer.mean_delay_cost = cell.delay_cost, cell.mean_delay_cost
    offer.mean_files = mean_files(world.state, cells, link.cell)
    offer.lasting_mbps = offer.rate_mbps
    if offer.rate_mbps > link.full_mbps:
        idle_mw = waking_mw = 0.0
        for other in range(link.first, link.end):
            neighbour = cells[links[other].cell]
            if other != offer.link and neighbour.files == 0:
                idle_mw += links[other].power_mw
                waking_mw += links[other].power_mw * (1 - 1 / (1 + neighbour.mean_files))
        if waking_mw > 0:
            offer.lasting_mbps *= (link.full_mbps / offer.rate_mbps) ** (waking_mw / idle_mw)
        world.state[0].work += RATE_WORK
