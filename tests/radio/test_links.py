import tracemalloc

import numpy as np
import pytest

import dualcell
from dualcell._base import progress
from dualcell._base.compiled import threads
from dualcell._radio import links as links_module
from tests.radio import helpers
from tests.radio.helpers import from_tables, matrix, offsets, points

EXACT = {"atol": 1e-5, "rtol": 0}


def test_paper_preset_is_the_papers_table():
    network = dualcell.load_scenario("paper", {"links_per_tier": 4, "users.count": 600}).drop(3)
    cells, users = points(network.cells), points(network.ues)
    assert network.cells["cell"].to_list() == ["M1", "S1", "S2", "S3", "S4"]
    assert network.cells["bandwidth_mhz"].to_list() == [10] * 5
    assert cells[0] == 0
    assert 240 < np.abs([users.real, users.imag]).max() <= 250
    loss = 10 * np.array([4.5, 5, 5, 5, 5]) * np.log10(np.abs(offsets(users, cells)).clip(1))
    received = np.array([46, 20, 20, 20, 20]) - loss
    noise = np.array([-90, -140, -140, -140, -140]) + 70
    wanted = helpers.sinr_db(received, [0, 1, 1, 1, 1], noise)
    np.testing.assert_allclose(matrix(network, "coupling_loss_db"), loss, **EXACT)
    np.testing.assert_allclose(matrix(network, "sinr_db"), wanted, **EXACT)
    per_element = 10 * np.log10(15e3 / 10e6)
    np.testing.assert_allclose(matrix(network, "rsrp_dbm"), received + per_element, **EXACT)


@pytest.mark.parametrize(("rings", "elements"), [(1, 1), (2, 10), (4, 4)])
def test_wrapped_sectors_match_a_full_matrix(rings, elements):
    sites = 3 * rings * (rings + 1) + 1
    keys = {
        "layout.sites": sites,
        "users": {"count": 500, "indoor_fraction": 0},
        "macro": {"line_of_sight": "never", "shadowing_db": 0, "antenna.elements": elements},
    }
    network = dualcell.load_scenario("calibration-uma", keys).drop()
    offset = offsets(points(network.ues), points(network.cells), helpers.copies(rings, 500))
    gain = helpers.antenna_gain_db(offset, 23.5, np.tile([30, 150, 270], sites), 12, elements)
    loss = helpers.path_loss_db("uma", False, 6, 25, 1.5, np.abs(offset)) - gain
    wanted = helpers.sinr_db(49 - loss, [0] * 3 * sites, -174 + 10 * np.log10(20e6) + 9)

    found = matrix(network, "sinr_db")
    kept = ~np.isnan(found)
    np.testing.assert_allclose(found[kept], wanted[kept], **EXACT)
    strongest = network.links["coupling_loss_db"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(strongest, np.sort(loss)[:, :3], **EXACT)


def test_a_mixed_site_list_matches_a_full_matrix(tmp_path):
    rng = np.random.default_rng(5)
    count = 300
    spot = rng.uniform(-900, 900, (2, 60))[:, rng.integers(60, size=count)]
    sites = {
        "x_m": spot[0],
        "y_m": spot[1],
        "tier": rng.choice(["macro", "small"], count),
        "frequency_mhz": rng.choice([800, 2600], count),
        "bandwidth_mhz": rng.choice([5, 20], count),
        "scs_khz": rng.choice([15, 30], count),
        "power_dbm": rng.uniform(20, 46, count),
        "height_m": rng.choice([12.0, 30.0], count),
        "tilt_deg": rng.choice([0.0, 6.0], count),
        "azimuth_deg": np.where(rng.random(count) < 0.7, rng.uniform(0, 360, count), None).tolist(),
    }
    tier = {"channel": "uma", "line_of_sight": "always", "shadowing_db": 0}
    keys = {"macro": tier, "small": tier, "users.count": 200}
    network = from_tables(tmp_path, sites, None, keys).drop()

    offset = offsets(points(network.ues), points(network.cells))
    azimuth, height = np.array(sites["azimuth_deg"], dtype=float), sites["height_m"]
    gain = helpers.antenna_gain_db(offset, height - 1.5, azimuth, sites["tilt_deg"], 1)
    ghz = sites["frequency_mhz"] / 1000
    loss = helpers.path_loss_db("uma", True, ghz, height, 1.5, np.abs(offset)) - np.nan_to_num(gain)
    density = sites["power_dbm"] - 10 * np.log10(sites["bandwidth_mhz"] * 1e6) - loss
    rsrp = density + 10 * np.log10(sites["scs_khz"] * 1e3)
    np.testing.assert_allclose(matrix(network, "coupling_loss_db"), loss, **EXACT)
    np.testing.assert_allclose(matrix(network, "rsrp_dbm"), rsrp, **EXACT)
    wanted = helpers.sinr_db(density, ghz, -165)
    np.testing.assert_allclose(matrix(network, "sinr_db"), wanted, **EXACT)

    few = from_tables(tmp_path, sites, None, keys | {"links_per_tier": 2}).drop()
    best = [-np.sort(-rsrp[:, sites["tier"] == name])[:, :2] for name in ("macro", "small")]
    np.testing.assert_allclose(few.links["rsrp_dbm"], np.hstack(best).ravel(), **EXACT)


@pytest.mark.parametrize(
    ("keys", "carriers"),
    [
        ({}, 2),
        ({"small.frequency_ghz": 2}, 1),
        ({"small.frequency_ghz": 2, "small.carrier": "own"}, 2),
        ({"small.carrier": "macro"}, 1),
    ],
)
def test_tiers_on_one_frequency_share_a_carrier(keys, carriers):
    assert dualcell.load_scenario("hetnet", keys).drop().cells["carrier"].n_unique() == carriers


def test_a_drop_is_the_same_on_any_number_of_threads():
    scenario = dualcell.load_scenario("hetnet", {"users.count": 20_000, "fading": "rayleigh"})
    drops = []
    for count in (1, 2, 5):
        with threads(count):
            drops.append(scenario.drop(4).links)
    assert drops[0].equals(drops[1])
    assert drops[0].equals(drops[2])


def test_memory_does_not_grow_with_users_times_cells():
    keys = {"users.count": 20_000, "small.count": 2000}
    scenario = dualcell.load_scenario("paper", keys)
    dualcell.load_scenario("paper").drop()
    tracemalloc.start()
    with threads(2):
        scenario.drop()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2000


def test_a_long_drop_reports_progress(monkeypatch):
    monkeypatch.setattr(links_module, "_TASKS_PER_REPORT", 1)
    seen = []
    with progress.listening(lambda *state: seen.append(state)), threads(1):
        dualcell.load_scenario("paper", {"users.count": 300_000}).drop()
    done = [state[1] for state in seen]
    assert len(done) > 2
    assert done == sorted(done)
    assert {state[2] for state in seen} == {300_000}
