"""With `draws_by_id`, an edit of a list changes only what was edited."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import dualcell
from dualcell._radio.draws import draws_for, hashed

pytestmark = pytest.mark.filterwarnings("ignore::dualcell.InputWarning")

KEYS = {"draws_by_id": True, "links_per_tier": 50, "users.indoor_fraction": 0.5}
KEYS |= {"users.in_car_fraction": 0.3, "buildings.max_floors": 3, "mobility.duration_s": 3}


def town(in_degrees=False):
    """Three masts of two sectors, which span the area, and eight small cells within it."""
    masts = np.repeat([[-500.0, 500, 0], [-300, -300, 600]], 2, axis=1)
    x, y = np.hstack([masts, np.random.default_rng(1).uniform(-250, 250, (2, 8))])
    place = {"lat": 48.1 + y / 111e3, "lon": 11.6 + x / 74e3} if in_degrees else {"x": x, "y": y}
    names = [f"M{n}" for n in range(6)] + [f"S{n}" for n in range(5, 13)]
    kinds = {"tier": ["macro"] * 6 + ["small"] * 8, "azimuth": [0, 180] * 3 + [None] * 8}
    return pl.DataFrame({"cell": names} | place | kinds)


@pytest.fixture
def load(tmp_path):
    def scenario(sites, users=None, **keys):
        keys = KEYS | {key.replace("__", "."): value for key, value in keys.items()}
        for table, rows in (("layout", sites), ("users", users)):
            if rows is not None:
                rows.write_csv(tmp_path / f"{table}.csv")
                keys[f"{table}.file"] = tmp_path / f"{table}.csv"
        (tmp_path / "s.toml").write_text("seed = 3\n")
        return dualcell.load_scenario(tmp_path / "s.toml", keys)

    return scenario


def change(before, after, column="rsrp_dbm"):
    """The change on each link that both have, with the link."""
    on = [name for name in ("time_s", "ue", "cell") if name in before.links]
    both = before.links.join(after.links, on)
    return both.select(*on, change=(pl.col(column) - pl.col(f"{column}_right")).abs())


def moved(before, after):
    both = before.ues.join(after.ues, "ue")
    return both.filter(
        (pl.col("x_m") != pl.col("x_m_right")) | (pl.col("y_m") != pl.col("y_m_right"))
    )


@pytest.mark.parametrize("in_degrees", [False, True])
def test_shuffled_lists_give_the_same_drop_and_trace(load, in_degrees):
    sites = town(in_degrees)
    users = sites[6:, 1:3].with_columns(ue=pl.format("p{}", pl.int_range(8)))
    keys = {"fading": "rayleigh", "users__count": 40, "users__clustered_fraction": 0.5}
    first = load(sites, users, small__count=2, **keys)
    second = load(sites.sample(14, shuffle=True, seed=1), users.reverse(), small__count=2, **keys)
    assert first.drop(2).links.equals(second.drop(2).links)
    assert first.trace(2).links.equals(second.trace(2).links)
    assert first.drop(2).cells["cell"][6:14].equals(sites["cell"][6:])
    assert change(first.drop(2), first.drop(3))["change"].min() > 0


def test_rows_without_ids_keep_their_order_and_their_draws(load):
    sites, users = town().drop("cell"), pl.DataFrame({"x": [30, 30, -80], "y": [5, 5, 90]})
    first, second = load(sites, users).drop(), load(sites.reverse(), users[[2, 0, 1]]).drop()
    assert second.ues["x_m"].to_list() == [-80, 30, 30]
    assert second.rsrp_matrix()[[1, 2, 0], ::-1] == pytest.approx(first.rsrp_matrix())
    assert first.rsrp_matrix()[0] != pytest.approx(first.rsrp_matrix()[1])


@pytest.mark.parametrize("in_degrees", [False, True])
@pytest.mark.parametrize("model", ["random-direction", "random-waypoint"])
def test_removing_cells_leaves_every_other_link(load, in_degrees, model):
    sites = town(in_degrees)
    keys = {"mobility__model": model, "small__min_user_distance_m": 0}
    full, fewer = (
        load(sites, **keys),
        load(sites.filter(~sites["cell"].is_in(["M0", "S7"])), **keys),
    )
    for before, after in ((full.drop(1), fewer.drop(1)), (full.trace(1), fewer.trace(1))):
        changes = change(before, after)
        assert len(changes) == len(after.links)
        assert changes["change"].max() < 1e-9


def test_without_the_key_an_edit_redraws_the_rest(load):
    before, after = (load(rows, draws_by_id=False).drop() for rows in (town(), town()[1:]))
    assert change(before, after)["change"].median() > 1


def test_other_users_keep_their_links_and_paths(load):
    users = pl.DataFrame({"ue": list("abcdef"), "x": np.arange(6) * 40.0, "y": -20.0})
    for first, second in (
        (load(town(), users, users__count=30), load(town(), users[2:], users__count=60)),
        (load(town(), users, users__count=3), load(town(), users, users__count=5)),
    ):
        for before, after in ((first.drop(), second.drop()), (first.trace(), second.trace())):
            changes = change(before, after)
            assert changes["ue"].n_unique() >= len(before.ues) - 2
            assert changes["change"].max() < 1e-9


def test_a_wider_area_moves_only_the_users_that_fill_its_new_part(load):
    far = pl.DataFrame({"cell": "S99", "x": 800.0, "y": 0.0, "tier": "small", "azimuth": None})
    keys = {"users__count": 2000, "small__min_user_distance_m": 0, "macro__min_user_distance_m": 0}
    before, after = (load(rows, **keys).drop() for rows in (town(), pl.concat([town(), far])))
    movers = moved(before, after)
    assert movers["x_m_right"].min() > 600
    assert len(movers) / 2000 == pytest.approx(300 / 1500, abs=0.03)


def test_a_new_small_cell_takes_only_its_share_of_the_clustered_users(load):
    keys = {"users__count": 800, "users__clustered_fraction": 1, "small__min_user_distance_m": 0}
    before, after = (load(rows, **keys).drop() for rows in (town()[:-1], town()))
    movers, (x, y) = moved(before, after), town()["x", "y"].row(-1)
    assert np.hypot(movers["x_m_right"] - x, movers["y_m_right"] - y).max() <= 70
    assert len(movers) == pytest.approx(100, abs=30)


@pytest.mark.parametrize("how", ["removed", "muted"])
def test_switching_cells_off_agrees_with_a_scenario_that_lacks_them(load, how):
    off = ["S6", "S12"]
    sites = town().with_columns(optional=pl.col("cell").is_in(off))
    sites[-1, "x"] = 900.0  # Beyond the others, where it would widen the area.
    keys = {"users__clustered_fraction": 0.5, "small__frequency_ghz": 2}
    muted = sites.with_columns(
        power_dbm=pl.when("optional").then(-50), gain_dbi=pl.when("optional").then(-30)
    )
    full, other = (
        load(sites, **keys),
        load(muted if how == "muted" else sites.filter(optional=False), **keys),
    )
    changes = change(full.drop().without(off), other.drop(), "sinr_db")
    assert len(changes) == 100 * 12
    assert changes["change"].max() < 1e-3
    assert change(full.drop(), other.drop(), "sinr_db")["change"].max() > 3


def test_a_grid_is_dealt_evenly_and_keeps_its_channel():
    by_id, by_row = (
        dualcell.load_scenario("calibration-uma", {"users.count": 5700, "draws_by_id": flag})
        for flag in (True, False)
    )
    losses = [each.drop().links["coupling_loss_db"][::3] for each in (by_id, by_row)]
    assert stats.ks_2samp(*losses).pvalue > 0.01
    users = dualcell.load_scenario("hetnet", {"draws_by_id": True}).drop().ues
    more = dualcell.load_scenario("hetnet", {"draws_by_id": True, "users.count": 1300}).drop().ues
    assert more[:1260].equals(users)


def test_draws_by_id_have_the_right_distributions():
    draws = draws_for(np.random.default_rng(0), hashed(f"u{n}" for n in range(5000)))
    x, y = draws.in_box(np.array([5e5, -30.0]), np.array([900.0, 2.0]), 5000)
    assert stats.kstest(x, "uniform", (5e5, 900)).pvalue > 0.01
    assert stats.kstest(y, "uniform", (-30, 2)).pvalue > 0.01
    assert stats.kstest(draws.about("wall").normal(5000), "norm").pvalue > 0.01
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.05
    assert (draws.in_box(np.array([7.0, 8.0]), np.zeros(2), 5000).T == (7, 8)).all()
