"""Starting and stopping a leg, and all that follows from it."""

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.forecast import mean_files, rate_loss
from dualcell._traffic.engine.lists import (
    LISTS_A_CELL,
    delist,
    enlist,
    legs_head,
    put_before,
    take_out,
    victims_head,
)
from dualcell._traffic.engine.rates import RATE_WORK, present_rate, share_out, update_rate
from dualcell._traffic.engine.records import NONE, World, inlined_kernel

MOST_FILES_A_CELL = 1000
"""A cell with more is overloaded."""

REFRESHED_LEGS = 8
"""How many legs learn of each change in a carrier's busy fraction: those that waited longest.

Telling them all would make an event's cost grow with the network.
"""

_RUNAWAY_FILES = 200
_RUNAWAY_SCORE = 50
"""A backlog over this many files, and seven standard deviations (the root of the score) above what
a queue with no drift reaches, will not come down again."""


@inner_kernel
def _hear_listed_cells(world: World, number: int) -> None:
    """Make a new leg a victim of the other cells that its user lists on its carrier.

    The delay cost of each is the delay that a second of its interference brings to this leg and,
    through it, to the files that usually share its cell. A long queue also keeps the delay for as
    long as it takes to empty, so there the cost grows with the square of its length.
    """
    leg, links, cells = world.legs[number], world.links, world.cells
    link, cell = links[leg.link], cells[leg.cell]
    weight = (1 + cell.mean_files) / cell.files
    weight *= cell.mean_files - 1 if cell.mean_files > 2 else 1.0
    for other in range(link.first, link.end):
        if other != leg.link:
            heard = links[other].cell
            node = world.nodes[
                enlist(world.state, world.nodes, world.legs, number, victims_head(heard))
            ]
            if world.state[0].looks_ahead:
                loss = rate_loss(world, leg, other)
                node.cell, node.delay_cost = heard, weight * loss
                cells[heard].delay_cost += node.delay_cost
                world.state[0].work += 2 * RATE_WORK


@inlined_kernel
def switch_leg(world: World, number: int) -> None:
    """Start a leg, or stop it if it is running."""
    states, nodes, legs, links = world.state, world.nodes, world.legs, world.links
    state, leg = states[0], legs[number]
    cell, link = world.cells[leg.cell], links[leg.link]
    carrier_head = LISTS_A_CELL * len(world.cells) + cell.carrier
    step = 1 if leg.node == NONE else -1

    cell.mean_files = mean_files(states, world.cells, leg.cell)
    cell.file_sum += cell.files * (state.arrived - cell.changed_at)
    cell.changed_at = state.arrived
    cell.files += step
    turns = cell.files == (step > 0)
    if turns:
        world.carriers[cell.carrier].busy += step
        cell.busy_s += state.now_s - cell.busy_from_s if step < 0 else 0.0
        cell.busy_from_s = state.now_s
        cell.busy_since, cell.joined = state.arrived, 0

    if step > 0:
        cell.joined += 1
        # With no drift, a backlog is about the square root of the files that came since it was 0.
        runs_away = cell.files > _RUNAWAY_FILES and cell.files**2 > _RUNAWAY_SCORE * cell.joined
        if runs_away or cell.files > MOST_FILES_A_CELL:
            state.is_overloaded = True
        leg.rate_mbps = present_rate(world, leg.link)
        enlist(states, nodes, legs, number, legs_head(leg.cell))
        if link.varies and link.per_listed_mw > 0:
            _hear_listed_cells(world, number)
        if link.varies and link.unlisted > 0:
            enlist(states, nodes, legs, number, carrier_head)
    else:
        delist(states, nodes, legs, world.cells, number)
        leg.speed_mbps = 0.0
    share_out(world, leg.cell)

    if turns:
        head = victims_head(leg.cell)
        node = nodes[head].after
        while node != head:
            update_rate(world, nodes[node].leg)
            node = nodes[node].after
        node, count = nodes[carrier_head].after, 0
        while node != carrier_head and count < REFRESHED_LEGS:
            update_rate(world, nodes[node].leg)
            node, count = nodes[node].after, count + 1
        if node != carrier_head:
            take_out(nodes, carrier_head)
            put_before(nodes, carrier_head, node)
