"""The simulator's state, as arrays of named records. Times are in s, sizes in Mb, rates in Mb/s."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dualcell._base.arrays import Bools, Ints
from dualcell._base.compiled import kernel_with

Records = NDArray[Any]

NONE = -1
"""No link, leg, offer or node."""

inlined_kernel = kernel_with(_nrt=False, no_cpython_wrapper=True, forceinline=True)
"""For the steps of every event. Handing them a copy of the `World` would take half the time."""


def _record(**fields: type) -> np.dtype[Any]:
    return np.dtype((np.record, list(fields.items())), align=True)


LINK = _record(
    cell=int,
    first=int,  # Its user's links on its carrier are those from `first` up to `end`.
    end=int,
    full_mbps=float,  # With every cell busy. A link with 0 only interferes.
    varies=bool,  # Whether the fields below matter.
    power_mw=float,  # Per hertz.
    noise=float,  # 1 / SINR = noise + per_listed_mw * busy power + unlisted * busy fraction.
    per_listed_mw=float,
    unlisted=float,
    layers=int,
    layer_sinr=float,  # Under a formula, the least SINR that a further layer needs.
    mbps_per_unit=float,  # Per nat of Shannon's formula, or per bit/s/Hz of the curve.
    most_mbps=float,
)

CURVE_POINT = _record(sinr_db=float, bits_per_hz=float, slope=float)

CELL = _record(
    tier=int,
    carrier=int,
    backhaul_mbps=float,
    files=int,
    scale=float,  # A leg's speed over its full-band rate.
    joined=int,  # Legs so far.
    changed_at=int,  # The arrivals up to the last change of `files`; likewise `busy_since`.
    busy_since=int,
    file_sum=int,  # `files`, summed over the arrivals up to `changed_at`.
    mean_files=float,  # A moving average of `files`, up to `changed_at`.
    delay_cost=float,  # The summed `delay_cost` of the nodes in its list of victims.
    mean_delay_cost=float,  # Its moving average, over the times that the cell was `offered`.
    offered=int,
    busy_from_s=float,
    busy_s=float,  # Up to `busy_from_s`, if it has files.
    sent_mb=float,  # Of the files that have ended.
)

CARRIER = _record(cells=int, busy=int)

FILE = _record(
    number=int,  # In order of arrival; NONE in a free slot.
    next_free=int,
    user=int,
    time_s=float,  # Of its arrival, from the start of the run.
    size_mb=float,
    arrived_s=float,
    left_mb=float,  # As of `since_s`.
    second_mb=float,  # What its second leg had sent by then.
    since_s=float,
    speed_mbps=float,
    ends_s=float,
    late_leg=int,  # The leg that has yet to start, at `late_s`.
    late_s=float,
)

LEG = _record(link=int, cell=int, rate_mbps=float, speed_mbps=float, node=int)
"""File ``f`` has the legs ``2 f`` and ``2 f + 1``. One that is not running has no `node`."""

NODE = _record(before=int, after=int, leg=int, sibling=int, cell=int, delay_cost=float)
"""A leg's entry in a circular list. `sibling` is the leg's next node, or the next free node."""

DUE = _record(time_s=float, cell=int)

ARRIVAL = _record(gap_s=float, user=int, size_mb=float, tie_break=float, found=int)
"""`tie_break` is uniform from 0 to 1. The engine fills in `found`, the files in progress."""

OFFER = _record(
    link=int,
    tier=int,
    rate_mbps=float,  # What the file would get now, with the cell to itself.
    files=int,
    lasting_mbps=float,  # This and the rest are filled in only for a policy that `looks_ahead`.
    mean_files=float,
    delay_cost=float,
    mean_delay_cost=float,
)
"""What a policy is told of each link that a file could use."""

MEASURED = _record(size_mb=float, took_s=float)

ENDED = _record(
    number=int,
    user=int,
    time_s=float,
    size_mb=float,
    took_s=float,
    first_cell=int,
    second_cell=int,  # NONE if it had no second leg, or ended before that began.
    second_mb=float,
)

STATE = _record(
    policy=int,
    looks_ahead=bool,
    split_delay_s=float,
    coupled_cells=int,  # The cells that can be busy at once; 0 if no rate depends on them.
    memory=int,  # How many arrivals `mean_files` looks back over.
    most_nodes=int,  # That one event may take.
    now_s=float,  # Starts again from 0 whenever the network is empty, to keep its precision.
    last_arrival_s=float,
    elapsed_s=float,
    arrived=int,
    splits=int,  # Of those that arrived, the files that were given two cells.
    in_progress=int,
    ended=int,  # How many entries of `World.ended` are filled.
    cursor=int,  # The next of the arrivals in hand.
    first_measured=int,
    files_used=int,
    free_file=int,
    nodes_used=int,
    free_node=int,
    work=int,  # Counts steps of about equal cost.
    pause_at=int,
    is_overloaded=bool,
    offered=int,
    is_answered=bool,  # Python has put a policy's choice of offers in `first` and `second`.
    first=int,
    second=int,
)


class World(NamedTuple):
    """All that a run's kernels work on.

    Attributes:
        state: One record.
        curve: The rate model's points; empty for a formula.
        start: Where each user's links begin.
        allowed: The links that the policy is offered.
        calendar: A tournament tree: entry 1 is the cell that is due first, and the second half has
            an entry for each cell.
        measured: An entry for each file from `first_measured` on, filled in as it ends.
        ended: The files that have ended since Python last took them; empty if nobody asks.
    """

    state: Records
    links: Records
    curve: Records
    start: Ints
    allowed: Bools
    cells: Records
    carriers: Records
    files: Records
    legs: Records
    nodes: Records
    calendar: Records
    offers: Records
    measured: Records
    ended: Records
