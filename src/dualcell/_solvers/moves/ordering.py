"""Moves in the order in which to make them, with the value after each."""

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._solvers.moves.position import Neighbourhood, Position, differs, highest

_CHECKED = 12  # `Position.gains` is not exact, so this many of the best moves are scored in full.
_ORDERING_LINKS = 2e7  # Links scored in all, so that ordering never outlasts the search.


def most_valuable(position: Position, max_links: int, most: int) -> tuple[Ints, Floats, Ints]:
    """Up to `most` moves, each the best after those before it, for as long as one gains.

    Returns:
        The users, the value after each one's move, and the links after all.
    """
    choices = Neighbourhood.every(position.problem, max_links)
    moved = np.zeros(position.problem.users, dtype=bool)
    users, values = [], []
    for _ in range(most):
        gains = np.where(moved[choices.user], -np.inf, position.gains(choices))
        gains[~differs(choices.links, position.links[choices.user])] = -np.inf
        tried = {c: position.taking(choices, c[None]) for c in highest(gains, _CHECKED)}
        best = max(tried, key=lambda choice: tried[choice].total, default=None)
        if best is None or not tried[best].beats(position):
            break
        position, moved[choices.user[best]] = tried[best], True
        users.append(choices.user[best])
        values.append(position.value)
    return np.array(users, dtype=np.int64), np.array(values), position.links


def in_order(position: Position, target: Ints) -> tuple[Ints, Floats]:
    """The users whose links differ in `target`, each the best to move after those before it.

    Returns:
        The users, and the value after each one's move. Where there are too many to score one by
        one, they go in batches, and only the last of a batch has a value; the others have NaN.
    """
    users = np.flatnonzero(differs(position.links, target))
    waiting = Neighbourhood(users, target[users])
    batch = 1 + int(len(users) * len(position.problem.rate) / _ORDERING_LINKS)
    order, values = np.empty(len(users), dtype=np.int64), np.full(len(users), np.nan)
    for done in range(0, len(users), batch):
        picked = highest(np.nan_to_num(position.gains(waiting)), batch)
        position = position.taking(waiting, picked)
        order[done : done + batch] = waiting.user[picked]
        values[done + len(picked) - 1] = position.value
        waiting = waiting.where(np.delete(np.arange(len(waiting.user)), picked))
    return order, values
