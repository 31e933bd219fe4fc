"""A block step by step, each step as a network of its own."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Ints, owners
from dualcell._mobility.block import Block
from dualcell._model.network import MACRO, SMALL, Links, Network, Origin, Users

_MEASURES = ("cell", "sinr_db", "rsrp_dbm")
_POSITIONS = ("x_m", "y_m", "lat", "lon")


class Snapshot(NamedTuple):
    """The block's samples at one step, and their links, which `start` groups by sample."""

    block: Block
    time_s: float
    samples: Ints
    start: Ints
    links: Ints

    def by_tier(self, places: Ints) -> Ints:
        """Shape (samples, 2): the `links` at these places, which hold at most one a tier, or -1."""
        row, link = owners(self.start)[places], self.links[places]
        tier = np.where(link < self.block.usable.split[self.samples[row]], MACRO, SMALL)
        chosen = np.full((len(self.samples), 2), -1)
        chosen[row, tier] = link
        return chosen

    def network(self, serving: Bools | None = None, *, as_seen: bool = False) -> Network:
        """These samples as users, with their usable links. It holds nothing of other steps."""
        block = self.block
        cells, users, samples, links, _ = block.trace
        links, usable = (block.seen_links, block.seen) if as_seen else (links, block.usable)
        at = block.trace_sample[self.samples]
        user = np.searchsorted(samples.start, at, side="right") - 1
        place = {name: _taken(getattr(samples, name), at) for name in _POSITIONS}
        listed = block.trace_link[self.links]
        columns = {name: _taken(getattr(links, name), listed) for name in _MEASURES}
        columns |= {"rate_mbps": usable.rate[self.links], "serving": serving}
        return Network(
            cells,
            Users(users.ids.gather(user), _taken(users.weight, user), **place),
            Links(self.start, **columns),
            _origin=Origin((f"a trace at {self.time_s:g} s",)),
        )


def snapshots(block: Block, max_links: int) -> Iterator[Snapshot]:
    """Each step that has a usable link, in order of time, with the links that could serve."""
    order, step_start = block.by_step
    first = block.usable.start
    end = block.usable.split if block.usable.needs_anchor and max_links == 1 else first[1:]
    for samples in np.split(order, step_start[1:])[:-1]:
        counts = end[samples] - first[samples]
        start = np.append(0, np.cumsum(counts))
        links = np.repeat(first[samples] - start[:-1], counts) + np.arange(start[-1])
        time_s = block.trace.samples.times_s(block.trace_sample[samples[:1]]).item()
        yield Snapshot(block, time_s, samples, start, links)


def _taken(values: Any, rows: Ints) -> Any:
    return None if values is None else values[rows]
