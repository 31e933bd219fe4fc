"""Runs one of our own methods on a network, or scores an association from outside."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from dualcell._base.arrays import Ints
from dualcell._base.errors import InfeasibleError, recorded_warnings
from dualcell._model.association import Association, as_answer
from dualcell._model.network import MACRO, SMALL, Network, Origin, Parts, parts_of
from dualcell._model.problem import Problem
from dualcell._model.requirements import fitted, usable_problem
from dualcell._model.score import SLACK, Answer, objective_value
from dualcell._model.stronger import stronger_cell
from dualcell._options.solve import Settings
from dualcell._results.result import Result, build_result, solution_of
from dualcell._solvers import rules
from dualcell._solvers.activation.search import best_under_load
from dualcell._solvers.budget import Budget
from dualcell._solvers.exhaustive import solve_exhaustive
from dualcell._solvers.fair.free_shares.search import best_shares
from dualcell._solvers.fair.round_robin.search import best_round_robin
from dualcell._solvers.paper import solve_paper
from dualcell._solvers.sum_rate.search import best_sum_rate
from dualcell._solvers.wider_candidates import over_all_links, restated

_ROUNDING = 1e-10
"""Values this near differ only by the order of their sums."""


def solve_with(
    network: Network,
    settings: Settings,
    starts: Sequence[Result] = (),
    *,
    also: Ints | None = None,
    repeatable: bool = False,
) -> Result:
    """Run one of our own methods.

    Args:
        starts: Associations to try too, which must keep to these settings.
        also: Links of the network that may serve, besides the candidates.
        repeatable: Never look at the clock, and so give the same answer under any load.
    """
    assert settings.built_in is not None
    started = time.perf_counter()
    budget = Budget.starting_now(settings.time_limit_s, repeatable=repeatable, gap=settings.gap)
    settings = fitted(parts_of(network), settings)
    parts, problem = parts_of(network), usable_problem(network, settings, also)
    if settings.method == "optimal":
        known = [links_of(problem, solution_of(result).cell) for result in starts]
        try:
            answer = _optimal(parts, problem, settings, known, budget)
        except InfeasibleError as error:
            if not problem.left_out:
                raise
            raise over_all_links(network, settings, also, error, repeatable) from None
    elif settings.method == "exhaustive":
        answer = solve_exhaustive(problem, settings)
    else:
        answer = _rule_of_thumb(parts, problem, settings)
        answer = _scheduled(parts, problem, settings, answer, budget)
    return build_result(network, problem, settings, answer, started)


def evaluate(
    network: Network,
    settings: Settings,
    label: str,
    given: Association,
    *,
    floors: bool = True,
    repeatable: bool = False,
) -> Result:
    """Score an association from outside. The scheduler chooses any shares that it leaves open.

    Args:
        floors: Whether it has to meet the minimum rates.

    Raises:
        InputError: It leaves a servable user out, or breaks a limit.
        InfeasibleError: It does not meet the minimum rates.
    """
    started = time.perf_counter()
    settings = fitted(parts_of(network), settings).labelled(label)
    parts, problem = parts_of(network), usable_problem(network, settings, given.used)
    if not floors:
        problem = replace(problem, floor=np.zeros(problem.users))
    with recorded_warnings() as said:
        answer = as_answer(parts, problem, settings, given)
    if answer.shares is None:
        budget = Budget.starting_now(settings.time_limit_s, repeatable=repeatable, gap=settings.gap)
        try:
            answer = _scheduled(parts, problem, settings, answer, budget)
        except InfeasibleError as error:
            verdict = (
                f"{given.place}: no shares were found that meet the minimum rates on its cells."
            )
            raise restated(error, verdict) from None
    origin = Origin((given.place,), (*given.warnings, *said))
    return build_result(network, problem, settings, answer, started, origin)


def topped(
    optimum: Result, rivals: Iterable[Result], also: Ints | None, *, ties: bool = False
) -> Result:
    """`optimum`, with the association of a rival that does better within its limits, if one does.

    The rivals must share its scheduler, and use only its candidates and the links in `also`.
    With `ties`, a rival that does as well but for rounding is taken too.
    """
    solution = solution_of(optimum)
    settings, problem, best = solution.settings, None, None
    value = optimum.value * (1 - _ROUNDING * ties)
    for rival in map(solution_of, rivals):
        if (reached := objective_value(*rival.served(), settings)) <= value:
            continue
        problem = problem or usable_problem(optimum.network, settings, also)
        links, shares = links_of(problem, rival.cell), rival.share[problem.network_user]
        if settings.max_links == 1:  # A link with no share can be dropped.
            links[(shares[:, SMALL] == 0) & (links[:, MACRO] >= 0), SMALL] = -1
            links[(shares[:, MACRO] == 0) & (links[:, SMALL] >= 0), MACRO] = -1
        rates = (shares * problem.at(links).rate_of(links)).sum(axis=1)
        is_within = (np.count_nonzero(links >= 0, axis=1) <= settings.max_links).all()
        if is_within and (rates >= problem.floor * (1 - SLACK)).all():
            prices = solution.prices if settings.scheduler == "optimal" else None
            best, value = Answer(links, shares, optimum.bound, prices), reached
    if best is None or problem is None:
        return optimum
    best = replace(
        best, rate_evaluations=optimum.rate_evaluations, backhaul_prices=solution.backhaul_prices
    )
    started = time.perf_counter() - optimum.seconds
    return build_result(optimum.network, problem, settings, best, started)


def _optimal(
    parts: Parts, problem: Problem, settings: Settings, known: list[Ints], budget: Budget
) -> Answer:
    def starts() -> list[Ints]:
        baselines = [stronger_cell(parts, problem)(0.0), rules.small_cell_only(problem)]
        if settings.max_links == 2:
            baselines.append(rules.both_cells(problem))
        return known + baselines

    if problem.coupling is not None:
        return best_under_load(problem, settings, starts(), budget)
    if settings.scheduler == "optimal":
        return best_shares(parts, problem, settings, starts, budget)
    if settings.alpha > 0:
        return best_round_robin(problem, settings, starts, budget)
    return best_sum_rate(problem, settings, starts, budget)


def rule_association(network: Network, settings: Settings) -> Association:
    """The cells that a rule of thumb chooses, whatever the scheduler and the limits."""
    parts, problem = parts_of(network), usable_problem(network, settings)
    links = _rule_of_thumb(parts, problem, settings).links
    link = np.full((len(parts.users.ids), 2), -1)
    link[problem.network_user] = np.where(links >= 0, problem.network_link[links], -1)
    return Association(link, None, f"method {settings.method!r}")


def _rule_of_thumb(parts: Parts, problem: Problem, settings: Settings) -> Answer:
    if settings.method == "paper":
        return solve_paper(problem)
    if settings.method == "3c-only":
        return Answer(rules.both_cells(problem))
    if settings.method == "1a-only":
        return Answer(rules.small_cell_only(problem))
    is_best = settings.method == "best-bias"
    bias_db = rules.best_bias_db(parts, problem, settings) if is_best else settings.bias_db
    return Answer(stronger_cell(parts, problem)(bias_db))


def _scheduled(
    parts: Parts, problem: Problem, settings: Settings, answer: Answer, budget: Budget
) -> Answer:
    """The cells are chosen; the scheduler still chooses the shares."""
    if settings.scheduler == "round-robin":
        return answer
    chosen = problem.restricted(answer.links)
    shared = best_shares(parts, chosen, replace(settings, max_links=2), list, budget)
    assert shared.shares is not None
    return replace(
        answer, shares=shared.shares, prices=shared.prices, backhaul_prices=shared.backhaul_prices
    )


def links_of(problem: Problem, serving: Ints) -> Ints:
    """From each of the network's users' two cells to the problem's links, shape (users, 2)."""
    cell = serving[problem.network_user]
    tier = problem.is_small[problem.cell].astype(np.int64)
    return problem.as_pairs(np.flatnonzero(problem.cell == cell[problem.user, tier]))
