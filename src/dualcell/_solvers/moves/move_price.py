"""A bound on the best association within a number of moves, from a price for each move.

Each cell chooses its own load and users. It seats a user alone, for the user's true utility, or as
one of a pair, for a tangent to the utility, which is never below it. A seat also earns its user's
price, half of it in a pair, and pays the price of a move unless it is the user's current one. Every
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
from dualcell._solvers.columns import by_cell
from dualcell._solvers.moves.position import Position
from dualcell._solvers.moves.seating import ALONE, KEPT_PAIR, MOVED_PAIR, Rows, seat
from dualcell._solvers.volume import Volume

_NEVER = -1e250
_RECENT = 30
_PAIRS = slice(MOVED_PAIR, KEPT_PAIR + 1)
_USER, _TILTS, _TANGENTS, _PER_USER = 0, slice(1, 3), slice(3, 5), 5
"""A user's prices: its own; each pair's tilt to the macro; and where each pair's tangent is."""


class Priced(NamedTuple):
    """The cells' choices at one set of prices. `price` and `slope` are those of `seat`.

    Attributes:
        tangent: Shape (2, users): the rate at which each kind of pair's tangent touches.
        kind: Each row's kind of seat.
    """

    bound: float
    price: Floats
    slope: Floats
    tangent: Floats
    kind: Ints


class MovePrice:
    """The bound for one problem, with prices that start from the margins of a good association.

    Attributes:
        link: Each row's link, and `user`, `cell` and `tier` likewise.
        moves: Shape (3, rows): the part of a move that each kind of seat stands for.
        allowed: Shape (3, rows): which kinds of seat exist.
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
        first, self.link = by_cell(problem.cell, problem.rate, problem.cells)
        self.user, self.cell = problem.user[self.link], problem.cell[self.link]
        self.tier = problem.is_small[self.cell].astype(np.int64)
        is_current = current[self.user, self.tier] == self.link
        is_split = current[self.user, 1 - self.tier] >= 0
        can_pair = (problem.strongest()[self.user, 1 - self.tier] >= 0) & (max_links == 2)
        always = np.ones(len(self.link), dtype=bool)
        self.allowed = np.stack([always, can_pair, can_pair & is_current & is_split])
        self.moves = np.stack([~is_current | is_split, 0.5 * always, 0.0 * always])

        load, size = np.bincount(self.cell[is_current], minlength=problem.cells), np.diff(first)
        rate, weight = problem.rate[self.link] / utility.unit, utility.weight[self.user]
        self.rows = Rows(
            first,
            np.maximum(load - limit, 0),
            np.minimum(load + limit, size),
            rate,
            weight * utility.of(rate),
            weight,
            *utility.dividing(np.maximum(np.arange(size.max() + 1.0), 1.0)),
            np.zeros(len(rate)),
            np.zeros(len(rate)),
            near.load.copy(),
        )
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

    def lower(self, total: float, steps: int) -> None:
        """Take `steps` steps; `total` is the best utility known."""
        for _ in range(steps):
            if self.bound <= total + 1e-9 * self.problem.users:
                break
            self._volume.step(total)

    def suggestion(self) -> Ints:
        """An association near the cells' recent choices, which may have too many moves."""
        usage = np.empty(len(self.link))
        usage[self.link] = self._volume.usage
        return self.problem.nearest(usage, self._max_links)

    def halves(self) -> "list[MovePrice]":
        """Two bounds that divide the loads of the cell that wavers most; none if no cell does.

        Prices cannot tell a load from a mix of a higher and a lower one, which may be worth more.
        """
        mean, spread = np.mean(self._recent_loads, axis=0), np.std(self._recent_loads, axis=0)
        cell = int((spread / np.sqrt(mean + 1)).argmax())
        if spread[cell] == 0:
            return []
        rows, halves = self.rows, [copy(self), copy(self)]
        highest, lowest = rows.highest.copy(), rows.lowest.copy()
        highest[cell], lowest[cell] = int(mean[cell]), int(mean[cell]) + 1
        limits = ((rows.lowest, highest), (lowest, rows.highest))
        for half, (low, high) in zip(halves, limits, strict=True):
            half.rows = rows._replace(lowest=low, highest=high, load=np.clip(rows.load, low, high))
            half._restart(self._volume.prices)
        return halves

    def at_best_prices(self) -> Priced:
        """The cells' choices, with `rows` filled in for every load."""
        return self._priced(self._volume.prices, every_load=True)

    def _move_price(self, prices: Floats) -> float:
        return float(self._a_move + self._move_scale * prices[-1])

    def _priced(self, prices: Floats, *, every_load: bool) -> Priced:
        utility, user = self.utility, self.user
        own, a_move = prices[:-1].reshape(_PER_USER, -1), max(self._move_price(prices), 0.0)
        user_price = self._user_price + self._scale * own[_USER]
        tilt = self._tilt + self._scale * own[_TILTS]
        tangent = self._rate * np.exp(np.clip(self._tangent_scale * own[_TANGENTS], -20, 20))
        steepness = utility.weight * utility.slope(tangent)
        intercept = utility.weight * utility.of(tangent) - steepness * tangent

        price, slope = np.empty(self.moves.shape), np.zeros(self.moves.shape)
        price[ALONE] = user_price[user]
        by_tier = (user_price + intercept)[:, :, None] / 2 + tilt[:, :, None] * [1.0, -1.0]
        price[_PAIRS] = by_tier.reshape(2, -1).take(2 * user + self.tier, axis=1)
        slope[_PAIRS] = steepness.take(user, axis=1)
        price = np.where(self.allowed, price - a_move * self.moves, _NEVER)
        kind = np.empty(len(user), dtype=np.int64)
        credit = seat(self.rows, price, slope, every_load, np.empty(len(user)), kind)
        rounding = 1e-13 * (np.abs(by_tier).sum() + np.abs(user_price).sum() + a_move * len(user))
        bound = float(credit - user_price.sum() + a_move * self.limit + rounding)
        return Priced(bound if np.isfinite(bound) else np.inf, price, slope, tangent, kind)

    def _evaluate(self, prices: Floats) -> tuple[float, Floats, Floats]:
        priced, users = self._priced(prices, every_load=False), self.problem.users
        self._recent_loads.append(self.rows.load.copy())
        row = np.flatnonzero(priced.kind >= 0)
        kind, user = priced.kind[row], self.user[row]
        slopes = np.zeros(len(prices))
        own = slopes[:-1].reshape(_PER_USER, users)
        own[_USER] = self._scale * (sum_by(user, np.where(kind == ALONE, 1.0, 0.5), users) - 1)
        slopes[-1] = self._move_scale * (self.limit - self.moves[kind, row].sum())
        if self._move_price(prices) <= 0:
            slopes[-1] = min(slopes[-1], 0.0)

        row, kind, user = row[kind != ALONE], kind[kind != ALONE], user[kind != ALONE]
        pair = (kind - MOVED_PAIR) * users + user
        own[_TILTS] = self._scale * sum_by(pair, 1.0 - 2 * self.tier[row], 2 * users).reshape(2, -1)
        rate = self.rows.rate[row] / self.rows.load[self.cell[row]]
        short = priced.slope[kind, row] * (priced.tangent.ravel()[pair] / 2 - rate)
        own[_TANGENTS] = sum_by(pair, short, 2 * users).reshape(2, -1)
        own[_TANGENTS] *= self.utility.alpha * self._tangent_scale
        return priced.bound, slopes, (priced.kind >= 0).astype(np.float64)
