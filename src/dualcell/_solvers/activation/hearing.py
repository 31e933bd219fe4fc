"""Which switchable cells each user hears, and the clusters of cells that are heard together."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._solvers.activation.switching import Switching

_NEIGHBOURS = 4
"""Weaker signals than a receiver's first few say little about which cells are close."""


@dataclass(frozen=True, eq=False)
class Hearing:
    """A *receiver* is a user on one carrier. Each *signal* is a switchable cell that one hears.

    A link's noise and interference, as a part of what they are while all cells send, is its
    `floor` plus `per_power` times the power of the other signals that its receiver gets.

    Attributes:
        receiver: Each link's, numbered from 0. `floor`, `per_power` and `own` are by link too.
        user: Each receiver's.
        own: The power of the link's own signal; 0 if it has none.
        heard_by: Each signal's receiver. They are in that order, and then strongest first.
    """

    receiver: Ints
    user: Ints
    floor: Floats
    per_power: Floats
    own: Floats
    heard_by: Ints
    cell: Ints
    power: Floats

    @classmethod
    def of(cls, switching: Switching, switchable: Bools) -> "Hearing":
        """Other cells send if they can serve or may not idle. A receiver's loudest power is 1."""
        problem, split = switching.problem, switching.coupling.interference
        link, cell = problem.network_link, split.links.cell
        groups, first, receiver = np.unique(
            split.group[link], return_index=True, return_inverse=True
        )
        signal = np.flatnonzero(switchable[cell] & (split.power > 0) & np.isin(split.group, groups))
        signal = signal[np.lexsort((-split.power[signal], split.group[signal]))]
        heard_by = np.searchsorted(groups, split.group[signal])
        loudest = np.zeros(len(groups))
        np.maximum.at(loudest, heard_by, split.power[signal])
        unit = loudest[receiver]
        return cls(
            receiver,
            problem.user[first],
            split.part_left(~switchable & (switching.useful | ~switching.may_idle))[link],
            split.per_power[link] * switching.coupling.varies[link] * unit,
            split.power[link] * switchable[problem.cell] / np.where(unit > 0, unit, 1.0),
            heard_by,
            cell[signal],
            split.power[signal] / loudest[heard_by],
        )

    def rank(self) -> Ints:
        """Each signal's place among its receiver's, from 0 for the strongest."""
        return np.arange(len(self.cell)) - np.searchsorted(self.heard_by, self.heard_by)

    def neighbours(self, cells: int) -> Ints:
        """Shape (pairs, 2): cells that are among one receiver's strongest, closest first.

        A pair is as close as the weaker of the two is loud, summed over those who hear both.
        """
        rank = self.rank()
        keys, weights = [], []
        for apart in range(1, _NEIGHBOURS):
            weaker = np.flatnonzero((rank >= apart) & (rank < _NEIGHBOURS))
            one, other = self.cell[weaker - apart], self.cell[weaker]
            keys.append(np.minimum(one, other) * cells + np.maximum(one, other))
            weights.append(self.power[weaker])
        pairs, pair = np.unique(np.concatenate(keys), return_inverse=True)
        closeness = np.bincount(pair, np.concatenate(weights), len(pairs))
        return np.stack(np.divmod(pairs[np.argsort(-closeness, kind="stable")], cells), axis=1)


def clusters_of(switchable: Bools, neighbours: Ints, largest: int) -> list[list[int]]:
    """Join the closest `neighbours` first, while a cluster has at most `largest` cells."""
    home = {cell: [cell] for cell in np.flatnonzero(switchable).tolist()}
    for one, other in neighbours.tolist():
        if home[one] is not home[other] and len(home[one]) + len(home[other]) <= largest:
            joined = sorted(home[one] + home[other])
            home.update(dict.fromkeys(joined, joined))
    return [cells for cell, cells in home.items() if cell == cells[0]]
