"""Compiles the later kernels of `compare` on a toy network."""

import numpy as np

from dualcell._model.problem import Problem
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.assignment.matchings import single_pf
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
from dualcell._solvers.fair.prices.rounding import rounded
from dualcell._solvers.fair.round_robin.local_search import improve

_USERS, _MACROS, _SMALLS = 12, 3, 6  # Enough that every kernel has something to do.


def warm_up() -> None:
    """The fair rows' kernels. The assignment's is last: the command can compile it meanwhile."""
    count = _MACROS + _SMALLS
    link, start = np.arange(_USERS * count), np.arange(_USERS + 1) * count
    problem = Problem(
        start=start,
        split=start[:-1] + _MACROS,
        cell=link % count,
        rate=np.random.default_rng(0).lognormal(3, 2, len(link)),
        weight=np.ones(_USERS),
        floor=np.zeros(_USERS),
        backhaul=np.full(count, np.inf),
        is_small=np.arange(count) >= _MACROS,
        network_user=np.arange(_USERS),
        network_link=link,
    )
    root = Relaxation(problem, 1.0, 1).root(FINE)
    improve(problem, Settings("pf"), rounded(problem, root, 1), Budget.starting_now(0))
    single_pf(problem, root)
