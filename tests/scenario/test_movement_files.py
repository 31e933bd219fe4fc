"""SUMO's floating car data, ns-2 traces and tables as a scenario's movements."""

import gzip
import pickle

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from dualcell import InputError, InputWarning, load_scenario, read_trace
from dualcell._scenario.loading import input_files, with_overrides

FCD = """<?xml version="1.0" encoding="UTF-8"?>
<fcd-export>
<timestep time="10.00"><vehicle id="bus" x="20" y="0" speed="10"/></timestep>
<timestep time="11.00"><vehicle id="bus" x="30" y="0" speed="10"/>
<person id="7" x="0" y="50" speed="1"/></timestep>
<timestep time="12.00"><person id="7" x="0" y="51" speed="1"/></timestep>
</fcd-export>
"""
ROWS = [(10, "bus", 20, 0), (10.5, "bus", 25, 0), (11, "bus", 30, 0)]
ROWS += [(11, "7", 0, 50), (11.5, "7", 0, 50.5), (12, "7", 0, 51)]
TABLE = "time,ue,x,y\n10,bus,20,0\n12,7,0,51\n11,7,0,50\n11,bus,30,0\n11,bus,30,0\n"
START = "$node_(0) set X_ 20\n$node_(0) set Y_ 0\n"


@pytest.fixture
def moved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(content, base="paper", **mobility):
        (tmp_path / "moves").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_scenario(base, {"mobility": {"file": "moves", "step_s": 0.5} | mobility})

    return load


@pytest.mark.parametrize(
    "content",
    [
        FCD,
        gzip.compress(FCD.encode()),
        FCD.replace("UTF-8", "UTF-16").replace("\n", "\r\n").encode("utf-16"),
        FCD.replace('time="', 'time="00:00:'),
        TABLE,
        TABLE.replace("time,ue,x,y", "timestep_time,vehicle_id,vehicle_x,vehicle_y"),
        TABLE.replace(",", ";").replace("time;ue", "Time (s);Node") + "13;bus;;\n",
    ],
    ids=["fcd", "gzip", "utf-16", "clock", "table", "sumo-csv", "semicolons"],
)
def test_users_come_and_go_alike_in_every_form(moved, content):
    assert moved(content).trace().positions.rows() == ROWS


def test_keys_pick_and_shift_a_part(moved):
    trace = moved(FCD, start_s=11.5, duration_s=0.5, shift_x_m=-5, shift_y_m=1).trace()
    assert trace.positions.rows() == [(11.5, "7", -5, 51.5)]
    assert "left out 1 user" in trace.notes[-1]
    with pytest.raises(InputError, match="runs from 10 to 12 s, and has no user"):
        moved(FCD, start_s=13).trace()


def test_a_user_is_away_during_a_long_gap(moved):
    table = "t,ue,x,y\n" + "".join(f"{t},a,{20 + t},0\n" for t in (0, 1, 2, 20, 21))
    trace = moved(table, step_s=1).trace()
    assert trace.positions["time_s"].to_list() == [0, 1, 2, 20, 21]
    assert "longest_gap_s" in trace.notes[-1]
    joined = moved(table, step_s=1, longest_gap_s=18).trace()
    assert joined.positions["x_m"].to_list() == pytest.approx(range(20, 42))


@pytest.mark.parametrize(
    "times", [("2024-01-31 23:59:59", "2024-02-01 00:00:01"), (1706745599000, 1706745601000)]
)
def test_dates_and_unix_times_count_from_the_first(moved, times):
    trace = moved(f"time,x,y\n{times[0]},20,0\n{times[1]},40,0\n", step_s=1).trace()
    assert trace.positions.rows() == [(0, "u1", 20, 0), (1, "u1", 30, 0), (2, "u1", 40, 0)]


def test_ns2_orders_are_followed_as_ns2_does(moved):
    orders = """# A node that is sent elsewhere before it arrives, and one that only jumps.
$node_(5) set X_ 100.0
$node_(5) set Y_ 100.0
$god_ set-dist 0 5 1
$ns_ at 3.0 "$node_(0) setdest 40 10 5"
$ns_ at 1.0 "$node_(0) setdest 120 0 10"
$ns_ at 2.0 "$node_(5) set X_ 50"
"""
    positions = moved(START + orders, step_s=1).trace().positions
    first, second = (positions.filter(ue=ue).select("x_m", "y_m").rows() for ue in "05")
    assert first == [(20, 0), (20, 0), (30, 0), (40, 0), (40, 5), (40, 10)]
    assert second == [(100, 100)] * 2 + [(50, 100)] * 4
    assert len(moved(START, duration_s=4).trace().positions) == 8


def test_both_of_sumos_files_give_the_same_trace(shared):
    fcd, ns2 = (
        load_scenario("hetnet", {"mobility": {"file": path, "step_s": 0.5}}).trace()
        for path in sorted((shared / "cases/sumo").iterdir())
    )
    assert len(fcd.ues) == 30 and fcd.positions["time_s"].max() == 149
    assert fcd.positions.row(2) == (1, "0", 14.23, 598.4)
    assert_frame_equal(ns2.links, fcd.links)


def test_degrees_land_on_the_site_lists_map(moved, tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon\n50,8\n50.002,8\n")
    (tmp_path / "town.toml").write_text('layout.file = "sites.csv"\n')
    fixes = [(0, 50.001, 8), (10, 50.001, 8.001)]
    table = "time,lat,lon\n" + "".join(f"{t},{lat},{lon}\n" for t, lat, lon in fixes)
    step = '<timestep time="{}"><vehicle id="u1" y="{}" x="{}" speed="7"/></timestep>'
    fcd = f"<fcd-export>{''.join(step.format(*fix) for fix in fixes)}</fcd-export>"
    for content in (table, fcd):
        positions = moved(content, "town.toml", step_s=10).trace().positions
        assert positions["x_m"].to_list() == pytest.approx([0, 71.7], abs=0.1)
        assert np.allclose(positions.select("time_s", "lat", "lon"), fixes, rtol=0, atol=1e-7)
        with pytest.raises(InputError, match="not on a map"):
            moved(content)
    with pytest.raises(InputError, match="swapped"):
        moved(table.replace("lat,lon", "lon,lat"), "town.toml")


def test_the_warning_of_positions_off_the_layout_gives_the_shift(moved):
    table = "time,x,y\n0,1000,2000\n1,1020,2000\n"
    with pytest.warns(InputWarning, match="add -1010 to mobility.shift_x_m and -2000 to"):
        assert moved(table).trace()._origin.warnings
    assert not moved(table, shift_x_m=-1010, shift_y_m=-2000).trace()._origin.warnings


def test_a_user_file_gives_weights_by_id(moved, tmp_path):
    (tmp_path / "users.csv").write_text("ue,x,y,weight\n7,0,0,3\nother,9,9,2\n")
    trace = with_overrides(moved(FCD), {"users.file": "users.csv"}).trace()
    assert trace.ues.rows() == [("bus", 1), ("7", 3)]


def test_a_scenario_holds_and_fingerprints_its_movements(moved, tmp_path):
    other, same, scenario = (moved(text) for text in (FCD.replace("51", "52"), TABLE, FCD))
    assert other._parts.fingerprint() != scenario._parts.fingerprint() == same._parts.fingerprint()
    assert input_files(scenario) == [tmp_path / "moves"]
    (tmp_path / "again.toml").write_text(scenario._parts.toml())
    assert load_scenario("again.toml")._parts.fingerprint() == scenario._parts.fingerprint()
    (tmp_path / "moves").unlink()
    sent = with_overrides(pickle.loads(pickle.dumps(scenario)), {"seed": 0})
    assert sent.trace().links.equals(scenario.trace().links)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FCD[:-40], "line 6: the XML is broken .* ends early"),
        (FCD.replace("<fcd-", '<!DOCTYPE a [<!ENTITY e "1">]><fcd-'), "line 2: .* entities"),
        (FCD.replace("bus", "&bus;"), r"line 3: the XML is broken \(undefined entity"),
        (FCD.replace("fcd-export", "routes"), "line 2: the XML holds <routes>"),
        (FCD.replace(' x="30"', ""), "line 4: x is missing"),
        (FCD.replace('"51"', '"nan"'), "line 6: y 'nan' is not a number"),
        (FCD.replace("11.00", "10.00"), "line 4: user 'bus' is in two places at once"),
        ("<fcd-export><timestep time='0'/></fcd-export>", "no time step has a vehicle"),
        ("<fcd-export><vehicle id='a' x='1' y='1'/></fcd-export>", "outside any <timestep>"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 2"', "line 3: .* is not an ns-2 movement"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 2 3', "line 3: .* is not an ns-2 movement"),
        (START + '$ns_ at 1 "$node_(0) setdest 1 2 -3"', "line 3: the speed -3 is negative"),
        (START + '$ns_ at x "$node_(0) setdest 1 2 3"', "line 3: the time 'x' is not a number"),
        (START + '$ns_ at 1 "$node_(1) setdest 1 2 3"', "line 3: the node has no start"),
        ("ue,x,y\na,1,2\n", "no time column"),
        ("time,ue\n1,a\n", "no x_m or lat column"),
        ("time,ue,x,y\n0,a,1,2\n1,,5,6\n", "line 3: ue .* needs an id"),
        ("time,ue,x,y\n0,a,1,2\n1,a,5,\n", "line 3: y .* is needed"),
        ("", "empty"),
    ],
    ids=range(19),
)
def test_a_broken_file_is_named_with_its_line(moved, content, message):
    with pytest.raises(InputError, match=f"^moves.*{message}"):
        moved(content)


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
def test_a_long_recording_is_refused_before_it_is_sampled(moved):
    with pytest.raises(InputError, match="2,000,000,001 positions"):
        moved("time,x,y\n0,0,0\n2000000,9,9\n", step_s=0.001).trace()


def test_keys_for_random_paths_are_refused_beside_a_file(moved):
    with pytest.raises(InputError, match="speed_kmh applies where"):
        moved(FCD, speed_kmh=3)
    with pytest.raises(InputError, match=r"needs mobility\.file"):
        load_scenario("paper", {"mobility.model": "file"})


@pytest.mark.parametrize("with_file", [False, True])
def test_generate_writes_a_log_that_reads_back(moved, cli, with_file):
    keys = {"users.count": 5, "mobility.speed_kmh": 120, "mobility.duration_s": 10}
    if with_file:
        moved(FCD)
        keys = {"mobility.file": "moves"}
    sets = [f"--set={key}={value}" for key, value in keys.items()]
    run = cli("generate", "hetnet", "--trace", "--drop", 2, "--out", "log", *sets)
    assert run.exit_code == 0 and "105 cells" in run.stdout
    drawn = load_scenario("hetnet", keys).trace(2)
    read = read_trace("log/links.csv", "log/cells.csv", **({"stale": 0} if with_file else {}))
    assert_frame_equal(read.links.select(drawn.links.columns), drawn.links, check_row_order=False)
    assert_frame_equal(read.cells, drawn.cells)
    assert with_file or pl.read_csv("log/links.csv")["sinr_db"].has_nulls()
