"""A fault that makes a bound too low has to raise, in every family. It must never be a proof."""

from dataclasses import replace

import numpy as np
import pytest

import dualcell
from dualcell._solvers.budget import checked_bound
from dualcell._solvers.fair.assignment import matchings
from dualcell._solvers.fair.prices.relaxation import Relaxation
from dualcell._solvers.fair.round_robin.level_bound import LevelBound
from dualcell._solvers.fair.round_robin.mean_bound import MeanBound
from dualcell._solvers.moves.move_price import MovePrice
from dualcell._solvers.sum_rate import one_macro
from dualcell._solvers.sum_rate.lagrangian import SumRateBound
from tests.networks import network_of

FREE = {"scheduler": "optimal"}


def hetnet():
    return dualcell.load_scenario("hetnet", {"users.count": 60}).drop(0)


@pytest.fixture
def spoil(monkeypatch):
    """Pass what a function returns, with its first argument, through a `fault`."""

    def wrap(owner, name, fault):
        sound = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: fault(a[0], sound(*a, **k)))

    return wrap


def assert_caught(network, objective, **options):
    with pytest.raises(RuntimeError, match="the bound is not below the value"):
        dualcell.solve(network, objective, time_limit=1, **options)


@pytest.mark.parametrize("options", [{}, FREE, {**FREE, "min_rate": 3}])
@pytest.mark.parametrize("objective", ["pf", "alpha:2", "max-min"])
def test_a_false_relaxation(spoil, objective, options):
    spoil(Relaxation, "root", lambda _, root: replace(root, bound=root.bound / 2))
    assert_caught(hetnet(), objective, **options)


def test_a_false_bound_in_a_branch(spoil, monkeypatch):
    """Three users on two macros: only branching shows that none can split between them."""
    network = network_of(np.full((3, 2), 10.0), macros=2)
    solve = Relaxation.solve

    def faulty(self, allowed, *rest, caps=True, **options):
        relaxed = solve(self, allowed, *rest, caps=caps, **options)
        return (
            replace(relaxed, bound=relaxed.bound / 2) if caps and allowed is not None else relaxed
        )

    monkeypatch.setattr(Relaxation, "solve", faulty)
    assert_caught(network, "pf", **FREE)


@pytest.mark.parametrize(("objective", "kind"), [("alpha:2", MeanBound), ("max-min", LevelBound)])
def test_a_false_lagrangian_bound_of_a_fair_objective(spoil, objective, kind):
    spoil(kind, "lower", lambda dual, _: setattr(dual, "bound", dual.bound / 10))
    assert_caught(hetnet(), objective)


@pytest.mark.parametrize("parts", [1, 12])
def test_a_false_lagrangian_bound_of_the_sum_rate(spoil, parts):
    rates = np.kron(np.eye(parts), np.random.default_rng(0).uniform(1, 50, (4, 2)))
    spoil(SumRateBound, "evaluate", lambda _, found: (found[0] / 2, found[1], found[2]))
    spoil(SumRateBound, "by_user", lambda _, terms: terms / 2)
    assert_caught(network_of(rates, 2 * parts), "sum-rate", candidates=2)


def test_a_false_bound_on_one_macros_load(monkeypatch):
    monkeypatch.setattr(one_macro, "_search_loads", lambda *_: (0.0, 0.0, [(1, 0.0, 1.0)]))
    assert_caught(network_of([[30, 10]]), "sum-rate")


@pytest.mark.parametrize(("objective", "options"), [("pf", {"max_links": 1}), ("sum-rate", FREE)])
def test_a_false_bound_of_an_assignment(spoil, objective, options):
    spoil(matchings, "assign", lambda _, found: (found[0], found[1] / 2))
    assert_caught(hetnet(), objective, **options)


@pytest.mark.parametrize("objective", ["sum-rate", "pf"])
def test_a_false_bound_within_some_moves(spoil, objective):
    spoil(MovePrice, "_priced", lambda _, priced: priced._replace(bound=priced.bound - 30))
    assert_caught(hetnet(), objective, current="1a-only", max_moves=3)


def test_only_rounding_is_forgiven():
    assert [checked_bound(bound, 1.0) for bound in (1 - 1e-9, 2.0)] == [1.0, 2.0]
    with pytest.raises(RuntimeError):
        checked_bound(1 - 1e-5, 1.0)
