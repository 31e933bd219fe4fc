"""The loop over events: a file arrives, a late leg starts, or a file ends."""

import math
from typing import Any

import numba

from dualcell._base.compiled import entry_kernel
from dualcell._traffic.engine.forecast import add_forecast
from dualcell._traffic.engine.legs import switch_leg
from dualcell._traffic.engine.lists import legs_head, set_due
from dualcell._traffic.engine.rates import RATE_WORK, present_rate
from dualcell._traffic.engine.records import NONE, Records, World, inlined_kernel
from dualcell._traffic.policies.choice import OWN, choose

DONE, PAUSED, NEEDS_ROOM, NEEDS_ANSWER, OVERLOADED = range(5)
"""Why `advance` returned. It carries on from there when it is called again."""

_EVENT_WORK = 12
_OFFER_WORK = 6
"""Measured costs, in the unit of `RATE_WORK`."""


@entry_kernel
def advance(world: World, arrivals: Records) -> int:
    """Simulate from the state's `cursor` until the last of these files has arrived."""
    state = world.state[0]
    while state.cursor < len(arrivals):
        if state.is_overloaded:
            return OVERLOADED
        if state.work >= state.pause_at:
            return PAUSED
        has_slot = state.files_used < len(world.files)
        if not has_slot or state.nodes_used + state.most_nodes > len(world.nodes):
            return NEEDS_ROOM
        if 0 < len(world.ended) == state.ended:
            return NEEDS_ROOM
        state.work += _EVENT_WORK
        arrival, due = arrivals[state.cursor], world.calendar[1]
        arrives_s = state.last_arrival_s + arrival.gap_s
        is_arrival = state.is_answered or arrives_s < due.time_s
        now_s = arrives_s if is_arrival else due.time_s
        state.elapsed_s += now_s - state.now_s
        state.now_s = now_s

        if is_arrival:
            if not state.is_answered:
                _make_offers(world, arrival.user)
                if state.policy == OWN:
                    return NEEDS_ANSWER
                state.first, state.second = choose(state, world.offers[: state.offered], arrival)
            first, second = _admit(world, arrivals)
        else:
            first, second = _attend(world, due.cell)
        for leg in (first, second):
            if leg != NONE:
                switch_leg(world, leg)
    return OVERLOADED if state.is_overloaded else DONE


def compile_last_steps(world: World, arrivals: Records) -> None:
    """Compile the kernels that compiling `advance` comes to last, and that can be done apart."""
    steps: list[tuple[Any, Any]] = [(switch_leg, 0), (_attend, 0), (_admit, arrivals)]
    for step, given in steps:
        step.compile((numba.typeof(world), numba.typeof(given)))


@inlined_kernel
def _make_offers(world: World, user: int) -> None:
    state = world.state[0]
    state.offered = 0
    for link in range(world.start[user], world.start[user + 1]):
        if world.allowed[link]:
            cell, offer = world.cells[world.links[link].cell], world.offers[state.offered]
            rate_mbps = present_rate(world, link)
            offer.rate_mbps = rate_mbps if rate_mbps < cell.backhaul_mbps else cell.backhaul_mbps
            offer.link, offer.tier, offer.files = link, cell.tier, cell.files
            if state.looks_ahead:
                add_forecast(world, offer)
            state.offered += 1
            state.work += _OFFER_WORK + RATE_WORK * world.links[link].varies


@inlined_kernel
def _admit(world: World, arrivals: Records) -> tuple[int, int]:
    """Take in the next file, on the chosen offers. Returns the legs to start now."""
    state, offers = world.state[0], world.offers
    arrival = arrivals[state.cursor]
    if state.in_progress == 0:
        state.now_s = 0.0
    slot = state.free_file
    if slot == NONE:
        slot = state.files_used
        state.files_used += 1
    else:
        state.free_file = world.files[slot].next_free
    file = world.files[slot]
    file.number, file.size_mb, file.left_mb = state.arrived, arrival.size_mb, arrival.size_mb
    file.arrived_s = file.since_s = state.last_arrival_s = state.now_s
    file.speed_mbps, file.late_leg, file.late_s = 0.0, NONE, math.inf
    file.user, file.time_s, file.second_mb = arrival.user, state.elapsed_s, 0.0
    arrival.found = state.in_progress
    state.in_progress += 1
    state.arrived += 1
    state.cursor += 1
    state.is_answered = False

    faster, slower = state.first, state.second
    if slower != NONE:
        state.splits += 1
        one, other = offers[faster], offers[slower]
        lead = one.rate_mbps / (one.files + 1) - other.rate_mbps / (other.files + 1)
        if lead < 0 or (lead == 0 and one.tier > other.tier):
            faster, slower = slower, faster
    first, second = 2 * slot, 2 * slot + 1
    for number, offer in ((first, faster), (second, slower)):
        leg = world.legs[number]
        leg.node, leg.speed_mbps = NONE, 0.0
        if offer != NONE:
            leg.link = offers[offer].link
            leg.cell = world.links[leg.link].cell
    if slower != NONE and state.split_delay_s > 0:
        file.late_leg, file.late_s = second, state.now_s + state.split_delay_s
    return first, NONE if slower == NONE or file.late_leg != NONE else second


@inlined_kernel
def _attend(world: World, cell: int) -> tuple[int, int]:
    """Do the first thing that is due in a cell, if any is. Returns the legs to start or stop."""
    state, nodes, head = world.state[0], world.nodes, legs_head(cell)
    due_s, node = math.inf, nodes[head].after
    while node != head:
        slot = nodes[node].leg >> 1
        file = world.files[slot]
        if file.ends_s <= state.now_s:
            _record_end(world, slot)
            file.number, file.next_free, state.free_file = NONE, state.free_file, slot
            state.in_progress -= 1
            return 2 * slot, NONE if world.legs[2 * slot + 1].node == NONE else 2 * slot + 1
        if file.late_s <= state.now_s:
            late = file.late_leg
            file.late_leg, file.late_s = NONE, math.inf
            return late, NONE
        due_s = file.ends_s if file.ends_s < due_s else due_s
        due_s = file.late_s if file.late_s < due_s else due_s
        node = nodes[node].after
    set_due(world.calendar, cell, due_s)
    return NONE, NONE


@inlined_kernel
def _record_end(world: World, slot: int) -> None:
    """Enter a file that ends now in its cells' totals, and wherever else it is wanted."""
    state, file = world.state[0], world.files[slot]
    first, second = world.legs[2 * slot], world.legs[2 * slot + 1]
    last_s = file.left_mb / file.speed_mbps  # The clock might round this away.
    took_s = file.since_s - file.arrived_s + last_s
    second_mb = file.second_mb + second.speed_mbps * last_s
    world.cells[first.cell].sent_mb += file.size_mb - second_mb
    if second.node != NONE:
        world.cells[second.cell].sent_mb += second_mb
    place = file.number - state.first_measured
    if 0 <= place < len(world.measured):
        world.measured[place].size_mb, world.measured[place].took_s = file.size_mb, took_s
    if len(world.ended):
        entry = world.ended[state.ended]
        entry.number, entry.user, entry.time_s = file.number, file.user, file.time_s
        entry.size_mb, entry.took_s, entry.second_mb = file.size_mb, took_s, second_mb
        entry.first_cell = first.cell
        entry.second_cell = NONE if second.node == NONE else second.cell
        state.ended += 1
