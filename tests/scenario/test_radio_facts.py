"""A site list is read as its register means it: channels, bands, angles and unknown heights."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest

from dualcell import InputError, InputWarning, load_scenario, read_network

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def listed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def load(sites, keys="", **overrides):
        Path("sites.csv").write_bytes(sites.encode() if isinstance(sites, str) else sites)
        Path("s.toml").write_text(f'layout.file = "sites.csv"\nusers.count = 3\n{keys}\n')
        return load_scenario("s.toml", {k.replace("__", "."): v for k, v in overrides.items()})

    return load


def planned(scenario, *columns):
    return scenario._parts.plans[0].table.select(columns).rows()


@pytest.mark.parametrize(
    ("header", "value", "mhz", "scs_khz"),
    [
        ("earfcn", "255244", 5160, 15),
        ("DL EARFCN", "260994", 5735, 15),
        ("earfcn", "60280", 1672.5, 15),
        ("earfcn", "70681", 937.5, 15),
        ("ARFCN", "1300", 1815, 15),
        ("EARFCN/NRARFCN", "1300", 1815, 15),
        ("EARFCN/NRARFCN", "636666", 3549.99, 30),
        ("ARFCN", "636666", 3549.99, 30),
        ("nr_arfcn", "132322", 661.61, 15),
        ("NR-ARFCN", "428000", 2140, 15),
        ("SSB ARFCN", "520110", 2600.55, 30),
        ("nr_arfcn", "2079167", 28000.08, 120),
        ("RAT,EARFCN", "NR,126270", 631.35, 15),
        ("band", "n78", 3550, 30),
        ("band", "78", 3550, 30),
        ("band", "N7", 2655, 15),
        ("band", "n41", 2593, 30),
        ("band", "B41", 2593, 15),
        ("band", "n258", 25875, 120),
        ("Band", "Band 20", 806, 15),
        ("band", "L1800", 1800, 15),
        ("Band (GHz)", "26", 26000, 120),
        ("technology,band", "5G,3.5 GHz", 3500, 30),
        ("band,earfcn", "B3,1300", 1815, 15),
        ("band,earfcn", "B3,", 1842.5, 15),
        ("frequency", "3500", 3500, 15),
        ("earfcn", "70806", 622, 15),
        ("LTE ARFCN", "255244", 5160, 15),
        ("5G ARFCN", "132322", 661.61, 15),
        ("LTE EARFCN,NARFCN", "0,636666", 3549.99, 30),
        ("LTE Band,NR Band", ",41", 2593, 30),
        ("LTE Band,NR Band", "41,", 2593, 15),
        ("Operating band", "EUTRAN_41", 2593, 15),
        ("band", "NGRAN_41", 2593, 30),
        ("band", "n77A", 3750, 30),
        ("band", "L18", 1800, 15),
        ("band", "B18", 867.5, 15),
        ("band", "UMTS 2100", 2100, 15),
        ("band", "CBRS", 3625, 15),
        ("technology,band", "4G/5G,n78", 3550, 30),
        ("tier,Node type", "small,gNB", 3500, 30),
    ],
)
def test_frequency_and_spacing(listed, header, value, mhz, scs_khz):
    scenario = listed(f"x,y,{header}\n0,0,{value}\n")
    assert planned(scenario, "frequency_ghz", "scs_khz") == [(pytest.approx(mhz / 1000), scs_khz)]
    assert scs_khz == 15 or f"{scs_khz} kHz for 1" in " ".join(scenario._parts.lists.notes)


def test_numbers_that_are_not_what_their_header_says(listed):
    for header in ("earfcn", "ARFCN"):
        with pytest.raises(InputError, match=r"line 2: .* band 66's uplink, paired with 66786"):
            listed(f"x,y,{header}\n0,0,132322\n")
    with pytest.warns(InputWarning, match="earfcn 640000 is no EARFCN, and was read as an NR-ARF"):
        listed("x,y,earfcn\n0,0,640000\n")
    with pytest.warns(InputWarning, match="nr_arfcn 1300 is no NR-ARFCN"):
        listed("x,y,nr_arfcn\n0,0,1300\n")
    with pytest.raises(InputError, match="SCS '1' is not a subcarrier spacing in kHz"):
        listed("x,y,SCS\n0,0,1\n")
    assert "band 'low' gives no frequency" in " ".join(
        listed("x,y,band\n0,0,low\n")._parts.lists.notes
    )


def test_a_given_spacing_counts_before_the_bands_also_once_stored(listed):
    sites = "x,y,tier,band,scs_khz\n0,0,macro,n78,\n9,0,small,n78,\n0,9,small,n78,60\n"
    for keys, wanted in [("", [30, 30, 60]), ("small.scs_khz = 15", [30, 15, 60])]:
        scenario = listed(sites, keys)
        Path("stored.toml").write_text(scenario._parts.toml())
        stored = load_scenario("stored.toml")
        assert [khz for (khz,) in planned(stored, "scs_khz")] == wanted
        assert stored._parts.fingerprint() == scenario._parts.fingerprint()


def test_an_nr_cell_in_a_cell_table_takes_its_bands_spacing():
    cells = {"cell": ["A", "B", "C"], "tier": "small", "bandwidth_mhz": 20, "RAT": "NR"}
    cells["NR Band"] = [258, 78, None]
    network = read_network({"ue": 1, "cell": cells["cell"], "rsrp_dbm": -90}, cells)
    assert network.cells["scs_khz"].to_list() == [120, 30, 15]
    assert np.diff(network.links["sinr_db"]) == pytest.approx(10 * np.log10([4, 2]))
    assert "1 NR cell with no scs_khz and no band took 15 kHz" in " ".join(network.notes)


def test_a_frequency_under_an_unknown_header_draws_a_warning(listed):
    sites = "x,y,Licensed freq\n0,0,800\n"
    with pytest.warns(InputWarning, match="'Licensed freq' went unread"):
        listed(sites)
    named = listed(sites, 'layout.columns.frequency_mhz = "Licensed freq"')
    assert planned(named, "frequency_ghz") == [(0.8,)]


def test_omni_is_one_cell_whatever_the_tiers_sectors(listed):
    scenario = listed("cell,x,y,azimuth\nA,0,0,Omni\nB,500,0,120\nC,0,500,\n", macro__sectors=2)
    assert planned(scenario, "cell", "azimuth_deg", "gain_dbi") == [
        *(("A", None, 0), ("B", 120, 8), ("C-1", 30, 8), ("C-2", 210, 8))
    ]


def test_a_mast_height_of_zero_is_unknown_and_the_drop_says_so(listed):
    with pytest.warns(InputWarning, match="line 3: a mast height of 0 is taken as unknown"):
        scenario = listed("x,y,height\n0,0,30\n300,0,0\n")
    network = scenario.drop()
    assert network.links.equals(listed("x,y,height\n0,0,30\n300,0,\n").drop().links)
    assert "a mast height of 0" in network._origin.warnings[0]


INDOORS = {"users.indoor_fraction": 1, "buildings.model": "legacy"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"macro.height_m": 80}, 'outside 12 to 50 m, far from the 25 m of the "uma"'),
        ({"macro.height_m": 5}, "outside 12 to 50 m"),
        ({"small.count": 1, "small.height_m": 35}, 'far from the 10 m of the "umi"'),
        (INDOORS | {"macro.frequency_ghz": 28}, "3 indoors above 6 GHz, where the legacy wall"),
        (INDOORS | {"macro.frequency_ghz": 6}, None),
        (INDOORS | {"macro.frequency_ghz": 28, "users.indoor_fraction": 0}, None),
        ({"macro.height_m": 35, "small.count": 1, "small.height_m": 6}, None),
    ],
)
def test_a_stretched_model_draws_a_warning(tmp_path, keys, message):
    (tmp_path / "s.toml").write_text("users.count = 3")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        load_scenario(tmp_path / "s.toml", keys).drop()
    assert [message in str(each.message) for each in said] == [True] * bool(message)


@pytest.mark.parametrize(
    "position",
    [
        "52°12'18\"N,0°07'12\"W",
        "52\u00ba 12\u2032 18\u2033 n,0\u00ba 7\u2032 12\u2033 w",
        "N 52 12.3,W 0 7.2",
        "52:12:18,-0:07:12",
        "52-12-18.0N,000-07-12.0W",
        "52d12m18s,-0d7m12s",
        "52.205 N,0.12° W",
        "521218N,0000712W",
        "5212.300N,00007.200W",
        "52N1218,000W0712",
        '"52°12,3\'N","0°7,2\'W"',
    ],
)
def test_degrees_and_minutes(listed, position):
    cells = listed(f"cell,lat,lon\nA,{position}\nB,52.21,-0.11\n").drop().cells
    assert cells.select("lat", "lon").rows() == [(52.205, -0.12), (52.21, -0.11)]


def test_degrees_in_several_columns_and_in_a_cell_table(listed):
    header = "lat_deg,lat_min,lat_dir,lon_deg,lon_min,lon_dir"
    cells = listed(f"{header}\n33,51,S,151,12,E\n").drop().cells
    assert cells.select("lat", "lon").rows() == [(-33.85, 151.2)]
    table = {
        "cell": ["M"],
        "tier": "macro",
        "bandwidth_mhz": 5,
        "lat": "33 51 S",
        "lon": "151 12 E",
    }
    cells = read_network({"ue": [1], "cell": "M", "sinr_db": 3}, table).cells
    assert cells.select("lat", "lon").row(0) == pytest.approx((-33.85, 151.2))


@pytest.mark.parametrize(
    ("position", "message"),
    [
        ("52 72 N,0 7 W", "is not an angle"),
        ("-52 12 N,0 7 W", "is not an angle"),
        ("0 7 W,52 12 N", "Are latitude and longitude swapped?"),
        ("north,0 7 W", "line 2: lat 'north' is not a number"),
    ],
)
def test_bad_angles(listed, position, message):
    with pytest.raises(InputError, match=re.escape(message)):
        listed(f"lat,lon\n{position}\n")


def test_drawn_users_are_on_the_map_too(listed):
    from pyproj import Geod

    network = listed("lat,lon\n-16.8,179.998\n-16.8,-179.998\n", small__count=2).drop()
    assert network.cells["lon"].to_list()[:2] == [179.998, -179.998]
    (x, y, lat, lon), *_ = network.cells.select("x_m", "y_m", "lat", "lon").rows()
    for user in [*network.ues.iter_rows(named=True), network.cells.row(-1, named=True)]:
        metres = Geod(ellps="WGS84").inv(lon, lat, user["lon"], user["lat"])[2]
        assert metres == pytest.approx(np.hypot(user["x_m"] - x, user["y_m"] - y), abs=0.01)
    assert "lat" not in listed("x,y\n0,0\n").drop().ues


OPEN_HEADER = (
    "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,averageSignal\n"
)
OPEN_ROWS = (
    "LTE,234,10,7,2561,31,-1.5,53.8,900,4,1,1600000000,1600000900,0\n"
    "LTE,234,10,8,2561,31,-1.501,53.8,900,4,1,1600000000,1700000000,0\n"
    "LTE,234,10,7,2562,-1,-1.504,53.802,700,2,1,1600000000,1600000000,0\n"
)


@pytest.mark.parametrize("header", ["", OPEN_HEADER])
def test_opencellid_as_a_site_list_and_as_a_cell_table(listed, header):
    network = listed(header + OPEN_ROWS).drop()
    assert network.cells.select("cell", "lon").rows() == [("2561", -1.501), ("2562", -1.504)]
    assert "OpenCelliD" in " ".join(network.notes)
    with pytest.warns(InputWarning, match="every cell was given tier macro and bandwidth_mhz 10"):
        cells = read_network({"ue": [1], "cell": 2562, "sinr_db": 3}, "sites.csv").cells
    assert cells.select("cell", "lon").equals(network.cells.select("cell", "lon"))


def advice(message):
    return re.search(r'(layout|users)\.[\w.]+ = "[^"]*"', str(message))[0]


def test_opencellid_with_two_operators(listed):
    sites = OPEN_ROWS + "LTE,234,15,7,2562,0,-1.5,53.803,700,2,1,1600000000,1600000000,0\n"
    with pytest.warns(InputWarning, match="holds 2 networks") as said:
        listed(sites)
    assert planned(listed(sites, advice(said[0].message)), "cell", "carrier") == [
        *(("2561", "10"), ("LTE-234-10-7-2562", "10"), ("LTE-234-15-7-2562", "15"))
    ]


@pytest.mark.parametrize(
    "sites",
    ["A,52.2050,0.1190\nB,52.2070,0.1190\n", "x,y,BW\n0,0,5000\n", "x,y\n0.1,52.2\n0.11,52.2\n"],
)
def test_the_advice_in_an_error_names_keys_that_work(listed, sites):
    with pytest.raises(InputError) as caught:
        listed(sites)
    message = str(caught.value)
    assert "--" not in message
    keys = re.findall(r'layout\.[\w.]+ = "[^"]*"', message.partition(" or layout")[0])
    assert len(listed(sites, "\n".join(keys)).drop().cells) == sites.count("\n") - ("x" in sites)


def test_a_list_can_name_its_encoding(listed):
    sites = "cell,x,y\n宏基,0,0\n".encode("gbk")
    with pytest.warns(InputWarning, match="read as cp949") as said:
        listed(sites)
    assert planned(listed(sites, advice(said[0].message)), "cell") == [("宏基",)]


def test_the_widest_band_that_generate_writes_is_read_back(listed, cli):
    listed("x,y\n0,0\n")
    assert (
        cli("generate", "s.toml", "--set", "macro.bandwidth_mhz=1e4", "--out", "o").exit_code == 0
    )
    with pytest.warns(InputWarning, match="wider than any LTE or NR channel"):
        assert read_network("o/links.csv", "o/cells.csv").cells["bandwidth_mhz"][0] == 10_000
    with pytest.raises(InputError, match="bandwidth_mhz"):
        listed("x,y\n0,0\n", macro__bandwidth_mhz=10_001)
    wider = {"cell": ["M1"], "tier": "macro", "bandwidth_mhz": 10_001}
    with pytest.raises(InputError, match="too wide"):
        read_network("o/links.csv", wider)
