"""The best association under ``--interference load``, where an empty cell does not interfere."""

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._model.score import Answer
from dualcell._options.solve import Settings
from dualcell._solvers.activation.associating import Associating
from dualcell._solvers.activation.incumbent import Incumbent
from dualcell._solvers.activation.switching import Switching
from dualcell._solvers.activation.tree import branch, interference_free_bound
from dualcell._solvers.budget import Budget


def best_under_load(
    problem: Problem,
    settings: Settings,
    starts: list[Ints],
    budget: Budget,
    current: Ints | None = None,
    limit: int | None = None,
) -> Answer:
    """Choose the cells to leave empty, and the association, under round-robin.

    Args:
        starts: The answer is no worse than any of these, or `current`, that keeps to the limits.
        limit: At most this many users differ from `current`. Those with more links than
            `settings` allow have to, and must be no more than that. Not for max-min.
    """
    switching = Switching.under_load(problem)
    starts = [*([] if current is None else [current]), *starts]
    starts.append(problem.keep_best(problem.strongest(), problem.rate))
    if current is not None:
        starts.append(problem.keep_best(current, problem.rate))
    associating = Associating(problem, settings, starts, current, limit)
    incumbent = Incumbent(associating.solve, budget)
    for links in filter(associating.is_allowed, starts):
        incumbent.offer(associating.scored(links))
    assert incumbent.best is not None
    if limit == 0:
        return Answer(incumbent.best.found, bound=incumbent.value)
    incumbent.solve(incumbent.best.on)
    incumbent.solve(switching.useful)
    bound = interference_free_bound(
        switching, settings, switching.useful, np.zeros_like(switching.useful)
    )
    incumbent.climb(associating.neighbours, 8, budget.allows(5), budget.part(0.5))
    if switching.useful.sum() <= 24:
        bound = branch(switching, settings, incumbent, bound, budget)
    return Answer(incumbent.best.found, bound=bound)
