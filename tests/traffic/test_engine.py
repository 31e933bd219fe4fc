"""The kernels against a plain simulator, file by file."""

import numpy as np
import pytest

import dualcell
from dualcell._model.network import parts_of
from dualcell._model.problem import build_problem
from dualcell._model.rates import CQI_SINR_DB
from dualcell._options.rate_model import as_rate_model
from dualcell._options.solve import Settings
from dualcell._traffic.channel import build_channel
from dualcell._traffic.engine.legs import REFRESHED_LEGS
from dualcell._traffic.engine.records import ARRIVAL
from dualcell._traffic.policies.choice import prepare
from dualcell._traffic.run import Engine
from tests.networks import network_of
from tests.traffic.plain_simulator import random_town, times_taken

CURVE = {"sinr_db": [-9, 0, 6, 6, 15, 28], "bits_per_hz": [0.1, 0.5, 1.2, 1.6, 1.6, 4.0]}


def engine_times(network, arrivals, policy, interference=None, delay_s=0.0, rate_model="shannon"):
    rate_model = as_rate_model(rate_model)
    channel = build_channel(parts_of(network), interference, rate_model)
    problem = build_problem(network, Settings(rate_model=rate_model, candidates=99))
    name, function = (policy, None) if isinstance(policy, str) else ("own", policy)
    engine = Engine(channel, prepare(name, function, channel, problem), 1e3 * delay_s)
    records = np.zeros(len(arrivals), ARRIVAL)
    records["gap_s"], records["user"], records["size_mb"] = zip(*arrivals, strict=True)
    engine.measure(len(arrivals))
    list(engine.feed(records))
    list(engine.drain(records))
    return engine.world.measured["took_s"]


def best_of_each_tier(town, merit):
    def choose(user, rates, files):
        tiers = [[c for c in rates if town.is_small[c] == small] for small in (False, True)]
        return [max(tier, key=lambda c: merit(user, c, rates, files)) for tier in tiers if tier]

    return choose


def policies_of(town):
    """Pairs of our policy and the plain simulator's."""

    def own(links, loads):
        tiers = [[link for link in links if link.tier == tier] for tier in ("macro", "small")]
        return [
            max(tier, key=lambda link: link.rate_mbps / (loads[link.cell] + 2), default=None)
            for tier in tiers
        ]

    return [
        ("single", lambda _, rates, files: [max(rates, key=lambda c: rates[c] / (files[c] + 1))]),
        ("3c-only", best_of_each_tier(town, lambda user, c, *_: town.power_mw[user, c])),
        (own, best_of_each_tier(town, lambda _, c, rates, files: rates[c] / (files[c] + 2))),
    ]


@pytest.mark.parametrize("seed", range(84))
def test_finishing_times_are_the_plain_simulators(seed):
    generator = np.random.default_rng(seed)
    has_unlisted = seed % 2 == 1
    town = random_town(generator, 0.6 if has_unlisted else 1.0)
    rate_model = "truncated" if seed % 5 == 0 else "shannon"
    if seed >= 36:
        rate_model = ("shannon", "truncated", "cqi", CURVE)[seed // 2 % 4]
    if seed >= 52:
        town.layers = generator.integers(1, 5, len(town.carrier))
        town.dl_fraction = generator.uniform(0.5, 1, len(town.carrier))
    network = town.network()
    interference = "full" if seed % 7 == 0 else "load"
    delay_s = generator.choice([0, 0.02, 0.3])
    count = REFRESHED_LEGS if has_unlisted else 30
    gaps = generator.exponential(generator.choice([0.05, 0.3]), count)
    users = generator.integers(len(town.listed), size=count)
    arrivals = list(zip(gaps, users, generator.exponential(4, count), strict=True))
    ours, plain = policies_of(town)[seed % 3]
    setting = interference, delay_s, rate_model
    expected = times_taken(town, arrivals, plain, *setting)
    assert engine_times(network, arrivals, ours, *setting) == pytest.approx(expected, rel=1e-5)


def test_a_burst_outgrows_the_first_slots():
    took = engine_times(network_of([[10.0, 30.0]]), [(0.0, 0, 4.0)] * 150, "3c-only")
    assert took == pytest.approx(np.full(150, 150 * 4 / 40))


def test_the_slower_leg_starts_late_or_never():
    network = network_of([[10.0, 30.0]])
    took = engine_times(network, [(1.0, 0, 7.0), (9.0, 0, 1.5)], "3c-only", delay_s=0.1)
    assert took == pytest.approx([0.1 + 4 / 40, 1.5 / 30])


def test_dual_splits_only_where_the_second_leg_helps():
    took = engine_times(network_of([[10.0, 30.0, 20.0]]), [(1.0, 0, 4.0)], "dual")
    assert took == pytest.approx([4 / 40])
    # User 1 keeps the macro busy, and user 0's link to it would use it a hundred times as badly.
    network = network_of([[0.3, 30.0], [30.0, np.nan]])
    arrivals = [(0.0, 1, 4.5)] + [(0.1, 1, 3.0)] * 60 + [(0.01, 0, 3.0)]
    assert engine_times(network, arrivals, "dual")[-1] == pytest.approx(3 / 30, rel=1e-9)


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
def test_a_link_just_on_a_step_keeps_its_rate_while_its_neighbour_is_busy():
    for level_db in CQI_SINR_DB:
        network = dualcell.read_network(
            {
                "ue": list("aab"),
                "cell": list("ABB"),
                "rsrp_dbm": [-80, -80.001 - level_db, -80],
                "sinr_db": [level_db, -30, 20],
            },
            {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]},
        )
        took = engine_times(network, [(0, 1, 1e6), (1, 0, 4)], "single", rate_model="cqi")
        assert took[1] == pytest.approx(4 / network.rate_matrix("cqi")[0, 0])
