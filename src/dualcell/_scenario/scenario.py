"""A scenario: a recipe from which any number of networks can be drawn."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.errors import counted
from dualcell._base.notebook import card
from dualcell._model.network import Network
from dualcell._model.trace import Trace
from dualcell._scenario.parts import ScenarioParts


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A deployment and its channel. Get one from `load_scenario`; draw with `drop` or `trace`.

    It holds its site list, user file and movements in memory, so it can be pickled and sent to a
    machine that lacks the files.
    """

    _parts: ScenarioParts

    @property
    def seed(self) -> int:
        """With a drop's number, this decides everything that is random in the drop."""
        return self._parts.settings.seed

    def drop(self, number: int = 0) -> Network:
        """Draw one network. The same seed and number give the same one, on any number of threads.

        Cells and users come from separate random streams, so changing the users leaves the cells
        of each drop where they were.

        Raises:
            InputError: The cells or users cannot be placed as far apart as the scenario asks.
        """
        return self._parts.drop(number)

    def trace(self, number: int = 0) -> Trace:
        """Draw the links of moving users over time, as the ``mobility`` keys say.

        The cells are those of ``drop(number)``, and without a movement file users start where that
        drop has them. Paths and channels do not depend on the step, which only samples them.

        Raises:
            InputError: The trace would be too large, or its drop cannot be placed.
        """
        self._parts.check_trace_size()
        return self._parts.trace_draw(number).whole()

    def __repr__(self) -> str:
        return f"Scenario({self._parts.name!r}, seed={self.seed})"

    def _repr_html_(self) -> str:
        parts = self._parts
        settings, mobility = parts.settings, parts.settings.mobility
        is_small = parts.plans.cells.table["is_small"].to_numpy()
        figures = {"From": parts.name, "Seed": str(self.seed), "Layout": settings.layout.kind}
        for name, tier, count in zip(
            ("Macro", "Small"), settings.tiers, np.bincount(is_small, minlength=2), strict=True
        ):
            if count:
                figures[f"{name} cells"] = f"{count:,}, on the {tier.channel} channel"
        figures["Users"] = f"{settings.users.count:,}"
        if parts.movements:
            moves = f"{counted(len(parts.movements.ids), 'user')} from {parts.movements.place}"
        else:
            moves = f"{mobility.model} at {mobility.speed_kmh:g} km/h for {mobility.walk_s:g} s"
        figures["Traces"] = f"{moves}, in steps of {mobility.step_s:g} s"
        return card("Scenario", figures, *parts.lists.warnings, *parts.lists.notes)


def scenario_parts(scenario: Scenario) -> ScenarioParts:
    """Open a scenario, where it enters private code."""
    return scenario._parts
