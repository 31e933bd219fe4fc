"""Figures that queueing theory gives exactly, and intervals that must cover them."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.linalg import spsolve

import dualcell
from dualcell import simulate_traffic
from tests.networks import network_of, random_rates
from tests.traffic.plain_simulator import NOISE_MW

TWO_CELLS = network_of([[1.0, 1.0]])


def only_row(*arguments, **options):
    return simulate_traffic(*arguments, **options).table.row(0, named=True)


@pytest.mark.parametrize("sizes", ["fixed", "exponential"])
def test_one_cell_whatever_the_sizes(sizes):
    rates, weight = np.array([2.0, 10.0, 50.0]), np.array([1.0, 2.0, 5.0])
    capacity = 1 / np.average(1 / rates, weights=weight)
    network = network_of(rates[:, None], weight=weight)
    result = simulate_traffic(network, 0.6 * capacity, "single", file_sizes=sizes, files=500_000)
    row = result.table.row(0, named=True)
    assert result.capacity_mbps == pytest.approx(capacity, rel=1e-6)
    assert row["throughput_mbps"] == pytest.approx(0.4 * capacity, rel=0.02)
    assert row["macro_utilisation"] == pytest.approx(0.6, rel=0.01)
    assert row["small_utilisation"] is None


@pytest.mark.parametrize(
    ("load", "files", "both", "single"),
    [(0.2, 50_000, 1.8, 0.9826), (1.0, 300_000, 1.0, 0.7011), (1.8, 1_500_000, 0.2, 0.1827)],
)
def test_two_cells(load, files, both, single):
    policies = ["3c-only", "single"]
    result = simulate_traffic(TWO_CELLS, load, policies, file_sizes="exponential", files=files)
    assert result.table["throughput_mbps"].to_list() == pytest.approx([both, single], rel=0.02)
    gain, ci95 = result.table.select("gain_over_single", "gain_over_single_ci95").row(0)
    assert abs(gain - (both / single - 1)) < 1.5 * ci95 < 0.02


def test_single_breaks_ties_evenly():
    row = only_row(TWO_CELLS, 0.1, "single", files=50_000)
    assert (row["macro_utilisation"], row["small_utilisation"]) == pytest.approx((0.05,) * 2, 0.03)


def test_a_backhaul_limit_acts_as_the_rate():
    network = network_of([[100.0], [300.0]], backhaul=[10.0])
    result = simulate_traffic(network, [4, 10], "single", file_sizes="exponential", files=200_000)
    assert result.capacity_mbps == pytest.approx(10, rel=1e-6)
    assert result.table["throughput_mbps"].to_list() == [pytest.approx(6, rel=0.02), None]


def test_the_files_own_rates_in_an_idle_network():
    network = network_of([[1.0], [20.0], [40.0]], weight=[1, 5, 4])
    row = only_row(network, 1e-6, "single", files=100_000)
    assert (row["p5_file_mbps"], row["median_file_mbps"]) == pytest.approx((1, 20))
    assert row["mean_file_mbps"] == pytest.approx(26.1, abs=2 * row["mean_file_mbps_ci95"])
    assert row["mean_file_mbps_ci95"] == pytest.approx(2 * 13.0 / 100_000**0.5, rel=0.4)


def test_two_interfering_cells_follow_their_markov_chain():
    rsrp_dbm, size_mb, load, most = np.array([[-100.0, -106.0], [-108.0, -104.0]]), 4.0, 30.0, 60
    own, other = 10 ** (np.diag(rsrp_dbm) / 10), 10 ** (np.diag(rsrp_dbm[:, ::-1]) / 10)
    quiet, loud = (10 * np.log2(1 + own / (NOISE_MW + extra)) for extra in (0, other))
    files = np.indices((most, most)).reshape(2, -1)
    flows = sparse.csr_array((most**2, most**2))
    for cell, stride in enumerate((most, 1)):
        up = (files[cell] < most - 1) * load / 2 / size_mb
        down = (files[cell] > 0) * np.where(files[1 - cell] > 0, loud[cell], quiet[cell]) / size_mb
        flows += sparse.diags_array([up[:-stride], down[stride:]], offsets=[stride, -stride])
    balance = (flows - sparse.diags_array(flows.sum(axis=1))).T.tocsc()
    chance = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    chance /= chance.sum()

    network = dualcell.read_network(
        {"ue": list("aabb"), "cell": list("ABAB"), "rsrp_dbm": rsrp_dbm.ravel()},
        {"cell": ["A", "B"], "tier": ["macro"] * 2, "bandwidth_mhz": [10, 10]},
    )
    row = only_row(network, load, "stronger", file_sizes="exponential", files=600_000)
    assert row["throughput_mbps"] == pytest.approx(load / (chance @ files.sum(axis=0)), rel=0.02)
    assert row["macro_utilisation"] == pytest.approx(chance @ (files > 0).mean(axis=0), rel=0.01)


def test_the_interval_covers_the_truth_at_half_load():
    network = network_of([[1.0]])
    rows = [
        only_row(network, 0.5, "single", file_sizes="exponential", files=10_000, seed=seed)
        for seed in range(200)
    ]
    errors = np.array([abs(row["throughput_mbps"] - 0.5) for row in rows])
    widths = np.array([row["throughput_mbps_ci95"] for row in rows])
    assert (errors <= widths).mean() >= 0.9
    assert (errors <= widths / 2).mean() <= 0.8


def test_known_averages_take_the_chance_out_of_a_run():
    # In an idle network a file's time is its place's alone, so no error is left.
    rates, weight = np.array([0.1, 5.0, 80.0]), [1, 30, 70]
    row = only_row(network_of(rates[:, None], weight=weight), 1e-9, "single", files=8192)
    assert row["throughput_mbps"] == pytest.approx(1 / np.average(1 / rates, weights=weight))
    # A plain mean of this many files from this queue has an interval of over 6%.
    row = only_row(network_of([[1.0]]), 0.9, "single", file_sizes="exponential", files=260_000)
    assert abs(row["throughput_mbps"] - 0.1) < 1.5 * row["throughput_mbps_ci95"] < 0.005


def test_a_place_that_no_file_has_come_to_does_not_upset_the_correction():
    network = network_of([[1e-3, np.nan], [np.nan, 9.0], [np.nan, 11.0]], weight=[1e-6, 1, 1])
    row = only_row(network, 2, "single", files=9000)
    assert row["throughput_mbps"] == pytest.approx(9.9 - 2, rel=0.07)


@pytest.mark.parametrize("policy", ["single", "1a-only"])
def test_a_rare_slow_place_widens_the_interval_and_is_named(policy):
    # Under 1a-only it is the rule that makes the place slow: it has a fast macro link.
    rates = [[np.nan, 60.0], [np.nan if policy == "single" else 60.0, 0.01]]
    network = network_of(rates, weight=[11_999, 1])
    exact = 12_000 / (11_999 / 60 + 1 / 0.01) - 10
    covered = 0
    for seed in range(20):
        with pytest.warns(dualcell.InputWarning, match="had too few files.* user 'u2'") as said:
            result = simulate_traffic(network, 10, policy, files=15_000, seed=seed)
        assert result.summary()["warnings"] == [str(said[0].message)]
        value, ci95 = result.table.select("throughput_mbps", "throughput_mbps_ci95").row(0)
        covered += abs(value - exact) <= ci95
    assert covered >= 19


def test_delay_percentiles_in_an_idle_network():
    row = only_row(network_of([[8.0]]), 1e-6, "single", file_sizes="exponential", files=100_000)
    for name, fraction in (("median", 0.5), ("p95", 0.95), ("p99", 0.99)):
        exact, ci95 = -0.5 * np.log(1 - fraction), row[f"{name}_delay_s_ci95"]
        assert abs(row[f"{name}_delay_s"] - exact) < 1.5 * ci95 < 0.05 * exact


def test_each_cell_carries_its_part_of_split_files():
    result = simulate_traffic(network_of([[10.0, 30.0, 5.0]]), 20, "3c-only", files=200_000)
    cells = result.cells
    assert cells.select("cell", "tier").rows() == [
        ("M1", "macro"),
        ("S1", "small"),
        ("S2", "small"),
    ]
    assert cells["carried_mbps"].to_list() == pytest.approx([5, 15, 0], rel=0.01)
    assert cells["utilisation"].to_list() == pytest.approx([0.5, 0.5, 0], rel=0.01)
    assert result.table["split_fraction"][0] == 1


@pytest.mark.parametrize("seed", range(16))
def test_the_capacity_is_the_linear_programmes(seed):
    generator = np.random.default_rng(seed)
    rates = random_rates(generator, generator.integers(1, 12), 2, 5, per_tier=5)
    rates = np.where(rates > 0, np.maximum(rates, 1e-2), rates)
    weight = generator.uniform(0.2, 5, len(rates))
    backhaul = np.where(generator.random(7) < 0.3, generator.uniform(0.1, 20, 7), np.inf)
    user, cell = np.nonzero(rates > 0)
    served, limited = np.unique(user), np.flatnonzero(np.isfinite(backhaul))
    use = np.vstack([(cell == np.arange(7)[:, None]) / rates[user, cell], cell == limited[:, None]])
    best = linprog(
        np.append(np.zeros(len(user)), -1),
        np.column_stack([use, np.zeros(len(use))]),
        np.append(np.ones(7), backhaul[limited]),
        np.column_stack([user == served[:, None], -weight[served] / weight[served].sum()]),
        np.zeros(len(served)),
    )
    network = network_of(rates, 2, weight=weight, floor=np.full(len(rates), 1e6), backhaul=backhaul)
    assert simulate_traffic(network, 1e9, "dual").capacity_mbps == pytest.approx(
        -best.fun, rel=1e-6
    )
