"""The paper's full search: try every association."""

import math

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import in_threads, kernel, thread_count
from dualcell._base.errors import InputError
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings

MOST_USERS = 20  # The size of the paper's own full search.
_MOST_FAIR_ASSOCIATIONS = 3**17  # Each of these costs a pass over the users.
_BATCH = 3**13  # Associations a thread takes at once: short enough for Ctrl-C to be heard.


def full_search_count(users: int) -> int:
    """The paper's count of rate evaluations for a full search."""
    return users * 3**users


def solve_exhaustive(problem: Problem, settings: Settings) -> Answer:
    """Score every choice of cells for every user, under round-robin."""
    instead = "--method optimal, the default, needs no such search and proves its gap."
    if problem.users > MOST_USERS:
        raise InputError(
            f"--method exhaustive takes at most {MOST_USERS} users, and this network has "
            f"{problem.users:,}. {instead}"
        )
    per_user = [_choices(problem, k, settings.max_links) for k in range(problem.users)]
    counts = np.array([len(choices) for choices in per_user])
    associations = math.prod(counts.tolist())
    if associations > (3**MOST_USERS if settings.alpha == 0 else _MOST_FAIR_ASSOCIATIONS):
        raise InputError(
            f"--method exhaustive would have to try {associations:.1e} associations. {instead}"
        )
    links = np.full((problem.users, counts.max(), 2), -1)
    for k, choices in enumerate(per_user):
        links[k, : len(choices)] = choices
    # Number the cells in use from 0, with one more that stands for "no cell".
    cells, cell = np.unique(problem.cell_of(links), return_inverse=True)
    cell, rate = cell.reshape(links.shape), problem.rate_of(links)
    weight = problem.weight / problem.weight.sum()

    def search(begin: int) -> tuple[float, int]:
        end = min(begin + _BATCH, associations)
        return _search(counts, cell, rate, weight, len(cells), settings.alpha, (begin, end))

    best = (-math.inf, 0)
    stride = _BATCH * 8 * thread_count()
    for done in range(0, associations, stride):
        progress.report("Trying every association", done, associations)
        found = in_threads(search, range(done, min(done + stride, associations), _BATCH))
        best = max([best, *found], key=lambda pair: pair[0])
    chosen = links[np.arange(problem.users), np.unravel_index(best[1], counts.tolist())]
    return Answer(
        chosen,
        bound=value_of(problem, settings, Answer(chosen)),
        rate_evaluations=max(full_search_count(problem.users), problem.users * associations),
    )


def _choices(problem: Problem, k: int, max_links: int) -> list[tuple[int, int]]:
    macros = range(problem.start[k], problem.split[k])
    smalls = range(problem.split[k], problem.start[k + 1])
    both = [(macro, small) for macro in macros for small in smalls if max_links == 2]
    return both + [(macro, -1) for macro in macros] + [(-1, small) for small in smalls]


@kernel
def _search(
    counts: Ints,
    cell: Ints,
    rate: Floats,
    weight: Floats,
    cells: int,
    alpha: float,
    span: tuple[int, int],
) -> tuple[float, int]:
    """The best of the associations whose numbers are in this `span`, counted like an odometer.

    Row ``k`` of `load` and `total` covers the users before ``k``, so that a turn of the last
    digits redoes only the last rows, and nothing is ever subtracted.
    """
    users, (begin, end) = len(counts), span
    digit = np.zeros(users, dtype=np.int64)
    rest = begin
    for k in range(users - 1, -1, -1):
        digit[k] = rest % counts[k]
        rest //= counts[k]
    load = np.zeros((users + 1, cells))
    total = np.zeros((users + 1, cells))
    rates = np.zeros(users)
    best, best_number, turned = -np.inf, begin, 0
    for number in range(begin, end):
        for k in range(turned, users):
            for c in range(cells):
                load[k + 1, c], total[k + 1, c] = load[k, c], total[k, c]
            for tier in range(2):
                load[k + 1, cell[k, digit[k], tier]] += 1
                total[k + 1, cell[k, digit[k], tier]] += weight[k] * rate[k, digit[k], tier]
        value = 0.0
        if alpha == 0:
            for c in range(cells):
                value += total[users, c] / max(load[users, c], 1.0)
        else:
            for k in range(users):
                rates[k] = 0.0
                for tier in range(2):
                    rates[k] += rate[k, digit[k], tier] / load[users, cell[k, digit[k], tier]]
            value = _fair_rank(rates, weight, alpha)
        if value > best:
            best, best_number = value, number
        turned = users - 1
        while turned > 0 and digit[turned] == counts[turned] - 1:
            digit[turned] = 0
            turned -= 1
        digit[turned] += 1
    return best, best_number


@kernel
def _fair_rank(rates: Floats, weight: Floats, alpha: float) -> float:
    """A number that orders associations as the fair objective does."""
    least, total = np.inf, 0.0
    for k in range(len(rates)):
        least = min(least, rates[k] / weight[k] if alpha == np.inf else rates[k])
    if alpha == np.inf:
        return least
    for k in range(len(rates)):
        total += weight[k] * (np.log(rates[k]) if alpha == 1 else (rates[k] / least) ** (1 - alpha))
    return total if alpha == 1 else np.log(least) + np.log(total) / (1 - alpha)
