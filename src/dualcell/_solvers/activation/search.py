"""The best association under ``--interference load``, where an empty cell does not interfere."""

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer
from dualcell._options.solve import Settings
from dualcell._solvers.activation.associating import Associating
from dualcell._solvers.activation.choosing import ActivationSearch
from dualcell._solvers.activation.incumbent import Incumbent
from dualcell._solvers.activation.switching import MoveLimit, Switching
from dualcell._solvers.budget import Budget, checked_bound

_FIRST_PART = 0.2
"""Of the time, for all cells: but for pf, a quick solve is too rough to tell which stay empty."""


def best_under_load(
    problem: Problem,
    settings: Settings,
    starts: list[Ints],
    budget: Budget,
    current: Ints | None = None,
    limit: int | None = None,
    *,
    useless: float = 0.0,
) -> Answer:
    """Choose the cells to leave empty, and the association, under round-robin.

    Args:
        starts: The answer is no worse than any of these, or `current`, that keeps to the limits.
        limit: At most this many users differ from `current`. Those with more links than
            `settings` allow have to, and must be no more than that. Not for max-min.
        useless: Stop once the bound is down to this.
    """
    moves = (
        MoveLimit(problem.cell_of(current), limit)
        if current is not None and limit is not None
        else None
    )
    switching = Switching.under_load(problem, moves)
    starts = [*([] if current is None else [current]), *starts]
    starts.append(problem.keep_best(problem.strongest(), problem.rate))
    if current is not None:
        starts.append(problem.keep_best(current, problem.rate))
    associating = Associating(problem, settings, starts, current, limit)
    incumbent = Incumbent(associating.solve, max(budget.gap, settings.gap), useless)
    for links in filter(associating.is_allowed, starts):
        incumbent.offer(associating.scored(links))
    assert incumbent.best is not None
    if limit == 0:
        return Answer(incumbent.best.found, bound=incumbent.value)
    incumbent.solve(incumbent.best.on)
    incumbent.solve(switching.useful)
    search = ActivationSearch(switching, settings)
    if settings.alpha != 1 and not search.is_tiny:
        incumbent.solve(switching.useful, budget.part(_FIRST_PART))
    bound = search.run(incumbent, problem.cells, budget, associating.neighbours)
    return Answer(incumbent.best.found, bound=checked_bound(bound, incumbent.value))
