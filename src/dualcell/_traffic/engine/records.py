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
    power_mw=float,
    noise=float,  # 1 / SINR = noise + per_listed_mw * busy power + unlisted * busy fraction.
    per_listed_mw=float,
    unlisted=float,
    mbps_per_nat=float,
    most_mbps=float,
)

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
    usual_files=float,  # A moving average of `files`, up to `changed_at`.
    harm=float,  # The summed `harm` of the nodes in its list of hearers.
    usual_harm=float,  # A moving average of `harm`, over the times that it was `offered`.
    offered=int,
)

CARRIER = _record(cells=int, busy=int)

TIER = _record(busy=int, busy_s=float)

FILE = _record(
    number=int,  # In order of arrival; NONE in a free slot.
    next_free=int,
    size_mb=float,
    arrived_s=float,
    left_mb=float,  # As of `since_s`.
    since_s=float,
    speed_mbps=float,
    ends_s=float,
    late_leg=int,  # The leg that has yet to start, at `late_s`.
    late_s=float,
)

LEG = _record(link=int, cell=int, rate_mbps=float, speed_mbps=float, node=int)
"""File ``f`` has the legs ``2 f`` and ``2 f + 1``. One that is not running has no `node`."""

NODE = _record(before=int, after=int, leg=int, sibling=int, cell=int, harm=float)
"""A leg's entry in a circular list. `sibling` is the leg's next node, or the next free node."""

DUE = _record(time_s=float, cell=int)

ARRIVAL = _record(gap_s=float, user=int, size_mb=float, luck=float, found=int)
"""`luck` is uniform from 0 to 1. The engine fills in `found`, the files that were in progress."""

OFFER = _record(
    link=int,
    tier=int,
    rate_mbps=float,  # What the file would get now, with the cell to itself.
    files=int,
    lasting_mbps=float,  # This and the rest are filled in only for a policy that `looks_ahead`.
    usual_files=float,
    harm=float,
    usual_harm=float,
)
"""What a policy is told of each link that a file could use."""

MEASURED = _record(size_mb=float, took_s=float)

STATE = _record(
    policy=int,
    looks_ahead=bool,
    split_delay_s=float,
    memory=int,  # How many arrivals `usual_files` looks back over.
    most_nodes=int,  # That one event may take.
    now_s=float,  # Starts again from 0 whenever the network is empty, to keep its precision.
    last_arrival_s=float,
    elapsed_s=float,
    arrived=int,
    in_progress=int,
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
        start: Where each user's links begin.
        allowed: The links that the policy is offered.
        agenda: A tournament tree: entry 1 is the cell that is due first, and the second half has
            an entry for each cell.
        measured: An entry for each file from `first_measured` on, filled in as it ends.
    """

    state: Records
    links: Records
    start: Ints
    allowed: Bools
    cells: Records
    carriers: Records
    tiers: Records
    files: Records
    legs: Records
    nodes: Records
    agenda: Records
    offers: Records
    measured: Records
