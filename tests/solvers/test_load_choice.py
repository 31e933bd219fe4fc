"""The cells' choice skips most loads; trying them all has to give the same."""

import numpy as np
import pytest

from dualcell._model.problem import build_problem
from dualcell._options.solve import Settings
from dualcell._solvers.load_choice import NEVER, PAIR_PRICE, SLOPE, WEIGHT, LoadChoice
from tests.networks import network_of


def credit(terms, rate, load, alpha):
    weight, price, slope, pair_price = terms.T
    got = rate / load
    utility = np.log(got) if alpha == 1 else (got ** (1 - alpha) - (alpha > 0)) / (1 - alpha)
    return np.maximum(weight * utility + price, slope * got + pair_price)


@pytest.mark.parametrize("alpha", [0.0, 0.4, 0.95, 1.0, 2.0, 6.0])
def test_it_finds_each_cells_best_load_and_users(alpha):
    for seed in range(8):
        generator = np.random.default_rng(seed)
        users = int(generator.integers(2, 70))
        network = network_of(10 ** generator.uniform(0, 2.5, (users, 3)))
        problem = build_problem(network, Settings("pf"))
        cells, slot = LoadChoice(problem, problem.rate, alpha), problem.slot(2)
        for turn in range(6):  # Each turn starts from what the last one left.
            terms = generator.normal(
                generator.normal(), 10 ** generator.uniform(-1, 1), (2 * users, 4)
            )
            terms[:, [WEIGHT, SLOPE]] = generator.uniform(0.2, 2, (2 * users, 2))
            terms[generator.random(2 * users) < seed % 3 / 2, PAIR_PRICE] = NEVER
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
            taken = credit(terms[slot[choice.link]], problem.rate[choice.link], choice.load, alpha)
            rounding = 1e-9 * (1 + abs(best))
            assert taken.sum() - rounding <= best <= choice.credit + rounding, (seed, turn)
            assert choice.credit - taken.sum() <= slack + rounding, (seed, turn)
