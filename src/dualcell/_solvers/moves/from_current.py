"""Solving from a current association, and measuring it against the optimum."""

import time
from dataclasses import replace
from numbers import Integral

import numpy as np

from dualcell._base.arrays import Floats, Ints
from dualcell._base.errors import InfeasibleError, InputError, counted
from dualcell._model.association import Association
from dualcell._model.network import Network, Origin, Parts
from dualcell._model.problem import Problem
from dualcell._model.requirements import free_shares_cause, usable_problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._results.comparison import CURRENT
from dualcell._results.moves import Moves
from dualcell._results.result import (
    Result,
    build_result,
    gap_and_status,
    solution_of,
    with_solution,
)
from dualcell._solvers.activation.search import best_under_load
from dualcell._solvers.budget import Budget
from dualcell._solvers.moves.ordering import in_order, most_valuable
from dualcell._solvers.moves.position import differs
from dualcell._solvers.moves.search import best_within, position_of
from dualcell._solvers.solve import (
    evaluate,
    links_of,
    solve_with,
    topped,
)

MOST_ADVISED = 10
"""How many moves `score` lists."""

_UNLIMITED_PART = 0.25
"""The part of the time limit for the optimum with no limit on moves, which is only a guide."""

_RESCORED_LINKS = 5e6
"""The links scored in all for the values along a list of moves: about half a second's work."""


def check_max_moves(parts: Parts, settings: Settings, max_moves: int | None) -> None:
    """Refuse what a limit on moves does not go with, naming the flag that would work."""
    if max_moves is None:
        return
    if not isinstance(max_moves, Integral) or isinstance(max_moves, bool) or max_moves < 0:
        raise InputError(f"--max-moves must be a whole number from 0, not {max_moves!r}.")
    if settings.built_in != "optimal":
        cause, cure = f"--method {settings.method}", "--method optimal"
    elif settings.objective == "max-min":
        cause, cure = "--objective max-min", "--objective pf, or alpha:10 to favour the weakest"
    elif found := free_shares_cause(parts, settings):
        cause, cure = found
    else:
        return
    raise InputError(
        f"--max-moves does not work with {cause}. Use {cure}; or leave --max-moves out, and "
        "--current lists the moves to the best association."
    )


def solve_from(
    network: Network, settings: Settings, given: Association, max_moves: int | None
) -> Result:
    """The best association within `max_moves` of the given one, whose links may serve too."""
    started = time.perf_counter()
    current = as_it_stands(network, settings, given)
    best = _best_from(network, settings, given.used, current, max_moves)
    return replace(best, seconds=time.perf_counter() - started)


def as_it_stands(network: Network, settings: Settings, given: Association) -> Result:
    """Score an association that is to be replaced, so it may miss the floors or have two links."""
    loose = replace(settings.labelled(CURRENT), max_links=2)
    try:
        return evaluate(network, loose, CURRENT, given)
    except InfeasibleError:
        return evaluate(network, loose, CURRENT, given, floors=False)


def score_given(
    network: Network, settings: Settings, label: str, given: Association, max_moves: int | None
) -> Result:
    """The association's own result, with the optimum's bound and the moves that gain most."""
    started = time.perf_counter()
    own = evaluate(network, settings, label, given)
    optimum = _best_from(network, settings, given.used, own, max_moves)
    moves = solution_of(optimum).moves
    if max_moves is None and _is_additive(settings):
        problem = usable_problem(network, settings, given.used)
        links = links_of(problem, solution_of(own).cell)
        position = position_of(problem.at(links), settings, links)
        user, values, better = most_valuable(position, settings.max_links, MOST_ADVISED)
        if problem.coupling is not None:
            user, values, better = _made_in_turn(problem, settings, links, better, user, True)
        links = better
        if len(user):  # Else only several moves together gain, which are those of the optimum.
            advised = build_result(network, problem, settings, Answer(links), started)
            moves = _moves(own, advised, problem.network_user[user], values)
            if advised.value > optimum.value:
                optimum = with_moves(topped(optimum, [advised], given.used), own)
    gap, status = gap_and_status(own.value, optimum.bound)
    return replace(
        with_solution(own, moves=moves),
        bound=optimum.bound,
        gap=gap,
        status=status,
        optimum=optimum,
        seconds=time.perf_counter() - started,
    )


def with_moves(result: Result, current: Result, limit: int | None = None) -> Result:
    """`result`, with the moves that lead to it from `current`."""
    before, after = solution_of(current), solution_of(result)
    if _is_additive(after.settings):
        also = np.union1d(before.links_in_use(), after.links_in_use())
        problem = usable_problem(result.network, after.settings, also)
        start, target = links_of(problem, before.cell), links_of(problem, after.cell)
        user, values = in_order(position_of(problem.at(target), after.settings, start), target)
        if problem.coupling is not None:
            user, values, _ = _made_in_turn(problem, after.settings, start, target, user, False)
        user = problem.network_user[user]
    else:  # One move has no value by itself, so the users who gain most come first.
        user = np.flatnonzero(differs(before.cell, after.cell))
        old, new = before.rate[user].sum(axis=1), after.rate[user].sum(axis=1)
        user = user[np.argsort(old / np.maximum(old + new, 1e-300), kind="stable")]
        values = np.full(len(user), np.nan)
    moves = replace(_moves(current, result, user, values), limit=limit)
    old_origin, origin = before.given, after.given
    given = Origin(old_origin.inputs + origin.inputs, old_origin.warnings + origin.warnings)
    return replace(with_solution(result, moves=moves, given=given), current=current)


def _made_in_turn(
    problem: Problem, settings: Settings, links: Ints, target: Ints, users: Ints, gainful: bool
) -> tuple[Ints, Floats, Ints]:
    """Score these users' moves where each may wake or empty a cell, and so change others' rates.

    Args:
        gainful: Leave out a move that gains nothing.

    Returns:
        The users, the value after each one's move (NaN where too many to score), and the links.
    """
    every = 1 if gainful else 1 + int(len(users) * len(problem.rate) / _RESCORED_LINKS)
    links, value = links.copy(), value_of(problem, settings, Answer(links))
    values, made = np.full(len(users), np.nan), np.ones(len(users), dtype=np.bool_)
    for place, user in enumerate(users):
        before, links[user] = links[user].copy(), target[user]
        if (len(users) - 1 - place) % every == 0:
            values[place] = value_of(problem, settings, Answer(links))
            if gainful and values[place] <= value:
                links[user], made[place] = before, False
            else:
                value = values[place]
    return users[made], values[made], links


def _is_additive(settings: Settings) -> bool:
    """Whether the objective is a sum over users, each of whose rates the association fixes."""
    return settings.scheduler == "round-robin" and settings.objective != "max-min"


def _best_from(
    network: Network, settings: Settings, also: Ints, current: Result, limit: int | None
) -> Result:
    started = time.perf_counter()
    budget = Budget.starting_now(settings.time_limit_s, gap=settings.gap)
    problem = usable_problem(network, settings, also)
    links = links_of(problem, solution_of(current).cell)
    forced = int(np.count_nonzero((links >= 0).sum(axis=1) > settings.max_links))
    if limit is not None and forced > limit:
        raise InputError(
            f"--max-links 1 moves each user who now has two cells: {counted(forced, 'user')}. "
            f"Use --max-moves {forced} or more, or --max-links 2."
        )
    is_limited = limit is not None and limit < problem.users
    seconds = settings.time_limit_s * (_UNLIMITED_PART if is_limited else 1.0)
    starts = [] if forced else [current]
    free = solve_with(network, replace(settings, time_limit_s=seconds), starts, also=also)
    free = topped(free, [current], also, ties=True)  # Nobody moves for nothing.
    if limit is None or not is_limited:
        return with_moves(free, current, None if limit is None else int(limit))
    guide = _as_answer(problem, free)
    if problem.coupling is None:
        answer = best_within(problem, settings, links, int(limit), guide, budget)
    else:
        answer = best_under_load(problem, settings, [guide.links], budget, links, int(limit))
        if answer.bound is not None and guide.bound is not None:
            answer = replace(answer, bound=min(answer.bound, guide.bound))
    best = build_result(network, problem, settings, answer, started)
    return replace(with_moves(best, current, int(limit)), optimum=topped(free, [best], also))


def _as_answer(problem: Problem, result: Result) -> Answer:
    return Answer(links_of(problem, solution_of(result).cell), bound=result.bound)


def _moves(current: Result, result: Result, user: Ints, values: Floats) -> Moves:
    before, after = solution_of(current), solution_of(result)
    return Moves(
        user,
        before.cell[user],
        before.rate[user].sum(axis=1),
        after.cell[user],
        after.rate[user].sum(axis=1),
        values,
        current.value,
        result.value,
    )
