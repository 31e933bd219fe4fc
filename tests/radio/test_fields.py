"""The channel along a path, against TR 38.901's statistics."""

import numpy as np
import polars as pl
import pytest

from dualcell import load_scenario
from tests.radio.helpers import from_tables, los_probability, path_loss_db, points

pytestmark = pytest.mark.filterwarnings("ignore:.*mast height")  # UMi is given 25 m masts too.

SITES = 60
_SENT_DBM = 46 - 10 * np.log10(10e6 / 15e3)


def losses(folder, keys, users=None):
    """Shape (users, steps, sites), from separate sites on one spot; and the distances to it."""
    sites = {"site": range(SITES), "x_m": [0] * SITES, "y_m": [0] * SITES}
    trace = from_tables(folder, sites, users, keys | {"macro.min_user_distance_m": 0}).trace()
    links = trace.links.sort(pl.col("ue").rle_id(), "time_s", "cell")
    shape = (len(trace.ues), -1, SITES)
    loss_db = _SENT_DBM - links["rsrp_dbm"].to_numpy().reshape(shape)
    return loss_db, np.abs(points(links)).reshape(shape)


def standing_in_a_ring(radius_m, count=100):
    ring = radius_m * np.exp(2j * np.pi * np.arange(count) / count)
    return {"x_m": ring.real, "y_m": ring.imag}


@pytest.mark.parametrize(
    ("channel", "sight", "sigma_db", "distance_m"),
    [
        ("uma", "always", 4.0, 37),
        ("uma", "never", 6.0, 50),
        ("umi", "always", 4.0, 10),
        ("umi", "never", 7.82, 13),
        ("rma", "never", 8.0, 120),
    ],
)
def test_shadowing_has_its_spread_and_distance(tmp_path, channel, sight, sigma_db, distance_m):
    keys = {"macro.channel": channel, "macro.line_of_sight": sight, "users.count": 30}
    keys |= {"layout.margin_m": 3000, "mobility.speed_kmh": 3.6 * distance_m}
    keys |= {"mobility.step_s": 0.5, "mobility.duration_s": 10}
    loss_db, d2d = losses(tmp_path, keys)
    draws = (loss_db - path_loss_db(channel, sight == "always", 2, 25, 1.5, d2d)) / sigma_db
    assert draws.mean() == pytest.approx(0, abs=0.05)
    assert draws.std() == pytest.approx(1, abs=0.03)
    for lag in (1, 2, 4):
        along = (draws[:, lag:] * draws[:, :-lag]).mean()
        assert along == pytest.approx(np.exp(-lag / 2), abs=0.03)
    assert (draws[..., 1:] * draws[..., :-1]).mean() == pytest.approx(0, abs=0.03)


def test_users_in_one_place_share_a_channel_and_sectors_share_a_site(tmp_path):
    users = {"x_m": [200.0, 200.0, 200.5], "y_m": [0, 0, 0]}
    keys = {"mobility.speed_kmh": 0, "mobility.duration_s": 0.2}
    (one, twin, near), _ = losses(tmp_path, keys, users)
    assert np.array_equal(one, twin) and 0 < np.median(np.abs(near - one)) < 0.5 < 4 < one.std()
    sites = {"x_m": [0, 0], "y_m": [0, 0], "azimuth_deg": [80, 100]}
    links = from_tables(tmp_path, sites, users, keys).trace().links
    assert np.allclose(*links["rsrp_dbm"].to_numpy().reshape(3, 2).T)


@pytest.mark.parametrize(("channel", "d2d"), [("uma", 60), ("uma", 200), ("umi", 90), ("rma", 900)])
def test_the_soft_state_follows_equation_7_6_18(tmp_path, channel, d2d):
    keys = {"macro.channel": channel, "macro.shadowing_db": 0, "mobility.speed_kmh": 0}
    keys["mobility.duration_s"] = 0.2
    clear, blocked = (10 ** (-path_loss_db(channel, los, 2, 25, 1.5, d2d) / 10) for los in (1, 0))

    def states(soft):
        own = keys | {"mobility.soft_line_of_sight": soft}
        loss_db, _ = losses(tmp_path, own, standing_in_a_ring(d2d))
        return np.sqrt(np.clip((10 ** (-loss_db / 10) - blocked) / (clear - blocked), 0, 1))

    soft, hard = states(True), states(False)
    assert np.allclose(hard, soft > 0.5, atol=1e-3)
    assert hard.mean() == pytest.approx(los_probability(channel, d2d, 1.5), abs=0.06)
    field = np.tan(np.pi * (soft - 0.5)) / np.sqrt(20 / 0.15)
    assert field.std() == pytest.approx(1, abs=0.1)


def test_the_soft_state_removes_jumps():
    def largest_jump_db(soft):
        moving = {"soft_line_of_sight": soft, "step_s": 0.01, "duration_s": 5}
        keys = {"users.count": 4, "mobility": moving, "layout.wrap_around": False}
        links = load_scenario("hetnet", keys).trace().links.filter(pl.col("cell") > "S")
        jump = pl.col("rsrp_dbm").diff().abs() / (pl.col("time_s").diff() * 100)
        return links.select(jump.over("ue", "cell").max()).item()

    assert largest_jump_db(True) < 5 < 10 < largest_jump_db(False)


@pytest.mark.parametrize(
    "keys",
    [
        {"small.line_of_sight": "always", "macro.line_of_sight": "never"},
        {"small.channel": "tr36814-pico", "macro.channel": "tr36814-macro"},
    ],
)
def test_without_chance_a_trace_starts_with_its_drops_links(keys):
    keys = keys | {"macro.shadowing_db": 0, "small.shadowing_db": 0, "links_per_tier": 7}
    keys |= {"users.count": 30, "users.indoor_fraction": 0, "mobility.duration_s": 0.2}
    scenario = load_scenario("hetnet", keys)
    moving, still = scenario.trace().links, scenario.drop().links
    for column in ("sinr_db", "rsrp_dbm"):
        assert np.allclose(moving[column], still[column], atol=1e-6)


def test_every_usable_link_is_kept():
    def usable(keys):
        keys = {"users.count": 30, "mobility.duration_s": 20} | keys
        return load_scenario("hetnet", keys).trace().links.filter(pl.col("sinr_db") >= -8)

    assert usable({}).equals(usable({"mobility.links_per_tier": 30}))
