"""One trace of a scenario, which gives its links all at once or a block of time at a time."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dualcell._base.errors import InputError, recorded_warnings
from dualcell._base.projection import Projection
from dualcell._model.network import Cells, Origin
from dualcell._model.trace import Trace, TraceParts
from dualcell._radio.moving.tracing import Tracing


class TraceDraw:
    """A trace whose links are not yet worked out. Of all its time, it holds the paths' corners.

    Attributes:
        origin: Gains the warning of the channel's range once every block has been drawn.
        steps: How many steps the trace spans. Step ``n`` is at ``first_s + n * step_s`` seconds.
        sample_count: The steps at which a user is present, summed over the users.
    """

    def __init__(
        self,
        name: str,
        cells: Cells,
        tracing: Tracing,
        projection: Projection | None,
        notes: tuple[str, ...],
        origin: Origin,
    ) -> None:
        self.cells, self.users, self.notes, self.origin = cells, tracing.users, notes, origin
        self.first_s, self.step_s, self.steps = tracing.plan.clock
        self.sample_count = tracing.plan.sample_count
        self.links_per_sample = tracing.plan.links.kept
        self._name, self._tracing, self._projection = name, tracing, projection
        self._has_warned = False

    def blocks(self, steps: int) -> Iterator[TraceParts]:
        """The trace, so many steps at a time. Any number gives the same samples and links.

        Every block has all the users, and counts its steps from the start of the trace.
        """
        farthest_m = np.zeros((2, len(self.users.ids)))
        for first in range(0, self.steps, steps):
            end = min(first + steps, self.steps)
            samples, links = self._tracing.block(range(first, end), farthest_m)
            if self._projection:
                samples = self._projection.located(samples)
            if end == self.steps and not self._has_warned:
                with recorded_warnings() as said:
                    self._tracing.warn_of_range(farthest_m)
                self.origin = replace(self.origin, warnings=(*self.origin.warnings, *said))
                self._has_warned = True
            yield TraceParts(self.cells, self.users, samples, links, self.origin)

    def whole(self) -> Trace:
        """All of it, if that is within a trace's limits."""
        try:
            self._tracing.plan.check_whole()
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        (parts,) = self.blocks(self.steps)
        return Trace(parts.cells, parts.users, parts.samples, parts.links, self.notes, parts.origin)
