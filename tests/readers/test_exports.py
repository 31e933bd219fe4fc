"""Habits of vendors' exports that must not be misread in silence."""

import pytest

from dualcell import InputWarning, load_scenario, read_network
from tests.readers.reading import CELLS, LINKS, read, refusal, saved

REUSED = {"PCI": [7, 7], "EARFCN": [1617, 3350], "tier": ["macro", "small"], "BW": 20}


def pairs(network):
    return network.links.select("ue", "cell").rows()


def test_a_pci_on_two_channels_is_two_cells(tmp_path):
    links = saved(tmp_path, "IMSI,EARFCN,PCI,RSRP\n1,1617,7,-85\n1,3350,7,-75\n")
    one = {"PCI": [7], "tier": "macro", "BW": 20}
    assert "line 3: '7' is on LTE 1617 and on LTE 3350" in refusal(links, one)
    for columns in (None, {"cell": "PCI+EARFCN"}):
        assert pairs(read(links, REUSED, columns=columns)) == [("1", "7/1617"), ("1", "7/3350")]


def test_joined_ids_in_slots(tmp_path):
    text = (
        "IMSI,PCI,EARFCN,RSRP,N1 PCI,N1 EARFCN,N1 RSRP\n1,7,1617,-85,7,3350,-75\n2,7,3350,-80,,,\n"
    )
    columns = {"cell": ["PCI+EARFCN", "N* PCI+N* EARFCN"]}
    network = read(saved(tmp_path, text), REUSED, columns=columns)
    assert pairs(network) == [("1", "7/1617"), ("1", "7/3350"), ("2", "7/3350")]


@pytest.mark.parametrize(
    "slots",
    [("PCell", "SCell"), ("4G", "5G"), ("Serving", "Detected"), ("Serving", "1st Neighbour")],
)
def test_more_names_of_slots(tmp_path, slots):
    header = ",".join(f"{slot} PCI,{slot} RSRP" for slot in slots)
    network = read(saved(tmp_path, f"ue,{header}\na,M1,-80,S1,-90\n"))
    assert pairs(network) == [("a", "M1"), ("a", "S1")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ue,PCI,RSRP,Other PCI,Other RSRP\na,M1,-80,S1,-90\n", "look like further links"),
        ("Capture time,ue,PCI,RSRP\n1,a,M1,-80\n", "'time=Capture time'"),
        ("ue,cell,sinr_db,min_rate_mbps\na,M1,3,5\n", "belong in --ues"),
        ("ue,cell,sinr_db,Bitrate (kbps)\na,M1,3,500\n", "measured throughput"),
        ("time,ue,cell,sinr_db\n23:59:59,a,M1,3\n00:00:01,a,M1,4\n", "passes midnight"),
        ("time,ue,Serving PCI,RSRP\n1,a,M1,-80\n2,a,,\n1,b,M1,-70\n", "line 3: the latest report"),
    ],
)
def test_doubtful_links_draw_a_warning(tmp_path, text, cause):
    with pytest.warns(InputWarning, match=cause):
        read_network(saved(tmp_path, text), CELLS)


def test_an_unread_floor_draws_a_warning(tmp_path):
    links, users = saved(tmp_path, LINKS), {"ue": ["u1", "u2"], "Required speed": [1, 2]}
    with pytest.warns(InputWarning, match="min_rate_mbps=Required speed"):
        read_network(links, CELLS, users)
    assert len(read(links, CELLS, users, columns={"min_rate_mbps": ""}).ues) == 2
    users = {"ue": ["u1", "u2"], "GBR (DL, kbps)": [500, 250]}
    assert read(links, CELLS, users).ues["min_rate_mbps"].to_list() == [0.5, 0.25]


@pytest.mark.parametrize("header", ["SINR (0.1 dB)", "SINR [dB x10]", "SINR (UL)"])
def test_a_remark_that_changes_the_meaning_is_not_ignored(tmp_path, header):
    assert header in refusal(saved(tmp_path, f"ue,cell,{header}\na,M1,125\nb,M1,-30\n"))


def test_extremes_in_a_footer_are_no_users(tmp_path):
    assert len(read(saved(tmp_path, LINKS + "Average,,4\nMax,S1,12.25\n")).ues) == 2
    assert len(read(saved(tmp_path, LINKS + "Max,S1,12.25\n")).ues) == 3


def test_a_pandas_series(tmp_path):
    frame = pytest.importorskip("pandas").read_csv(saved(tmp_path, LINKS))
    assert len(read(frame.groupby(["ue", "cell"])["sinr_db"].mean()).links) == 4


def test_zero_fills_the_other_technologys_channel(tmp_path):
    text = "cell,x,y,tier,BW,EARFCN,NR-ARFCN\nM1,0,0,macro,20,0,0\nS1,300,0,small,20,0,636666\n"
    cells = saved(tmp_path, text, "sites.csv")
    measured = read({"ue": ["a"], "cell": ["M1"], "sinr_db": [3.0]}, cells)
    scenario = load_scenario(saved(tmp_path, '[layout]\nfile = "sites.csv"\n', "town.toml"))
    for network in (measured, scenario.drop(0)):
        assert network.cells["carrier"].to_list() == ["0", "636666"]


def test_a_site_lists_unread_power_draws_a_warning(tmp_path):
    saved(tmp_path, "site,x,y,Power (RS)\nA,0,0,15.2\nB,300,0,15.2\n", "sites.csv")
    with pytest.warns(InputWarning, match=r"'Power \(RS\)' went unread"):
        load_scenario(saved(tmp_path, '[layout]\nfile = "sites.csv"\n', "town.toml"))


def test_a_drive_test_is_not_heard_all_at_once(tmp_path):
    links = saved(tmp_path, "Time,MS,PCI,RSRP\n10:00:00,1,M1,-70\n11:00:00,1,S1,-90\n")
    with pytest.warns(InputWarning, match="up to 3,600 s apart"):
        read_network(links, CELLS)
    assert pairs(read(links, columns={"ue": ""})) == [("1", "M1"), ("2", "S1")]


@pytest.mark.parametrize(
    ("extra", "cause"),
    [({"Backhaul": "Fibre"}, "--column 'backhaul_mbps='"), ({"SCS": 1}, "subcarrier spacing")],
)
def test_a_cell_column_that_holds_something_else(tmp_path, extra, cause):
    assert cause in refusal(saved(tmp_path, LINKS), CELLS | extra)


@pytest.mark.parametrize(
    ("columns", "warning"),
    [
        ({"Bandwidth": [100, 273]}, "273 looks like a count of resource blocks"),
        ({"BW": [20, 20], "Carrier": ["Op", "Op"], "EARFCN": [1617, 3350]}, "carrier=EARFCN"),
    ],
)
def test_a_cell_table_that_may_mean_something_else_gets_a_warning(columns, warning):
    cells = {"cell": ["M", "S"], "tier": ["macro", "small"]} | columns
    with pytest.warns(InputWarning, match=warning):
        read_network({"ue": ["a"], "cell": ["M"], "sinr_db": [3.0]}, cells)


def test_a_bandwidth_may_end_in_m():
    cells = {"cell": ["M"], "tier": ["macro"], "bandwidth": ["20M"]}
    network = read_network({"ue": ["a"], "cell": ["M"], "sinr_db": [3.0]}, cells)
    assert network.cells["bandwidth_mhz"].to_list() == [20]
