"""The cell table, the user table and positions."""

import math

import pytest

from dualcell import InputWarning, read_network
from tests.readers.reading import CELLS, read, refusal, saved

LINKS = {"ue": ["1", "2"], "cell": "M1", "sinr_db": 3}
HEADER = "cell,tier,bandwidth_mhz"


def test_a_planners_cell_table(tmp_path):
    text = (
        "Cell ID;PCI;Type;BW [kHz];EARFCN;NR-ARFCN;SCS;Backhaul (Gbit/s)\n"
        "M1;7;MeNB;1400;1617;;;\nS1;7;Pico cell;20000;;643334;30;0,5\nS2;8;secondary;5000;;;;\n"
    )
    assert read(LINKS, saved(tmp_path, text, "cells.csv")).cells.rows() == [
        ("M1", "macro", pytest.approx(1.4), "1617", 15, None),
        ("S1", "small", 20, "643334", 30, 500),
        ("S2", "small", 5, "small", 15, None),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("cell,tier\nM1,macro", "line 1: there is no bandwidth_mhz column"),
        (f"{HEADER}\nM1,medium,10", "line 2: tier 'medium' is not a known tier"),
        (f"{HEADER}\nM1,macro,10\nS1,,", "line 3: tier (empty)"),
        (
            f"{HEADER}\nM1,macro,0",
            "line 2: bandwidth_mhz '0' must be a bandwidth of more than zero",
        ),
        (f"{HEADER}\nM1,macro,nan", "line 2: bandwidth_mhz 'nan' is not a number"),
        (f"{HEADER}\nM1,macro,2e7", "--column 'bandwidth_hz=bandwidth_mhz'"),
        (
            f"{HEADER}\nM1,macro,5\nM1,small,5",
            "line 3: cell 'M1' is listed twice: it is also on line 2",
        ),
        (f"{HEADER},scs_khz\nM1,macro,5,15000", "not a subcarrier spacing"),
        (f"{HEADER},backhaul_mbps\nM1,macro,5,0", "For no limit, leave it empty"),
        (f"{HEADER},lat,lon\nM1,macro,5,144.9,-37.8", "Are latitude and longitude swapped?"),
        (f"{HEADER},lat,lon\nM1,macro,5,5812000,321000", "Are these metres"),
        (f"{HEADER},lat,lon\nM1,macro,5,50,", "line 2: lon (empty) is needed"),
        (f"{HEADER},lat\nM1,macro,5,50", "there is no lon column"),
        (f"{HEADER},lat,lon\nM1,macro,5,50,1\nS1,small,5,0,0", "placeholder for no fix"),
        (f"{HEADER},lat,lon\nM1,m,5,50,1\nS1,s,5,50,1.1\nS2,s,5,1,50", "line 4: lat '1' and its"),
        (f"{HEADER},x,y\nM1,macro,5,144.91,-37.8\nS1,small,5,144.92,-37.81", "look like degrees"),
    ],
)
def test_bad_cell_tables(tmp_path, text, message):
    assert message in refusal(LINKS, saved(tmp_path, text, "cells.csv"))


@pytest.mark.parametrize(
    ("columns", "scs_khz"),
    [
        ({"NR-ARFCN": 643334}, 30),
        ({"nr_arfcn": 2079167}, 120),
        ({"nr_arfcn": 643334, "scs_khz": 15}, 15),
        ({"nr_arfcn": 643334, "scs_khz": [None]}, 30),
        ({"nr_arfcn": 531000, "band": "n7"}, 15),
        ({"earfcn": 0, "nr_arfcn": 643334}, 30),
        ({"earfcn": 42590}, 15),
        ({"band": "n77"}, 30),
        ({"carrier": "n78"}, 30),
        ({"carrier": "78"}, 15),
        ({"Frequency (GHz)": 3.6, "RAT": "NR"}, 30),
        ({"frequency": "3600", "bandwidth_mhz": 100}, 30),
        ({"frequency": "3600"}, 15),
        ({"frequency": "mid", "band": "C"}, 15),
    ],
)
def test_an_nr_cell_takes_its_bands_usual_spacing(columns, scs_khz):
    cells = {"cell": ["M1"], "tier": "macro", "bandwidth_mhz": 20} | columns
    network = read({"ue": [1], "cell": "M1", "rsrp_dbm": -100}, cells)
    assert network.links["sinr_db"][0] == pytest.approx(65 - 10 * math.log10(scs_khz * 1e3))
    assert scs_khz == 15 or f"usual subcarrier spacing: {scs_khz} kHz" in " ".join(network.notes)


def test_users_keep_the_order_of_the_links_and_get_defaults(tmp_path):
    ues = saved(tmp_path, "ue,weight,min_rate_mbps\n9,3,\n002,,0.5\n1,2,\n8,,\n", "ues.csv")
    network = read(LINKS, CELLS, ues)
    assert network.ues.rows() == [("1", 2, None), ("2", 1, 0.5), ("9", 3, None), ("8", 1, None)]
    assert network._links.start.tolist() == [0, 1, 2, 2, 2]


def test_a_user_table_of_one_column(tmp_path):
    ues = saved(tmp_path, "ue\n1\n2\nuser three\n", "ues.csv")
    assert read(LINKS, CELLS, ues).ues["ue"].to_list() == ["1", "2", "user three"]


def test_bad_user_tables():
    assert "row 2: weight '0' must be more" in refusal(
        LINKS, CELLS, {"ue": [1, 2], "weight": [1, 0]}
    )
    assert "zero or more" in refusal(LINKS, CELLS, {"ue": [1], "min_rate_mbps": -1})
    assert "listed twice" in refusal(LINKS, CELLS, {"ue": [1, 1]})
    assert "there is no ue column" in refusal(LINKS, CELLS, {"weight": [1, 2]})
    assert "none of its users is in the links" in refusal(LINKS, CELLS, {"ue": ["a", "b"]})
    with pytest.warns(InputWarning, match="1 user not in the links, such as 'b'"):
        read_network(LINKS, CELLS, {"ue": ["1", "b"]})


@pytest.mark.parametrize("lon", [0.0, 180.0])
def test_degrees_are_projected_about_one_point(lon):
    cells = CELLS | {"Latitude": [60, 60.01, 59.99], "Longitude": lon}
    east = (lon + 0.01 + 180) % 360 - 180
    network = read(LINKS, cells, {"ue": [1, 2], "lat": [60, None], "lon": [east, None]})
    assert network.cells["y_m"].to_list() == pytest.approx([0, 1114.1, -1114.1], abs=0.2)
    assert network.ues["x_m"][0] == pytest.approx(558.0, abs=0.2)
    assert math.isnan(network._users.x_m[1])


def test_the_tables_positions_must_agree():
    cells = CELLS | {"lat": 50.8, "lon": -0.1}
    assert "has x and y" in refusal(LINKS, cells, {"ue": [1], "x": 5, "y": 5})
    assert "swapped in one" in refusal(LINKS, cells, {"ue": [1], "lat": -0.1, "lon": 50.8})
    assert "x_m" not in read(LINKS, cells, columns={"lat": ""}).cells
