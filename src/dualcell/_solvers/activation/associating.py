"""Under ``--interference load``: the best association for one on-set, and the on-sets near it."""

from dataclasses import dataclass

import numpy as np

from dualcell._base.arrays import Bools, Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.activation.incumbent import Solved
from dualcell._solvers.activation.switching import with_rates
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.round_robin.search import best_round_robin
from dualcell._solvers.moves.position import differs
from dualcell._solvers.moves.search import best_within
from dualcell._solvers.sum_rate.search import best_sum_rate

_STRANDED = 1e-8
"""A user whose cell goes off keeps this part of its worst link's least share: too little to show
in a proof. Above an alpha of 1 it is the root of this, so that its powers stay in range."""


@dataclass(frozen=True, eq=False)
class Associating:
    """Associations under load, each within `limit` moves of `current` where there is a limit."""

    problem: Problem
    settings: Settings
    starts: list[Ints]
    current: Ints | None = None
    limit: int | None = None

    def scored(self, links: Ints, bound: float = np.inf) -> Solved[Ints]:
        """An association's true value, with the cells that it leaves empty silent."""
        value = value_of(self.problem, self.settings, Answer(links))
        return Solved(self.problem.sending(links), value, bound, links)

    def is_allowed(self, links: Ints) -> bool:
        if (links >= 0).sum(axis=1).max() > self.settings.max_links:
            return False
        if self.current is None or self.limit is None:
            return True
        return bool(differs(links, self.current).sum() <= self.limit)

    def solve(self, on: Bools, budget: Budget, _to_beat: float) -> Solved[Ints] | None:
        """Solve at the rates of these cells, on their links. None if no association fits them."""
        problem, settings = self.problem, self.settings
        at_rates = problem.while_sending(on)
        rate = at_rates.rate * on[problem.cell]
        user, link, fixed = with_rates(problem, rate)
        if len(user) < problem.users or self._needs_too_many_moves(on):
            return None

        def starts() -> list[Ints]:
            return [_inside(link, self._moved_onto(at_rates, links, on)) for links in self.starts]

        solver = best_round_robin if settings.alpha > 0 else best_sum_rate
        free = solver(fixed, settings, starts, budget if self.limit is None else budget.part(0.25))
        assert free.bound is not None
        links = _outside(link, free.links)
        if self.limit is None:
            return self.scored(links, free.bound)
        return self._within_limit(at_rates, on, Answer(links, bound=free.bound), budget)

    def neighbours(self, solved: Solved[Ints]) -> list[Bools]:
        """The on-sets that differ in one cell, by the value of the least change that gives each."""
        problem, ranked = self.problem, []
        for cell in np.unique(problem.cell):
            on = solved.on ^ (np.arange(problem.cells) == cell)
            if self._needs_too_many_moves(on):
                continue
            if on[cell]:
                links = self._with_first_user(solved.found, cell)
            else:
                links = self._moved_onto(problem, solved.found, on)
            if (links >= 0).any(axis=1).all():
                ranked.append((self.scored(links).value, on))
        return [on for _, on in sorted(ranked, key=lambda pair: -pair[0])]

    def _within_limit(
        self, at_rates: Problem, on: Bools, free: Answer, budget: Budget
    ) -> Solved[Ints]:
        """A user whose cell is off is left on it alone, at next to no rate, which prices its move.

        Staying there is no real choice, so the bound is that of a relaxation, and holds.
        """
        assert self.current is not None and self.limit is not None and free.bound is not None
        problem, settings, current = self.problem, self.settings, self.current.copy()
        stranded = self._is_cut_off(current, on)
        lost = np.where((current >= 0) & ~on[problem.cell[current]], current, -1).max(axis=1)
        current[stranded] = np.where(current == lost[:, None], current, -1)[stranded]
        rate = at_rates.rate * on[problem.cell]
        worst = np.minimum.reduceat(at_rates.rate, problem.start[:-1])
        rate[lost[stranded]] = (
            _STRANDED ** (1 / max(settings.alpha, 1)) * worst[stranded] / problem.users
        )
        _, link, fixed = with_rates(problem, rate)
        guide = Answer(_inside(link, free.links), bound=free.bound)
        if stranded.any():  # Those links were not in the free solve, so its bound misses them.
            guide = Answer(guide.links, bound=np.inf)
        answer = best_within(fixed, settings, _inside(link, current), self.limit, guide, budget)
        assert answer.bound is not None
        links = self._moved_onto(at_rates, _outside(link, answer.links), on)
        if not self.is_allowed(links):  # Up to an alpha of 1, going unserved can pay.
            links = self._moved_onto(at_rates, self.current, on)
            left = self.limit - int(differs(links, self.current).sum())
            _, link, fixed = with_rates(problem, at_rates.rate * on[problem.cell])
            guide = Answer(_inside(link, free.links), bound=free.bound)
            rest = best_within(fixed, settings, _inside(link, links), left, guide, budget)
            links = _outside(link, rest.links)
        return self.scored(links, min(answer.bound, free.bound))

    def _needs_too_many_moves(self, on: Bools) -> bool:
        if self.current is None or self.limit is None:
            return False
        has_too_many = (self.current >= 0).sum(axis=1) > self.settings.max_links
        return bool((has_too_many | self._is_cut_off(self.current, on)).sum() > self.limit)

    def _is_cut_off(self, links: Ints, on: Bools) -> Bools:
        return np.asarray(((links >= 0) & ~on[self.problem.cell[links]]).any(axis=1))

    def _moved_onto(self, problem: Problem, links: Ints, on: Bools) -> Ints:
        """Drop the links of cells that are off. A user left with none takes its best share."""
        links = np.where(on[problem.cell[links]], links, -1)
        load = np.bincount(problem.cell[links[links >= 0]], minlength=problem.cells)
        share = problem.rate * on[problem.cell] / (load[problem.cell] + 1)
        best = problem.keep_best(problem.best_links(share), share)
        links = np.where((links < 0).all(axis=1, keepdims=True) & (share[best] > 0), best, links)
        return links if self.settings.max_links == 2 else problem.keep_best(links, share)

    def _with_first_user(self, links: Ints, cell: int) -> Ints:
        """Give an empty cell to the user who gains most by having it alone."""
        problem = self.problem
        load = np.bincount(problem.cell[links[links >= 0]], minlength=problem.cells)
        now = (problem.rate_of(links) / np.maximum(load[problem.cell[links]], 1)).sum(axis=1)
        link = np.flatnonzero(problem.cell == cell)
        best = link[(problem.rate[link] / now[problem.user[link]]).argmax()]
        links = links.copy()
        if self.settings.max_links == 1:
            links[problem.user[best]] = -1
        links[problem.user[best], int(problem.is_small[cell])] = best
        return links


def _inside(link: Ints, links: Ints) -> Ints:
    """An association, in the problem that has only the links `link`."""
    return np.where(links >= 0, np.searchsorted(link, links), -1)


def _outside(link: Ints, links: Ints) -> Ints:
    return np.where(links >= 0, link[links], -1)
