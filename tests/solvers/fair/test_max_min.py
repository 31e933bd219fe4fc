"""The parts of max-min under round-robin, each against enumeration."""

import numpy as np
import pytest

import dualcell
from dualcell._model.problem import build_problem
from dualcell._model.score import Answer, value_of
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.fair.prices.relaxation import FINE, Relaxation
from dualcell._solvers.fair.round_robin.level_bound import LevelBound
from dualcell._solvers.fair.round_robin.level_model import choices_at, reach_level
from dualcell._solvers.fair.round_robin.weighted_search import WeightedSearch
from tests.networks import network_of, random_rates
from tests.references import round_robin_optimum

NO_CLOCK = Budget.starting_now(10, repeatable=True)


def cases(max_links, count):
    """Problems and their optima: some with several candidates a tier, some with high loads."""
    settings = Settings("max-min", candidates=2, max_links=max_links)
    for seed in range(count):
        generator = np.random.default_rng(seed)
        users, macros, smalls, per_tier = (4, 2, 3, 2) if seed % 3 else (8, 1, 2, 1)
        rates = random_rates(generator, users, macros, smalls, per_tier)
        rates = rates[(rates > 0).any(axis=1)]
        weight = generator.uniform(0.2, 5, len(rates)) if seed % 2 else np.ones(len(rates))
        problem = build_problem(network_of(rates, macros, weight), settings)
        yield problem, settings, round_robin_optimum(rates, macros, weight, "max-min", max_links)


@pytest.mark.parametrize("max_links", [1, 2])
def test_prices_rule_out_no_level_that_is_reached_and_beat_free_shares(max_links):
    tighter = 0
    for problem, settings, optimum in cases(max_links, 24):
        root = Relaxation(problem, settings.alpha, max_links).root(FINE)
        levels = LevelBound(problem, max_links, root)
        for _ in range(3):
            levels.lower(0.8 * optimum, 60, NO_CLOCK)
        assert levels.bound >= optimum * (1 - 1e-10)
        tighter += levels.bound < 0.99 * root.bound
    assert tighter >= 8


@pytest.mark.parametrize("max_links", [1, 2])
def test_the_integer_model_reaches_the_optimum_and_nothing_higher(max_links):
    for problem, settings, optimum in cases(max_links, 30):
        at, above = (
            choices_at(problem, max_links, optimum * factor, 10_000) for factor in (1, 1 + 1e-9)
        )
        links, _ = reach_level(problem, at, NO_CLOCK)
        assert value_of(problem, settings, Answer(links)) == pytest.approx(optimum, rel=1e-10)
        assert reach_level(problem, above, NO_CLOCK) == (None, True)


@pytest.mark.parametrize("max_links", [1, 2])
def test_the_weighted_search_climbs_from_a_poor_start(max_links):
    near = 0
    for problem, settings, optimum in cases(max_links, 24):
        search = WeightedSearch(
            problem, settings, problem.keep_best(problem.strongest(), -problem.rate)
        )
        search.run(200_000, optimum, NO_CLOCK)
        assert search.value == value_of(problem, settings, Answer(search.links))
        assert (search.links >= 0).sum(axis=1).max() <= max_links
        near += search.value > 0.99 * optimum
    assert near >= 22


def test_parts_that_share_no_cell_are_each_raised():
    generator = np.random.default_rng(1)
    rates, optima = np.full((24, 8), np.nan), []
    for part in range(4):
        own = generator.uniform(20, 50, (6, 2))
        rates[part::4, [part, 4 + part]] = own
        optima.append(round_robin_optimum(own, 1, np.ones(6), "max-min"))
    result = dualcell.solve(network_of(rates, 4), "max-min", time_limit=60)
    assert result.status == "optimal" and result.value == pytest.approx(min(optima))
