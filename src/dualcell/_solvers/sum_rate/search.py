"""The best sum rate on any network: exact where a part has one macro, else bounded and closed."""

from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Ints
from dualcell._model.network import SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, as_objective, value_of
from dualcell._model.settings import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.load_model import solve_columns
from dualcell._solvers.paper import solve_paper
from dualcell._solvers.parts import components
from dualcell._solvers.rules import Starts
from dualcell._solvers.sum_rate.decoupled import Decoupled
from dualcell._solvers.sum_rate.descent import descend
from dualcell._solvers.sum_rate.neighbourhood import improve_by_macro, solve_users

_PART_LINKS = 500
_ROUNDS = 12
_MOST_POLISHES = 4
_ANNEALING_LINKS = 10_000_000
_MOST_HOT_SWEEPS = 300
_LINKS_A_SECOND = 100_000
_COLUMNS_A_SECOND = 3_000


def best_sum_rate(problem: Problem, settings: Settings, starts: Starts, budget: Budget) -> Answer:
    """Solve each connected part alone. The answer is no worse than `paper` or any of `starts`."""
    if settings.objective != "sum-rate":  # alpha:0 is the same problem, as a mean.
        answer = best_sum_rate(problem, replace(settings, objective="sum-rate"), starts, budget)
        return as_objective(problem, settings, answer, is_sum=True)
    if _is_star(problem, settings):
        return _solve_exactly(problem)
    known = starts()
    links, bound = np.full((problem.users, 2), -1), 0.0
    parts = list(components(problem))
    # Steps are sized by the whole, in which each part counts for its overhead too.
    size = len(problem.rate) + _PART_LINKS * len(parts)
    for users, part_links, part in parts:
        if _is_star(part, settings):
            answer = _solve_exactly(part)
        else:
            own = [
                np.where(start[users] >= 0, np.searchsorted(part_links, start[users]), -1)
                for start in known
            ]
            answer = _Search(part, settings, budget).run(own, size)
        assert answer.bound is not None
        links[users] = np.where(answer.links >= 0, part_links[answer.links], -1)
        bound += answer.bound
    return Answer(links, bound=bound)


def _is_star(problem: Problem, settings: Settings) -> bool:
    """Whether the exact method applies: one macro, one candidate a tier, and two links allowed."""
    macros = problem.cell[problem.start[:-1][problem.split > problem.start[:-1]]]
    return bool(
        settings.max_links == 2
        and (problem.split - problem.start[:-1]).max() <= 1
        and (problem.start[1:] - problem.split).max() <= 1
        and (macros == macros[:1]).all()
    )


def _solve_exactly(problem: Problem) -> Answer:
    progress.report("Searching the macro's loads")
    pairs = problem.strongest()
    nobody = np.zeros(problem.cells, dtype=np.int64)
    links, bound = solve_users(
        problem, pairs, problem.cell_of(pairs[:, SMALL]), nobody, np.zeros(problem.cells)
    )
    return Answer(links, bound=bound)


class _Search:
    """The best association of one part so far, and the steps that better it or its bound."""

    def __init__(self, problem: Problem, settings: Settings, budget: Budget) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._links, self._value = problem.strongest(), -np.inf

    def run(self, starts: list[Ints], size: int) -> Answer:
        problem, settings = self._problem, self._settings
        if settings.max_links == 2:
            starts = [*starts, solve_paper(problem).links]
        for links in starts:
            self._offer(links)
        self._polish(self._links)

        decoupled = Decoupled(problem, settings.max_links)
        steps = int(np.clip(5e6 / size, 20, 150))
        rounds = self._budget.allows(_LINKS_A_SECOND / len(problem.rate))
        for _ in range(max(min(rounds, _ROUNDS), 1)):
            decoupled.lower(self._value, steps)
            if decoupled.bound > self._value * CLOSED:
                self._polish(decoupled.suggestion())
            if decoupled.bound <= self._value * CLOSED or self._budget.left_s() <= 0:
                break
        if decoupled.bound > self._value * CLOSED and self._budget.left_s() > 0:
            sweeps = min(_ANNEALING_LINKS // size, _MOST_HOT_SWEEPS)
            self._polish(descend(problem, settings.max_links, self._links, sweeps))
        bound = self._close(decoupled)
        return Answer(self._links, bound=max(bound, self._value))

    def _offer(self, links: Ints) -> None:
        value = value_of(self._problem, self._settings, Answer(links))
        if value > self._value:
            self._links, self._value = links, value

    def _polish(self, links: Ints) -> None:
        progress.report("Improving one macro at a time")
        problem, settings = self._problem, self._settings
        value = -np.inf
        for _ in range(_MOST_POLISHES):
            if settings.max_links == 2:
                links = improve_by_macro(problem, links)
            links = descend(problem, settings.max_links, links)
            before, value = value, value_of(problem, settings, Answer(links))
            if value <= before * (1 + 1e-5) or self._budget.left_s() <= 0:
                break
        self._offer(links)

    def _close(self, decoupled: Decoupled) -> float:
        """Give HiGHS ever more of the columns that could still be in a better association."""
        problem, budget = self._problem, self._budget
        bound = decoupled.bound
        most = budget.allows(_COLUMNS_A_SECOND)
        pairs = (np.bincount(problem.cell).astype(float) ** 2).sum()
        count = 2 * len(problem.rate) + 200
        if count > most or pairs > 1000 * most:
            return bound
        while bound > self._value * CLOSED and budget.left_s() > 0:
            progress.report(f"Closing a gap of {bound / self._value - 1:.3%} with HiGHS")
            needed = decoupled.bound - self._value
            columns, outside = decoupled.losses(needed * (1 + 1e-9), min(count, most))
            if len(columns.worth):
                links, inside = solve_columns(
                    problem,
                    columns,
                    self._settings.max_links,
                    self._value,
                    budget,
                )
                if links is not None:
                    self._offer(links)
                bound = min(bound, max(inside, outside))
            if count >= most or outside <= self._value:
                break
            count *= 3
        return bound
