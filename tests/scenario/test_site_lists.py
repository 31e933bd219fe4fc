import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dualcell import InputError, InputWarning, load_scenario, read_network, solve

DOCS = Path(__file__).parents[2] / "docs" / "scenarios.md"


@pytest.fixture
def listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(sites, layout="", users=None, overrides=None):
        Path("sites.csv").write_text(sites)
        text = f'[layout]\nfile = "sites.csv"\n{layout}\n'
        if users:
            Path("users.csv").write_text(users)
            text += '[users]\nfile = "users.csv"\n'
        Path("s.toml").write_text(text)
        return load_scenario("s.toml", overrides)

    return load


TWO = "x_m,y_m\n0,0\n400,300\n"
NAMED = "name,x,y,kind,earfcn\nTown Hall,0,0,MeNB,6300\nPier MICRO,90,0,pico,3350\n"


@pytest.mark.parametrize(
    "layout",
    [
        "",
        'tier_column = "kind"',
        'tier_column = "Name"\nsmall_pattern = "micro|mini"',
        "small_carriers = [3350]",
        'small_carriers = "3350"',
    ],
)
def test_tiers_come_from_a_column_a_pattern_or_the_carrier(listed, layout):
    cells = listed(NAMED, layout).drop().cells
    assert cells.select("cell", "tier", "carrier").rows() == [
        ("Town Hall", "macro", "6300"),
        ("Pier MICRO", "small", "3350"),
    ]


def test_gaps_take_the_tiers_values_and_units_are_converted(listed):
    sites = (
        "x,y,tier,Power (W),Height (ft),NR-ARFCN,Gain (dBi),backhaul_mbps\n"
        "0,0,macro,10,100,640000,17,\n0,50,small,,,,,80\n"
    )
    table = listed(sites)._parts.plans[0].table
    columns = ["power_dbm", "height_m", "frequency_ghz", "gain_dbi", "backhaul_mbps"]
    wanted = [[40, 30.48, 3.6, 17, np.inf], [30, 10, 3.5, 0, 80]]
    np.testing.assert_allclose(table.select(columns).to_numpy(), wanted)
    assert table.select("cell", "carrier").rows() == [("M1", "640000"), ("S1", "small")]


@pytest.mark.parametrize(
    ("sites", "keys", "ids"),
    [
        ("site,x,y,azimuth\nA,0,0,0\nA,0,0,180\nB,9,0,0\n", {}, ["A-1", "A-2", "B"]),
        ("site,cell,x,y,azimuth\nA,1,0,0,0\nA,2,0,0,180\nB,1,9,0,0\n", {}, ["A-1", "A-2", "B-1"]),
        ("pci,x,y\n7,0,0\n7,900,0\n", {}, ["7-1", "7-2"]),
        ("cell,x,y,azimuth\nA,0,0,\nA-1,9,0,0\n", {"macro.sectors": 2}, ["A-1+", "A-2", "A-1"]),
        ("cell,x,y\nS1,0,0\n", {"small.count": 2}, ["S1", "S1+", "S2"]),
    ],
)
def test_every_cell_gets_its_own_id(listed, sites, keys, ids):
    assert listed(sites, overrides=keys).drop().cells["cell"].to_list() == ids


def test_degrees_are_projected_about_one_point(listed):
    network = listed("lat,lon\n60,10\n60,10.02\n", users="lon,lat\n10,60.01\n").drop()
    (x0, x1), (y0, _) = network.cells["x_m"], network.cells["y_m"]
    assert x1 - x0 == pytest.approx(1116.0, abs=0.1)  # A degree at 60 N: 55.80 km by 111.41 km.
    assert network.ues["y_m"][0] - y0 == pytest.approx(1114.1, abs=0.1)
    assert network.ues["x_m"][0] == pytest.approx(x0, abs=0.5)


def test_random_users_cover_the_list_and_its_margin(listed):
    users = listed(TWO, "margin_m = 50", overrides={"users.count": 5000}).drop().ues
    assert [users["x_m"].min(), users["x_m"].max()] == pytest.approx([-50, 450], abs=2)
    assert [users["y_m"].min(), users["y_m"].max()] == pytest.approx([-50, 350], abs=2)


def test_the_count_samples_or_extends_a_user_file(listed):
    users = "ue,x,y,weight,min_rate_mbps\nann,50,0,2,\nu4,60,0,,1\ncy,70,0,3,0\n"
    whole = listed(TWO, users=users).drop().ues
    assert whole.rows() == [("ann", 2, 0, 50, 0), ("u4", 1, 1, 60, 0), ("cy", 3, 0, 70, 0)]

    fewer = listed(TWO, users=users, overrides={"users.count": 2})
    samples = {tuple(fewer.drop(number).ues.rows()) for number in range(20)}
    assert len(samples) == 3
    assert {row for sample in samples for row in sample} == set(whole.rows())

    more = listed(TWO, users=users, overrides={"users.count": 5}).drop().ues
    assert more["ue"].to_list() == ["ann", "u4", "cy", "u4+", "u5"]
    assert more.head(3).equals(whole)


def test_a_user_file_fits_a_preset(listed):
    Path("u.csv").write_text("x_m,y_m\n100,0\n")
    assert load_scenario("paper", {"users.file": Path("u.csv")}).drop().ues.rows() == [
        ("u1", 100, 0)
    ]
    Path("u.csv").write_text("lat,lon\n50,0\n")
    with pytest.raises(InputError, match="a square layout is not on a map"):
        load_scenario("paper", {"users.file": "u.csv"})


def test_columns_can_be_named(listed):
    layout = 'columns = { x_m = "E", y_m = "N", cell = "Ref", tier = "" }'
    network = listed("E,N,Ref,type\n1,2,a,roof\n1,2,b,pole\n", layout).drop()
    assert network.cells.select("cell", "x_m", "y_m").row(0) == ("a", 1, 2)
    assert "every row is a macro cell" in network.notes[1]
    assert "line 3: 1 row with the position" in network.notes[2]


@pytest.mark.parametrize(
    ("sites", "layout", "users", "message"),
    [
        ("cell,tier\na,macro\n", "", None, "sites.csv, line 1: there is no x_m or lat column"),
        ("x,y\n0,0\n5,\n", "", None, "sites.csv, line 3: y (empty) is needed"),
        (
            "x,y,power\n0,0,46\n1,1,460\n",
            "",
            None,
            "line 3: power '460' must be from -50 to 100 dBm",
        ),
        (
            "x,y,frequency\n0,0,3.5\n",
            "",
            None,
            "line 2: frequency '3.5' must be from 30 to 300,000 MHz",
        ),
        ("x,y,earfcn\n0,0,19617\n", "", None, "line 2: earfcn '19617' is not the EARFCN"),
        ("cell,x,y\na,0,0\na,1,1\n", "", None, "line 3: cell 'a' is listed twice"),
        ("x,y,tier\n0,0,huge\n", "", None, "line 2: tier 'huge' is not a known tier"),
        (
            NAMED,
            "small_carriers = [3351]",
            None,
            "s.toml, line 3: no cell in sites.csv is on carrier '3351'",
        ),
        (TWO, "small_carriers = [1]", None, "there is no carrier, earfcn"),
        (NAMED, 'tier_column = "nmae"', None, "there is no column 'nmae'. Did you mean 'name'?"),
        (
            NAMED,
            'tier_column = "name"\nsmall_pattern = "(a"',
            None,
            "line 4: small_pattern is not a regular expression",
        ),
        (
            NAMED,
            'tier_column = "name"\nsmall_pattern = "femto"',
            None,
            "line 4: small_pattern 'femto' matches no name",
        ),
        (NAMED, 'small_pattern = "a"', None, "line 3: small_pattern needs layout.tier_column"),
        (
            TWO,
            'columns.cell = "Ref"',
            None,
            's.toml, line 3: layout.columns.cell = "Ref": no file has',
        ),
        (
            TWO,
            "",
            "lat,lon\n50,1\n",
            "users.csv has latitudes and longitudes, but sites.csv has x and y",
        ),
        (TWO, "", "x,y,weight\n5,1,0\n", "users.csv, line 2: weight '0' must be positive"),
        (
            TWO,
            "",
            "x,y,indoor\n5,1,maybe\n",
            "users.csv, line 2: indoor 'maybe' must be true or false",
        ),
    ],
)
def test_a_bad_list_names_the_place_and_the_cause(listed, sites, layout, users, message):
    with pytest.raises(InputError, match=re.escape(message)):
        listed(sites, layout, users)


@pytest.mark.parametrize(
    ("city", "users", "macros", "smalls"),
    [("melbourne", 816, 104, 21), ("brighton", 2000, 354, 69)],
)
def test_the_public_lists_generate_and_solve_as_the_docs_show(
    shared, tmp_path, cli, city, users, macros, smalls
):
    shutil.copytree(shared / "public" / city, tmp_path, dirs_exist_ok=True)
    pattern = rf'```toml title="{city}.toml"\n(.*?)```'
    scenario = tmp_path / f"{city}.toml"
    scenario.write_text(re.search(pattern, DOCS.read_text(encoding="utf-8"), re.DOTALL)[1])
    out = tmp_path / "out"
    assert cli("generate", scenario, "--out", out).exit_code == 0
    network = read_network(out / "links.csv", cells=out / "cells.csv")
    assert network.cells["tier"].to_list().count("small") == smalls
    assert (len(network.ues), len(network.cells)) == (users, macros + smalls)
    with pytest.warns(InputWarning, match="outside the range"):
        assert load_scenario(scenario).drop().links["cell"].equals(network.links["cell"])
    result = solve(network, objective="pf", time_limit=0.5)
    assert result.unserved == 0
    assert 0 < result.value <= result.bound


def test_a_registers_abbreviated_azimuth_and_height_are_not_lost_in_silence(listed):
    with pytest.warns(InputWarning) as said:
        listed("LATITUDE,LONGITUDE,ANT_HT,ANT_AZIM\n45.4,-75.7,35,0\n45.41,-75.7,20,120\n")
    text = " ".join(str(each.message) for each in said)
    assert 'layout.columns.azimuth_deg = "ANT_AZIM"' in text
    assert 'layout.columns.height_m = "ANT_HT"' in text


def test_a_list_without_a_header_is_advised_a_lists_names(listed):
    with pytest.raises(InputError, match=r'layout\.names = "cell,x_m,y_m"'):
        listed("A,0,0\nB,400,300\n")


def test_absurd_weights_in_a_user_file_are_refused(listed):
    with pytest.raises(InputError, match=r"users\.csv, line 4: weight"):
        listed(TWO, users="x,y,weight\n1,1,1\n2,2,\n3,3,1e300\n")
