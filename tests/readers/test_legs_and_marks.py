"""A column belongs to its leg, marks stand for none, and damaged lines can be skipped."""

import polars as pl
import pytest

from dualcell import InputError, InputWarning, read_network, read_trace, replay
from tests.readers.reading import CELLS, cell_table, heard, read, refusal, saved, serving

LEGS = cell_table(5, 90, tier=["macro", "small"])
BOTH = [("a", "5", 4, -80), ("a", "90", 17, -95)]


@pytest.mark.parametrize(
    "columns",
    [
        {"cell": "lte_pci"},
        {"cell": "*_pci"},
        {"cell": "lte_pci", "rsrp_dbm": "lte_rsrp"},
        {
            "cell": ["lte_pci", "nr_pci"],
            "sinr_db": ["nr_sinr", "lte_sinr"],
            "rsrp": ["lte_rsrp", "nr_rsrp"],
        },
    ],
)
def test_choosing_one_legs_columns_leaves_the_other_its_own(tmp_path, columns):
    text = "ue,lte_eci,lte_pci,lte_rsrp,lte_sinr,nr_nci,nr_pci,nr_rsrp,nr_sinr\n"
    network = read(
        saved(tmp_path, text + "a,25601,5,-80,4,7700,90,-95,17\n"), LEGS, columns=columns
    )
    assert network.links.rows() == BOTH
    assert len(serving(network)) == 2


@pytest.mark.parametrize(
    "form",
    [
        "modem_{}_{}",
        "cellular.{}.signal.{}",
        "Acme {} KPI {}",
        "radioInfo{}_{}",
        "{} UE_PCell_{} : [1]",
    ],
)
def test_a_vendors_prefix(tmp_path, form):
    headers = [
        form.format(leg, name) for leg in ("LTE", "5G NR") for name in ("PCI", "RSRP", "SINR")
    ]
    network = read(saved(tmp_path, f"ue,{','.join(headers)}\na,5,-80,4,90,-95,17\n"), LEGS)
    assert network.links.rows() == BOTH
    assert len(serving(network)) == 2


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("LTE PCI,LTE RSRP,x,NR RSRP,NR SINR", None),
        ("PCI,RSRP,x,NR RSRP,NR SINR", None),
        ("Anchor,RSRP,NR PCI,y,NR SINR", {"cell": "Anchor"}),
    ],
)
def test_an_lte_cell_never_gets_the_nr_sinr(tmp_path, header, columns):
    with pytest.warns(InputWarning) as said:
        network = read_network(
            saved(tmp_path, f"ue,{header}\na,5,-80,90,-95,17\n"), LEGS, columns=columns
        )
    assert network.links.rows() == [("a", "5", pytest.approx(43.24, abs=0.01), -80)]
    assert any("'NR SINR'" in str(each.message) for each in said)


@pytest.mark.parametrize("header", ["NR_PRB", "5G [Mbps]", "5G", "NR PCI (count)", "NR %"])
def test_a_count_or_a_mean_is_no_cell(tmp_path, header):
    path = saved(tmp_path, f"time,{header},NR RSRP\n1,180.25,-90\n2,17.5,-91\n")
    assert "there is no cell column" in refusal(path)


def test_a_mean_of_pcis_is_refused(tmp_path):
    path = saved(tmp_path, "ue,PCI,RSRP\na,5.0,-80\nb,47.5,-85\n")
    assert "line 3: PCI '47.5' is no PCI" in refusal(path, LEGS)


@pytest.mark.parametrize("row", ["-1,-140", "65535,-90", "No service,", "0,-200", "0,0", "?,?"])
def test_a_row_with_no_coverage_names_no_cell(tmp_path, row):
    network = read(saved(tmp_path, f"ue,Serving PCI,RSRP\na,5,-80\nb,{row}\n"), LEGS)
    assert heard(network) == [("a", "5", -80)]
    assert "left out 1 mark for no cell" in " ".join(network.notes)


def test_an_id_that_the_cell_table_has_is_no_mark(tmp_path):
    path = saved(tmp_path, "ue,PCI,RSRP\na,0,-141\nb,65535,-80\n")
    assert len(read(path, cell_table(0, 65535)).links) == 2


def test_no_rnti_is_no_user_and_no_fix_is_no_position(tmp_path):
    text = "time,rnti,cell,sinr,lat,lon\n0,0,5,3,1,2\n1,17,5,4,50,8\n1,18,5,4,0,0\n"
    network = read(saved(tmp_path, text), LEGS)
    assert network.ues.select("ue", "lat").rows() == [("17", 50), ("18", None)]
    assert "1 row with no RNTI" in " ".join(network.notes)
    assert "no position, such as 0, 0 on line 4" in " ".join(network.notes)


@pytest.mark.parametrize(
    "line", ["3,b,M1,4.3,b,M1,9", "3,b,M1,4.\x7f1", "#@3,b,M1,4", "3,,M1,4", '3,b,M1,"4,,x']
)
def test_a_damaged_line_can_be_skipped(tmp_path, line):
    good = [f"{t},u{t},M1,{t}" for t in range(6)]
    path = saved(tmp_path, "\n".join(["time,ue,cell,sinr_db", *good[:3], line, *good[3:]]))
    assert "line 5" in (message := refusal(path))
    assert "--skip-bad-lines" in message
    with pytest.warns(InputWarning, match="skipped 1 damaged line of 7, such as .*line 5"):
        assert read_network(path, CELLS, skip_bad_lines=True).links["sinr_db"].to_list() == [
            *range(6)
        ]


def test_many_damaged_lines_are_refused_all_the_same(tmp_path):
    rows = "".join(f"u{k},M1,{'x' if k % 4 == 1 else 3}\n" for k in range(80))
    path = saved(tmp_path, "ue,cell,sinr_db\n" + rows)
    assert "--skip-bad-lines" not in refusal(path)
    assert "20 of 80 lines are damaged" in refusal(path, skip_bad_lines=True)


NSA = (
    "Timestamp Node CellID NetworkTech Level Qual SNR ARFCN PSC State SecondCell_NODE "
    "SecondCell_CELLID SecondCell_RSRP SecondCell_RSRQ SecondCell_SNR SecondCell_PSC "
    "SecondCell_ARFCN NCell1 NARFCN1 NRxLev1\n"
)


def gnettrack(folder, *rows):
    stamped = (f"2025.01.02_09.00.0{t} {row}\n" for t, row in enumerate(rows))
    return saved(folder, (NSA + "".join(stamped)).replace(" ", "\t"))


def test_gnettrack_rows_at_a_change_to_and_from_nsa(tmp_path, cli):
    anchor = "D 31 2 -77 -8 12 9 1850 9 1850 -77"
    path = gnettrack(
        tmp_path,
        "31 2 4G -76 -8 12 1850 9 D",
        "31 2 4G -101 -11 12 1850 9 D",
        f"31 2 5G -101 -11 6 632448 9 {anchor} 14 1850 -99",
        f"31 2 5G -77 -8 - 632448 9 {anchor}",
    )
    found = tmp_path / "cells.csv"
    assert cli("inspect", path, "--write-cells", found).exit_code == 0
    cells = pl.read_csv(found, infer_schema=False)
    assert cells.rows() == [("31/2", "macro", None, "1850"), ("31/2/NR", "small", None, "632448")]
    network = read(path, cells.with_columns(bandwidth_mhz=20))
    assert network.links.rows() == [
        ("1", "31/2", 12, -76), ("2", "31/2", 12, -77), ("2", "31/2/NR", 6, -101),
        ("3", "31/2", 12, -77),
    ]  # fmt: skip
    assert "neighbours beyond the header's last, in 1 row" in " ".join(network.notes)


def test_an_idle_reselection_is_no_handover(tmp_path):
    cells, states = [1, 1, 2, 2, 2, 3, 3, 1, 1], "DIIIDDIII"
    rows = (f"31 {cell} 4G -80 -8 9 1850 {cell} {s}" for cell, s in zip(cells, states, strict=True))
    trace = read_trace(gnettrack(tmp_path, *rows), cell_table("31/1", "31/2", "31/3"))
    assert replay(trace, policies=["logged"], max_links=1).table["handovers"].to_list() == [1]
    assert "2 changes of cell came by idle reselection" in " ".join(trace.notes)


def test_5g_lena_may_leave_the_cqi_out_of_its_header(tmp_path):
    text = "Time direction cellId bwpId rnti SINR(dB) corrupt TBler\n0.1 UL 2 0 1 9 0 0\n"
    text += "0.2 DL 2 0 1 21.5 13 0 0\n0.3 DL 2 0 0 3 2 0 0\n"
    path = saved(tmp_path, text.replace(" ", "\t"))
    assert read(path, cell_table(2)).links.rows() == [("2/1", "2", 21.5)]
    with pytest.raises(InputError, match="line 3: there are 10 fields"):
        read(saved(tmp_path, text.replace("21.5", "1 21.5").replace(" ", "\t")), cell_table(2))


def test_the_cell_table_to_fill_in_has_what_the_log_knows(tmp_path, cli):
    text = "LTE PCI,LTE EARFCN,LTE RSRP,NR PCI,NR ARFCN,NR RSRP\n5,1850,-80,90,632448,-95\n"
    one_leg = saved(tmp_path, "ue,PCI,EARFCN,RSRP\na,5,1850,-80\n", "lte.csv")
    for log, expected in (
        (saved(tmp_path, text), ["5,macro,,1850", "90,small,,632448"]),
        (one_leg, ["5,,,1850"]),
    ):
        found = log.with_suffix(".cells")
        assert cli("inspect", log, "--write-cells", found).exit_code == 0
        assert found.read_text(encoding="utf-8-sig").splitlines()[1:] == expected
