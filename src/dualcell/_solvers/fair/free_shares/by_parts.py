"""Search the connected parts of a network one by one, where a joint tree would multiply them.

A mean's utility is a sum over the parts. The relaxation's rates in some parts, beside any
association of the others, are within its bound. So the others have at most that bound less those
rates' utility, and each part that is searched trades its relaxed utility for a bound of its own.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, sum_by
from dualcell._model.score import Answer
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.parts import connected_users, outside, part_of, within
from dualcell._solvers.utility import Utility

_LARGEST_PART = 0.8  # A part with more of the users than this is as hard alone.
_TIME = 0.85  # Of the time left: the rest is for pricing the shares together at the end.
_LEAST_FRACTION = 0.025  # Of the limit: a part's steps are sized by no less, or none would run.
_PARTS_A_SECOND = 20  # Where there is no deadline, for each second of limit.
_NO_LOSS = 1e-8  # A part that loses less utility is solved but for rounding.


def search_parts(best: Incumbent, search: Callable[[Incumbent], None]) -> None:
    """Run `search` on each part, first on those that lose most against the relaxation."""
    problem, root = best.problem, best.root
    if not (best.goes_on() and best.value > 0 and root.value > 0):
        return
    parts = connected_users(problem)
    if len(parts[-1]) > _LARGEST_PART * problem.users:
        return
    utility = Utility(best.alpha, best.value, problem.weight / problem.weight.mean(), 1.0)

    def worth(rate: Floats) -> Floats:
        return utility.of(np.maximum(rate / utility.unit, 1e-300))

    relaxed = utility.weight * worth(sum_by(problem.user, root.flow))
    lost = relaxed - utility.weight * worth(sum_by(problem.user, best.flow))
    loss = np.array([max(lost[users].sum(), 0.0) for users in parts])
    order = np.argsort(-loss, kind="stable")[: np.count_nonzero(loss > _NO_LOSS)]
    budget, answer = best.budget.part(_TIME), best.answer()
    if not budget.has_clock:
        order = order[: max(budget.allows(_PARTS_A_SECOND), 1)]
    assert answer.shares is not None
    links, shares = answer.links, answer.shares
    total = problem.users * (worth(np.array([root.bound]))[0] + 1e-12)
    for done, number in enumerate(order):
        if budget.left_s() <= 0:
            break
        progress.report("Searching each connected part", done, len(order))
        users = parts[number]
        part_links, part = part_of(problem, users)
        seconds = best.budget.seconds * max(loss[number] / loss.sum(), _LEAST_FRACTION)
        own = replace(budget.part(loss[number] / loss[order[done:]].sum()), seconds=seconds)
        with progress.listening(None):
            found = Incumbent(part, best.alpha, best.max_links, own)
            found.adopt(Answer(within(part_links, links[users]), shares[users]))
            search(found)
        answer = found.answer()
        assert answer.shares is not None and answer.bound is not None
        links[users], shares[users] = outside(part_links, answer.links), answer.shares
        most = utility.weight[users].sum() * worth(np.array([answer.bound]))[0]
        total += min(most - relaxed[users].sum(), 0.0)
    best.adopt(Answer(links, shares))
    best.bound = min(best.bound, utility.value(total))
