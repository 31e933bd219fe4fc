"""What holds for the logs of any tool: which ids are one cell, and which rows and values count."""

import math

import pytest

from dualcell import InputWarning, read_network, read_trace
from dualcell._model.network import parts_of
from tests.readers.reading import CELLS, cell_table, heard, read, refusal, saved, serving

TWO_CHANNELS = cell_table(44, 44, earfcn=[1300, 6300])
TWO_TECHNOLOGIES = cell_table(44, 44, technology=["4G", "5G"], tier=["macro", "small"])


@pytest.mark.parametrize(
    "header", ["EARFCN", "DL_ARFCN", "freq", "Channel no", "Kanal", "carrier", "layer", "col3"]
)
def test_a_pci_on_two_channels_is_two_cells_under_any_header(tmp_path, header):
    path = saved(tmp_path, f"ue,pci,{header},rsrp\na,44,1300,-80\na,44,6300,-90\n")
    assert heard(read(path, TWO_CHANNELS)) == [("a", "44/1300", -80), ("a", "44/6300", -90)]
    assert "stands for two cells" in refusal(path, cell_table(44))


@pytest.mark.parametrize(
    "header",
    [
        "Serving PCI,Serving EARFCN,Serving RSRP,N1 PCI,N1 EARFCN,N1 RSRP",
        "pci,freq,rsrp,nb1_pci,nb1_freq,nb1_rsrp",
        "pci,earfcn,rsrp,pci_1,earfcn_1,rsrp_1",
        "PCI,EARFCN,RSRP,PCI,EARFCN,RSRP",
        "PCell PCI,PCell Channel,PCell RSRP,SCell1 PCI,SCell1 Channel,SCell1 RSRP",
        "pci,where,rsrp,N1 pci,N1 where,N1 rsrp",
    ],
)
def test_each_slot_has_its_own_channel(tmp_path, header):
    path = saved(tmp_path, f"ue,{header}\na,44,1300,-80,44,6300,-90\n")
    assert heard(read(path, TWO_CHANNELS)) == [("a", "44/1300", -80), ("a", "44/6300", -90)]


def test_a_matrix_has_a_channel_a_row(tmp_path):
    path = saved(tmp_path, "ue,earfcn,44\na,1300,-80\nb,6300,-90\n")
    assert heard(read(path, TWO_CHANNELS)) == [("a", "44/1300", -80), ("b", "44/6300", -90)]


def test_a_neighbour_with_no_channel_is_on_the_serving_one(tmp_path):
    cells = cell_table(44, 44, 45, earfcn=[1300, 6300, 6300])
    path = saved(tmp_path, "ue,PCI,EARFCN,RSRP,N1 PCI,N1 RSRP\na,45,6300,-80,44,-90\n")
    assert heard(read(path, cells))[1] == ("a", "44/6300", -90)
    assert "could be any of" in refusal({"ue": ["a"], "pci": 44, "rsrp": -80}, cells)


@pytest.mark.parametrize(
    "text",
    [
        "ue,LTE PCI,LTE RSRP,NR PCI,NR RSRP\na,44,-80,44,-90\n",
        "ue,4G PCI,4G RSRP,5G PCI,5G RSRP\na,44,-80,44,-90\n",
        "ue,pci_lte,rsrp_lte,pci_nr,rsrp_nr\na,44,-80,44,-90\n",
        "ue,PCI,RSRP,NR PCI,SS-RSRP\na,44,-80,44,-90\n",
        "ue,PCell PCI,PCell RSRP,PSCell PCI,PSCell RSRP\na,44,-80,44,-90\n",
        "ue,RAT,pci,rsrp,serving\na,E-UTRA,44,-80,1\na,NR5G,44,-90,1\n",
        "ue,leg,pci,rsrp,serving\na,4G,44,-80,1\na,5G,44,-90,1\n",
    ],
)
def test_a_pci_on_lte_and_nr_is_two_cells(tmp_path, text):
    network = read(saved(tmp_path, text), TWO_TECHNOLOGIES)
    assert heard(network) == [("a", "44/LTE", -80), ("a", "44/NR", -90)]
    assert len(serving(network)) == 2
    assert "stands for two cells" in refusal(saved(tmp_path, text), cell_table(44))


@pytest.mark.parametrize(
    ("measured", "same", "other"),
    [
        ({"earfcn": 1300}, {"earfcn": 1300}, {"earfcn": 1301}),
        ({"earfcn": 1300}, {"band": "B3"}, {"band": "B20"}),
        ({"freq_mhz": 1815}, {"earfcn": 1300}, {"earfcn": 6300}),
        ({"earfcn": 1300}, {"carrier": 1300}, {"carrier": 6300}),
        ({"rat": "NR"}, {"nr_arfcn": 640000}, {"earfcn": 1300}),
        ({"rat": "LTE"}, {"technology": "4G"}, {"technology": "5G"}),
    ],
)
def test_a_row_of_another_channel_or_technology_is_another_cell(measured, same, other):
    links = {"ue": ["a"], "pci": 44, "rsrp": -80} | measured
    assert heard(read(links, cell_table(44, **same))) == [("a", "44", -80)]
    assert "but is listed on" in refusal(links, cell_table(44, **other))


def test_an_added_carrier_with_its_primarys_pci_does_not_pass_for_it(tmp_path):
    path = saved(tmp_path, "ue,PCell PCI,PCell RSRP,SCell PCI,SCell RSRP\na,44,-95,44,-70\n")
    with pytest.warns(InputWarning, match="line 2: 'SCell PCI' has the id of the primary cell"):
        assert heard(read_network(path, cell_table(44))) == [("a", "44", -95)]


@pytest.mark.parametrize(
    "extra",
    [
        {"channel": [1, 2]},
        {"channel": ["LOS", "NLOS"]},
        {"type": ["edge", "centre"]},
        {"plan": ["4G", "5G"]},
        {"altitude": [300, 1300]},
        {"direction": ["up", "left"]},
        {"downlink": [0, 1]},
        {"node": [7, 7]},
    ],
)
def test_columns_that_only_look_as_if_they_mattered(extra):
    network = read({"ue": ["a", "b"], "cell": 44, "rsrp": [-80, -90]} | extra, cell_table(44))
    assert heard(network) == [("a", "44", -80), ("b", "44", -90)]


@pytest.mark.parametrize(
    "header",
    [
        "Time,Srv Phy Cell,Srv Power,Srv Qual",
        "ue,speed,strength,noise",
        "Time,Vendor KPI RSRP [dBm],Vendor KPI Ident,Vendor KPI Throughput [Mbps]",
        "ue,rsrp_avg,rsrp_min,rsrp_max",
        "ue,Signal,Interference,Margin",
    ],
)
def test_headers_are_not_cells(tmp_path, cli, header):
    run = cli("inspect", saved(tmp_path, f"{header}\n1,-30,-40,-50\n"))
    assert run.exit_code == 2
    assert "there is no" in run.stderr


@pytest.mark.parametrize("headers", ["Download,Upload", "RSRP Rx0,RSRP Rx1"])
def test_speeds_and_antennas_are_no_cells(tmp_path, cli, headers):
    run = cli("inspect", saved(tmp_path, f"ue,{headers}\na,3,4\n"))
    assert "there is no cell column" in run.stderr


def test_a_matrix_of_named_cells_needs_no_cell_table(tmp_path, cli):
    run = cli("inspect", saved(tmp_path, "ue,North,South\na,3,4\n"))
    assert "a column a cell (2 cells a row)" in run.stdout


@pytest.mark.parametrize(
    ("header", "down", "up"),
    [
        ("DL/UL", "DL", "UL"),
        ("Direction", "Downlink", "Uplink"),
        ("link", "down", "up"),
        ("direction", "DL_DATA", "UL_DATA"),
        ("is_uplink", 0, 1),
        ("downlink", True, False),
        ("channel", "PDSCH", "PUSCH"),
        ("Richtung", "dl", "ul"),
    ],
)
def test_uplink_rows_are_left_out(tmp_path, header, down, up):
    links = {header: [down, up], "time": [1, 2], "ue": "a", "cell": "M1", "sinr_db": [20, 3]}
    text = f"{header},time,ue,cell,sinr_db\n{down},1,a,M1,20\n{up},2,a,M1,3\n"
    for source in (links, saved(tmp_path, text)):
        network = read(source)
        assert network.links.rows() == [("a", "M1", 20)]
        assert "1 row marked as uplink" in " ".join(network.notes)


@pytest.mark.parametrize(
    ("header", "near", "far"),
    [("time", [0, 50], [0, 90]), ("time_ms", [0, 5e4], [0, 9e4]), ("t", [0, 5e4], [0, 9e4])],
)
def test_links_far_apart_in_numeric_time(header, near, far):
    start = 1.7e12 * (header == "t")  # Unix time in milliseconds.
    links = {"ue": "a", "cell": ["M1", "S1"], "sinr_db": [3, 4]}
    assert len(read(links | {header: [start + time for time in near]}).links) == 2
    with pytest.warns(InputWarning, match="up to 90 s apart"):
        read_network(links | {header: [start + time for time in far]}, CELLS)


def rsrps(*values):
    return {"ue": list(range(len(values))), "cell": "M1", "rsrp_dbm": list(values)}


@pytest.mark.parametrize("odd", [-1, 22.5, 43.25])
def test_a_lone_peak_is_no_rsrp(odd):
    with pytest.warns(InputWarning, match=f"row 2: .* such as {odd} dBm. Took each as no value"):
        network = read_network(rsrps(-88, odd, -101), CELLS)
    assert network.links["rsrp_dbm"].to_list() == [-88, -101]


def test_a_simulated_peak_stays():
    assert len(read(rsrps(-88, 12.5) | {"coupling_loss_db": [100, 0]}).links) == 2
    assert len(read(rsrps(-40, -30, -20, -10)).links) == 4


def test_an_sinr_of_all_zeros():
    links = rsrps(-70, -100)
    with pytest.warns(InputWarning, match="is 0 wherever it is filled"):
        assert read_network(links | {"SNR": 0.0}, CELLS).links.equals(read(links).links)
    assert read(links | {"SNR": [0, 2]}).links["sinr_db"].to_list() == [0, 2]


def test_the_largest_unsigned_number_is_no_value(tmp_path):
    text = "ue,cell,rate_bps\na,M1,4294967295\na,4294967295,5\na,S1,2e6\n"
    network = read(saved(tmp_path, text))
    assert network.links.rows() == [("a", "S1", 2)]
    assert "took 2 missing values as no link" in " ".join(network.notes)


@pytest.mark.parametrize(
    ("mark", "missing"),
    [("0", 0), ("-140.0", "-140"), ("n/m", "N/M"), ("-999", [1, -999]), ("NaN", math.nan)],
)
def test_a_logs_own_mark(tmp_path, mark, missing):
    path = saved(tmp_path, f"time,ue,cell,rsrp\n1,a,M1,-80\n1,a,S1,{mark}\n")
    assert heard(read(path, missing=missing)) == [("a", "M1", -80)]
    assert read_trace(path, CELLS, missing=missing).links["cell"].to_list() == ["M1"]


def test_a_mark_spares_pcis_and_other_quantities():
    links = {"ue": "a", "pci": [0, 1, 65535], "rsrp": [-80, 0, -90], "sinr": [0, 5, 1]}
    network = read(links, cell_table(0, 1), missing=["rsrp_dbm=0", 65535])
    assert network.links.rows() == [("a", "0", 0, -80), ("a", "1", 5, None)]
    assert read(links, cell_table(0, 1), missing=[0, 65535]).links["cell"].to_list() == ["0", "1"]
    assert "NAME=VALUE" in refusal(links, missing="speed=0")


def test_an_encoding_is_named(tmp_path):
    path = saved(tmp_path, "time,ue,cell,sinr_db\n1,Łódź,M1,3\n".encode("iso8859_2"))
    assert read(path, encoding="iso8859_2").ues["ue"].to_list() == ["Łódź"]
    assert read_trace(path, CELLS, encoding="iso8859_2").links["ue"].to_list() == ["Łódź"]


def test_links_carry_the_noise_that_their_sinr_was_worked_out_with():
    links = rsrps(-80) | {"time": 0}
    assert parts_of(read(links, noise_figure_db=5)).links.noise_dbm_per_hz == (-169, -169)
