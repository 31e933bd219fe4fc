"""Each bound of the free-shares search against enumeration, and how the search uses its time.

A bound under the optimum may still be over the value, so these tests look at the bounds themselves.
"""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from scipy.linalg import block_diag

import dualcell
from dualcell._model.problem import build_problem
from dualcell._model.score import Answer
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.free_shares import max_min, search
from dualcell._solvers.fair.free_shares.by_parts import search_parts
from dualcell._solvers.fair.free_shares.incumbent import Incumbent
from dualcell._solvers.fair.free_shares.integer_model import carry, most_utility
from dualcell._solvers.fair.prices import interior_point, relaxation
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
from tests.networks import network_of
from tests.references import alpha_of, objective_value, shares_optimum

MEANS = ["alpha:0", "alpha:0.5", "pf", "alpha:3"]
SEEDS = range(4)
NO_CLOCK = Budget(1.0, math.inf)


def inputs(seed):
    """Three users on two macros and a weak small cell: rates, weights, floors and backhauls."""
    generator = np.random.default_rng(seed)
    rates = generator.uniform(30, 60, (3, 3)) * [1, 1, 0.1]
    floor = rates.max(axis=1) * generator.uniform(-0.1, 0.3, 3).clip(0)
    return rates, generator.uniform(0.5, 2, 3), floor, generator.uniform(35, 60, 3)


def links_for(seed):
    return 1 + seed % 2


def problem_of(rates, weight, floor, backhaul, macros=2):
    network = network_of(rates, macros, weight, floor, backhaul)
    return build_problem(network, Settings("pf", scheduler="optimal"))


@cache
def optimum(seed, objective):
    rates, weight, floor, backhaul = inputs(seed)
    return shares_optimum(rates, 2, weight, objective, links_for(seed), floor, backhaul)[0]


def incumbent(seed, objective):
    return Incumbent(problem_of(*inputs(seed)), alpha_of(objective), links_for(seed), NO_CLOCK)


@pytest.mark.parametrize("objective", [*MEANS, "max-min"])
def test_the_smoothed_dual_alone_prices_floors_and_backhaul(objective, monkeypatch):
    problems = [problem_of(*inputs(seed)) for seed in SEEDS]
    alpha = alpha_of(objective)
    exact = [Relaxation(problem, alpha, 2).solve(None, FINE).value for problem in problems]
    monkeypatch.setattr(interior_point, "iterates", lambda *_: iter(()))
    for seed, problem, value in zip(SEEDS, problems, exact, strict=True):
        relaxed = Relaxation(problem, alpha, 2).solve(None, 1e-5)
        assert relaxed.bound >= max(optimum(seed, objective), value) * (1 - 1e-9)
        assert relaxed.value == pytest.approx(relaxed.bound, rel=1e-4)


@pytest.mark.parametrize("objective", [*MEANS, "max-min"])
def test_the_cap_on_a_slot_holds_with_backhaul(objective):
    for seed in SEEDS:
        assert incumbent(seed, objective).root.bound >= optimum(seed, objective) * (1 - 1e-9)


def test_the_cap_on_a_slot_counts_the_backhaul():
    """Three macros could give 5 Mb/s each in a twentieth of the user's time, but only one may."""
    problem = problem_of(np.full((1, 3), 100.0), None, None, np.full(3, 5.0), macros=3)
    assert Relaxation(problem, 1.0, 2).root(FINE).bound == pytest.approx(5, rel=1e-6)


@pytest.mark.parametrize("objective", ["alpha:0", "pf", "max-min"])
def test_the_root_prices_bound_each_association(objective):
    rates, weight, floor, backhaul = inputs(0)
    best, ruled_out = incumbent(0, objective), 0
    for link in itertools.product(range(3), range(3, 6), range(6, 9)):
        kept = np.where(np.arange(3) == best.problem.cell[list(link), None], rates, np.nan)
        found = shares_optimum(kept, 2, weight, objective, 1, floor, backhaul)
        bound = best.relaxation.bound_at(best.root, best.problem.as_pairs(np.array(link)))
        assert found is None or bound >= found[0] * (1 - 1e-9)
        ruled_out += bound < best.value
    assert ruled_out


@pytest.mark.parametrize("objective", MEANS)
def test_the_tangents_bound_a_mean_from_a_poor_start(objective):
    for seed in SEEDS:
        best = incumbent(seed, objective)
        best.flow, best.value = 0.8 * best.flow, 0.8 * best.value
        _, bound = most_utility(best, 10_000, 0.0)
        assert 1 - 1e-9 <= bound / optimum(seed, objective) < 1.05, seed


@pytest.mark.parametrize("seed", SEEDS)
def test_a_level_is_carried_up_to_the_optimum_and_no_further(seed):
    problem, level = problem_of(*inputs(seed)), optimum(seed, "max-min")
    for factor in (0.9999, 1.0001):
        need = np.maximum(factor * level * problem.weight, problem.floor)
        is_possible, links = carry(problem, links_for(seed), need, 10_000, NO_CLOCK)
        assert is_possible == (links is not None) == (factor < 1)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_core_of_users_rules_out_only_levels_above_the_optimum(seed, monkeypatch):
    monkeypatch.setattr(max_min, "_FEW_USERS", 0)
    monkeypatch.setattr(max_min, "_FIRST_CORE", 2)
    best = incumbent(seed, "max-min")
    best.bound = 2 * best.bound
    max_min.first_level(best, list)
    max_min.highest_level(best)
    assert 1 - 1e-9 <= best.bound / optimum(seed, "max-min") < 1.005


@pytest.mark.parametrize("searched", [1, 2])
@pytest.mark.parametrize("objective", MEANS)
def test_searching_some_of_the_parts_bounds_the_whole(objective, searched):
    (one, *own), (other, *others) = inputs(0), inputs(2)
    rates = np.hstack([block_diag(one[:, c], other[:, c]) for c in [[0], [1], [2]]])
    backhaul = np.stack([own[2], others[2]], axis=1).ravel()
    weight, floor = np.append(own[0], others[0]), np.append(own[1], others[1])
    problem = problem_of(rates, weight, floor, backhaul, macros=4)
    values = np.array([optimum(0, objective), optimum(2, objective)])
    whole = objective_value(values, np.array([own[0].sum(), others[0].sum()]), objective)
    best = Incumbent(problem, alpha_of(objective), 1, NO_CLOCK)
    assert objective == "alpha:0" or best.root.bound > 1.001 * whole
    turns = itertools.count()
    search_parts(best, lambda part: search._close_mean(part) if next(turns) < searched else None)
    assert whole * (1 - 1e-9) <= best.bound <= best.root.bound
    assert searched == 1 or best.value == pytest.approx(best.bound, rel=1e-6)


def test_an_answer_made_for_the_floors_gets_its_idle_tier_back():
    problem = problem_of(np.array([[10.0, 30.0]]), None, [5.0], None, macros=1)
    best = Incumbent(problem, 1.0, 2, NO_CLOCK)
    best.value = -1.0
    best.adopt(Answer(np.array([[0, -1]]), np.array([[0.5, 0.0]])))
    assert best.value == pytest.approx(40, rel=1e-6)


def tiny_parts(count):
    rates = np.random.default_rng(0).uniform(5, 100, (count, 3, 2))
    return network_of(block_diag(*rates), macros=2 * count, backhaul=np.full(2 * count, 50.0))


def test_many_tiny_parts_are_each_solved_exactly():
    assert dualcell.solve(tiny_parts(12), "pf", scheduler="optimal", time_limit=1e4).gap < 1e-6


@pytest.mark.parametrize("objective", ["sum-rate", "pf", "max-min"])
def test_tiny_parts_cost_nothing_each_once_the_time_is_up(objective, monkeypatch):
    solves, solve = [], Relaxation.solve
    monkeypatch.setattr(Relaxation, "solve", lambda *a, **k: solves.append(1) or solve(*a, **k))
    dualcell.solve(tiny_parts(300), objective, scheduler="optimal", min_rate=1, time_limit=0)
    assert 0 < len(solves) < 40


@pytest.mark.parametrize("objective", ["alpha:8", "max-min"])
def test_a_wide_gap_is_searched_until_the_deadline(objective, monkeypatch, ticking_clock):
    """The clock ticks when it is read, and neither HiGHS nor the caps narrow the gap."""
    ticks = ticking_clock(1e-4)
    monkeypatch.setattr(max_min, "carry", lambda *_: (True, None))
    monkeypatch.setattr(search, "most_utility", lambda *_: (None, math.inf))
    monkeypatch.setattr(relaxation, "_CAP_ROUNDS", 0)
    network = dualcell.load_scenario("hetnet", {"users.count": 60}).drop(0)
    result = dualcell.solve(network, objective, scheduler="optimal", max_links=1, time_limit=0.02)
    assert result.gap > 0.01 and 190 <= next(ticks) <= 230
