"""Plans against every choice of cells, on small networks."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from dualcell import InfeasibleError, load_scenario, plan, solve
from tests.solvers.activation.radio import Radio, without_tree


def case(seed):
    """Eight optional cells, and the best value with at most each number of them; 0 for none."""
    generator = np.random.default_rng(seed)
    macros = int(seed % 3 != 2)
    radio = Radio.random(generator, 4, macros, 8, listed=3 + seed % 2, weighted=seed % 4 == 0)
    options = {"rate_model": ("shannon", "cqi")[seed % 2], "max_links": 2 - seed // 2 % 2}
    options["interference"] = "load" if seed % 5 == 3 else "full"
    model, best = options["rate_model"], np.zeros(9)
    has_link = (radio.rates(np.ones(macros + 8, bool), model) > 0).any(axis=1)
    for kept in itertools.product([False, True], repeat=8):
        on = np.array([True] * macros + list(kept))
        usable = (radio.rates(on, model) > 0) & on
        if usable[has_link].any(axis=1).all():
            serves = radio.associations(usable, options["max_links"])
            always = on & (options["interference"] == "full")
            value = radio.values(serves, "pf", model, always).max()
            best[sum(kept)] = max(best[sum(kept)], value)
    return radio.network(), options, np.maximum.accumulate(best)


@pytest.fixture(scope="module", params=[0, 1, 2, 3])
def known(request):
    return case(request.param)


def test_the_best_choice_is_found_and_proven(known):
    network, options, best = known
    for keep in (0, 2, 8):
        if best[keep] == 0:
            with pytest.raises(InfeasibleError, match="proven too few"):
                plan(network, keep, **options)
            continue
        chosen = plan(network, keep, **options)
        assert chosen.status == "optimal" and len(chosen.on) <= keep
        assert chosen.value == pytest.approx(best[keep], rel=1e-6)
        assert chosen.result.value == pytest.approx(chosen.value)
        assert chosen.bound >= best[keep] * (1 - 1e-9)


def test_the_bound_for_large_networks_holds(known, monkeypatch):
    without_tree(monkeypatch)
    network, options, best = known
    for keep in np.flatnonzero(best)[:2]:
        chosen = plan(network, int(keep), **options)
        assert chosen.value * (1 - 1e-9) <= best[keep] <= chosen.bound * (1 + 1e-9)


def test_the_fewest_cells_for_a_target(known):
    network, options, best = known
    chosen = plan(network, target=0.97 * best[-1], **options)
    fewest = np.argmax(best >= 0.97 * best[-1])
    assert (len(chosen.on), chosen.count_bound, chosen.status) == (fewest, fewest, "optimal")
    assert chosen.value == pytest.approx(best[fewest], rel=1e-6)
    with pytest.raises(InfeasibleError, match="proven out of reach") as refusal:
        plan(network, target=1.01 * best[-1], **options)
    assert refusal.value.floor_mbps == pytest.approx(best[-1], rel=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"max_links": 1},
        {"realistic": True, "max_links": 1},
        {"scheduler": "optimal", "min_sinr": 0},
    ],
)
def test_a_crowded_network_against_solving_each_choice(options, monkeypatch):
    """Users hear more cells than a pattern covers, and a macro cell is optional too."""
    keys = {"layout.sites": 1, "users.count": 60, "links_per_tier": 12}
    network = load_scenario("hetnet", keys).drop(0)
    optional = np.arange(15) >= 2
    network = replace(network, _cells=replace(network._cells, optional=optional))
    ids = set(network.cells["cell"].filter(optional))
    served = solve(network, "pf", time_limit=0, **options).assignment["rate_mbps"] > 0
    results = [
        solve(network.without(ids - {cell}), "pf", candidates=12, gap=0.01, **options)
        for cell in sorted(ids)
    ]
    best = max(r.value for r in results if (r.assignment["rate_mbps"].filter(served) > 0).all())
    without_tree(monkeypatch)
    chosen = plan(network, 1, gap=0.02, **options)
    assert 0.98 * best <= chosen.value <= 1.01 * best
    assert best * (1 - 1e-9) <= chosen.bound <= 1.15 * best
