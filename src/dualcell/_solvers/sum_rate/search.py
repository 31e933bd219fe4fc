"""The best sum rate on any network: exact where a part has one macro, else bounded and closed."""

from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._model.network import SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import CLOSED, Answer, as_objective, equal_shares, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import WIDE_GAP, Budget, checked_bound
from dualcell._solvers.load_model import solve_columns
from dualcell._solvers.paper import solve_paper
from dualcell._solvers.parts import connected_users, outside, part_of, within
from dualcell._solvers.rules import Starts
from dualcell._solvers.sum_rate.descent import descend
from dualcell._solvers.sum_rate.lagrangian import SumRateBound
from dualcell._solvers.sum_rate.load_branching import LoadTree
from dualcell._solvers.sum_rate.neighbourhood import improve_by_macro, solve_users

_LARGEST_WEIGHT = 1e15  # Beyond it, or its inverse, weights are scaled to keep prices in range.
_FEW_LINKS = 200  # Up to here, single moves find all that re-solving whole macros would.
_LINKS_A_MACRO = 50  # With fewer, re-solving a macro is mostly overhead.
_FEW_PARTS = 8  # More parts than this get their first answer together.
_ROUNDS = 12  # Of the bound, at most; it has mostly stalled before.
_MOST_POLISHES = 4  # Turns of whole macros and single moves; later ones gain little.
_ANNEALING_LINKS = 10_000_000  # Links visited by one annealing, however long the limit.
_MOST_ANNEALING_SWEEPS = 300  # A small network is no better for cooling more slowly.
_LINKS_A_SECOND = 100_000  # Links times rounds of the bound, for each second of limit.
_COLUMNS_A_SECOND = 3_000  # The largest programme that HiGHS gets, for each second of limit.
_EASY_COLUMNS = 4_000  # With a wide gap, HiGHS is worth trying only on so few.
_BRANCHING_LINKS_A_SECOND = 200_000  # Links times nodes, where there is no deadline.
_BRANCHING_GAP = WIDE_GAP / 2  # Branching narrows a wide gap fast, but never closes one.


def best_sum_rate(problem: Problem, settings: Settings, starts: Starts, budget: Budget) -> Answer:
    """Solve each connected part alone. The answer is no worse than `paper` or any of `starts`."""
    if settings.objective != "sum-rate":  # alpha:0 is the same problem, as a mean.
        answer = best_sum_rate(problem, replace(settings, objective="sum-rate"), starts, budget)
        return as_objective(problem, settings, answer, is_sum=True)
    if not 1 / _LARGEST_WEIGHT < (heaviest := float(problem.weight.max())) < _LARGEST_WEIGHT:
        scaled = replace(problem, weight=problem.weight / heaviest)
        answer = best_sum_rate(scaled, settings, starts, budget)
        assert answer.bound is not None
        return replace(answer, bound=answer.bound * heaviest)
    if _is_star(problem, settings):
        return _solve_exactly(problem, budget.gap)
    links, bound = np.full((problem.users, 2), -1), 0.0
    tangled = []
    for users in connected_users(problem):
        if _is_star(problem, settings, users):
            part_links, part = part_of(problem, users)
            answer = _solve_exactly(part, budget.gap)
            assert answer.bound is not None
            links[users] = outside(part_links, answer.links)
            bound += answer.bound
        else:
            tangled.append(users)
    if tangled:
        bound += _search_parts(problem, settings, tangled, starts(), budget, links)
    return Answer(links, bound=bound)


def _search_parts(
    problem: Problem,
    settings: Settings,
    parts: list[Ints],
    starts: list[Ints],
    budget: Budget,
    links: Ints,
) -> float:
    """Fill in the `links` of these parts' users, and return a bound on their sum rate.

    Many parts get their first answer together, so that a part costs nothing once time is up.
    """

    def search(users: Ints, budget: Budget) -> _Search:
        part_links, part = part_of(problem, users)
        found = _Search(
            part, settings, [within(part_links, start[users]) for start in starts], budget
        )
        found.run()
        links[users] = outside(part_links, found.links)
        return found

    bounds, sizes = np.full(len(parts), np.inf), np.array([len(users) for users in parts])
    values = np.zeros(len(parts))
    if len(parts) > _FEW_PARTS:
        everyone = np.sort(np.concatenate(parts))
        first = search(everyone, Budget(0.0, 0.0, budget.gap))
        starts = [links]
        places = np.searchsorted(everyone, np.concatenate(parts))
        bounds, values = (
            np.add.reduceat(term[places], np.cumsum(sizes) - sizes) for term in first.by_user()
        )
    while True:
        is_open = np.flatnonzero(bounds > values * CLOSED)
        for place, left in zip(is_open, np.cumsum(sizes[is_open][::-1])[::-1], strict=True):
            is_late = budget.left_s() <= 0 or budget.seconds == 0
            is_met = budget.gap > 0 and budget.is_met(values.sum(), bounds.sum())
            if is_met or (is_late and bounds[place] < np.inf):
                break
            whole = left if budget.has_clock else sizes.sum()
            found = search(parts[place], budget.part(sizes[place] / whole))
            bounds[place], values[place] = min(bounds[place], found.bound), found.value
        # The last parts may have left time that the first were short of.
        starts = [links]
        is_wide = not budget.is_met(values.sum(), bounds.sum(), WIDE_GAP)
        if not (is_wide and budget.has_clock and budget.left_s() > 0):
            return float(np.sum(list(map(checked_bound, bounds, values))))


def _is_star(problem: Problem, settings: Settings, users: Ints | slice = slice(None)) -> bool:
    """Whether the exact method applies: one macro, one candidate a tier, and two links allowed."""
    start, split, end = problem.start[:-1][users], problem.split[users], problem.start[1:][users]
    macros = problem.cell[start[split > start]]
    return bool(
        settings.max_links == 2
        and (split - start).max() <= 1
        and (end - split).max() <= 1
        and (macros == macros[:1]).all()
    )


def _solve_exactly(problem: Problem, gap: float) -> Answer:
    progress.report("Searching the macro's loads")
    pairs = problem.strongest()
    nobody = np.zeros(problem.cells, dtype=np.int64)
    links, bound = solve_users(
        problem, pairs, problem.cell_of(pairs[:, SMALL]), nobody, np.zeros(problem.cells), gap
    )
    return Answer(links, bound=bound)


class _Search:
    """The best association of one part so far, and the steps that better it or its bound."""

    def __init__(
        self, problem: Problem, settings: Settings, starts: list[Ints], budget: Budget
    ) -> None:
        self._problem, self._settings, self._budget = problem, settings, budget
        self._dual = SumRateBound(problem, settings.max_links, budget.gap)
        self.links, self.value, self.bound = problem.strongest(), -np.inf, np.inf
        for links in [*starts, solve_paper(problem).links] if settings.max_links == 2 else starts:
            self._offer(links)

    def run(self) -> None:
        budget = self._budget
        problem, dual, size = self._problem, self._dual, len(self._problem.rate)
        self._polish(self.links, budget)
        steps = int(np.clip(5e6 / size, 20, 150))
        for done in range(min(max(budget.allows(_LINKS_A_SECOND / size), 1), _ROUNDS)):
            before = dual.bound
            dual.lower(self.value, steps, budget if done else None)
            self.bound = dual.bound
            if not self._is_within(0.0):
                self._polish(dual.suggestion(), budget)
            has_stalled = before - self.bound < 0.02 * (self.bound - self.value)
            if self._is_within(0.0) or has_stalled or budget.left_s() <= 0:
                break

        is_narrow = self._is_within(_BRANCHING_GAP)
        if not self._is_within(0.0) and budget.left_s() > 0:
            sweeps = min(min(budget.allows(2e6), _ANNEALING_LINKS) // size, _MOST_ANNEALING_SWEEPS)
            self._polish(descend(problem, self._settings.max_links, self.links, sweeps), budget)
            most = budget.allows(_COLUMNS_A_SECOND)
            self._close(most if is_narrow else min(most, _EASY_COLUMNS), is_narrow, budget)
        if not self._is_within(_BRANCHING_GAP):
            self._branch(budget)

    def by_user(self) -> tuple[Floats, Floats]:
        """Each user's term of the first bound, and of the value."""
        problem = self._problem
        rates = equal_shares(problem, self.links) * problem.rate_of(self.links)
        return self._dual.by_user(), rates.sum(axis=1) * problem.weight

    def _is_within(self, gap: float) -> bool:
        return self._budget.is_met(self.value, self.bound, CLOSED - 1 + gap)

    def _offer(self, links: Ints) -> None:
        value = value_of(self._problem, self._settings, Answer(links))
        if value > self.value:
            self.links, self.value = links, value

    def _polish(self, links: Ints, budget: Budget) -> None:
        progress.report("Improving one macro at a time")
        problem, settings = self._problem, self._settings
        # One macro at a time pays its overhead only where macros have many users.
        macros = int(np.count_nonzero(~problem.is_small))
        is_large = len(problem.rate) > max(_FEW_LINKS, _LINKS_A_MACRO * macros)
        by_macro = settings.max_links == 2 and is_large
        value = -np.inf
        for _ in range(_MOST_POLISHES if by_macro else 1):
            if by_macro and budget.left_s() > 0:
                links = improve_by_macro(problem, links, budget)
            links = descend(problem, settings.max_links, links)
            before, value = value, value_of(problem, settings, Answer(links))
            if value <= before * (1 + 1e-5) or budget.left_s() <= 0:
                break
        self._offer(links)

    def _close(self, most: int, in_part: bool, budget: Budget) -> None:
        """Give HiGHS ever more of the columns that could still be in a better association.

        Unless it may be given them `in_part`, it gets none where they are more than `most`.
        """
        problem, dual = self._problem, self._dual
        count = 2 * len(problem.rate) + 200 if in_part else most
        if count > most or (np.bincount(problem.cell).astype(float) ** 2).sum() > 300 * most:
            return
        while not self._is_within(0.0) and budget.left_s() > 0:
            progress.report(f"Closing a gap of {self.bound / self.value - 1:.3%} with HiGHS")
            needed = dual.bound - self.value
            columns, others = dual.losses(needed * (1 + 1e-9), min(count, most))
            if not in_part and others > self.value:
                return
            per_user = self._settings.max_links
            links, inside = solve_columns(problem, columns, per_user, self.value, budget)
            if links is not None:
                self._offer(links)
            self.bound = min(self.bound, max(inside, others))
            if count >= most or others <= self.value:
                return
            count *= 3

    def _branch(self, budget: Budget) -> None:
        problem, max_links = self._problem, self._settings.max_links
        tree = LoadTree(self._dual, is_signed=max_links == 1)
        for _ in budget.turns(_BRANCHING_LINKS_A_SECOND / (len(problem.rate) + 5_000)):
            progress.report(f"Closing a gap of {self.bound / self.value - 1:.2%} by branching")
            for chosen in tree.branch(self.value, budget):
                usage = np.bincount(np.concatenate(chosen), minlength=len(problem.rate))
                near = problem.nearest(usage / len(chosen), max_links)
                self._offer(descend(problem, max_links, near))
            self.bound = min(
                self.bound, max(tree.bound, self.value)
            )  # It prunes against the value.
            if self._is_within(_BRANCHING_GAP):
                break
