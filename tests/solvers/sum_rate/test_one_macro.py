"""The exact one-macro method, against full search and the plain dynamic programme."""

import numpy as np
import pytest

import dualcell
from dualcell._solvers.sum_rate import one_macro
from dualcell._solvers.sum_rate.cell_choice import STACK_SIZE, Cell, choose, top_means
from dualcell._solvers.sum_rate.closing import close_load
from dualcell._solvers.sum_rate.star import build_star
from tests.networks import network_of, random_rates, served_matrix
from tests.references import associations, one_macro_optimum, round_robin_optimum


def assert_proven(result, optimum):
    assert result.status == "optimal"
    assert result.value == pytest.approx(optimum, rel=1e-9)
    assert optimum * (1 - 1e-13) <= result.bound <= optimum * (1 + 1e-9)


def test_equals_exhaustive_and_sometimes_needs_the_closing_step(monkeypatch):
    closed = []
    monkeypatch.setattr(one_macro, "close_load", lambda *a: closed.append(1) or close_load(*a))
    for seed in range(1000):
        generator = np.random.default_rng(seed)
        network = network_of(random_rates(generator, generator.integers(1, 11), 1, seed % 4))
        assert_proven(dualcell.solve(network), dualcell.solve(network, method="exhaustive").value)
    assert len(closed) >= 5


def test_the_closing_step_finds_the_optimum_when_the_bounds_do_not(monkeypatch):
    """Leave every load open, with a true but idle bound, and no association to start from."""

    def open_everything(star, *_):
        loads = range(max(star.macro_held, 1), star.macro_held + len(star.a) + 1)
        return 0.0, 0.0, np.array([(n, 1.0, 1e9) for n in loads])

    monkeypatch.setattr(one_macro, "_search_loads", open_everything)
    for seed in range(40):
        generator = np.random.default_rng(seed)
        rates = random_rates(generator, 14, 1, 3)
        rates[0, :2] = 1.0, np.nan
        rates[0, 2:] = np.nan
        rates = rates[(rates > 0).any(axis=1)]
        assert_proven(dualcell.solve(network_of(rates)), one_macro_optimum(rates))


@pytest.mark.parametrize("seed", range(12))
def test_equals_the_plain_dynamic_programme(seed):
    generator = np.random.default_rng(seed)
    rates = random_rates(generator, generator.integers(25, 45), 1, generator.integers(3, 6))
    rates = rates[(rates > 0).any(axis=1)]
    assert_proven(dualcell.solve(network_of(rates)), one_macro_optimum(rates))


def test_closing_one_load_with_the_least_slack_that_holds_its_optimum():
    for seed in range(60):
        generator = np.random.default_rng(seed)
        a, b, cell = generator.uniform(1, 9, 6), generator.uniform(1, 9, 6), np.arange(6) % 2
        star, _ = build_star(a, b, cell, np.zeros(2, dtype=int), np.zeros(2), np.zeros(0))
        rates = np.column_stack([a, np.where(cell == 0, b, 0), np.where(cell == 1, b, 0)])
        on = associations(rates, 1, 2)
        load, total = on.sum(axis=1), (on * rates).sum(axis=1)
        small = (total / np.maximum(load, 1))[:, 1:].sum(axis=1)
        n, mu = generator.integers(1, 7), generator.uniform(0, 12)
        ceiling = (small + total[:, 0] / n + mu * (1 - load[:, 0] / n)).max()
        optimum = (small + total[:, 0] / n)[load[:, 0] == n].max()
        value, served = close_load(star, n, mu, ceiling - optimum)
        assert value == pytest.approx(optimum)
        assert served[:, 0].sum() == n


def test_a_cell_chooses_its_best_set():
    for seed in range(300):
        generator = np.random.default_rng(seed)
        size, held = generator.integers(1, 60), generator.integers(0, 3)
        rate = -np.sort(-generator.integers(1, 30, size).astype(float))
        bonus = generator.normal(0.3, 1, size).round(1) * generator.choice([0.1, 1])
        held_rate = 7.0 * held
        means = top_means(np.array([0, size]), rate, np.array([held]), np.array([held_rate]))
        taken, stack = np.zeros(size, dtype=bool), np.zeros(STACK_SIZE, dtype=np.int64)
        best = choose(
            Cell(0, size, rate, bonus, held, held_rate), means, taken, np.zeros(size), stack
        )
        loads = [(j, max(held + j, 1)) for j in range(size + 1)]
        plain = max(held_rate / s - np.sort(-rate / s - bonus)[:j].sum() for j, s in loads)
        attained = (held_rate + rate[taken].sum()) / max(held + taken.sum(), 1) + bonus[taken].sum()
        assert best == pytest.approx(plain)
        assert attained == pytest.approx(plain)


def test_weights_count():
    for seed in range(30):
        generator = np.random.default_rng(seed)
        rates, weight = generator.uniform(1, 50, (6, 2)), generator.uniform(0.1, 10, 6)
        optimum = round_robin_optimum(rates, 1, weight, "sum-rate")
        assert_proven(dualcell.solve(network_of(rates, weight=weight)), optimum)


def test_proposition_1_each_cell_serves_its_best_user():
    for seed in range(100):
        generator = np.random.default_rng(seed)
        rates = random_rates(generator, 9, 1, 3)
        rates *= generator.uniform(1, 1.1, rates.shape)  # The proposition assumes no ties.
        on = served_matrix(dualcell.solve(network_of(rates), method="exhaustive"))
        for cell in np.flatnonzero((rates > 0).any(axis=0)):
            assert on[np.nanargmax(rates[:, cell]), cell]


@pytest.mark.parametrize("levels", [1, 3, 1000])
def test_many_users_with_many_ties_are_proven(levels):
    generator = np.random.default_rng(levels)
    rates = np.full((20_000, 21), np.nan)
    rates[:, 0] = generator.integers(1, levels + 1, len(rates))
    rates[np.arange(len(rates)), generator.integers(1, 21, len(rates))] = generator.integers(
        1, levels + 1, len(rates)
    )
    network = network_of(rates)
    result = dualcell.solve(network)
    assert result.gap < 1e-9
    assert result.value >= dualcell.solve(network, method="paper").value * (1 - 1e-12)
