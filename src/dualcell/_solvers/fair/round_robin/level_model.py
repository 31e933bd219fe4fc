"""Whether any association reaches a level of max-min, as an integer programme for HiGHS.

At a fixed level, a cell needs only a cap on its load. A user has a few minimal *choices*: one link
with the highest cap at which it is enough, or two links with caps that cannot both be raised.
A binary ``z[c, s]`` says that cell ``c`` has at most ``s`` users.
"""

from typing import NamedTuple

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._model.problem import Problem
from dualcell._solvers.budget import Budget
from dualcell._solvers.columns import ranges
from dualcell._solvers.highs import Programme, Rows, limits, minimise

_MOST_LISTED = 20  # Loads of pairs that may be looked at, for each choice that may be kept.


class CappedLinks(NamedTuple):
    """`links` and `caps` have shape (choices, 2), macro then small; an absent link is -1."""

    links: Ints
    caps: Ints


def choices_at(problem: Problem, max_links: int, level: float, most: int) -> CappedLinks | None:
    """Every user's minimal choices; None if there are more than `most`."""
    if problem.users > most:
        return None
    # Rounding may only add choices.
    part = problem.rate / problem.weight[problem.user] / level * (1 + 1e-12)
    reach = np.bincount(problem.cell)[problem.cell]
    alone = np.minimum(part, reach).astype(np.int64)
    link = np.flatnonzero(alone > 0)
    here = problem.is_small[problem.cell[link], None] == np.array([False, True])
    links, caps = np.where(here, link[:, None], -1), alone[link, None] * here
    if max_links == 2:
        macro = np.flatnonzero(~problem.is_small[problem.cell])
        user = problem.user[macro]
        pair, small = ranges(problem.split[user], problem.start[user + 1])
        macro = macro[pair]
        # Even at its best, the small cell leaves the macro this much to give.
        needed = np.maximum(1 - part[small] / (alone[small] + 1), 1e-100)
        top = np.minimum(part[macro] / needed * (1 + 1e-9), reach[macro]).astype(np.int64)
        if (top - alone[macro]).clip(0).sum() > _MOST_LISTED * most:
            return None
        pair, load = ranges(alone[macro] + 1, top + 1)
        macro, small = macro[pair], small[pair]
        needed = np.maximum(1 - part[macro] / load, 1e-100)
        cap = np.minimum(part[small] / needed, reach[small]).astype(np.int64)
        is_minimal = cap > alone[small]
        is_minimal[:-1] &= (pair[1:] != pair[:-1]) | (cap[1:] < cap[:-1])
        links = np.vstack([links, np.stack([macro, small], axis=1)[is_minimal]])
        caps = np.vstack([caps, np.stack([load, cap], axis=1)[is_minimal]])
    return CappedLinks(links, caps) if len(links) <= most else None


def reach_level(problem: Problem, choices: CappedLinks, budget: Budget) -> tuple[Ints | None, bool]:
    """An association of these choices if one is found; and whether there is proven to be none."""
    count, base = len(choices.links), problem.users + 1
    owner = problem.user[choices.links.max(axis=1)]
    if len(np.unique(owner)) < problem.users:
        return None, True
    choice, tier = np.nonzero(choices.links >= 0)
    link, cap = choices.links[choice, tier], choices.caps[choice, tier]
    states = np.unique(problem.cell[link] * base + cap)
    cell, z = states // base, count + np.arange(len(states))
    has_next = np.flatnonzero(cell[1:] == cell[:-1])

    rows = Rows()
    rows.add(problem.users, 1, 1, (owner, np.arange(count), 1))
    order = np.arange(len(has_next))
    rows.add(len(order), -np.inf, 0, (order, z[has_next], 1), (order, z[has_next + 1], -1))
    # A cell's highest cap always holds; each lower one takes the difference off.
    drop = -(states % base)
    drop[has_next] += states[has_next + 1] % base
    rows.add(problem.cells, -np.inf, 0, (problem.cell[link], choice, 1), (cell, z, drop))
    # A link's choices with a cap up to s need z[c, s].
    uses, use = np.unique(link * base + cap, return_inverse=True)
    leg, row = ranges(use, np.searchsorted(uses, (link + 1) * base))
    state = np.searchsorted(states, problem.cell[uses // base] * base + uses % base)
    rows.add(len(uses), -np.inf, 0, (row, choice[leg], 1), (np.arange(len(uses)), z[state], -1))

    lower = np.zeros(count + len(states))
    lower[z[drop < 0]] = 1.0
    programme = Programme(0 * lower, *rows.compressed(len(lower)), lower, 1.0, integer=True)
    found = minimise(programme, limits(budget, budget.nodes(count)))
    if found.x is None:
        return None, found.status == "infeasible"
    chosen = choices.links[found.x[:count] > 0.5]
    return problem.as_pairs(chosen[chosen >= 0]), False
