"""Exports as they come from the field: legs at their own times, borrowed ids, other spellings."""

import pytest

from dualcell import InputWarning, read_network, read_trace
from tests.readers.reading import cell_table, heard, read, saved, serving

XCAL = (
    "TIME_STAMP,LTE KPI PCell Serving PCI,LTE KPI PCell Serving RSRP[dBm],"
    "5G KPI PCell RF Serving PCI,5G KPI PCell RF Serving SS-RSRP [dBm]\n"
)
LEGS = cell_table(3, 600, tier=["macro", "small"])
APART = XCAL + "".join(f"8:00:0{i}.02,3,-8{i},,\n8:00:0{i}.30,,,600,-9{i}\n" for i in range(3))


def gnettrack(folder, header, *rows):
    lines = [f"2023.06.01_08.00.0{i} {row}" for i, row in enumerate(rows)]
    return saved(folder, "\n".join([f"Timestamp {header}", *lines]).replace(" ", "\t"))


def test_legs_at_times_of_their_own_are_heard_together(tmp_path):
    network = read(saved(tmp_path, APART), LEGS)
    assert heard(network) == [
        (str(i + 1), cell, level - i)
        for i in range(3)
        for cell, level in (("3", -80), ("600", -90))
    ]
    assert len(serving(network)) == 6
    early = read(saved(tmp_path, APART), LEGS, one_handset=True, at="8:00:01.5")
    assert heard(early) == [("links", "3", -81), ("links", "600", -91)]
    assert len(read_trace(saved(tmp_path, APART), LEGS).links) == 6


def test_a_rarer_leg_holds_while_it_is_near(tmp_path):
    rows = ["8:00:00.1,3,-80,,", *(f"8:00:0{t},,,600,-90" for t in (0.0, 0.5, 4.0))]
    network = read(saved(tmp_path, XCAL + "\n".join(rows)), LEGS)
    both = [(user, cell) for user in "12" for cell in ("3", "600")]
    assert sorted(serving(network)) == [*both, ("3", "600")]


@pytest.mark.parametrize("step_s", [0.5, 1])
def test_a_leg_that_ends_in_a_binned_log_is_not_held(tmp_path, step_s):
    rows = ["3,-80,600,-90", "3,-80,600,-90", "3,-80,,", ",,600,-90"]
    text = XCAL + "\n".join(f"{i * step_s},{row}" for i, row in enumerate(rows))
    assert serving(read(saved(tmp_path, text), LEGS))[4:] == [("3", "3"), ("4", "600")]


def test_two_handsets_keep_their_own_legs(tmp_path):
    rows = "a,1.0,3,-80,,\nb,1.1,3,-70,,\na,1.2,,,600,-90\nb,1.3,,,600,-99\n"
    assert heard(read(saved(tmp_path, f"IMSI,{XCAL}{rows}"), LEGS)) == [
        *[("a", "3", -80), ("a", "600", -90), ("b", "3", -70), ("b", "600", -99)]
    ]


def test_xcal_headers_with_underscores(tmp_path):
    text = XCAL.replace(" ", "_").lower() + "1,3,-80,600,-90\n"
    assert heard(read(saved(tmp_path, text), LEGS)) == [("1", "3", -80), ("1", "600", -90)]


def test_a_tems_uplink_message_keeps_its_downlink_values(tmp_path):
    text = "Time,Direction,Serving Cell Identity,Serving Cell RSRP (dBm)\n1,DL,3,-80\n2,UL,3,-85\n"
    assert heard(read(saved(tmp_path, text), LEGS)) == [("1", "3", -80), ("2", "3", -85)]
    named = read(saved(tmp_path, text), LEGS, columns={"link_direction": "Direction"})
    assert heard(named) == [("1", "3", -80)]


def test_nemo_lists_of_beams_give_the_serving_one(tmp_path):
    text = (
        "Time,Physical cell identity (NR SpCell),RSRP (NR SpCell),Beam type (NR SpCell)\n"
        '1,600,"-77.0, -79.5","Detected beam, Serving beam"\n2,"600, 600","-81.0, -90.0",\n'
    )
    assert heard(read(saved(tmp_path, text), LEGS)) == [("1", "600", -79.5), ("2", "600", -81)]


def test_gnettrack_neighbours_with_all_their_columns_draw_no_warning(tmp_path):
    header = "Node CellID Level PSC NCellName1 NCellid1 NCell1 NRxLev1"
    log = gnettrack(tmp_path, header, "70 1 -80 5 - 0 6 -90", "70 2 -85 6 - 0 5 -95")
    assert heard(read(log, cell_table("70/1", "70/2")))[:2] == [
        ("1", "70/1", -80),
        ("1", "70/2", -90),
    ]


def test_a_star_that_also_fits_gnettracks_other_ids_pairs_the_pci(tmp_path):
    log = gnettrack(tmp_path, "Level PSC NCellid1 NCell1 NRxLev1", "-80 5 0 6 -90")
    with pytest.warns(InputWarning, match="'NCellid1' went unread"):
        network = read_network(log, cell_table(5, 6), columns={"cell": "NCell*", "rsrp": "NRxLev*"})
    assert heard(network) == [("1", "5", -80), ("1", "6", -90)]


@pytest.mark.parametrize("anchor", ["70/1", "5"])
def test_gnettrack_5g_levels_are_not_the_anchors(tmp_path, anchor):
    header = "Node CellID NetworkTech Level SNR PSC ARFCN " + " ".join(
        f"SecondCell_{word}" for word in ("NODE", "CELLID", "RSRP", "SNR", "PSC", "ARFCN")
    )
    rows = ["70 1 4G -90 4 5 1300 - - - - - -", "70 1 5G -75 21 5 1300 70 1 -91 3 5 1300"]
    cells = cell_table(anchor, f"{anchor}/NR", tier=["macro", "small"])
    network = read(gnettrack(tmp_path, header, *rows), cells)
    assert network.links.select("ue", "cell", "rsrp_dbm", "sinr_db").rows() == [
        *[("1", anchor, -90, 4), ("2", anchor, -91, 3), ("2", f"{anchor}/NR", -75, 21)]
    ]
    assert len(serving(network)) == 3


@pytest.mark.parametrize("mark", ["262143 8191", "8388607 255", "16777215 255", "-1 -1"])
def test_gnettrack_unknown_identities_are_no_cells(tmp_path, mark):
    log = gnettrack(tmp_path, "Node CellID Level", "70 255 -80", f"{mark} -85")
    assert heard(read(log, cell_table("70/255"))) == [("1", "70/255", -80)]


def test_a_cell_table_of_nodes_and_sectors_matches_a_log(tmp_path):
    log = gnettrack(tmp_path, "Node CellID Level", "70 1 -80", "71 1 -85")
    cells = {"NODE": [71, 70], "CELLID": [1, 1], "tier": "macro", "bandwidth_mhz": 20}
    assert heard(read(log, cells)) == [("1", "70/1", -80), ("2", "71/1", -85)]


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [
        ("Band Name", "3", "20"),
        ("Layer", "L1800", "L800"),
        ("Schicht", "B3", "n78"),
        ("Measured freq", "1842.5", "806"),
        ("Tuned channel", "1300", "6300"),
        ("Frequency layer", "F1", "F2"),
    ],
)
def test_a_pci_on_two_bands_is_two_cells(tmp_path, header, one, other):
    text = f"ue,pci,Bandwidth,{header},rsrp\na,7,20,{one},-90\nb,7,10,{other},-80\n"
    network = read(saved(tmp_path, text), cell_table(f"7/{one}", f"7/{other}"))
    assert heard(network) == [("a", f"7/{one}", -90), ("b", f"7/{other}", -80)]


@pytest.mark.parametrize(
    ("header", "one", "other"),
    [("Beam", "B1", "B2"), ("Span", "20 MHz", "10 MHz"), ("Channel quality", 7, 12)],
)
def test_what_only_looks_like_a_band_leaves_a_pci_one_cell(tmp_path, header, one, other):
    text = f"ue,pci,{header},rsrp\na,7,{one},-90\nb,7,{other},-80\n"
    assert heard(read(saved(tmp_path, text), cell_table(7))) == [("a", "7", -90), ("b", "7", -80)]


def test_a_matrix_with_channels_matches_the_ids_that_inspect_writes(tmp_path):
    text = "ue,earfcn,7\na,1300,-90\nb,6300,-80\n"
    network = read(saved(tmp_path, text), cell_table("7/1300", "7/6300"))
    assert heard(network) == [("a", "7/1300", -90), ("b", "7/6300", -80)]


@pytest.mark.parametrize("legs", [("MCG", "SCG"), ("Anchor", "NR")])
def test_other_names_for_two_legs(tmp_path, legs):
    text = "ue,{0} PCI,{0} RSRP,{1} PCI,{1} RSRP,NR N1 PCI,NR N1 RSRP\n".format(*legs)
    cells = cell_table("7/LTE", "7/NR", "8/NR", tier=["macro", "small", "small"])
    network = read(saved(tmp_path, text + "a,7,-90,7,-80,8,-99\n"), cells)
    assert heard(network) == [("a", "7/LTE", -90), ("a", "7/NR", -80), ("a", "8/NR", -99)]
    assert serving(network) == [("a", "7/LTE"), ("a", "7/NR")]


@pytest.mark.parametrize(("down", "up"), [("DL_DATA", "UL_CTRL"), ("下行", "上行")])
def test_other_marks_for_the_uplink(tmp_path, down, up):
    text = f"time,ue,cell,what,rsrp\n1,a,3,{down},-80\n2,a,3,{up},-99\n"
    assert heard(read(saved(tmp_path, text), LEGS)) == [("a", "3", -80)]


@pytest.mark.parametrize(("header", "later"), [("Time (min)", 30), ("time [h]", 0.5)])
def test_times_in_minutes_and_hours(tmp_path, header, later):
    text = f"{header},ue,cell,sinr_db\n0,a,3,5\n{later},a,600,9\n"
    with pytest.warns(InputWarning, match="1,800 s apart"):
        read_network(saved(tmp_path, text), LEGS)


def test_two_channels_that_interfere_for_want_of_a_carrier_draw_a_warning(tmp_path):
    text = "ue,pci,earfcn,rsrp\na,7,1300,-90\n{},8,6300,-80\n"
    with pytest.warns(InputWarning, match="no carrier for '7' and '8'.* on 1300 and 6300"):
        read_network(saved(tmp_path, text.format("a")), cell_table(7, 8))
    parted = read(saved(tmp_path, text.format("a")), cell_table(7, 8, carrier=["high", "low"]))
    alone = read(saved(tmp_path, text.format("b")), cell_table(7, 8))
    assert parted.links["sinr_db"].to_list() == alone.links["sinr_db"].to_list()
