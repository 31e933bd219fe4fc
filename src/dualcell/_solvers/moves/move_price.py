"""The Lagrangian bound within a number of moves, with a price for each move.

Each cell chooses its own load and users. It takes a user alone, for the user's true utility, or as
one of a pair, for a tangent to the utility, which is never below it. A link also earns its user's
price, half of it in a pair, and pays the price of a move unless the user stays as it is. Every
association within the limit is one of the cells' joint choices, so for any prices

    the cells' best credits  -  the users' prices  +  limit * the price of a move

is at least its total utility. The volume algorithm looks for the prices that make this least.
"""

from collections import deque
from copy import copy
from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Floats, Ints, sum_by
from dualcell._model.network import MACRO, SMALL
from dualcell._solvers.budget import Budget
from dualcell._solvers.load_choice import ALONE, NEVER, PAIR, PRICE, WEIGHT, Choice, LoadChoice
from dualcell._solvers.moves.position import Position
from dualcell._solvers.volume import Volume

FIRST_STEPS = 10  # Those of a first answer, which takes no notice of the deadline.
_RECENT = 30  # Steps whose loads show which cell wavers.
_USER, _TILTS, _TANGENTS, _PER_USER = 0, slice(1, 3), slice(3, 5), 5
"""A user's prices: its own; each pair's tilt to the macro; and where each pair's tangent is."""


class Priced(NamedTuple):
    """The cells' choice at one set of prices, with the `terms` that `LoadChoice` was given.

    Attributes:
        tangent: Shape (2, users): the rate at which each kind of pair's tangent touches.
    """

    bound: float
    terms: Floats
    tangent: Floats
    choice: Choice


class MovePrice:
    """The bound for one problem, with prices that start from the margins of a good association.

    Attributes:
        moves: Shape (3, links): the part of a move for a link alone, in a new pair, and in the
            user's current pair.
        low: Each cell's least possible load, and `high` its greatest.
    """

    def __init__(
        self,
        near: Position,
        current: Ints,
        limit: int,
        max_links: int,
        margin: tuple[float, Floats],
    ) -> None:
        problem, utility = near.problem, near.utility
        self.problem, self.utility, self.limit = problem, utility, limit
        self._max_links = max_links
        user, link = problem.user, np.arange(len(problem.rate))
        self._tier = problem.is_small[problem.cell].astype(np.int64)
        is_current, is_split = current[user, self._tier] == link, current[user, 1 - self._tier] >= 0
        can_pair = (problem.strongest()[user, 1 - self._tier] >= 0) & (max_links == 2)
        always = np.ones(len(link), dtype=bool)
        self._allowed = np.stack([can_pair, can_pair & is_current & is_split])
        self.moves = np.stack([~is_current | is_split, 0.5 * always, 0.0 * always])

        self.cells = LoadChoice(problem, problem.rate / utility.unit, utility.alpha, link, kinds=3)
        load = np.bincount(problem.cell[is_current], minlength=problem.cells)
        self.low, self.high = np.maximum(load - limit, 0), np.minimum(load + limit, self.cells.high)
        self.cells.load[:] = near.load
        self._slot, self._terms = problem.slot(2), np.empty((len(link), 6))
        self._terms[:, WEIGHT] = utility.weight[user]
        self._shift = utility.weight * utility.of(np.ones(1)) * (utility.alpha > 0)
        self._start_from(near, current, *margin)
        self._restart(np.zeros(_PER_USER * problem.users + 1))

    def _restart(self, prices: Floats) -> None:
        self._recent_loads: deque[Ints] = deque(maxlen=_RECENT)
        self._volume = Volume(self._evaluate, prices, signed=True)

    def _start_from(self, near: Position, current: Ints, a_move: float, gain: Floats) -> None:
        """Prices at which each cell is about content with its users, and the steps' scales."""
        utility, relief = self.utility, near.relief()
        slope = utility.weight * utility.slope(near.rate)
        stays = (near.links == current).all(axis=1)
        self._user_price = relief.sum(axis=1) - near.worth
        self._user_price += np.where(stays, np.maximum(a_move - gain, 0.0) / 2, a_move)
        surplus = slope[:, None] * near.leg_rate - relief
        self._tilt = (surplus[:, SMALL] - surplus[:, MACRO]) / 2 * (near.links >= 0).all(axis=1)
        self._rate, self._a_move = near.rate, a_move
        spend = slope * near.rate
        self._scale = spend.mean() * np.sqrt(0.5 + 0.5 * spend / spend.mean())
        self._tangent_scale = 0.3 * self._scale / np.maximum(spend, 0.1 * spend.mean())
        self._tangent_scale /= max(utility.alpha, 0.3)
        self._move_scale = spend.mean() / np.sqrt(1.0 + self.limit)

    @property
    def bound(self) -> float:
        """No association within the limit has a higher total utility."""
        return self._volume.bound

    def size(self, overhead: float = 1.0) -> float:
        """The links times the loads of their cells, which is what listing them all takes."""
        return float((self.high - self.low + overhead)[self.problem.cell].sum())

    def lower(self, value: float, steps: int, budget: Budget) -> None:
        """Take `steps` steps, or fewer if the `budget` ends them; `value` is the best known."""
        utility = self.utility
        total = self.problem.users * utility.of(np.array([value / utility.to_value / utility.unit]))
        for done in range(steps):
            is_late = done >= FIRST_STEPS and budget.left_s() <= 0
            if is_late or budget.is_met(value, utility.value(self.bound), 1e-9):
                break
            self._volume.step(float(total[0]))

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices, which may have too many moves."""
        return self.problem.nearest(self._volume.usage, self._max_links)

    def halves(self) -> "list[MovePrice]":
        """Two bounds that divide the loads of the cell that wavers most; none if no cell does.

        Prices cannot tell a load from a mix of a higher and a lower one, which may be worth more.
        """
        mean, spread = np.mean(self._recent_loads, axis=0), np.std(self._recent_loads, axis=0)
        cell = int((spread / np.sqrt(mean + 1)).argmax())
        if spread[cell] == 0:
            return []
        below, above = halves = [copy(self), copy(self)]
        below.high, above.low = self.high.copy(), self.low.copy()
        below.high[cell], above.low[cell] = int(mean[cell]), int(mean[cell]) + 1
        for half in halves:
            half._restart(self._volume.prices)
        return halves

    def at_best_prices(self) -> Priced:
        """The cells' choices, which also leaves `cells` at these limits on loads."""
        return self._priced(self._volume.prices)

    def _move_price(self, prices: Floats) -> float:
        return float(self._a_move + self._move_scale * prices[-1])

    def _priced(self, prices: Floats) -> Priced:
        utility, user = self.utility, self.problem.user
        own, a_move = prices[:-1].reshape(_PER_USER, -1), max(self._move_price(prices), 0.0)
        user_price = self._user_price + self._scale * own[_USER]
        tilt = self._tilt + self._scale * own[_TILTS]
        tangent = self._rate * np.exp(np.clip(self._tangent_scale * own[_TANGENTS], -20, 20))
        steepness = utility.weight * utility.slope(tangent)
        intercept = utility.weight * utility.of(tangent) - steepness * tangent

        by_tier = (user_price + intercept)[:, :, None] / 2 + tilt[:, :, None] * [1.0, -1.0]
        terms, paired = self._terms, by_tier.reshape(2, -1).take(self._slot, axis=1)
        charge = a_move * self.moves
        terms[:, PRICE] = (user_price + self._shift)[user] - charge[ALONE]
        terms.T[2::2] = steepness.take(user, axis=1) * self._allowed
        terms.T[3::2] = np.where(self._allowed, paired - charge[PAIR:], NEVER)
        self.cells.low[:], self.cells.high[:] = self.low, self.high
        choice = self.cells.choose(terms)
        rounding = 1e-13 * (np.abs(by_tier).sum() + np.abs(user_price).sum() + a_move * len(user))
        bound = float(choice.credit - user_price.sum() + a_move * self.limit + rounding)
        return Priced(bound if np.isfinite(bound) else np.inf, terms, tangent, choice)

    def _evaluate(self, prices: Floats) -> tuple[float, Floats, Floats]:
        priced, users = self._priced(prices), self.problem.users
        self._recent_loads.append(self.cells.load.copy())
        _, link, load, kind = priced.choice
        user, usage = self.problem.user[link], np.zeros(len(self._tier))
        usage[link] = 1.0
        slopes = np.zeros(len(prices))
        own = slopes[:-1].reshape(_PER_USER, users)
        own[_USER] = self._scale * (sum_by(user, np.where(kind == ALONE, 1.0, 0.5), users) - 1)
        slopes[-1] = self._move_scale * (self.limit - self.moves[kind, link].sum())
        if self._move_price(prices) <= 0:
            slopes[-1] = min(slopes[-1], 0.0)

        paired = kind.nonzero()[0]
        link, load, kind, user = link[paired], load[paired], kind[paired], user[paired]
        pair, side = (kind - PAIR) * users + user, np.where(self._tier[link], -1.0, 1.0)
        own[_TILTS] = self._scale * sum_by(pair, side, 2 * users).reshape(2, -1)
        rate = self.problem.rate[link] / (self.utility.unit * load)
        short = priced.terms[link, 2 * kind] * (priced.tangent.ravel()[pair] / 2 - rate)
        own[_TANGENTS] = sum_by(pair, short, 2 * users).reshape(2, -1)
        own[_TANGENTS] *= self.utility.alpha * self._tangent_scale
        return priced.bound, slopes, usage
