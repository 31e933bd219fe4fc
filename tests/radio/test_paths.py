"""How users move in a trace, and the handovers that geometry alone predicts."""

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, load_scenario, replay
from dualcell._base.compiled import threads
from dualcell._scenario.presets import preset_names
from tests.radio.helpers import copies, offsets, points

PLAIN_GRID = {
    "macro.sectors": 1,
    "macro.antenna.elements": 1,
    "macro.line_of_sight": "never",
    "macro.shadowing_db": 0,
    "users.indoor_fraction": 0,
    "layout.sites": 7,
}


def paths(scenario, users):
    """Shape (users, steps): positions as complex numbers."""
    return points(scenario.trace().positions).reshape(users, -1)


def grid(users, **mobility):
    keys = PLAIN_GRID | {"users.count": users, "mobility": mobility}
    return load_scenario("calibration-uma", keys)


def handovers(trace, **options):
    return replay(trace, policies=["a3"], max_links=1, **options).table["handovers"][0]


@pytest.mark.parametrize("preset", preset_names())
def test_every_preset_starts_its_trace_from_its_drop(preset):
    scenario = load_scenario(preset, {"users.count": 12, "mobility.duration_s": 1})
    trace, network = scenario.trace(3), scenario.drop(3)
    assert trace.cells.equals(network.cells)
    start = trace.positions.filter(time_s=0)
    shifts = (
        copies({7: 1, 19: 2}[scenario._parts.settings.layout.sites], 500)
        if preset != "paper"
        else [0]
    )
    assert np.abs(offsets(points(start), points(network.ues), shifts).diagonal()).max() < 1e-6
    assert trace.positions["time_s"].unique().to_list() == [0, 0.2, 0.4, 0.6, 0.8]
    assert trace.links["sinr_db"].is_finite().all()


def test_mobility_keys_leave_drops_and_old_fingerprints_alone():
    plain = load_scenario("hetnet", {"users.count": 9})
    moving = load_scenario("hetnet", {"users.count": 9, "mobility.speed_kmh": 3})
    assert moving.drop().links.equals(plain.drop().links)
    assert "mobility" not in plain._parts.resolved()
    assert moving._parts.fingerprint() != plain._parts.fingerprint()


@pytest.mark.parametrize("model", ["random-direction", "Random_Waypoint"])
def test_a_finer_step_or_a_longer_run_samples_the_same_world(model):
    def links(**mobility):
        keys = {"users.count": 6, "mobility": {"model": model, "speed_kmh": 120} | mobility}
        return load_scenario("hetnet", keys).trace().links

    coarse = links(duration_s=30, step_s=1)
    with threads(1):
        fine = links(duration_s=45, step_s=0.5).filter(
            pl.col("time_s") % 1 == 0, pl.col("time_s") < 30
        )
    assert fine.select("ue", "cell").equals(coarse.select("ue", "cell"))
    assert np.allclose(fine["sinr_db"], coarse["sinr_db"], atol=1e-6)


@pytest.mark.parametrize("model", ["random-direction", "random-waypoint"])
def test_users_keep_their_speed_and_wrap_into_the_grid(model):
    scenario = grid(40, model=model, speed_kmh=72, duration_s=200, step_s=1)
    where = paths(scenario, 40)
    moved = np.abs(np.diff(where)[..., None] - copies(1, 500)).min(axis=-1)
    assert moved.max() < 20 + 1e-6 and np.mean(moved > 20 - 1e-6) > 0.9
    assert np.abs(np.diff(where)).max() > 1000, "nobody wrapped"
    to_site = np.abs(offsets(where.ravel(), points(scenario.drop().cells))).min(axis=1)
    assert to_site.max() <= 500 / np.sqrt(3) + 1e-6


def test_users_bounce_off_a_squares_walls_and_stay_even():
    moving = {"speed_kmh": 360, "duration_s": 50, "step_s": 5}
    where = paths(load_scenario("paper", {"users.count": 2000, "mobility": moving}), 2000)
    assert max(np.abs(where.real).max(), np.abs(where.imag).max()) <= 250 + 1e-6
    assert np.histogram(where[:, -1].real, 4, (-250, 250))[0] == pytest.approx([500] * 4, rel=0.15)
    assert np.abs(where[:, -1] - where[:, 0]).mean() > 200


def test_users_stay_near_a_grid_that_does_not_wrap():
    keys = {"layout.wrap_around": False, "layout.sites": 7, "users.count": 30}
    keys["mobility"] = {"speed_kmh": 300, "step_s": 2}
    assert 600 < np.abs(paths(load_scenario("calibration-uma", keys), 30)).max() < 800


def test_users_pause_at_waypoints():
    keys = {"model": "random-waypoint", "speed_kmh": 180, "pause_s": 5, "duration_s": 100}
    where = paths(load_scenario("paper", {"mobility": keys | {"step_s": 0.5}}), 20)
    mean_leg_s = 0.5214 * 500 / 50  # The mean distance between two points of a square.
    assert np.mean(np.diff(where) == 0) == pytest.approx(4.5 / (5 + mean_leg_s), abs=0.05)


def test_indoor_users_go_outside_or_stay_still():
    def drawn(choice):
        keys = {"users.count": 50, "mobility": {"indoor_users": choice, "duration_s": 0.4}}
        trace = load_scenario("hetnet", keys).trace()
        moves = np.diff(points(trace.positions).reshape(50, 2))[:, 0] != 0
        best = trace.links.group_by("ue", maintain_order=True).agg(pl.max("rsrp_dbm"))
        return moves, best["rsrp_dbm"].to_numpy(), trace.notes

    moves, outside_dbm, notes = drawn("outside")
    assert moves.all() and "indoor_users=still" in notes[0]
    moves, inside_dbm, notes = drawn("still")
    assert 30 < (~moves).sum() < 50 and not notes
    assert 20 < (outside_dbm - inside_dbm)[~moves].mean() < 32


def test_one_still_user_at_one_step():
    keys = {
        "users.count": 1,
        "mobility": {"speed_kmh": 0, "duration_s": 0.01},
        "fading": "rayleigh",
    }
    trace = load_scenario("paper", keys).trace()
    assert repr(trace) == "Trace(1 user, 5 cells, 1 step of 0.2 s)"
    assert "fading" in trace.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mobility.duration_s": 1e7}, "1,000,000,000 positions of users; the most is 10,000,000"),
        ({"users.count": 30_000, "small.count": 50, "mobility.links_per_tier": 20}, "links, at 21"),
        ({"layout.side_m": 10, "mobility.duration_s": 2e4}, "cross the area"),
    ],
)
def test_a_trace_past_a_limit_is_refused_and_its_drops_are_not(keys, message):
    scenario = load_scenario("paper", keys)
    with pytest.raises(InputError, match=message):
        scenario.trace()


def test_handovers_on_a_plain_grid_match_the_rate_of_crossing_borders():
    users, speed, duration_s = 150, 25.0, 200
    trace = grid(users, speed_kmh=3.6 * speed, duration_s=duration_s).trace()
    count = handovers(trace, hysteresis_db=0, ttt_ms=0, filter_k=0, min_sinr=-100)
    assert count / users / duration_s == pytest.approx(4 * speed / (np.pi * 500), rel=0.03)


def test_halving_the_step_hardly_changes_the_handovers():
    coarse, fine = (
        handovers(load_scenario("hetnet", {"users.count": 80, "mobility.step_s": step}).trace())
        for step in (0.2, 0.1)
    )
    assert coarse > 200 and fine == pytest.approx(coarse, rel=0.15)
