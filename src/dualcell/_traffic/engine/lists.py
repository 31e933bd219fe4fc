"""The lists that let an event find the legs that it changes, and the calendar of the cells.

The first nodes are the lists' heads. Each cell has a list of its own legs and one of its *victims*,
the legs that it interferes with. Each carrier has one of the legs that hear unlisted cells.
"""

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.records import NONE, Records

LISTS_A_CELL = 2


@inner_kernel
def legs_head(cell: int) -> int:
    return LISTS_A_CELL * cell


@inner_kernel
def victims_head(cell: int) -> int:
    return LISTS_A_CELL * cell + 1


@inner_kernel
def put_before(nodes: Records, node: int, other: int) -> None:
    """Before a head is the end of its list."""
    nodes[node].before, nodes[node].after = nodes[other].before, other
    nodes[nodes[other].before].after = node
    nodes[other].before = node


@inner_kernel
def take_out(nodes: Records, node: int) -> None:
    nodes[nodes[node].before].after = nodes[node].after
    nodes[nodes[node].after].before = nodes[node].before


@inner_kernel
def enlist(states: Records, nodes: Records, legs: Records, leg: int, head: int) -> int:
    """Add a leg to the end of a list, and return its node there."""
    state = states[0]
    node: int = state.free_node
    if node == NONE:
        node = state.nodes_used
        state.nodes_used += 1
    else:
        state.free_node = nodes[node].sibling
    nodes[node].leg, nodes[node].sibling, nodes[node].cell = leg, legs[leg].node, NONE
    legs[leg].node = node
    put_before(nodes, node, head)
    return node


@inner_kernel
def delist(states: Records, nodes: Records, legs: Records, cells: Records, leg: int) -> None:
    """Take a leg out of all its lists."""
    while legs[leg].node != NONE:
        node = legs[leg].node
        legs[leg].node = nodes[node].sibling
        if nodes[node].cell != NONE:
            cells[nodes[node].cell].delay_cost -= nodes[node].delay_cost
        take_out(nodes, node)
        nodes[node].sibling = states[0].free_node
        states[0].free_node = node


@inner_kernel
def set_due(calendar: Records, cell: int, time_s: float) -> None:
    """Say when a cell must next be looked at."""
    place = len(calendar) // 2 + cell
    calendar[place].time_s = time_s
    while place > 1:
        rival = calendar[place ^ 1]
        if rival.time_s < time_s:
            time_s, cell = rival.time_s, rival.cell
        place >>= 1
        if calendar[place].time_s == time_s and calendar[place].cell == cell:
            break
        calendar[place].time_s, calendar[place].cell = time_s, cell
