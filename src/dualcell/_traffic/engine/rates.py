"""Links' present rates, and what they make of the files' speeds and finishing times."""

import math
from typing import Any

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.lists import legs_head, set_due
from dualcell._traffic.engine.records import Records, World, inlined_kernel

RATE_WORK = 24
"""What working out a rate costs, where setting a leg's speed costs 1."""
_DB_PER_NAT = 10 / math.log(10)


@inlined_kernel
def present_rate(world: World, number: int) -> float:
    """A link's full-band rate, with the other cells of its carrier as they are now."""
    link = world.links[number]
    if not link.varies:
        return link.full_mbps
    sinr = 1 / inverse_sinr(world.links, world.cells, world.carriers, number)
    return rate_at(link, world.curve, sinr)


@inner_kernel
def inverse_sinr(links: Records, cells: Records, carriers: Records, number: int) -> float:
    """The present noise and interference over the signal, of a link that `varies`."""
    link, busy_mw = links[number], 0.0
    for other in range(link.first, link.end):
        if other != number and cells[links[other].cell].files > 0:
            busy_mw += links[other].power_mw
    cell = cells[link.cell]
    carrier = carriers[cell.carrier]
    busy_fraction = (carrier.busy - (cell.files > 0)) / (carrier.cells - 1)
    return link.noise + link.per_listed_mw * busy_mw + link.unlisted * busy_fraction


@inlined_kernel
def rate_at(link: Any, curve: Records, sinr: float) -> float:
    """The best, over its numbers of layers ``n``, of ``n f(SINR / n)``."""
    if len(curve):
        rate_mbps = link.mbps_per_unit * _curve_bits(curve, sinr, link.layers)
        # Rounding must not take a link whose SINR is just on a step down that step.
        return rate_mbps if rate_mbps > link.full_mbps else link.full_mbps
    layers = link.layers  # Under a formula, every layer that is possible adds to the rate.
    while layers > 1 and sinr < layers * link.layer_sinr:
        layers -= 1
    rate_mbps = link.mbps_per_unit * layers * math.log1p(sinr / layers if layers > 1 else sinr)
    return rate_mbps if rate_mbps < link.most_mbps else link.most_mbps


@inner_kernel
def _curve_bits(curve: Records, sinr: float, most_layers: int) -> float:
    best, layers = 0.0, 1
    while layers <= most_layers:
        sinr_db = _DB_PER_NAT * math.log(sinr / layers)
        if sinr_db < curve[0].sinr_db:
            break
        low, count = 0, len(curve)
        while count > 1:
            half = count >> 1
            low += half * (curve[low + half].sinr_db <= sinr_db)
            count -= half
        point = curve[low]
        bits = layers * (point.bits_per_hz + point.slope * (sinr_db - point.sinr_db))
        best = bits if bits > best else best
        layers += 1
    return best


@inner_kernel
def _set_speed(files: Records, legs: Records, leg: int, scale: float, now_s: float) -> float:
    """Run a leg at this part of its rate from now on. Returns when its file is next due."""
    file = files[leg >> 1]
    left_mb = file.left_mb - file.speed_mbps * (now_s - file.since_s)
    file.second_mb += legs[leg | 1].speed_mbps * (now_s - file.since_s)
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
    set_due(world.calendar, number, due_s)


@inner_kernel
def update_rate(world: World, number: int) -> None:
    """Bring a running leg up to date with the interference.

    A cell is never due later than its files need, but it may be due earlier, to no harm. So a file
    that slows down leaves the calendar as it is.
    """
    leg, state, calendar = world.legs[number], world.state[0], world.calendar
    leg.rate_mbps = present_rate(world, leg.link)
    state.work += RATE_WORK
    cell = world.cells[leg.cell]
    if cell.backhaul_mbps < math.inf:
        share_out(world, leg.cell)
        return
    time_s = _set_speed(world.files, world.legs, number, cell.scale, state.now_s)
    if time_s < calendar[len(calendar) // 2 + leg.cell].time_s:
        set_due(calendar, leg.cell, time_s)
