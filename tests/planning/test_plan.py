"""What `plan` takes, refuses, says and writes."""

import json
import pickle
import shlex

import numpy as np
import polars as pl
import pytest

import dualcell
from dualcell import InfeasibleError, InputError, plan, read_network

CELLS = {
    "cell": ["M", "S1", "S2", "<b>,S3"],
    "tier": ["macro", "small", "small", "small"],
    "bandwidth_mhz": [10] * 4,
    "x_m": [0, 100, 200, 300],
    "y_m": [0, 50, 0, 50],
}
RSRP = np.array(
    [
        [-100, -70, -72, -110],
        [-100, -71, -70, -110],
        [-100, -73, -74, -110],
        [-100, -110, -110, -75],
        [-80, -120, -120, -120],
    ],
    dtype=float,
)
SMALL_HETNET = {"layout.sites": 1, "users.count": 45}


def links_of(rsrp=RSRP, column="rsrp_dbm"):
    user, cell = np.nonzero(~np.isnan(rsrp))
    names = np.array(CELLS["cell"])[cell]
    return pl.DataFrame({"ue": [f"u{k}" for k in user], "cell": names, column: rsrp[user, cell]})


@pytest.fixture
def tables(tmp_path):
    links_of().write_csv(tmp_path / "links.csv")
    pl.DataFrame(CELLS).write_csv(tmp_path / "cells.csv")
    return tmp_path / "links.csv", "--cells", tmp_path / "cells.csv"


def test_it_beats_the_busiest_cells_where_they_drown_each_other():
    chosen = plan(read_network(links_of(), CELLS), keep=2)
    assert (chosen.on, chosen.off, chosen.status) == (["<b>,S3", "S1"], ["S2"], "optimal")
    assert chosen.value > chosen.all_on_value
    assert chosen.result.network.cells["cell"].to_list() == ["M", "S1", "<b>,S3"]
    curve = pickle.loads(pickle.dumps(chosen)).curve
    assert curve["keep"].to_list() == [0, 1, 2, 3] and curve["value"][2] == chosen.value
    assert curve["value"][3] == pytest.approx(chosen.value)
    assert curve["busiest_value"][3] == pytest.approx(chosen.all_on_value)


def test_the_order_of_rows_changes_nothing_even_among_twins():
    rsrp = RSRP.copy()
    rsrp[:, 2] = rsrp[:, 1]
    first = plan(read_network(links_of(rsrp), CELLS), keep=1)
    second = plan(read_network(links_of(rsrp).reverse(), pl.DataFrame(CELLS).reverse()), keep=1)
    assert first.on == second.on and first.on in (["S1"], ["S2"])
    assert first.result.assignment.equals(second.result.assignment.reverse())
    assert second.cells.filter("on", "optional")["cell"].to_list() == first.on


def test_only_cells_marked_optional_are_switched_and_their_own_watts_count():
    own = {"optional": [False, False, True, False], "idle_w": [None, None, 136.0, None]}
    chosen = plan(read_network(links_of(), CELLS | own), keep=0)
    assert (chosen.on, chosen.off) == ([], ["S2"])
    assert chosen.idle_power_saved_w == pytest.approx(136 - 86)
    assert chosen.power_saved_w == pytest.approx(146.4 - 86)
    assert chosen.cells["power_w"].to_list() == pytest.approx([448, 14.64, 86, 14.64])


def test_a_user_whom_only_an_optional_cell_reaches_keeps_it():
    rsrp = RSRP.copy()
    rsrp[3, :3] = np.nan
    network = read_network(links_of(rsrp), CELLS)
    assert plan(network, keep=1).on == ["<b>,S3"]
    with pytest.raises(InfeasibleError, match="--keep 1 serves them all") as refusal:
        plan(network, keep=0)
    assert (refusal.value.proven, refusal.value.ues) == (True, ("u3",))


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        ({}, {}, "either --keep N"),
        ({}, {"keep": 1, "target": 2}, "either --keep N"),
        ({}, {"keep": 1.5}, "--keep must be a whole number from 0"),
        ({"optional": [False] * 4}, {"keep": 1}, "none is marked optional"),
        ({"backhaul_mbps": [5] * 4}, {"keep": 1}, "needs --scheduler optimal"),
    ],
)
def test_refusals(cells, options, message):
    with pytest.raises(InputError, match=message):
        plan(read_network(links_of(), CELLS | cells), **options)


def test_a_scenario_lists_as_many_links_as_the_plan_needs_unless_it_says():
    def planned(**keys):
        return plan(dualcell.load_scenario("hetnet", SMALL_HETNET | keys), keep=2, time_limit=0)

    widened, whole = planned(), planned(links_per_tier=12)
    assert widened.value >= 0.99 * whole.value > planned(links_per_tier=3).value


def test_the_command_writes_a_plan_that_its_own_flags_score(cli, tables, tmp_path):
    run = cli("plan", *tables, "--keep", 1, "--out", tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert run.exit_code == 0 and summary["on"] == ["S1"] and summary["format_version"] == 1
    flags = shlex.split(run.stdout.splitlines()[-1])
    scored = json.loads(cli("solve", *tables, *flags, "--objective", "pf", "--json").stdout)
    assert scored["value"] == pytest.approx(summary["value"])
    page = (tmp_path / "out" / "report.html").read_text()
    assert (
        "EARTH" in page and "keep the busiest" in page and "Maps" in page and "<b>,S3" not in page
    )
    assert pl.read_csv(tmp_path / "out" / "plan.csv")["on"].to_list() == [True, True, False, False]


def test_exit_statuses(cli, tables):
    assert cli("plan", *tables, "--keep", -1).exit_code == 2
    assert cli("plan", *tables, "--keep", 1, "--off", "S9").exit_code == 2
    too_high = cli("plan", *tables, "--target", 1e4)
    assert too_high.exit_code == 3
    advice = too_high.stderr.split("Use --target")[1].split()[0]
    assert cli("plan", *tables, "--target", advice).exit_code == 0
    links_of(RSRP + 100, "sinr_db").write_csv(tables[0])
    no_rsrp = cli("plan", *tables, "--keep", 1)
    assert no_rsrp.exit_code == 2 and "RSRP" in no_rsrp.stderr
