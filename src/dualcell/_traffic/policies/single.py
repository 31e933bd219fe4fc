"""``single``: the one cell that gives the file the highest rate now."""

from dualcell._base.compiled import inner_kernel
from dualcell._traffic.engine.records import NONE, Records


@inner_kernel
def highest_share(offers: Records, tie_break: float) -> tuple[int, int]:
    """The highest rate over (files + 1). `tie_break`, from 0 to 1, picks evenly among equals."""
    best, best_mbps, ties = NONE, -1.0, 0
    for place in range(len(offers)):
        share_mbps = offers[place].rate_mbps / (offers[place].files + 1)
        if share_mbps > best_mbps:
            best, best_mbps, ties = place, share_mbps, 1
        elif share_mbps == best_mbps:
            ties += 1
    passed_over = int(tie_break * ties)
    while passed_over > 0:
        best += 1
        passed_over -= offers[best].rate_mbps / (offers[best].files + 1) == best_mbps
    return best, NONE
