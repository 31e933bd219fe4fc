"""The paper's algorithm, as a policy that starts afresh on each set of reports."""

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._control.bearers import every_leg
from dualcell._mobility.policies.own import Moment
from dualcell._model.network import MACRO
from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.paper import solve_paper


class Paper:
    """Where an anchor is required, a user of profile 1A keeps its strongest macro as that.

    Attributes:
        bearer: Of each user of the last moment: the legs that the algorithm chose.
    """

    def __init__(self, *, needs_anchor: bool) -> None:
        self._needs_anchor, self._settings = needs_anchor, Settings(method="paper")
        self.bearer: Ints = np.empty(0, np.int64)

    def __call__(self, moment: Moment) -> Ints:
        problem = build_problem(moment.network, self._settings)
        links = solve_paper(problem).links
        if moment.max_links == 1:
            links = problem.keep_best(links, problem.rate)
        self.bearer = every_leg(links)
        if self._needs_anchor:
            links[:, MACRO] = problem.strongest()[:, MACRO]
        return problem.cell_of(links)
