"""Links' present rates, and what they make of the files' speeds and finishing times."""

import math

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.lists import legs_head, set_due
from dualcell._traffic.engine.records import Records, World, inlined_kernel

RATE_WORK = 24
"""What working out a rate costs, where setting a leg's speed costs 1."""


@inner_kernel
def present_rate(links: Records, cells: Records, carriers: Records, number: int) -> float:
    """A link's full-band rate, with the other cells of its carrier as they are now."""
    link = links[number]
    if not link.varies:
        return link.full_mbps
    busy_mw = 0.0
    for other in range(link.first, link.end):
        if other != number and cells[links[other].cell].files > 0:
            busy_mw += links[other].power_mw
    cell = cells[link.cell]
    carrier = carriers[cell.carrier]
    busy_fraction = (carrier.busy - (cell.files > 0)) / (carrier.cells - 1)
    sinr = 1 / (link.noise + link.per_listed_mw * busy_mw + link.unlisted * busy_fraction)
    rate_mbps = link.mbps_per_nat * math.log1p(sinr)
    return rate_mbps if rate_mbps < link.most_mbps else link.most_mbps


@inner_kernel
def _set_speed(files: Records, legs: Records, leg: int, scale: float, now_s: float) -> float:
    """Run a leg at this part of its rate from now on. Returns when its file is next due."""
    file = files[leg >> 1]
    left_mb = file.left_mb - file.speed_mbps * (now_s - file.since_s)
    file.left_mb, file.since_s = left_mb if left_mb > 0 else 0.0, now_s
    legs[leg].speed_mbps = legs[leg].rate_mbps * scale
    file.speed_mbps = legs[leg].speed_mbps + legs[leg ^ 1].speed_mbps
    file.ends_s = now_s + file.left_mb / file.speed_mbps
    return file.ends_s if file.ends_s < file.late_s else file.late_s


@inlined_kernel
def share_out(world: World, number: int) -> None:
    """Divide a cell's band equally among its legs, within its backhaul."""
    nodes, legs, cell, head = world.nodes, world.legs, world.cells[number], legs_head(number)
    cell.scale = 1 / cell.files
    if cell.backhaul_mbps < math.inf:
        total_mbps, node = 0.0, nodes[head].after
        while node != head:
            total_mbps += legs[nodes[node].leg].rate_mbps
            node = nodes[node].after
        if total_mbps * cell.scale > cell.backhaul_mbps:
            cell.scale = cell.backhaul_mbps / total_mbps
    due_s, node = math.inf, nodes[head].after
    while node != head:
        time_s = _set_speed(world.files, legs, nodes[node].leg, cell.scale, world.state[0].now_s)
        due_s = time_s if time_s < due_s else due_s
        node = nodes[node].after
    world.state[0].work += cell.files
    set_due(world.agenda, number, due_s)


@inner_kernel
def retune(world: World, number: int) -> None:
    """Bring a running leg up to date with the interference.

    A cell is never due later than its files need, but it may be due earlier, to no harm. So a file
    that slows down leaves the agenda as it is.
    """
    leg, state, agenda = world.legs[number], world.state[0], world.agenda
    leg.rate_mbps = present_rate(world.links, world.cells, world.carriers, leg.link)
    state.work += RATE_WORK
    cell = world.cells[leg.cell]
    if cell.backhaul_mbps < math.inf:
        share_out(world, leg.cell)
        return
    time_s = _set_speed(world.files, world.legs, number, cell.scale, state.now_s)
    if time_s < agenda[len(agenda) // 2 + leg.cell].time_s:
        set_due(agenda, leg.cell, time_s)
