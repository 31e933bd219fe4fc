"""What is to be decided: which cells may be off, and the rates that follow from each choice."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._model.interference import LoadCoupling
from dualcell._model.problem import Problem


class MoveLimit(NamedTuple):
    """At most `users` may have other cells than their `current` ones, shape (users, 2)."""

    current: Ints
    users: int


@dataclass(frozen=True, eq=False)
class Switching:
    """A problem whose cells can be switched off. No rate falls when one is.

    An *on-set* is a mask over all cells, which is True for each that is not `optional`.

    Attributes:
        problem: Every link that can serve under some choice, with a coupling.
        optional: The cells to choose among.
        may_idle: The cells that do not interfere while they serve nobody; all optional ones do.
        must_serve: The users who have to keep a link. The others count only while they have one.
        least_sinr_db: Each link is unusable under this.
    """

    problem: Problem
    optional: Bools
    may_idle: Bools
    must_serve: Bools
    least_sinr_db: Floats
    moves: MoveLimit | None = None

    @classmethod
    def under_load(cls, problem: Problem, moves: MoveLimit | None = None) -> "Switching":
        """Any cell may be left empty, and every user keeps its links."""
        every = np.ones(problem.cells, dtype=np.bool_)
        served = np.ones(problem.users, dtype=np.bool_)
        return cls(problem, every, every, served, np.full(len(problem.cell), -np.inf), moves)

    @property
    def coupling(self) -> LoadCoupling:
        assert self.problem.coupling is not None
        return self.problem.coupling

    @cached_property
    def useful(self) -> Bools:
        """The cells that can serve somebody."""
        return np.bincount(self.problem.cell, minlength=self.problem.cells) > 0

    @cached_property
    def choices(self) -> Bools:
        """The optional cells that a best on-set may have.

        One that serves nobody still decides who else has a link, and so whom the mean is over.
        """
        return self.optional & (self.useful | ~self.must_serve.all())

    def rates(self, on: Bools, sending: Bools) -> Floats:
        """Each link's rate while only `sending` interfere; 0 where its cell is not `on`."""
        link = self.problem.network_link
        rate = self.coupling.rates_mbps(sending, link) * on[self.problem.cell]
        if np.isfinite(self.least_sinr_db).any():
            rate[self.coupling.interference.sinr_db(sending)[link] < self.least_sinr_db] = 0.0
        return rate


def with_rates(problem: Problem, rate: Floats) -> tuple[Ints, Ints, Problem]:
    """The users and links that have a positive `rate`, and the problem of those, at these rates."""
    link = np.flatnonzero(rate > 0)
    start, split = np.searchsorted(link, problem.start), np.searchsorted(link, problem.split)
    user = np.flatnonzero(np.diff(start))
    fixed = replace(
        problem,
        start=np.append(start[user], len(link)),
        split=split[user],
        cell=problem.cell[link],
        rate=rate[link],
        weight=problem.weight[user],
        floor=problem.floor[user],
        network_user=problem.network_user[user],
        network_link=problem.network_link[link],
        coupling=None,
    )
    return user, link, fixed
