import numpy as np
import polars as pl
import pytest
from scipy import stats

import dualcell
from tests.radio import helpers
from tests.radio.helpers import from_tables, matrix, quiet_drop

MAST = {"x_m": [0.0], "y_m": [0.0]}
MANY = 20_000


def losses(folder, distance_m, height_m=1.5, count=None, indoor=False, **macro):
    """The coupling loss from one omnidirectional mast to users due east of it."""
    distance_m = np.full(count, float(distance_m)) if count else distance_m
    users = {"x_m": distance_m, "y_m": 0.0, "height_m": height_m, "indoor": indoor}
    keys = {key if "." in key else f"macro.{key}": value for key, value in macro.items()}
    network = quiet_drop(from_tables(folder, MAST, users, keys))
    return network.links["coupling_loss_db"].to_numpy()


def fixed(los):
    return {"line_of_sight": "always" if los else "never", "shadowing_db": 0}


def test_path_loss_matches_the_reference_table(shared, tmp_path):
    table = pl.read_csv(shared / "reference/tr38901_pathloss.csv", infer_schema_length=None)
    assert len(table) == 204
    for (model, los, ghz, h_bs), rows in table.group_by("model", "los", "fc_ghz", "h_bs_m"):
        keys = {"channel": model, "frequency_ghz": ghz, "height_m": h_bs, **fixed(los)}
        keys = {f"macro.{key}": value for key, value in keys.items()}
        found = losses(tmp_path, rows["d2d_m"], rows["h_ue_m"], **keys)
        np.testing.assert_allclose(found, rows["pathloss_db"], atol=0.01, rtol=0)


@pytest.mark.parametrize("los", [True, False])
@pytest.mark.parametrize("model", ["uma", "umi", "rma"])
def test_path_loss_matches_the_formulas(tmp_path, model, los):
    rng = np.random.default_rng(2)
    distance, height = 10 ** rng.uniform(1, 3.7, 500), rng.uniform(1.5, 10, 500)
    town = {"building_height_m": 12, "street_width_m": 35} if model == "rma" else {}
    found = losses(
        tmp_path, distance, height, channel=model, frequency_ghz=0.9, **fixed(los), **town
    )
    wanted = helpers.path_loss_db(model, los, 0.9, 25, height, distance, building=12, street=35)
    np.testing.assert_allclose(found, wanted, atol=1e-6, rtol=0)


@pytest.mark.parametrize(
    ("model", "at_1km", "decade", "sigma"),
    [("tr36814-macro", 128.1, 37.6, 8), ("tr36814-pico", 140.7, 36.7, 10)],
)
def test_tr36814(tmp_path, model, at_1km, decade, sigma):
    found = losses(tmp_path, [100.0, 1000.0], indoor=[True, False], channel=model, shadowing_db=0)
    assert found == pytest.approx([at_1km - decade + 20, at_1km])
    spread = losses(tmp_path, 1000, count=MANY, channel=model)
    assert stats.kstest((spread - at_1km) / sigma, "norm").pvalue > 0.001


@pytest.mark.parametrize(
    ("model", "distance", "height"),
    [("uma", 80, 1.5), ("uma", 250, 22.5), ("umi", 60, 22.5), ("rma", 700, 1.5)],
)
def test_line_of_sight_probability(tmp_path, model, distance, height):
    found = losses(tmp_path, distance, height, MANY, channel=model, shadowing_db=0)
    blocked = helpers.path_loss_db(model, False, 2, 25, height, distance)
    wanted = helpers.los_probability(model, distance, height)
    assert np.mean(np.abs(found - blocked) > 1e-6) == pytest.approx(wanted, abs=0.012)


def test_environment_height_of_a_high_user(tmp_path):
    found = losses(tmp_path, 900, 19.5, MANY, frequency_ghz=0.5, **fixed(True))
    at_one = 1 / (1 + helpers.high_user_term(900, 19.5))
    for h_e, chance in [(1, at_one)] + [(h, (1 - at_one) / 3) for h in (12, 15, 18)]:
        wanted = helpers.path_loss_db("uma", True, 0.5, 25, 19.5, 900, h_e)
        assert np.mean(np.abs(found - wanted) < 1e-6) == pytest.approx(chance, abs=0.012)


@pytest.mark.parametrize(
    ("model", "los", "distance", "sigma"),
    [
        ("uma", True, 200, 4),
        ("uma", False, 200, 6),
        ("umi", True, 200, 4),
        ("umi", False, 200, 7.82),
        ("rma", True, 200, 4),
        ("rma", True, 4000, 6),
        ("rma", False, 200, 8),
    ],
)
def test_outdoor_shadowing(tmp_path, model, los, distance, sigma):
    sight = fixed(los)["line_of_sight"]
    found = losses(tmp_path, distance, count=MANY, channel=model, line_of_sight=sight)
    mean = helpers.path_loss_db(model, los, 2, 25, 1.5, distance)
    assert stats.kstest((found - mean) / sigma, "norm").pvalue > 0.001


def wall_db(glass_part, glass_db, ghz=6):
    concrete = (1 - glass_part) * 10 ** (-(5 + 4 * ghz) / 10)
    return 5 - 10 * np.log10(glass_part * 10 ** (-glass_db / 10) + concrete)


# The smaller of two uniform draws up to D has mean D / 3 and variance D^2 / 18.
@pytest.mark.parametrize(
    ("model", "buildings", "mean", "variance"),
    [
        ("uma", {"high_loss_fraction": 0}, wall_db(0.3, 3.2) + 25 / 6, 49 + 4.4**2 + 625 / 72),
        ("umi", {"high_loss_fraction": 1}, wall_db(0.7, 26.06) + 25 / 6, 49 + 6.5**2 + 625 / 72),
        (
            "uma",
            {"high_loss_fraction": 1, "irr_glass": "release-14"},
            wall_db(0.7, 24.8) + 25 / 6,
            49 + 6.5**2 + 625 / 72,
        ),
        ("uma", {"model": "legacy"}, 20 + 25 / 4, 49 + 625 / 48),
        ("rma", {}, wall_db(0.3, 3.2) + 10 / 6, 64 + 4.4**2 + 100 / 72),
    ],
)
def test_indoor_loss(tmp_path, model, buildings, mean, variance):
    keys = {f"buildings.{key}": value for key, value in buildings.items()}
    keys |= {"channel": model, "frequency_ghz": 6, "line_of_sight": "never"}
    found = losses(tmp_path, 300, count=MANY, indoor=True, **keys)
    found = found - helpers.path_loss_db(model, False, 6, 25, 1.5, 300)
    assert found.mean() == pytest.approx(mean, abs=0.25)
    assert found.var() == pytest.approx(variance, rel=0.04)


def test_car_loss(tmp_path):
    found = losses(tmp_path, 300, count=MANY, **fixed(False), **{"users.in_car_fraction": 1})
    extra = found - helpers.path_loss_db("uma", False, 2, 25, 1.5, 300)
    assert stats.kstest((extra - 9) / 5, "norm").pvalue > 0.001


def test_a_site_shares_its_draws_and_other_sites_do_not(tmp_path):
    sites = {"x_m": [-99.0, -99.0, 99.0], "y_m": 0.0, "azimuth_deg": [80.0, 100.0, 280.0]}
    users = {"x_m": np.zeros(MANY), "y_m": 0.0}
    loss = matrix(from_tables(tmp_path, sites, users).drop(), "coupling_loss_db")
    np.testing.assert_allclose(loss[:, 0], loss[:, 1], atol=1e-6)
    assert loss[:, 0].std() > 5
    assert abs(np.corrcoef(loss[:, 0], loss[:, 2])[0, 1]) < 0.03


def test_rayleigh_fading_changes_only_the_sinr(tmp_path):
    sites = {"x_m": [-50.0, 50.0], "y_m": 0.0}
    users = {"x_m": np.zeros(MANY), "y_m": 0.0}
    keys = {"macro.channel": "power-law", "macro.exponent": 2, "fading": "rayleigh"}
    network = from_tables(tmp_path, sites, users, keys).drop()
    assert np.ptp(matrix(network, "rsrp_dbm")) == 0
    sinr = matrix(network, "sinr_db")
    np.testing.assert_allclose(sinr[:, 0], -sinr[:, 1], atol=0.01)
    # The ratio of two exponential powers.
    assert stats.kstest(10 ** (sinr[:, 0] / 10), lambda x: x / (1 + x)).pvalue > 0.001

    keys |= {"macro.exponent": 8}
    faded = matrix(from_tables(tmp_path, MAST, {**users, "y_m": 100.0}, keys).drop(), "sinr_db")
    mean_db = 46 - 160 - (-174 + 70 + 9)
    assert stats.kstest(10 ** ((faded[:, 0] - mean_db) / 10), "expon").pvalue > 0.001


def test_calibration_uma_follows_the_3gpp_curves(shared):
    curves = pl.read_csv(shared / "reference/tr38901_calibration_uma_6ghz.csv")
    links = dualcell.load_scenario("calibration-uma", {"links_per_tier": 1}).drop().links
    for column, tolerance in (("coupling_loss_db", 2.0), ("sinr_db", 1.2)):
        found = np.percentile(links[column], curves["percentile"].to_numpy())
        np.testing.assert_allclose(found, curves[column], atol=tolerance, rtol=0)


@pytest.mark.parametrize("model", ["power-law", "tr36814-macro", "uma", "umi", "rma"])
def test_users_out_of_range_get_finite_values_and_one_warning(tmp_path, model):
    users = {"x_m": [0.0, 0.0, 100.0, 9e6], "y_m": 0.0, "height_m": [25.0, 0.0, 1.5, 1.5]}
    keys = {"macro.channel": model, "macro.sectors": 3, "macro.antenna.elements": 8}
    scenario = from_tables(tmp_path, MAST, users, keys)
    count = {"uma": 3, "rma": 3, "umi": 4}.get(model, 2)  # A 25 m mast is too high for UMi.
    with pytest.warns(dualcell.InputWarning, match=f"^{count} users outside .*: 2 within") as seen:
        links = scenario.drop().links
    assert len(seen) == 1
    assert np.isfinite(links.drop("ue", "cell").to_numpy()).all()


def test_a_frequency_out_of_range_counts_every_user():
    scenario = dualcell.load_scenario("hetnet", {"macro.frequency_ghz": 0.45})
    with pytest.warns(dualcell.InputWarning, match="1,260 hearing a cell with a frequency outside"):
        scenario.drop()
