import numpy as np
import pytest
from scipy import stats

import dualcell
from dualcell._radio.bands import channel_frequency_mhz
from dualcell._radio.draws import Draws
from tests.radio.helpers import copies, offsets, points

WRAP = copies(1, 500)


def tiers(network):
    small = (network.cells["tier"] == "small").to_numpy()
    return points(network.cells)[~small], points(network.cells)[small]


def spacing(where, shifts=(0,)):
    apart = np.abs(offsets(where, where, shifts))
    return apart[~np.eye(len(where), dtype=bool)].min()


@pytest.mark.parametrize("number", range(3))
def test_hetnet_keeps_its_distances(number):
    scenario = dualcell.load_scenario("hetnet", {"clusters.min_spacing_m": 100})
    network = scenario.drop(number)
    macros, smalls = tiers(network)
    users = points(network.ues)
    assert (len(macros), len(smalls), len(users)) == (21, 84, 1260)
    assert spacing(macros[::3]) == pytest.approx(500)
    assert spacing(smalls, WRAP) >= 20
    assert np.abs(offsets(users, macros, WRAP)).min() >= 35
    assert np.abs(offsets(users, smalls, WRAP)).min() >= 10

    deployment = scenario._parts.plans[0].deploy(np.random.default_rng(number))
    centres = deployment.clusters[0] + 1j * deployment.clusters[1]
    placed = deployment.tier_spots[1][0] + 1j * deployment.tier_spots[1][1]
    assert np.abs(placed.reshape(21, 4) - centres[:, None]).max() <= 50
    assert np.abs(offsets(centres, macros, WRAP)).min() >= 105
    assert spacing(centres, WRAP) >= 100
    assert sorted(sector_of(centres, macros[::3])) == list(range(21))

    crowd = scenario._parts.plans[1].gather(
        Draws(np.random.default_rng(0)), scenario._parts.plans[0].area, deployment
    )
    near = np.abs(offsets(crowd[1].x_m + 1j * crowd[1].y_m, centres)) <= 70
    assert near[:840].any(axis=1).all()
    assert near[:840].sum(axis=0).min() >= 40
    assert np.mean(crowd[1].building > 0) == pytest.approx(0.8, abs=0.04)


def sector_of(where, sites):
    offset = offsets(where, sites)
    site = np.abs(offset).argmin(axis=1)
    bearing = 90 - np.angle(offset[np.arange(len(where)), site], deg=True)
    return 3 * site + ((bearing + 30) % 360 // 120).astype(int)


def test_users_are_uniform_over_the_hexagons():
    keys = {"users.count": 57 * 400, "macro.min_user_distance_m": 0, "macro.channel": "power-law"}
    network = dualcell.load_scenario("calibration-uma", keys).drop()
    users, sites = points(network.ues), points(network.cells)[::3]
    assert (np.bincount(sector_of(users, sites)) == 400).all()
    offset = offsets(users, sites)
    offset = offset[np.arange(len(users)), np.abs(offset).argmin(axis=1)]
    towards_side = (offset[:, None] * np.exp(1j * np.pi / 3 * np.arange(6))).real.max(axis=1)
    assert stats.kstest((towards_side / 250) ** 2, "uniform").pvalue > 0.001


def test_indoor_users_are_on_the_floors_of_tr36873():
    scenario = dualcell.load_scenario("calibration-uma", {"users.count": 50_000})
    cells, users, _ = scenario._parts.plans
    rng = np.random.default_rng(0)
    crowd = users.gather(Draws(rng), cells.area, cells.deploy(rng))[1]
    assert (crowd.height_m[crowd.building == 0] == 1.5).all()
    floor = ((crowd.height_m[crowd.building > 0] - 1.5) / 3).astype(int)
    wanted = [sum(0.2 / size for size in range(4, 9) if size > n) for n in range(8)]
    assert np.bincount(floor) / len(floor) == pytest.approx(wanted, abs=0.007)
    assert np.bincount(crowd.building) / 50_000 == pytest.approx([0.2, 0.4, 0.4], abs=0.01)


def test_a_grid_without_wrap_around_takes_any_number_of_sites():
    keys = {"layout.sites": 10, "layout.wrap_around": False, "small.count": 30}
    macros, smalls = tiers(dualcell.load_scenario("hetnet", keys).drop())
    assert (len(macros), len(smalls)) == (30, 150)
    assert spacing(macros[::3]) == pytest.approx(500)
    assert spacing(smalls) >= 20


def test_users_gather_around_small_cells_where_there_are_no_clusters():
    keys = {"users": {"count": 400, "clustered_fraction": 1, "cluster_radius_m": 15}}
    network = dualcell.load_scenario("paper", keys).drop()
    assert np.abs(offsets(points(network.ues), tiers(network)[1])).min(axis=1).max() <= 15


def test_changing_the_users_leaves_the_cells_in_place():
    few, many = (dualcell.load_scenario("hetnet", {"users.count": n}).drop(2) for n in (1, 99))
    assert few.cells.equals(many.cells)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"small.min_spacing_m": 200}, "84 small cells with small.min_spacing_m = 200"),
        ({"clusters.small_cells": 100}, "small.min_spacing_m = 20"),
        ({"clusters.min_macro_distance_m": 400}, "clusters.min_macro_distance_m = 400"),
        ({"macro.min_user_distance_m": 900, "users.count": 10**6}, "macro.min_user_distance_m"),
        ({"users.cluster_radius_m": 1, "small.min_user_distance_m": 60}, "small.min_user_dist"),
    ],
)
def test_impossible_placement_names_the_rule(keys, message):
    with pytest.raises(dualcell.InputError, match=f"^hetnet: there is no room for .*{message}"):
        dualcell.load_scenario("hetnet", keys).drop()


def test_channel_numbers():
    known = {0: 2110, 1617: 1846.7, 6300: 806, 39650: 2496, 428000: 2140, 636666: 3549.99}
    known |= {2079167: 28000.08}
    assert channel_frequency_mhz(np.array(list(known), float)) == pytest.approx([*known.values()])
    assert np.isnan(channel_frequency_mhz(np.array([-1, 5000, 19617, 0.5, 4e6, np.nan]))).all()
