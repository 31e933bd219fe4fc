"""An association under round-robin, and what each change of one user's cells would gain."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._solvers.columns import ranges
from dualcell._solvers.utility import Utility


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """Pairs of links that users may take. `links` has shape (choices, 2), with -1 for none."""

    user: Ints
    links: Ints

    @classmethod
    def every(cls, problem: Problem, max_links: int) -> "Neighbourhood":
        """Each user's every macro link or none, with its every small-cell link or none."""
        macros, smalls = problem.split - problem.start[:-1], problem.start[1:] - problem.split
        user, place = ranges(0 * macros, (macros + 1) * (smalls + 1))
        macro, small = np.divmod(place, smalls[user] + 1)
        links = np.stack([problem.start[user] + macro - 1, problem.split[user] + small - 1], axis=1)
        links[macro == 0, MACRO], links[small == 0, SMALL] = -1, -1
        count = np.count_nonzero(links >= 0, axis=1)
        kept = (count >= 1) & (count <= max_links)
        return cls(user[kept], np.asfortranarray(links[kept]))

    def where(self, kept: Bools | Ints) -> "Neighbourhood":
        return Neighbourhood(self.user[kept], np.asfortranarray(self.links[kept]))


def differs(links: Ints, others: Ints) -> Bools:
    """Which rows hold another pair of links."""
    return (links[:, MACRO] != others[:, MACRO]) | (links[:, SMALL] != others[:, SMALL])


class Position:
    """One association, in the units of its utility. It never changes.

    Attributes:
        links: Shape (users, 2), as in an `Answer`.
        leg_rate: Shape (users, 2): what each link gives.
        rate: Each user's rate.
        total: The weighted sum of utilities.
    """

    def __init__(self, problem: Problem, utility: Utility, links: Ints) -> None:
        self.problem, self.utility, self.links = problem, utility, links
        self._cell = problem.cell_of(links)
        # The last entry stands for "no cell", which an index of -1 finds.
        self._load = np.roll(np.bincount(self._cell.ravel() + 1, minlength=problem.cells + 1), -1)
        self.leg_rate = problem.rate_of(links) / (utility.unit * self._load[self._cell])
        self.rate = self.leg_rate[:, MACRO] + self.leg_rate[:, SMALL]
        self.worth = utility.weight * utility.of(self.rate)
        self.total = float(self.worth.sum())

    @property
    def load(self) -> Ints:
        """Each cell's users."""
        return self._load[:-1]

    @property
    def value(self) -> float:
        """The objective, in Mb/s."""
        return self.utility.value(self.total)

    def beats(self, other: "Position") -> bool:
        """Whether it is better by more than rounding."""
        return self.value > other.value * (1 + 1e-12)

    def taking(self, choices: Neighbourhood, picked: Ints) -> "Position":
        """The association after these choices, which are of different users."""
        links = self.links.copy()
        links[choices.user[picked]] = choices.links[picked]
        return Position(self.problem, self.utility, links)

    def relief(self) -> Floats:
        """Shape (users, 2): what a cell's other users gain if this one leaves it."""
        load = self._load[self._cell]
        each = self._change(load / np.maximum(load - 1, 1))
        return np.append(sum_by(self._cell, each, self.problem.cells), 0.0)[self._cell] - each

    def gains(self, choices: Neighbourhood) -> Floats:
        """What each choice alone adds to `total`.

        Each cell's effect is taken by itself, so this is off by a term of second order where
        another user is split between two of the cells that change.
        """
        problem, utility = self.problem, self.utility
        load, relief = self._load[self._cell], self.relief()
        crowding = sum_by(self._cell, self._change(load / (load + 1)), problem.cells)
        effect = np.append(crowding[problem.cell], 0.0)
        rate = np.append(problem.rate / (utility.unit * (self._load[problem.cell] + 1)), 0.0)
        on = self.links >= 0
        effect[self.links[on]], rate[self.links[on]] = -relief[on], self.leg_rate[on]
        macro, small = choices.links[:, MACRO], choices.links[:, SMALL]
        base = relief[:, MACRO] + relief[:, SMALL] - self.worth
        own = utility.weight[choices.user] * utility.of(rate[macro] + rate[small])
        return own + base[choices.user] + effect[macro] + effect[small]

    def _change(self, factor: Floats) -> Floats:
        """Shape (users, 2): a user's gain if just this leg's rate is multiplied by `factor`."""
        rate = self.leg_rate * factor + self.leg_rate[:, ::-1]
        change = self.utility.weight[:, None] * self.utility.of(rate) - self.worth[:, None]
        return np.where(self.links >= 0, change, 0.0)

    def best_apart(self, choices: Neighbourhood, gains: Floats, count: int) -> Ints:
        """Up to `count` of the best choices, of which no two change the same user or cell."""
        picked: list[int] = []
        users: set[int] = set()
        cells: set[int] = set()
        top = highest(gains, 4 * count - 3)
        before, after = self._cell[choices.user[top]], self.problem.cell_of(choices.links[top])
        for choice, user, old, new in zip(
            top.tolist(), choices.user[top].tolist(), before.tolist(), after.tolist(), strict=True
        ):
            changed = ({*old} ^ {*new}) - {-1}
            if len(picked) < count and user not in users and cells.isdisjoint(changed):
                picked.append(choice)
                users.add(user)
                cells |= changed
        return np.array(picked, dtype=np.int64)


def highest(gains: Floats, count: int) -> Ints:
    """Where the `count` highest gains are, best first. Minus infinity is never among them."""
    if count == 1 and len(gains):
        top = np.array([gains.argmax()])
    else:
        top = (
            np.argpartition(-gains, count)[:count] if count < len(gains) else np.arange(len(gains))
        )
        top = top[np.lexsort((top, -gains[top]))]
    return top[gains[top] > -np.inf]
