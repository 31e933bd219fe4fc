"""Lowers the bound by adjusting prices, and repairs the users' paths into plans."""

from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._base.errors import counted
from dualcell._mobility.block import Block, Costs
from dualcell._mobility.hindsight.bound import Relaxation
from dualcell._mobility.hindsight.descent import Descent
from dualcell._mobility.hindsight.paths import Trellis
from dualcell._mobility.hindsight.replanning import replan
from dualcell._mobility.policies.priced import Priced
from dualcell._mobility.policies.rule import Plan
from dualcell._mobility.scorer import Score
from dualcell._model.score import PROVEN_GAP
from dualcell._options.replay import ReplayOptions
from dualcell._solvers.budget import Budget

_STATES_A_SECOND = 8e7
"""The attachments that a second of the time limit may price."""

_OVERHEAD_STATES = 20_000
"""What a pass costs beside its attachments."""

_PASSES_A_TURN = 3
"""What a turn for every user costs, in passes of pricing."""

_FIRST_STEPS, _MOST_STEPS = 15, 60
"""Steps of the prices between repairs: few while the plan is poor, more once the bound lags."""

_MOST_TURNS = 8
"""Of one repair. Hardly any user still changes its path after that."""

_PATIENCE, _LEAST_PROGRESS = 6, 0.02
"""The search ends after this many rounds in a row that each close less than this of the gap."""


class Hindsight(NamedTuple):
    """The best plan that was found, and a utility that no plan exceeds."""

    score: Score
    bound: float


def best_in_hindsight(
    block: Block, max_links: int, options: ReplayOptions, budget: Budget
) -> Hindsight:
    """Improve on `priced` until the `budget`'s gap is proven, progress ends or time does."""
    max_links = max_links if block.pairs.any() else 1  # Its bound is the tighter one.
    start = Score(block, Priced(options, max_links).decide(block), max_links)
    return Search(start, max_links, Costs.of(options, block.step_s), budget).run()


class Search:
    """Alternates steps of the prices with repairs, from the plan `start`."""

    def __init__(self, start: Score, max_links: int, costs: Costs, budget: Budget) -> None:
        self._block: Block = start.block
        self._max_links, self._costs, self._budget = max_links, costs, budget
        self._trellis = Trellis.of(self._block, max_links)
        self._best, self._utility = start, start.sums.utility(costs)
        gap = max(budget.gap, PROVEN_GAP / 2)
        self._enough = float(np.log1p(gap) * self._block.usable.weight.sum())
        pass_states = int(self._trellis.state_start[-1]) + _OVERHEAD_STATES
        self._passes, self._allowed = 0, budget.allows(_STATES_A_SECOND / pass_states)
        self._random = np.random.default_rng(0)

    def run(self) -> Hindsight:
        self._improve(self._best.plan.links, turns=1)
        descents = [Descent(each, self._load(self._best)) for each in self._relaxations()]
        steps, idle, bound = _FIRST_STEPS, 0, min(descent.bound for descent in descents)
        while idle < _PATIENCE and self._is_worth_more(bound):
            before = bound - self._utility
            for descent in descents * steps:
                descent.step(self._utility)
                self._passes, bound = self._passes + 1, min(bound, descent.bound)
                if not self._is_worth_more(bound, reserve=0.1):
                    break
            leader = min(descents, key=lambda descent: descent.bound)
            if bound - self._utility > self._enough:
                self._improve(leader.relaxation.links, _MOST_TURNS, bound)
            idle = idle + 1 if bound - self._utility > (1 - _LEAST_PROGRESS) * before else 0
            if steps == _MOST_STEPS:
                descents = [leader]
            steps = min(steps + _FIRST_STEPS, _MOST_STEPS)
        return Hindsight(self._best, bound)

    def _relaxations(self) -> list[Relaxation]:
        """With one link, load gives the lower bound at equal weights; else either kind may."""
        kinds = [False] if self._max_links == 1 else []
        if self._max_links == 2 or self._block.usable.weight.max() > 1:
            kinds.append(True)
        return [Relaxation(self._block, self._trellis, self._costs, of_shares=k) for k in kinds]

    def _is_worth_more(self, bound: float, reserve: float = 0.0) -> bool:
        """Whether the gap is open, and more than the `reserve` part of the budget is left."""
        progress.report(
            f"Seeking the optimum with {counted(self._max_links, 'link')}",
            min(self._passes, self._allowed),
            self._allowed,
        )
        return (
            bound - self._utility > self._enough
            and self._passes < (1 - reserve) * self._allowed
            and self._budget.left_s() > reserve * self._budget.seconds
        )

    def _improve(self, links: Ints, turns: int, bound: float = np.inf) -> None:
        """Let the users re-plan from `links` while that pays, and keep the best plan."""
        block = self._block
        score = Score(block, Plan(links.copy()), self._max_links)
        utility = score.sums.utility(self._costs)
        for _ in range(turns):
            links, spent, load = (
                score.plan.links.copy(),
                score.tally.spent.copy(),
                self._load(score),
            )
            order = self._random.permutation(len(block.run_start) - 1)
            runs = np.column_stack([block.run_start[order], block.run_start[order + 1]])
            replan(block.over_time[0], self._trellis, runs, self._costs, links, spent, load)
            self._passes += _PASSES_A_TURN
            score, earlier = Score(block, Plan(links), self._max_links), utility
            utility = score.sums.utility(self._costs)
            if utility > self._utility:
                self._best, self._utility = score, utility
            has_stalled = utility - earlier < _LEAST_PROGRESS * (bound - utility)
            if has_stalled or not self._is_worth_more(bound):
                break

    def _load(self, score: Score) -> Floats:
        """Of each cell at each step."""
        usable, bands = self._block.over_time
        return sum_by(usable.band[score.plan.links], score.tally.spent, bands)
