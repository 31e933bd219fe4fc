"""The search for the cells to leave empty, against every association of small networks."""

import numpy as np
import pytest

from dualcell import load_scenario
from dualcell._model.problem import build_problem
from dualcell._model.score import score
from dualcell._options.solve import Settings
from dualcell._solvers.activation.search import best_under_load
from dualcell._solvers.budget import Budget
from tests.solvers.activation.radio import Radio, without_tree


def case(seed, objective):
    generator = np.random.default_rng(seed)
    macros, smalls = 1 + seed % 5 // 4, 3 + seed % 4
    radio = Radio.random(generator, 6 - macros, macros, smalls, weighted=seed % 3 == 0)
    model, max_links = ("shannon", "cqi")[seed // 2 % 2], 1 + seed % 2
    settings = Settings(
        objective, rate_model=model, max_links=max_links, candidates=9, interference="load"
    )
    usable = radio.rates(np.ones(macros + smalls, bool), model) > 0
    serves = radio.associations(usable, max_links)
    problem = build_problem(radio.network(), settings)
    return problem, settings, serves, radio.values(serves, objective, model)


def links_of(problem, serves):
    return problem.as_pairs(
        np.flatnonzero(serves[problem.network_user[problem.user], problem.cell])
    )


@pytest.mark.parametrize(
    ("objective", "seeds"), [("pf", 10), ("sum-rate", 2), ("alpha:2", 2), ("max-min", 2)]
)
def test_the_optimum_is_found_and_proven(objective, seeds):
    for seed in range(seeds):
        problem, settings, _, values = case(seed, objective)
        answer = best_under_load(problem, settings, [], Budget.starting_now(10, repeatable=True))
        assert score(problem, settings, answer)[2] == pytest.approx(values.max(), rel=1e-6), seed
        assert values.max() * (1 - 1e-9) <= answer.bound <= values.max() * (1 + 1e-6), seed


@pytest.mark.parametrize("objective", ["pf", "sum-rate", "alpha:2", "max-min"])
def test_with_no_time_it_keeps_its_start_and_the_bound_holds(objective):
    for seed in range(4):
        problem, settings, serves, values = case(seed, objective)
        starts = [links_of(problem, serves[values.argmax()])]
        answer = best_under_load(problem, settings, starts, Budget.starting_now(0))
        assert score(problem, settings, answer)[2] == pytest.approx(values.max())
        assert answer.bound >= values.max() * (1 - 1e-9)


@pytest.mark.parametrize("objective", ["pf", "sum-rate", "max-min"])
def test_the_methods_for_large_networks_come_near_and_their_bound_holds(objective, monkeypatch):
    without_tree(monkeypatch)
    for seed in range(6 if objective == "pf" else 1):
        problem, settings, _, values = case(seed, objective)
        answer = best_under_load(problem, settings, [], Budget.starting_now(2, repeatable=True))
        value = score(problem, settings, answer)[2]
        assert 0.9 * values.max() <= value <= values.max() * (1 + 1e-9), seed
        assert answer.bound >= values.max() * (1 - 1e-9), seed


def test_a_crowded_network_is_proven_within_a_percent_and_repeats():
    network = load_scenario("hetnet", {"layout.sites": 1, "users.count": 240}).drop(0)
    settings = Settings("pf", interference="load", max_links=1)
    problem = build_problem(network, settings)
    first, second = (
        best_under_load(problem, settings, [], Budget.starting_now(3, repeatable=True, gap=0.01))
        for _ in range(2)
    )
    assert 1 < first.bound / score(problem, settings, first)[2] <= 1.01
    assert first.bound == second.bound and (first.links == second.links).all()


@pytest.mark.parametrize(("objective", "seeds"), [("pf", 3), ("sum-rate", 2), ("alpha:2", 1)])
def test_a_limit_on_moves(objective, seeds, monkeypatch):
    for seed in range(seeds):
        problem, settings, serves, values = case(seed, objective)
        now, limit = serves[np.random.default_rng(seed).integers(len(serves))], 1 + seed % 3
        best = values[(serves != now).any(axis=2).sum(axis=1) <= limit].max()
        for is_large in (False, True) if objective == "pf" else (False,):
            with monkeypatch.context() as patch:
                if is_large:
                    without_tree(patch)
                current, budget = links_of(problem, now), Budget.starting_now(10)
                answer = best_under_load(problem, settings, [], budget, current, limit)
            assert (answer.links != current).any(axis=1).sum() <= limit
            value = score(problem, settings, answer)[2]
            assert value * (1 - 1e-9) <= best <= answer.bound * (1 + 1e-9), seed
            assert is_large or objective != "pf" or answer.bound <= value * (1 + 1e-6), seed
