"""The inside of a `Result`: its arrays, what its proof covers, and the cautions on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import counted
from dualcell._model.network import MACRO, Origin, Parts
from dualcell._model.problem import candidates_for_all
from dualcell._model.usable import best_of_each_tier, levels_db, usable_rates_mbps
from dualcell._options.solve import Settings
from dualcell._results.moves import Moves
from dualcell._results.second_look import SecondLook, second_look, users_with_better_links

NO_ORIGIN = Origin()
_STARVED_PART = 0.1
"""A user is starved under this part of the mean rate."""


@dataclass(frozen=True, eq=False)
class Solution:
    """The inside of a `Result`, which is what private code works on.

    Attributes:
        cell: Shape (users, 2): each user's macro and small cell, or -1.
        share: Shape (users, 2): each link's part of its cell's band.
        rate: Shape (users, 2): each link's rate in Mb/s.
        prices: A price a cell, and likewise `backhaul_prices`.
        links_left_out: The usable links that were not among the candidates.
        given: Where an association from outside came from, and what was said about it.
        moves: From the current association to this one; for `score`, from this one onwards.
    """

    parts: Parts
    settings: Settings
    cell: Ints
    share: Floats
    rate: Floats
    prices: Floats
    backhaul_prices: Floats
    links_left_out: int = 0
    given: Origin = NO_ORIGIN
    moves: Moves | None = None

    def origin(self, *others: "Solution") -> Origin:
        """All inputs and warnings, the `cautions` included, with those given to `others`."""
        origins = [self.parts.origin, *(each.given for each in (self, *others))]
        inputs = [name for origin in origins for name in origin.inputs]
        said = [warning for origin in origins for warning in origin.warnings] + self.cautions()
        return Origin(tuple(dict.fromkeys(inputs)), tuple(dict.fromkeys(said)))

    def links_in_use(self) -> Ints:
        """The network's links that serve."""
        links = self.parts.links
        tier = self.parts.cells.is_small[links.cell].astype(np.int64)
        return np.flatnonzero(self.cell[links.user(), tier] == links.cell)

    def coverage(self) -> str:
        """What a bound on this problem covers, and how to widen that."""
        covered, cut = "all listed links", self.parts.origin.cut
        if self.links_left_out:
            most = candidates_for_all(self.parts, self.settings)
            covered = (
                f"--candidates {self.settings.candidates_per_tier}, which leaves out "
                f"{counted(self.links_left_out, 'listed link')}; --candidates {most} covers all"
            ) + " that are listed" * (cut is not None)
        if cut is not None:
            covered += (
                f". The scenario lists only each user's {cut.links_per_tier} strongest cells a "
                f"tier; --set links_per_tier={cut.needed} --candidates {cut.needed} covers every "
                "link"
            )
        return covered

    @property
    def covers_all(self) -> bool:
        """Whether a bound on this problem holds for every link that there is."""
        return not self.links_left_out and self.parts.origin.cut is None

    @cached_property
    def second_look(self) -> SecondLook | None:
        """Worked out on first use, so that a solve whose verdict nobody reads pays nothing."""
        if not self.settings.is_search or self.settings.alpha == 0:
            return None
        return second_look(self.parts, self.settings, self.links_in_use(), self.share)

    @cached_property
    def users_with_better_links(self) -> int | None:
        """Those whom a link that the scenario or the candidates left out could help."""
        if not self.settings.is_search or self.settings.alpha == 0:
            return None
        return users_with_better_links(self.parts, self.settings, self.links_in_use(), self.prices)

    def anchors(self) -> Ints:
        """Each served user's macro cell; else its strongest usable one, which carries no data."""
        level = levels_db(self.parts, usable_rates_mbps(self.parts, self.settings))
        best = best_of_each_tier(self.parts, level)[:, MACRO]
        strongest = np.where(best >= 0, self.parts.links.cell[best], -1)
        return np.where(self.cell[:, MACRO] >= 0, self.cell[:, MACRO], strongest)

    def cautions(self) -> list[str]:
        """A line each on what the input is, and on starved and unserved users, where needed."""
        lines = list(self.parts.origin.caveats)
        if self.second_look and (harm := self.second_look.caution()):
            lines.append(harm)
        rates, _ = self.served()
        starved = int(np.count_nonzero(rates < _STARVED_PART * rates.mean()))
        if self.settings.alpha == 0 and self.settings.built_in and starved >= 0.05 * len(rates):
            cure = "" if self.settings.is_search else " with --method optimal"
            lines.append(
                f"This starves {starved:,} of {counted(len(rates), 'user')}: they get under a "
                f"tenth of the mean rate. --objective pf{cure} shares fairly."
            )
        if unserved := len(self.cell) - len(rates):
            lines.append(
                "Unserved, with no usable link, and left out of these figures: "
                f"{counted(unserved, 'user')}."
            )
        return lines

    def served(self) -> tuple[Floats, Floats]:
        """The rates and weights of the users who have a cell."""
        served, weight = (self.cell >= 0).any(axis=1), self.parts.users.weight
        rates = self.rate.sum(axis=1)[served]
        return rates, np.ones(len(rates)) if weight is None else weight[served]
