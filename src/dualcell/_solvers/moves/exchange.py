"""Local search within a number of moves: make the best ones, then exchange them for better."""

import numpy as np

from dualcell._base.arrays import Bools, Floats, Ints
from dualcell._solvers.budget import Budget
from dualcell._solvers.moves.position import Neighbourhood, Position, differs, highest

_TRIES = 6  # Gains are estimates, so this many of the best are scored before giving up.
_CHOICES_A_SECOND = 2e6  # Gains worked out for each second of limit.
_STEP_OVERHEAD = 5_000  # A step's fixed cost, in choices.
_FIRST_ANSWER_CHOICES = 3e7  # Gains that a first answer may work out, whatever the limit.


class Exchange:
    """Improves associations that may differ from `current` in at most `limit` users."""

    def __init__(self, choices: Neighbourhood, current: Ints, limit: int, budget: Budget) -> None:
        self._choices, self._current, self._limit, self._budget = choices, current, limit, budget
        self._stays = choices.where(~differs(choices.links, current[choices.user]))
        work = len(choices.user) + _STEP_OVERHEAD
        self._most_steps = budget.allows(_CHOICES_A_SECOND / work)
        # Moves are made one by one where there is time for that, and else in this many batches.
        self._batches = max(int(_FIRST_ANSWER_CHOICES / work / 8), 4)
        self._first_steps = 8 * self._batches

    def moved(self, position: Position) -> Bools:
        return differs(position.links, self._current)

    def improved(self, position: Position) -> Position:
        """Take back the moves that are too many, make those that are left, and then exchange."""
        position = self._within_limit(position)
        steps = 0
        while True:
            moved = self.moved(position)
            left = self._limit - int(moved.sum())
            has_time = steps < self._most_steps and self._budget.left_s() > 0
            if not has_time and (left == 0 or steps > self._first_steps):
                return position
            gains = position.gains(self._choices)
            is_new = ~moved[self._choices.user]
            allowed = gains if left else np.where(is_new, -np.inf, gains)
            better = self._stepped(position, allowed, self._batch(left))
            steps += 1
            if better is None and has_time:
                better = self._exchanged(position, np.where(is_new, gains, -np.inf), left)
                steps += _TRIES
            if better is None:
                return position
            position = better

    def margin(self, position: Position) -> tuple[float, Floats]:
        """What one more move is worth, and what each user's best change would gain."""
        best = np.zeros(len(position.rate))
        np.maximum.at(best, self._choices.user, position.gains(self._choices))
        moved = self.moved(position)
        if moved.sum() < self._limit:
            return 0.0, best
        # Where the search was cut short, the best move left is far better than the worst one made.
        returns = self._returns(position)
        worst = max(-float(returns.max()), 0.0) if moved.any() else np.inf
        return min(float(best[~moved].max(initial=0.0)), 2 * worst), best

    def _within_limit(self, position: Position) -> Position:
        """Take back the moves that are worth least, in a number of steps that hardly grows.

        Moves in different cells do not disturb each other's gains, but there are only so many
        cells. Where that pace would not finish in a first answer's steps, a whole batch goes.
        """
        steps_left = self._first_steps
        while (excess := int(self.moved(position).sum()) - self._limit) > 0:
            gains, count = self._returns(position), self._batch(excess)
            back = position.best_apart(self._stays, gains, min(count, position.problem.cells))
            if len(back) < count and len(back) * steps_left < excess:
                back = highest(gains, count)
            position, steps_left = position.taking(self._stays, back), steps_left - 1
        return position

    def _batch(self, count: int) -> int:
        return 1 + count // self._batches

    def _returns(self, position: Position) -> Floats:
        """The gain of taking each move back."""
        moved = self.moved(position)[self._stays.user]
        gains = np.full(len(moved), -np.inf)
        gains[moved] = position.gains(self._stays.where(moved))
        return gains

    def _stepped(self, position: Position, gains: Floats, count: int) -> Position | None:
        gains = np.where(gains > 0, gains, -np.inf)
        if count > 1:
            after = position.taking(self._choices, position.best_apart(self._choices, gains, count))
            if after.beats(position):
                return after
        for choice in highest(gains, _TRIES):
            if (after := position.taking(self._choices, choice[None])).beats(position):
                return after
        return None

    def _exchanged(self, position: Position, new: Floats, left: int) -> Position | None:
        """Two changes that gain together: a new move for an old one, or one that makes room."""
        choices = self._choices
        new[~differs(choices.links, position.links[choices.user])] = -np.inf
        for choice in highest(new, _TRIES):
            trial = position.taking(choices, choice[None])
            if left == 0:
                second, gains = self._stays, self._returns(trial)
            else:
                second, gains = choices, trial.gains(choices)
                gains[~self.moved(trial)[choices.user] & (left == 1)] = -np.inf
            gains[second.user == choices.user[choice]] = -np.inf
            back = highest(gains, 1)
            if len(back) and (after := trial.taking(second, back)).beats(position):
                return after
        for back in highest(self._returns(position), _TRIES // 2):
            trial = position.taking(self._stays, back[None])
            gains = np.where(choices.user == self._stays.user[back], -np.inf, trial.gains(choices))
            if (after := trial.taking(choices, highest(gains, 1))).beats(position):
                return after
        return None
