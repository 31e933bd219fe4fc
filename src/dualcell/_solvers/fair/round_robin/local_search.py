"""Local search for a fair objective under round-robin: one user at a time changes its cells."""

import math
from typing import NamedTuple

import numpy as np

from dualcell._base import progress
from dualcell._base.arrays import Floats, Ints
from dualcell._base.compiled import kernel
from dualcell._model.network import MACRO, SMALL
from dualcell._model.problem import Problem
from dualcell._model.score import Answer, value_of
from dualcell._model.settings import Settings

_MAX_MIN_ALPHAS = (4.0, 16.0, 64.0)
"""The least rate ignores most moves, so max-min is approached through ever fairer means."""

_MOST_DESCENT_SWEEPS = 40
_DESCENT_WORK = 20_000_000
"""Users rescored before a descent gives up: a move rescores everyone in the cells it touches."""

_RISE, _FALL = 0, 1  # The last axis of `effect` and `own`.


class _State(NamedTuple):
    """An association, with what a move needs to know of each cell.

    `member` lists each cell's users from `first`, and `seat` is each user's place in it, a tier.
    `effect[c]` is how the cell's users' summed utility changes if its load rises, and if it
    falls, by one; `own[k, tier]` is user ``k``'s part of that.
    """

    start: Ints
    split: Ints
    cell: Ints
    rate: Floats
    weight: Floats
    alpha: float
    links: Ints
    load: Ints
    first: Ints
    member: Ints
    seat: Ints
    utility: Floats
    own: Floats
    effect: Floats


def improve(problem: Problem, settings: Settings, links: Ints, hot_sweeps: int = 0) -> Ints:
    """Return an association at least as good: anneal for `hot_sweeps`, then climb to a top."""
    best, best_value = links, value_of(problem, settings, Answer(links))
    is_max_min = settings.alpha == math.inf
    alphas = _MAX_MIN_ALPHAS if is_max_min else (settings.alpha,)
    generator = np.random.default_rng(0)
    sweeps, most_work = hot_sweeps // len(alphas), _DESCENT_WORK // len(alphas)
    heats = [*np.geomspace(0.5, 0.01, sweeps), *[0.0] * _MOST_DESCENT_SWEEPS]
    for alpha in alphas:
        state = _state(problem, settings, best, best_value, alpha)
        work = 0
        for sweep, heat in enumerate(heats):
            progress.report("Moving users between cells", min(sweep, sweeps), sweeps or None)
            seed = int(generator.integers(1, 2**31))
            allowed = most_work if heat else most_work - work
            done = _sweep(state, int(settings.max_links), float(heat), is_max_min, seed, allowed)
            work += 0 if heat else done
            finished = not heat and (done == 0 or work >= most_work)
            if finished or is_max_min or sweep == len(heats) - 1:
                value = value_of(problem, settings, Answer(state.links))
                if value > best_value:
                    best, best_value = state.links.copy(), value
            if finished:
                break
    return best


def _state(problem: Problem, settings: Settings, links: Ints, value: float, alpha: float) -> _State:
    """Scale rates so that those that matter are near 1, and their powers stay in range."""
    rate, weight = problem.rate / value, problem.weight
    if settings.alpha == math.inf:
        rate, weight = rate / weight[problem.user], np.ones(problem.users)
    reach = np.bincount(problem.cell, minlength=problem.cells)
    return _State(
        start=problem.start,
        split=problem.split,
        cell=problem.cell,
        rate=rate,
        weight=weight,
        alpha=float(alpha),
        links=links.copy(),
        load=np.zeros(problem.cells, dtype=np.int64),
        first=np.cumsum(reach) - reach,
        member=np.zeros(len(rate), dtype=np.int64),
        seat=np.zeros((problem.users, 2), dtype=np.int64),
        utility=np.zeros(problem.users),
        own=np.zeros((problem.users, 2, 2)),
        effect=np.zeros((problem.cells, 2)),
    )


@kernel
def _utility(rate: float, alpha: float) -> float:
    if alpha == 1:
        return math.log(rate)
    return math.exp((1 - alpha) * math.log(rate)) / (1 - alpha)


@kernel
def _sweep(
    state: _State, max_links: int, heat: float, shared_heat: bool, seed: int, allowed: int
) -> int:
    """Offer each user its best choice of cells, with noise if there is `heat`; return the work.

    Choices are ranked by the user's own utility plus the `effect` on each cell. That is exact
    except for users in two of the cells touched, so without heat a move is undone unless the
    rescored total has risen. The work is 0 if no move stood.
    """
    start, split, cell, rate, weight, alpha, links, load = state[:8]
    first, member, seat, utility, own, effect = state[8:]
    users = len(split)
    for c in range(len(load)):
        load[c], effect[c, _RISE], effect[c, _FALL] = 0, 0.0, 0.0
    for k in range(users):
        for tier in range(2):
            own[k, tier, _RISE] = own[k, tier, _FALL] = 0.0
            if links[k, tier] >= 0:
                c = cell[links[k, tier]]
                seat[k, tier] = first[c] + load[c]
                member[seat[k, tier]] = k
                load[c] += 1
    largest = 0.0
    for c in range(len(load)):
        _rescore(state, c)
    for k in range(users):
        largest = max(largest, abs(utility[k] * (1 - alpha)))

    work, stood = 0, False
    for k in range(users):
        if start[k + 1] - start[k] == 1 or work > allowed:
            continue
        old_macro, old_small = links[k, MACRO], links[k, SMALL]
        # The noise is sized to what is at stake: one more user in the user's cells.
        stake = weight[k] if alpha == 1 else abs(utility[k] * (1 - alpha))
        crowd = 1
        for tier in range(2):
            if links[k, tier] >= 0:
                crowd = max(crowd, load[cell[links[k, tier]]])
                stake = max(stake, -effect[cell[links[k, tier]], _RISE])
        noise = heat * (largest if shared_heat else stake) / math.sqrt(crowd)
        best, new_macro, new_small = -np.inf, old_macro, old_small
        for i in range(start[k] - 1, split[k]):
            macro = i if i >= start[k] else -1
            for j in range(split[k] - 1, start[k + 1]):
                small = j if j >= split[k] else -1
                if not 1 <= (macro >= 0) + (small >= 0) <= max_links:
                    continue
                got = worth = 0.0
                for tier in range(2):
                    link = small if tier else macro
                    if link >= 0 and link == links[k, tier]:
                        got += rate[link] / load[cell[link]]
                        worth += own[k, tier, _FALL] - effect[cell[link], _FALL]
                    elif link >= 0:
                        got += rate[link] / (load[cell[link]] + 1)
                        worth += effect[cell[link], _RISE]
                worth += weight[k] * _utility(got, alpha)
                if heat > 0 and worth + 20 * noise > best:
                    seed = seed * 48271 % 2147483647  # Park and Miller's generator.
                    worth -= noise * math.log(-math.log(seed / 2147483647))
                if worth > best:
                    best, new_macro, new_small = worth, macro, small
        if new_macro != old_macro or new_small != old_small:
            gain, rescored = _move(state, k, new_macro, new_small)
            work += rescored
            if heat > 0 or gain > 1e-11 * (largest if alpha != 1 else stake):
                stood = True
            else:
                _move(state, k, old_macro, old_small)
    return work if stood else 0


@kernel
def _move(state: _State, k: int, macro: int, small: int) -> tuple[float, int]:
    """Put user `k` on these links; return the change in total utility, and the users rescored."""
    cell, links, load, first, member, seat = (
        state.cell, state.links, state.load, state.first, state.member, state.seat
    )  # fmt: skip
    old = (links[k, MACRO], links[k, SMALL])
    new = (macro, small)
    for tier in range(2):
        if old[tier] == new[tier]:
            continue
        if old[tier] >= 0:
            c = cell[old[tier]]
            load[c] -= 1
            last = member[first[c] + load[c]]
            member[seat[k, tier]], seat[last, tier] = last, seat[k, tier]
            for way in range(2):
                state.effect[c, way] -= state.own[k, tier, way]
                state.own[k, tier, way] = 0.0
        if new[tier] >= 0:
            c = cell[new[tier]]
            seat[k, tier] = first[c] + load[c]
            member[seat[k, tier]] = k
            load[c] += 1
        links[k, tier] = new[tier]
    gain, rescored = 0.0, 0
    for link in (old[0], old[1], macro, small):
        if link >= 0:
            gain += _rescore(state, cell[link])
            rescored += load[cell[link]]
    return gain, rescored


@kernel
def _rescore(state: _State, c: int) -> float:
    """Bring the utilities and effects of cell `c`'s users up to date; return the change."""
    cell, rate, weight, alpha, links, load = state[2:8]
    first, member, _, utility, own, effect = state[8:]
    change = 0.0
    for place in range(first[c], first[c] + load[c]):
        k = member[place]
        got = 0.0
        for tier in range(2):
            if links[k, tier] >= 0:
                got += rate[links[k, tier]] / load[cell[links[k, tier]]]
        now = weight[k] * _utility(got, alpha)
        change += now - utility[k]
        utility[k] = now
        for tier in range(2):
            link = links[k, tier]
            if link >= 0:
                n = load[cell[link]]
                for way in range(2):
                    step = rate[link] / (max(n - 1, 1) if way else n + 1) - rate[link] / n
                    part = weight[k] * _utility(got + step, alpha) - now
                    effect[cell[link], way] += part - own[k, tier, way]
                    own[k, tier, way] = part
    return change
