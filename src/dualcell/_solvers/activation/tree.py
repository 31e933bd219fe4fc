"""Branch and bound over the optional cells, highest bound first."""

import heapq
import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Bools
from dualcell._model.score import CLOSED, fair_mean
from dualcell._options.solve import Settings
from dualcell._solvers.activation.incumbent import Incumbent
from dualcell._solvers.activation.switching import Switching, with_rates
from dualcell._solvers.budget import WIDE_GAP, Budget
from dualcell._solvers.fair.prices.relaxation import Relaxation

_PRECISION = 1e-4
"""Of a node's bound: far under the gaps between on-sets, which are all that it has to tell."""

_FEW_CELLS = 12
"""With more to choose among, a gap under `WIDE_GAP` is not worth the tree that would close it."""

_LINKS_A_SECOND, _LINKS_A_NODE = 500_000, 2_000
"""With no clock: the links that nodes bound in a second, and a node's overhead in links."""

_LEAF_PART = 0.5
"""The part of the remaining time that one on-set's association may take."""


def interference_free_bound(
    switching: Switching, settings: Settings, may_be_on: Bools, surely_on: Bools
) -> float:
    """Let each undecided cell serve without interfering, with free shares. 0 if infeasible."""
    problem = switching.problem
    rate = switching.rates(may_be_on, surely_on & (switching.optional | ~switching.may_idle))
    best = np.maximum.reduceat(rate, problem.start[:-1])
    if not best[switching.must_serve].all():
        return 0.0
    _, _, fixed = with_rates(problem, rate * switching.must_serve[problem.user])
    if settings.alpha == 0:
        most = np.zeros(problem.cells)
        np.maximum.at(most, fixed.cell, fixed.rate * fixed.weight[fixed.user])
        return float(most.sum() / (1 if settings.objective == "sum-rate" else fixed.weight.sum()))
    with progress.listening(None):
        bound = Relaxation(fixed, settings.alpha, settings.max_links).root(_PRECISION).bound
    # A user who may gain a link raises the mean only with a rate above it.
    alone = settings.max_links * best[~switching.must_serve]
    weight = np.append(problem.weight[~switching.must_serve], fixed.weight.sum())
    return fair_mean(np.append(np.maximum(alone, bound), bound), weight, 1) if len(alone) else bound


@dataclass(frozen=True, eq=False)
class _Node:
    """The on-sets between two masks. `stage` counts the ever dearer bounds that it has had."""

    surely_on: Bools
    may_be_on: Bools
    stage: int = 0


def branch(
    switching: Switching,
    settings: Settings,
    incumbent: Incumbent[Any],
    most_on: int,
    bound: float,
    budget: Budget,
) -> float:
    """Lower `bound`, which holds for every on-set, and solve the on-sets that could be best."""
    problem, optional = switching.problem, switching.optional
    choices = switching.choices
    own_gap = WIDE_GAP if choices.sum() > _FEW_CELLS else CLOSED - 1
    work = math.inf
    if not budget.has_clock:
        work = budget.allows(_LINKS_A_SECOND / (len(problem.cell) + _LINKS_A_NODE))
    # Cells that many users hear well decide most, so they are branched on first.
    part = problem.rate / np.bincount(problem.user, problem.rate)[problem.user]
    reach = np.bincount(problem.cell, part, problem.cells)
    order, settled = itertools.count(), 0.0
    waiting = [(-bound, next(order), _Node(~optional, ~optional | choices))]
    while waiting and work > 0 and budget.left_s() > 0:
        if incumbent.is_settled(-waiting[0][0], own_gap):
            break
        progress.report("Trying sets of cells")
        inherited, _, node = heapq.heappop(waiting)
        if np.count_nonzero(node.surely_on & optional) == most_on:
            node = replace(node, may_be_on=node.surely_on)
        undecided = np.flatnonzero(node.may_be_on & ~node.surely_on)
        bound, children = -inherited, [replace(node, stage=node.stage + 1)]
        if node.stage == 0:
            work -= 1
            own = interference_free_bound(switching, settings, node.may_be_on, node.surely_on)
            bound = min(bound, own)
        elif len(undecided):
            cell = np.arange(problem.cells) == undecided[reach[undecided].argmax()]
            children = [
                _Node(node.surely_on | cell, node.may_be_on),
                _Node(node.surely_on, node.may_be_on & ~cell),
            ]
        elif node.stage == 1:
            work -= 2
            bound = min(bound, incumbent.solve(node.surely_on))
        else:
            work -= problem.users
            bound = min(bound, incumbent.solve(node.surely_on, budget.part(_LEAF_PART)))
            settled, children = max(settled, bound), []
        for child in children if bound > 0 else ():  # Of equal bounds, the newest is first.
            heapq.heappush(waiting, (-bound, -next(order), child))
    return max(settled, -waiting[0][0]) if waiting else settled
