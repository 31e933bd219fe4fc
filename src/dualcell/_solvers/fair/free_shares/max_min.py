"""Max-min with free shares: packing raises the level, and HiGHS rules higher ones out.

Floors are met by this same search, so no step may depend on the level at which it will be stopped.
"""

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats
from dualcell._model.score import PROVEN_GAP
from dualcell._solvers.fair.free_shares.branching import branch
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.fair.free_shares.integer_model import carry
from dualcell._solvers.fair.free_shares.packing import climb, pack, sweeps_for
from dualcell._solvers.fair.prices.relaxation import FINE
from dualcell._solvers.rules import Starts

_FIRST_CORE, _CORE_GROWTH = 30, 4  # Users in the first core tried, and its growth.
_CORE_LINKS_A_SECOND = {1: 400, 2: 100}
"""The largest programme tried, by `max_links`: single connectivity's is far easier."""

_NODE_WORK_A_SECOND = 40_000  # HiGHS's nodes times links, for each second of limit.
_MOST_TESTS = 24  # Levels in a round: each cuts the range by a quarter or more.
_NARROW = 1.004  # Within this, one test just above the value can settle it.
_FEW_USERS = 40  # Up to so many, HiGHS takes them all, and packing is not needed.


def first_level(best: Incumbent, starts: Starts) -> None:
    """The steps that do not wait for the time limit."""
    if best.wants_more():
        climb(best, 0.0)
    for links in starts() if best.wants_more() else []:
        if best.wants_more():
            best.offer(links)


def highest_level(best: Incumbent) -> None:
    """Close the gap, given an incumbent that keeps the floors."""
    if not best.is_quick():
        best.dive()
    for done, effort in enumerate(best.efforts()):
        if best.problem.users > _FEW_USERS:
            climb(best, effort)
            # A few branches lower a wide bound, where HiGHS may use the limit and decide nothing.
            if done == 0 and best.is_wide() and branch(best, effort / 2):
                return
        _test_levels(best, effort)
        if best.problem.users <= _FEW_USERS and branch(best, effort):
            return


def _test_levels(best: Incumbent, effort: float) -> None:
    """Try levels close above the value, since packing is seldom far from the optimum."""
    undecided = 0.0
    for done in range(_MOST_TESTS):
        if not best.goes_on():
            return
        progress.report(f"Closing a gap of {best.gap():.3%} with HiGHS")
        low = max(best.value, undecided)
        is_narrow = best.bound < low * _NARROW
        if is_narrow and (low > best.value or not (best.precision == FINE or best.is_wide())):
            return
        level = low + (best.bound - low) / 4
        if is_narrow or (done == 0 and best.problem.users <= _FEW_USERS):
            level = low * (1 + 0.4 * PROVEN_GAP)
        if best.value >= best.needed:  # The highest level that proves the gap is the easiest.
            level = max(level, best.value * (1 + 0.99 * best.budget.gap))
        _test(best, level, effort)
        if best.value < level * (1 - 0.1 * PROVEN_GAP) and level < best.bound:
            undecided = level


def _test(best: Incumbent, level: float, effort: float) -> None:
    """Reach `level`, or prove that a *core* of the users cannot, even with the rest left out."""
    problem = best.problem
    need = np.maximum(level * problem.weight, problem.floor)
    order, size = np.arange(problem.users), problem.users
    if problem.users > _FEW_USERS:
        packed = pack(best, need, sweeps_for(best, effort / 2))
        if packed.fits:
            best.offer(packed.links)
            return
        order, size = np.argsort(-packed.difficulty, kind="stable"), _FIRST_CORE
    most_links = _CORE_LINKS_A_SECOND[best.max_links] * min(effort, 10 * best.budget.seconds)
    while best.goes_on():
        core: Floats = np.zeros(problem.users)
        core[order[:size]] = need[order[:size]]
        links = int(np.count_nonzero(core[problem.user]))
        if links > max(most_links, 100):
            return
        nodes = 1 + int(effort * _NODE_WORK_A_SECOND / links)
        is_possible, found = carry(problem, best.max_links, core, nodes, best.budget)
        if not is_possible:
            best.bound = level
        elif found is not None and size >= problem.users:
            best.offer(found)
        elif found is not None:
            size *= _CORE_GROWTH
            continue
        return
