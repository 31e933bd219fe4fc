"""A user's best choice of cells, and a pass in which every user makes it."""

from dualcell._base.arrays import Floats
from dualcell._base.compiled import entry_kernel, inner_kernel
from dualcell._solvers.fair.round_robin.state import SearchState, relink, utility

NOISES = 4096  # The length of a table of noise: a power of two, so that a mask wraps it.


@inner_kernel
def best_choice(
    state: SearchState, k: int, alpha: float, temperature: float, noise: Floats, drawn: int
) -> tuple[float, int, int]:
    """What user `k` would add to the total utility by its best choice, and that choice's links.

    A choice is worth the user's own utility plus its effect on each cell, which is exact except
    for users in two of the cells touched. It also gets `temperature` times the next `noise`.
    """
    users, legs, cells, links, pairs = state
    user = users[k]
    now, macro, small = user.utility, legs[2 * k].link, legs[2 * k + 1].link
    for place in range(2 * k, 2 * k + 2):
        leg = legs[place]
        if leg.link >= 0:
            now += (leg.fall - cells[leg.cell].fall) * cells[leg.cell].scale
    best = now
    for i in range(user.start, user.end):
        # Link i alone and then, if it is a macro's, with each small cell's link j.
        j, first_got, first_worth = i, 0.0, 0.0
        while j < user.end:
            leg, cell = legs[2 * k + (j >= user.split)], cells[links[j].cell]
            if j == leg.link:
                got = first_got + leg.rate / cell.load
                worth = first_worth + (leg.fall - cell.fall) * cell.scale
            else:
                got = first_got + links[j].rate / (cell.load + 1)
                worth = first_worth + cell.rise * cell.scale
            drawn += 1
            total = worth + temperature * noise[drawn & (NOISES - 1)]
            may_win = total > best or alpha <= 1  # Above an alpha of 1, utilities are negative.
            if may_win:
                total += user.weight * utility(got, alpha)
                if total > best:
                    best, macro, small = total, i if i < user.split else -1, j
                    if j < user.split:
                        small = -1
            if j > i:
                j += 1
            elif pairs and may_win and i < user.split:
                j, first_got, first_worth = user.split, got, worth
            else:
                break
    return best - now, macro, small


@entry_kernel
def sweep(
    state: SearchState,
    alpha: float,
    temperature: Floats,
    noise: Floats,
    least_gain: float,
    crowd: int,
    allowed: int,
) -> int:
    """Offer each user its `best_choice`; return the users rescored, or 0 if none moved.

    A move is undone unless the rescored total has risen by `least_gain`. The pass ends early once
    more than `allowed` users have been rescored.
    """
    work, stood, legs = 0, False, state.legs
    for k in range(len(state.users)):
        old_macro, old_small = legs[2 * k].link, legs[2 * k + 1].link
        _, macro, small = best_choice(state, k, alpha, temperature[k], noise, 17 * k)
        if macro != old_macro or small != old_small:
            gain, rescored = relink(state, k, macro, small, alpha, crowd)
            work += rescored
            if gain > least_gain:
                stood = True
            else:
                relink(state, k, old_macro, old_small, alpha, crowd)
            if work > allowed:
                break
    return work if stood else 0
