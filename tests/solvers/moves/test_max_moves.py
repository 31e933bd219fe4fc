"""The best association within a number of moves, against enumeration."""

import numpy as np
import pytest

import dualcell
from dualcell import score, solve
from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.budget import Budget
from dualcell._solvers.moves import exchange
from dualcell._solvers.moves.closing import close
from dualcell._solvers.moves.move_price import MovePrice
from dualcell._solvers.moves.position import Position
from dualcell._solvers.moves.search import position_of
from tests.networks import network_of, random_rates, served_matrix
from tests.references import associations, objective_value

OBJECTIVES = ["sum-rate", "pf", "alpha:0", "alpha:0.5", "alpha:1.05", "alpha:3", "alpha:20"]


def values_of(on, rates, weight, objective):
    shares = on / np.maximum(on.sum(axis=-2, keepdims=True), 1)
    return objective_value((shares * np.nan_to_num(rates)).sum(axis=-1), weight, objective)


def case(seed, macros=None):
    """A small network, every association of it, and one of those as the current."""
    generator = np.random.default_rng(seed)
    macros = macros or int(generator.integers(1, 3))
    per_tier = int(generator.integers(1, 3))
    rates = random_rates(generator, 4 if per_tier > 1 else 7, macros, 3, per_tier)
    rates = rates[(rates > 0).any(axis=1)]
    weight = generator.uniform(0.5, 3, len(rates)) if seed % 2 else np.ones(len(rates))
    every = associations(rates, macros, 2)
    return rates, macros, weight, every, every[generator.integers(len(every))]


def check(seed, objective, macros=None):
    rates, macros, weight, every, current = case(seed, macros)
    max_links = 1 if seed % 3 == 0 else 2
    forced = int((current.sum(axis=1) > max_links).sum())
    limit = forced + seed % 4
    within = every[
        ((every != current).any(axis=2).sum(axis=1) <= limit)
        & (every.sum(axis=2) <= max_links).all(axis=1)
    ]
    best = values_of(within, rates, weight, objective).max()
    result = solve(
        network_of(rates, macros, weight),
        objective,
        candidates=2,
        max_links=max_links,
        current=current,
        max_moves=limit,
    )
    on = served_matrix(result)
    assert (on != current).any(axis=1).sum() == len(result.moves) <= limit
    assert result.value == pytest.approx(values_of(on, rates, weight, objective), rel=1e-9)
    assert result.value <= best * (1 + 1e-9) and best <= result.bound * (1 + 1e-9), seed
    return result, best


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_optimum_is_between_value_and_bound(objective):
    for seed in range(3):
        check(seed + 4 * OBJECTIVES.index(objective), objective)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_both_bounds_hold_when_no_good_association_is_known(objective):
    for seed in range(100, 103):
        check_bounds(seed + 4 * OBJECTIVES.index(objective), objective)


def check_bounds(seed, objective):
    """Columns are pruned against the best known, so a good one would hide a false bound."""
    rates, macros, weight, every, current = case(seed)
    limit, settings = 1 + seed % 3, Settings(objective, candidates=2)
    within = every[(every != current).any(axis=2).sum(axis=1) <= limit]
    best = values_of(within, rates, weight, objective).max()
    problem = build_problem(network_of(rates, macros, weight), settings)
    links = problem.as_pairs(np.flatnonzero(current[problem.user, problem.cell]))
    start = position_of(problem, settings, links)
    prices = MovePrice(start, links, limit, 2, (0.0, np.zeros(problem.users)))
    prices.lower(start.value, 100, Budget.starting_now(10))
    assert start.utility.value(prices.bound) >= best * (1 - 1e-9), seed
    for columns in (12, 10_000):
        bound = close(prices, start, columns, Budget.starting_now(10))[1]
        assert start.utility.value(bound) >= best * (1 - 1e-9), seed


def test_the_sum_rate_on_one_macro_is_exact():
    for seed in range(200, 212):
        result, best = check(seed, "sum-rate", macros=1)
        assert result.status == "optimal"
        assert result.value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("objective", ["sum-rate", "pf", "alpha:2", "max-min"])
def test_score_gives_the_plain_value_and_the_best_first_move(objective):
    for seed in range(300, 304):
        rates, macros, weight, every, current = case(seed)
        values = values_of(every, rates, weight, objective)
        result = score(network_of(rates, macros, weight), current, objective, candidates=2)
        assert result.value == pytest.approx(values_of(current, rates, weight, objective))
        assert result.value <= result.optimum.value <= values.max() * (1 + 1e-9)
        assert result.bound >= values.max() * (1 - 1e-9)
        one_move = values[(every != current).any(axis=2).sum(axis=1) <= 1].max()
        if objective != "max-min" and one_move > result.value * (1 + 1e-9):
            assert result.moves["value_mbps"][0] == pytest.approx(one_move)


def test_sixty_moves_on_hetnet_are_within_half_a_percent_and_replay_row_by_row():
    network = dualcell.load_scenario("hetnet").drop(0)
    result = solve(network, "pf", current="stronger", max_moves=60)
    assert result.gap <= 0.005 and len(result.moves) == 60
    assert result.current.value < result.value < result.optimum.value

    cells = {ue: pair for ue, *pair in result.current.assignment[:, [0, 3, 4]].iter_rows()}
    for move in result.moves.head(7).iter_rows(named=True):
        assert cells[move["ue"]] == [move["macro_cell_before"], move["small_cell_before"]]
        cells[move["ue"]] = [move["macro_cell_after"], move["small_cell_after"]]
    partly = solve(network, "pf", method=lambda _: cells)
    assert partly.value == pytest.approx(result.moves["value_mbps"][6], rel=1e-12)
    assert result.moves["value_mbps"][-1] == pytest.approx(result.value, rel=1e-12)


def test_the_sum_rate_on_one_macro_closes_where_prices_alone_leave_a_gap():
    network = dualcell.load_scenario("paper", {"users.count": 60}).drop(0)
    assert solve(network, current="3c-only", max_moves=10, time_limit=60).status == "optimal"


def test_no_time_still_gives_moves_and_a_bound():
    network = dualcell.load_scenario("hetnet", {"users.count": 200}).drop(0)
    result = solve(network, "pf", current="stronger", max_moves=9, time_limit=0)
    assert len(result.moves) == 9 and result.current.value < result.value <= result.bound


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"objective": "max-min"}, "--objective pf"),
        ({"scheduler": "optimal"}, "--scheduler round-robin"),
        ({"scheduler": "optimal", "min_rate": 1}, "--scheduler round-robin"),
        ({"method": "paper"}, "--method optimal"),
        ({"max_moves": -1}, "whole number"),
        ({"max_moves": 1.5}, "whole number"),
        ({"current": "strongr"}, "'stronger'"),
        ({"current": None}, "--current"),
        ({"current": "3c-only", "max_links": 1}, "--max-moves 2 or more"),
    ],
)
def test_a_refusal_names_what_would_work(options, cure):
    with pytest.raises(dualcell.InputError, match=cure):
        solve(network_of([[1, 2], [3, 4]]), **{"current": "stronger", "max_moves": 1} | options)


def test_taking_back_moves_takes_few_steps_however_many_users_share_a_cell(monkeypatch):
    """Each step reads every user, so a step for each move would take quadratic time."""
    monkeypatch.setattr(exchange, "_FIRST_ANSWER_CHOICES", 0)
    steps, gains = [], Position.gains
    monkeypatch.setattr(Position, "gains", lambda *a: steps.append(1) or gains(*a))
    network = network_of(np.random.default_rng(0).uniform(1, 50, (4_000, 2)))
    result = solve(network, "pf", current="1a-only", max_moves=5, time_limit=0)
    assert len(result.moves) == 5 and result.current.value < result.value
    assert len(steps) < 100
