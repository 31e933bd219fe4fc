"""Each tool's export, read as that tool means it."""

import polars as pl
import pytest

from dualcell import InputWarning, read_network, read_trace
from tests.readers.reading import cell_table, heard, read, refusal, saved, serving

GNETTRACK = """\
Timestamp Node CellID NetworkTech Level SNR PSC ARFCN NTech1 NCell1 NARFCN1 NRxLev1
2023.06.01_08.00.00 700 2 4G -84 6.5 40 1300 4G 41 1300 -93
2023.06.01_08.00.01 700 2 3G -60 1.0 99 10700 3G 98 10700 -70
2023.06.01_08.00.02 815 2 4G -88 3.0 41 1300 3G 98 10700 -70
2023.06.01_08.00.03 815 2 4G -90 2.0 41 1300 4G 55 6300 -101
""".replace(" ", "\t")
GNETTRACK_CELLS = cell_table("700/2", "815/2", "PCI 55/6300")
NEMO = """\
Time,Physical cell identity (LTE pcell),RSRP (LTE pcell),RS SNR,\
Physical cell identity (LTE detected) - 1,RSRP (LTE detected) - 1
8:00:00.5,,,9.5,,
8:00:00.5,17,-77,,,
8:00:00.5,,,,18,-86
8:00:01.5,18,-79,,17,-90
8:00:01.5,,,4.0,,
8:00:01.5,,,n/a,,

Exported Measurements
"""
NEMO_CELLS = cell_table(17, 18)
LENA = "% time cellId IMSI RNTI rsrp sinr ComponentCarrierId\n"


def test_gnettrack_cells_are_a_node_and_a_sector(tmp_path):
    network = read(saved(tmp_path, GNETTRACK), GNETTRACK_CELLS)
    assert heard(network) == [
        *[("1", "700/2", -84), ("1", "815/2", -93), ("2", "815/2", -88)],
        *[("3", "815/2", -90), ("3", "PCI 55/6300", -101)],
    ]
    assert serving(network) == [("1", "700/2"), ("2", "815/2"), ("3", "815/2")]
    assert network.links["sinr_db"][0] == 6.5
    notes = " ".join(network.notes)
    assert "dialect gnettrack" in notes
    assert "1 row marked as 2G or 3G" in notes


@pytest.mark.parametrize(
    ("ids", "expected"),
    [
        ([700 * 256 + 2, 815 * 256 + 2], ["179202", "208642"]),
        ([40, 41], ["40", "41"]),
        (["40/1300", "41/1300"], ["40/1300", "41/1300"]),
    ],
)
def test_gnettrack_uses_the_form_of_id_that_the_cell_table_has(tmp_path, ids, expected):
    two_rows = "".join(GNETTRACK.splitlines(keepends=True)[:4])
    network = read(saved(tmp_path, two_rows), cell_table(*ids))
    assert network.links["cell"].to_list() == [expected[0], expected[1], expected[1]]


@pytest.mark.parametrize("spelling", ["{}.0", "{:,}", "{:_}"])
def test_whole_numbers_as_spreadsheets_and_pandas_write_them(tmp_path, spelling):
    node, channel = (spelling.format(n).replace("_", "\u00a0") for n in (7001, 1300))
    text = f"Timestamp;Node;CellID;Level\n1;{node};2;-84\n"
    assert heard(read(saved(tmp_path, text), cell_table("7001/2"))) == [("1", "7001/2", -84)]
    text = f"ue;pci;earfcn;rsrp\na;40;{channel};-84\n"
    assert heard(read(saved(tmp_path, text), cell_table(40, earfcn=1300))) == [("a", "40", -84)]


def test_a_pci_with_a_point_in_one_slot_is_the_same_cell(tmp_path, cli):
    path = saved(tmp_path, "ue,PCI,RSRP,N1 PCI,N1 RSRP\na,17,-80,18.0,-90\nb,18,-80,,\n")
    assert measured_cells(cli, path, tmp_path)["cell"] == ["17", "18"]


def test_wide_brackets_in_headers(tmp_path):
    wide = NEMO.replace("(", "\uff08").replace(")", "\uff09")
    expected = read(saved(tmp_path, NEMO), NEMO_CELLS).links
    assert read(saved(tmp_path, wide), NEMO_CELLS).links.equals(expected)


def test_gnettracks_second_cell_serves_too(tmp_path):
    text = (
        "Timestamp,Node,CellID,Level,SecondCell_RSRP,SecondCell_PSC,SecondCell_ARFCN\n"
        "2023.06.01_08.00.00,700,2,-84,-97,40,640000\n2023.06.01_08.00.01,701,2,-85,-,-,-\n"
    )
    cells = cell_table("700/2", "701/2", "PCI 40/640000", tier=["macro", "macro", "small"])
    expected = [("1", "700/2"), ("1", "PCI 40/640000"), ("2", "701/2")]
    assert serving(read(saved(tmp_path, text), cells)) == expected


def test_a_column_or_a_dialect_overrules(tmp_path):
    path = saved(tmp_path, "Timestamp,Node,CellID,Level,SNR\n1,700,2,-84,5\n2,815,2,-88,6\n")
    assert heard(read(path, cell_table(700, 815), columns={"cell": "Node"}))[1] == ("2", "815", -88)
    with pytest.warns(InputWarning, match="each row is a user"):
        plain = read_network(path, cell_table(2), dialect="none")
    assert plain.links.rows() == [("1", "2", 5), ("2", "2", 6)]
    assert "Did you mean 'nemo'" in refusal(path, dialect="nemmo")

    cut_down = saved(tmp_path, "Node,CellID,Level\n700,2,-84\n815,2,-88\n")
    assert "no sinr_db" in refusal(cut_down, GNETTRACK_CELLS)
    assert heard(read(cut_down, GNETTRACK_CELLS, dialect="G-NetTrack"))[1] == ("2", "815/2", -88)


def test_nemos_rows_of_one_time_are_one_report(tmp_path):
    network = read(saved(tmp_path, NEMO), NEMO_CELLS)
    assert heard(network) == [
        ("1", "17", -77), ("1", "18", -86), ("2", "18", -79), ("2", "17", -90),
    ]  # fmt: skip
    assert network.links["sinr_db"].gather([0, 2]).to_list() == [9.5, 4.0]
    assert serving(network) == [("1", "17"), ("2", "18")]
    assert len(read(saved(tmp_path, NEMO), NEMO_CELLS, at="8:00:01").ues) == 1


def test_one_handset_is_one_user_at_its_last_report(tmp_path):
    paths = [saved(tmp_path, NEMO, name) for name in ("north.csv", "south.csv")]
    network = read(paths, NEMO_CELLS, one_handset=True)
    assert serving(network) == [("north", "18"), ("south", "18")]
    links = read_trace(paths[0], NEMO_CELLS).links.filter("serving")
    assert links.select("ue", "cell", "sinr_db").rows() == [
        ("north", "17", 9.5), ("north", "18", 4),
    ]  # fmt: skip


def test_nemo_may_list_all_detected_cells_in_one_field(tmp_path):
    text = (
        "Time;Physical cell identity (NR SpCell);RSRP (NR SpCell);"
        "Physical cell identity (NR neighbor);RSRP (NR neighbor)\n8:00:00;1;-70;2, 3;-80.5, -90\n"
    )
    network = read(saved(tmp_path, text), cell_table(1, 2, 3))
    assert heard(network) == [("1", "1", -70), ("1", "2", -80.5), ("1", "3", -90)]


def test_a_value_with_no_cell_at_its_time_is_not_lost_in_silence(tmp_path):
    path = saved(tmp_path, NEMO.replace("8:00:01.5,,,4.0", "8:00:01.7,,,4.0"))
    with pytest.warns(InputWarning, match="line 6: left out 1 row with a value, but with no cell"):
        read_network(path, NEMO_CELLS)


def test_split_rows_of_a_tool_with_no_dialect(tmp_path):
    text = "time,ue,Serving PCI,Serving RSRP,Serving SINR\n1,a,17,-77,\n1,a,,,8\n1,b,18,-80,3\n"
    network = read(saved(tmp_path, text), NEMO_CELLS)
    assert network.links.rows() == [("a", "17", 8, -77), ("b", "18", 3, -80)]


@pytest.mark.parametrize(("rsrp", "expected"), [("1e-12", -90), ("-90", -90)])
def test_lena_writes_watts_and_ratios(tmp_path, rsrp, expected):
    rows = f"0.1 1 0 1 {rsrp} 5 0\n0.2 1 4 1 {rsrp} 10 0\n0.3 2 4 9 {rsrp} 100 0\n"
    network = read(saved(tmp_path, LENA + rows), cell_table(1, 2))
    assert network.links.rows() == [("4", "2", 20, pytest.approx(expected))]


def test_lenas_uplink_file_is_refused(tmp_path):
    text = "% time\tcellId\tIMSI\tRNTI\tsinrLinear\tcomponentCarrierId\n0.1\t1\t1\t1\t10\t0\n"
    assert "which is the uplink" in refusal(saved(tmp_path, text), cell_table(1))


@pytest.mark.parametrize(("corner", "stray"), [("DL/UL", ""), ("", " \t")])
def test_mmwave_users_are_a_cell_and_an_rnti_in_the_downlink(tmp_path, corner, stray):
    text = (
        f"{corner}\ttime\tframe\tcellId\trnti\tSINR(dB)\tcorrupt\n"
        f"DL\t0.1\t1\t3\t1\t17\t{stray}0\nDL\t0.1\t1\t4\t1\t11\t{stray}0\nUL\t0.2\t2\t3\t1\t2\t0\n"
    )
    network = read(saved(tmp_path, text), cell_table(3, 4))
    assert network.links.rows() == [("3/1", "3", 17), ("4/1", "4", 11)]


@pytest.mark.parametrize(
    ("dialect", "header"),
    [
        (
            "xcal",
            "LTE KPI PCell Serving PCI,LTE KPI PCell Serving RSRP [dBm],"
            "5G KPI PCell RF Serving PCI,5G KPI PCell RF Serving SS-RSRP [dBm],"
            "Measurement PCell Neighbor Cell Top Set(Cell Level) Top 1 PCI,"
            "Measurement PCell Neighbor Cell Top Set(Cell Level) Top 1 Filtered Tx BRSRP [dBm],"
            "5G KPI PCell Layer2 MAC DL Throughput [Mbps]",
        ),
        (
            "tems",
            "LTE_UE_PCI,LTE_UE_RSRP,NR_UE_PCI_0,NR_UE_RSRP_0,NR_UE_Nbr_PCI_0,NR_UE_Nbr_RSRP_0,"
            "NR_UE_Throughput_DL",
        ),
        (
            "tems",
            "All-Serving Cell Identity[1],All-Serving Cell RSRP (dBm)[1],"
            "All-NR Serving Cell PCI[1],All-NR Serving Cell SS-RSRP (dBm)[1],"
            "All-NR Neighbor Cell PCI[1],All-NR Neighbor Cell SS-RSRP (dBm)[1],All-Throughput",
        ),
        (
            "nemo",
            "PCI (LTE pcell),RSRP (LTE pcell),PCI (NR SpCell),RSRP (NR SpCell),"
            "PCI (NR neighbor),RSRP (NR neighbor),PDSCH throughput (NR)",
        ),
    ],
)
def test_both_legs_serve_and_may_share_a_pci(tmp_path, dialect, header):
    path = saved(tmp_path, f"Time,{header}\n8:00:00,9,-81,9,-92,10,-99,350\n")
    cells = cell_table(9, 9, 10, rat=["LTE", "NR", "NR"], tier=["macro", "small", "small"])
    network = read(path, cells)
    assert heard(network) == [("1", "9/LTE", -81), ("1", "9/NR", -92), ("1", "10/NR", -99)]
    assert serving(network) == [("1", "9/LTE"), ("1", "9/NR")]
    assert "rate_mbps" not in network.links
    assert f"dialect {dialect}" in " ".join(network.notes)


def test_tems_may_give_a_cell_in_two_parts(tmp_path):
    text = (
        "Time,Cell Identity (eNB Part),Cell Identity (Cell Part),Serving Cell RSRP (dBm),"
        "RS SINR Carrier 1 (dB)\n8:00:00,5,1,-80,3\n8:00:01,6,1,-82,7\n"
    )
    network = read(saved(tmp_path, text), cell_table("5/1", "6/1"))
    assert network.links.rows() == [("1", "5/1", 3, -80), ("2", "6/1", 7, -82)]


def test_opencellid_is_a_cell_table_unless_dialects_are_off(tmp_path):
    cells = saved(tmp_path, "LTE,234,15,80,512001,0,-1.5,53.8,900,4,1,10,20,0\n", "cells.csv")
    links = {"ue": ["a"], "cell": 512001, "sinr_db": 3}
    for dialect in (None, "opencellid"):
        with pytest.warns(InputWarning, match="OpenCelliD does not list"):
            assert read_network(links, cells, dialect=dialect).cells["lat"].to_list() == [53.8]
    assert "no tier column" in refusal(links, cells, dialect="none")
    assert "a list of cells from OpenCelliD" in refusal(cells)


def measured_cells(cli, log, folder):
    """A cell table of every cell that ``inspect`` finds."""
    assert cli("inspect", log, "--write-cells", folder / "cells.csv").exit_code == 0
    return cell_table(*pl.read_csv(folder / "cells.csv", infer_schema=False)["cell"])


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
def test_the_public_gnettrack_drive(shared, cli, tmp_path):
    log = shared / "public/gnettrack/Orange_log.txt"
    rows = pl.read_csv(log, separator="\t", infer_schema=False, truncate_ragged_lines=True)
    rows = rows.filter(NetworkTech="4G").select(
        pl.format("{}/{}", "Node", "CellID"), pl.col("Level").cast(float)
    )
    network = read_network(log, measured_cells(cli, log, tmp_path))
    assert len(network.cells) == 66
    assert network.links.select("cell", "rsrp_dbm").rows() == rows.rows()


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
def test_the_public_nemo_flight(shared, cli, tmp_path):
    log = shared / "public/nemo/50m.csv"
    cells = measured_cells(cli, log, tmp_path)
    network = read_network(log, cells)
    own = pl.DataFrame(serving(network), schema=["ue", "cell"], orient="row")
    snr = pl.read_csv(log, infer_schema=False)["RS SNR"].cast(float, strict=False).drop_nulls()
    assert len(own) == 1458
    assert set(own.join(network.links, on=["ue", "cell"])["sinr_db"]) <= set(snr)
    cell = read_trace(log, cells).links.filter("serving")["cell"]
    assert (cell != cell.shift()).sum() == 22
