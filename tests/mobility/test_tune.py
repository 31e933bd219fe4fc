"""`tune`: settings that can be signalled, judged on unseen time, and offsets that last."""

import json

import numpy as np
import polars as pl
import pytest

from dualcell import InputError, read_trace, replay
from dualcell._api.replay import tune
from tests.mobility.traces import make_trace, wandering_sinr

CELLS, USERS, STEPS = 8, 160, 60
TIMES_TO_TRIGGER = {0, 40, 64, 80, 100, 128, 160, 256, 320, 480, 512, 640, 1024, 1280, 2560, 5120}


def ring(seed, hot_steps=0, cio_db=None):
    """Users go round a ring of cells, but for `hot_steps` half of them stay about cell 0."""
    random = np.random.default_rng(seed)
    place = random.uniform(0, CELLS, (USERS, 1)) + random.normal(0, 0.04, (USERS, 1)) * range(STEPS)
    place[: USERS // 2, :hot_steps] = random.uniform(-0.5, 0.5, (USERS // 2, 1))
    away = np.abs((place[:, :, None] - np.arange(CELLS) + CELLS / 2) % CELLS - CELLS / 2)
    sinr = 16 - 14 * away + random.normal(0, 1, away.shape)
    return make_trace(sinr, [False] * CELLS, cio_db=cio_db)


@pytest.mark.parametrize("max_links", [1, 2])
def test_a_replay_of_the_second_half_gives_before_and_after(max_links):
    sinr = wandering_sinr(np.random.default_rng(3), 12, 61, 4)
    trace = make_trace(sinr, [False, True] * 2, rsrp_dbm=sinr - 95)
    options = {"max_links": max_links, "realistic": True, "time_limit": 0.1}
    given = {"ttt_ms": 170, "hysteresis_db": 0.3}
    found = tune(trace, **options, **given)
    assert found.settings["ttt_ms"] in TIMES_TO_TRIGGER and found.offsets.is_empty()
    assert found.settings["hysteresis_db"] % 0.5 == 0 and found.after <= found.bound
    half = read_trace(trace.links.filter(pl.col("time_s") >= 6).reverse(), trace.cells)
    for settings, value in ((given, found.before), (found.settings, found.after)):
        for source, cut in ((half, {}), (trace, {"from_s": found.summary()["split_s"]})):
            table = replay(source, "a3", **options, **settings, **cut).table
            assert table["value"].item() == pytest.approx(value)


def test_the_second_half_has_no_say_in_the_settings():
    random = np.random.default_rng(0)
    first, second = (wandering_sinr(random, 12, 60, 4) for _ in range(2))
    second[:, :30] = first[:, :30]
    one, other = (tune(make_trace(x, [False, True] * 2), 1, time_limit=0) for x in (first, second))
    assert one.settings == other.settings and one.after != other.after


def test_offsets_relieve_a_lasting_hotspot():
    found = tune(ring(0, STEPS), 1, time_limit=0)
    offsets = dict(found.offsets.rows())
    assert offsets["M0"] == min(offsets.values()) < 0
    cio_db = np.array([offsets.get(f"M{cell}", 0.0) for cell in range(CELLS)])
    plain, offset = (
        replay(ring(0, STEPS, each), "a3", max_links=1, from_s=6, **found.settings).table["value"][
            0
        ]
        for each in (None, cio_db)
    )
    assert found.after == pytest.approx(offset) and offset > 1.02 * plain


@pytest.mark.parametrize(("seed", "hot_steps"), [(0, 0), (1, 0), (2, 0), (0, STEPS // 2)])
def test_an_even_network_and_a_passing_hotspot_get_no_offsets(seed, hot_steps):
    assert tune(ring(seed, hot_steps), 1, time_limit=0).offsets.is_empty()


def test_the_command_lists_the_settings_under_3gpps_names(cli, tmp_path):
    trace = ring(0, STEPS)
    trace.links.write_parquet(tmp_path / "log.parquet")
    trace.cells.write_csv(tmp_path / "cells.csv")
    tables = tmp_path / "log.parquet", "--cells", tmp_path / "cells.csv"
    run = cli("tune", *tables, "--time-limit=0", "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["before"] < summary["after"] < summary["bound"]
    assert pl.read_csv(tmp_path / "out" / "offsets.csv").to_dicts() == summary["offsets"]
    for text in (run.stdout, (tmp_path / "out" / "report.html").read_text("utf-8")):
        assert all(name in text for name in ("timeToTrigger", "cellIndividualOffset", "Before"))
    assert max(map(len, run.stdout.splitlines())) <= 80


@pytest.mark.parametrize(
    ("sinr", "message"),
    [
        ([[5, 0]] * 3, "at least 4 steps"),
        ([[5, 0]] * 2 + [[-20, -20]] * 2, "in the second half of the trace, no user ever"),
        ([[5, np.nan], [np.nan, 5]] * 2, "only the serving cells"),
    ],
)
def test_what_cannot_be_tuned_is_refused(sinr, message):
    with pytest.raises(InputError, match=message):
        tune(make_trace([sinr], [False] * 2))
