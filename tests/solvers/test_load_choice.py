"""The cells' choice skips most loads; trying them all has to give the same."""

import numpy as np
import pytest

from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.load_choice import NEVER, LoadChoice
from tests.networks import network_of


def credits(terms, rate, load, alpha):
    """Shape (kinds, links)."""
    got = rate / load
    utility = np.log(got) if alpha == 1 else (got ** (1 - alpha) - (alpha > 0)) / (1 - alpha)
    return terms.T[::2] * [utility, got, got][: terms.shape[1] // 2] + terms.T[1::2]


def credit(*arguments):
    return credits(*arguments).max(axis=0)


@pytest.mark.parametrize("kinds", [2, 3])
@pytest.mark.parametrize("alpha", [0.0, 0.4, 0.95, 1.0, 2.0, 6.0])
def test_it_finds_each_cells_best_load_and_users(alpha, kinds):
    for seed in range(8):
        generator = np.random.default_rng(seed)
        users = int(generator.integers(2, 70))
        network = network_of(10 ** generator.uniform(0, 2.5, (users, 3)))
        problem = build_problem(network, Settings("pf"))
        slot = problem.slot(2)
        cells = LoadChoice(problem, problem.rate, alpha, slot, kinds)
        for turn in range(6):  # Each turn starts from what the last one left.
            terms = generator.normal(
                generator.normal(), 10 ** generator.uniform(-1, 1), (2 * users, 2 * kinds)
            )
            terms[:, ::2] = generator.uniform(0.2, 2, (2 * users, kinds))
            terms[generator.random(2 * users) < seed % 3 / 2, 3::2] = NEVER
            if turn > 3:
                cells.low[:], cells.high[:] = np.sort(generator.integers(0, users + 1, (2, 3)), 0)
            best = 0.0
            for c in range(3):
                own, rate = terms[slot[problem.cell == c]], problem.rate[problem.cell == c]
                best += max(
                    np.sort(credit(own, rate, load, alpha))[-load:].sum() if load else 0.0
                    for load in range(cells.low[c], cells.high[c] + 1)
                )
            slack = turn % 2 * 0.05 * abs(best)
            choice = cells.choose(terms, slack)
            each = credits(terms[slot[choice.link]], problem.rate[choice.link], choice.load, alpha)
            taken = each[choice.kind, np.arange(len(choice.link))]
            rounding = 1e-9 * (1 + abs(best))
            assert taken.sum() - rounding <= best <= choice.credit + rounding, (seed, turn)
            assert choice.credit - taken.sum() <= slack + rounding, (seed, turn)


@pytest.mark.parametrize("alpha", [0.0, 1.0, 3.0])
def test_a_loss_is_what_forcing_that_link_load_and_kind_costs(alpha):
    generator = np.random.default_rng(0)
    problem = build_problem(network_of(generator.uniform(1, 9, (6, 1))), Settings("pf"))
    cells, terms = (
        LoadChoice(problem, problem.rate, alpha, np.arange(6), 3),
        generator.random((6, 6)),
    )
    cells.low[:], cells.high[:] = 2, 5
    best, found = cells.choose(terms).credit, cells.losses(terms, np.inf)
    assert len(found[0]) == 6 * 4 * 3
    for link, load, kind, loss in zip(*found, strict=True):
        each = credits(terms, problem.rate, load, alpha)
        others = np.sort(np.delete(each.max(axis=0), link))[::-1][: load - 1]
        assert best - each[kind, link] - others.sum() == pytest.approx(loss, abs=1e-9)
