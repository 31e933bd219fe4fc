"""Shapes, column choices, logs over time, ids and values."""

import datetime
import math

import numpy as np
import pandas as pd
import polars as pl
import pytest

from dualcell import InputWarning, read_network
from tests.readers.reading import CELLS, LINKS, ROWS, read, refusal, saved

BODY = LINKS.split("\n", 1)[1]
REPORTS = "u1,M1,-3.5,S1,12.25\nu2,S2,7,M1,0.125\n"
MATRIX = "u1,-3.5,12.25,\nu2,0.125,n/a,7\n"
NUMBERED = CELLS | {"cell": [1, 2, 3]}


@pytest.mark.parametrize(
    "header",
    [
        "ue,cell,sinr,cell_1,sinr_1",
        "IMSI,Serving PCI,SINR,N1 PCI,N1 SINR",
        "ue-id,nrCellIdentity,rssinr,nbCellIdentity_0,rssinr_nb0",
        "ue,serving_cell,serving_sinr_db,neighbour_cell,neighbour_sinr_db",
        "ue,L3 serving Id(m_cellId),L3 serving SINR,L3 neigh Id 1 (cellId),L3 neigh SINR 1",
        "ue,LTE PCI,LTE SINR,NR PCI,NR SS-SINR",
        "ue,macro_cell,macro_sinr_db,small_cell,small_sinr_db",
        "ue,PCI,SINR,PCI,SINR",
    ],
)
def test_report_slots_are_recognised(tmp_path, header):
    assert read(saved(tmp_path, f"{header}\n{REPORTS}")).links.rows() == ROWS


def test_a_star_or_the_order_pairs_slots(tmp_path):
    path = saved(tmp_path, "ue,from_a,q_a,from_b,q_b\n" + REPORTS)
    assert read(path, columns={"cell": "from_*", "sinr_db": "Q_*"}).links.rows() == ROWS
    listed = {"cell": ["from_a", "from_b"], "sinr_db": ["q_a", "q_b"]}
    assert read(path, columns=listed).links.rows() == ROWS
    assert "pairs up with" in refusal(path, columns={"cell": "from_*", "sinr_db": "q*"})


def test_a_slot_without_its_other_half_is_not_lost_in_silence(tmp_path):
    path = saved(tmp_path, "ue,cell,sinr,nb_cell_1,nb_level_1\n" + REPORTS)
    with pytest.warns(InputWarning, match="'nb_cell_1' went unread"):
        assert len(read_network(path, CELLS).links) == 2
    assert read(path, columns={"sinr_db": "nb_level_*"}).links.rows() == ROWS


def test_empty_slots_are_no_link_whatever_their_cell(tmp_path):
    rows = "u1,M1,1,2147483647,2147483647\nu2,M1,2,-1,n/a\nu3,M1,3\nu4,,,,\n"
    network = read(saved(tmp_path, "ue,cell,sinr_db,cell_1,sinr_1\n" + rows))
    assert network.links["ue"].to_list() == ["u1", "u2", "u3"]
    assert len(network.ues) == 4


@pytest.mark.parametrize(
    "header",
    ["ue,M1,S1,S2", ",M1,S1,S2", "who,m1,s1,s2", "ue,sinr_M1,sinr_S1,sinr_S2", "ue,M1 [dB],S1,S2"],
)
def test_a_matrix(tmp_path, header):
    assert sorted(read(saved(tmp_path, f"{header}\n{MATRIX}")).links.rows()) == sorted(ROWS)


@pytest.mark.parametrize(
    "header", ["ue,1,2,3", ",1,2,3", "who,01,02,03", "ue,cell_1,cell_2,cell_3"]
)
def test_a_matrix_of_numbered_cells(tmp_path, header):
    network = read(saved(tmp_path, f"Title\n{header}\n{MATRIX}"), NUMBERED)
    assert network.links["cell"].to_list() == ["1", "2", "1", "3"]


def test_what_a_matrix_holds(tmp_path):
    path = saved(tmp_path, "M1,S1,x,y\n-80,-95,3,4\n-101,,5,6\n")
    network = read(path)
    assert network.links.select("ue", "rsrp_dbm").rows() == [("1", -80), ("1", -95), ("2", -101)]
    assert "matrix of rsrp_dbm" in " ".join(network.notes)
    assert "each row is a user" in " ".join(network.notes)
    assert read(path, columns={"sinr_db": "*"}).links["sinr_db"].to_list() == [-80, -95, -101]
    assert "rate_mbps" in read(saved(tmp_path, "ue,M1\na,5\n", "rates.csv")).links
    assert "'rate_mbps=*'" in refusal(saved(tmp_path, "ue,M1,S1\na,5,900\n"))
    assert "'X9'" in refusal(saved(tmp_path, "ue,M1,X9\na,5,9\n"))
    assert "two columns are for the cell" in refusal(saved(tmp_path, "ue,M1,M1\na,5,9\n"))
    frame = pd.DataFrame([[1.0, 2.0]], index=["a"], columns=["S1", "M1"])
    assert read(frame).links.rows() == [("a", "S1", 1), ("a", "M1", 2)]


def test_an_unrecognised_user_column_is_pointed_out(tmp_path):
    path = saved(tmp_path, "handset,cell,sinr_db\n" + BODY)
    with pytest.warns(InputWarning, match="each row is a user. If it is among 'handset'"):
        assert len(read_network(path, CELLS).ues) == 4
    assert read(path, columns={"ue": "Handset"}).links.rows() == ROWS


def test_two_candidates_are_listed_with_the_flag_that_settles_it(tmp_path):
    path = saved(tmp_path, "ue,PCI,Cell ID,sinr_db\nu1,7,M1,3\n")
    message = refusal(path)
    assert "--column 'cell=PCI' or --column 'cell=Cell ID'" in message
    assert read(path, columns={"cell": "Cell ID"}).links.rows() == [("u1", "M1", 3)]
    assert len(read(saved(tmp_path, "ue,IMSI,PCI,cell,sinr_db\nu1,1,7,M1,3\n")).links) == 1
    assert "could be sinr_db" in refusal(saved(tmp_path, "ue,cell,sinr_db,sinr_db\nu1,M1,3,4\n"))


def test_mistyped_choices(tmp_path):
    path = saved(tmp_path, LINKS)
    assert "no file has such a column. Did you mean 'cell'" in refusal(path, columns={"ue": "cel"})
    assert "Did you mean 'sinr_db'" in refusal(path, columns={"sinr_bd": "sinr_db"})
    assert "--unknown-cells must be" in refusal(path, unknown_cells="keep")
    assert "--noise-figure must be" in refusal(path, noise_figure_db=math.nan)


def test_names_are_for_files_with_no_header(tmp_path):
    first = saved(tmp_path, "u1 M1 -3.5\nu1 S1 12.25\n", "a.txt")
    second = saved(tmp_path, "sinr,PCI,IMSI\n7,S2,u2\n0.125,M1,u2\n", "b.csv")
    assert read([first, second], names="ue,cell,sinr_db").links.rows() == ROWS
    assert "3 columns, but --names gives 2" in refusal(first, names=["ue", "cell"])
    numbers = saved(tmp_path, "1,2,2\n2,1,\n3,3,1\n")
    assert read(numbers, NUMBERED, names="ue,cell,sinr_db").links["ue"].to_list() == ["1", "3"]
    assert "there is no header" in refusal(numbers, NUMBERED)
    unknown = saved(tmp_path, "a;b;c\n" + BODY.replace(",", ";").replace(".", ","))
    assert read(unknown, names="ue,cell,sinr_db").links.rows() == ROWS


def log(times, values=None):
    values = range(len(times)) if values is None else values
    return {"time": times, "ue": "u", "cell": "M1", "sinr_db": list(values)}


@pytest.mark.parametrize(
    ("times", "at"),
    [
        ([10, 9, 2], 9.5),
        (["10,5", "9,25", "2"], "9.25"),
        (["2024-02-01T00:00:00", "2024-01-31 23:59:59.5", "2024-01-31"], "2024-01-31T23:59:59.7"),
        (["01/02/2024 08:00", "31/01/2024 09:00", "30/01/2024 10:00"], datetime.date(2024, 2, 1)),
        (["2/1/2024 1:00 PM", "2/1/2024 11:00 AM", "1/31/2024 12:30 AM"], "2024-02-01 12:00"),
        (["01.03.2024", "02.02.2024", "03.01.2024"], "2024-02-10"),
        (["1 Mar 2024", "Feb 2, 2024", "03-Jan-24"], "2024-02-10"),
        (["2024-01-01T10:00Z", "2024-01-01T11:30+02:00", "2024-01-01T09:00Z"], "09:45"),
        (["2024-01-01T12:00+02:00", "2024-01-01T11:00+02:00", "2024-01-01T08:00Z"], "11:30"),
        (["+3e+06ns", "+2000000.0ns", "+1e+06ns"], 2e6),
        (["20240102T090000", "20240101T110000", "20240101T100000"], "2024-01-02"),
        (["Wed Jan 10 09:00:00 2024", "Tue Jan  9 09:00:00 2024", "2024-01-01"], "2024-01-10"),
        (["10:00:00", "9:59:59.9", "9:00:00"], datetime.time(9, 59, 59, 950000)),
        ([1704067202000, 1704067201000, 1704067200000], "2024-01-01 00:00:01"),
        (np.array(["2024-03", "2024-02", "2024-01"], "datetime64[D]"), np.datetime64("2024-02-05")),
        (pd.to_datetime([3, 2, 1], unit="s", utc=True), datetime.datetime(1970, 1, 1, 0, 0, 2)),
        (pd.to_timedelta([3, 2, 1], unit="s"), 2),
    ],
)
def test_the_latest_report_counts(times, at):
    assert read(log(times)).links["sinr_db"].to_list() == [0]
    assert read(log(times), at=at).links["sinr_db"].to_list() == [1]


def test_a_date_column_joins_the_time_of_day():
    links = log(["00:01", "23:59"]) | {"Date": ["2024-01-02", "2024-01-01"]}
    assert read(links).links["sinr_db"].to_list() == [0]


def test_bad_times():
    assert "no report is that early" in refusal(log([5, 6]), at=1)
    assert "run from 5 to 6. Write it as a number" in refusal(log([5, 6]), at="noon")
    assert "Write it as 2024-" in refusal(log(["2024-01-01", "2024-01-02"]), at=3)
    assert "no time column" in refusal({"ue": [1], "cell": "M1", "sinr_db": 1}, at=1)
    assert "row 2: time 'soon' is not a time" in refusal(log(["1", "soon"]))
    assert "row 2: time (empty) is not a time" in refusal(log(["2024-01-01", None]))
    assert "the day or the month first" in refusal(log(["01/02/2024", "02/01/2024"]))
    assert len(read(log(["01/02/2024 10:00", "01/02/2024 11:00"])).links) == 1


def test_a_later_missing_value_ends_a_link():
    links = {"time": [1, 2, 1], "ue": "u", "cell": ["M1", "M1", "S1"], "sinr_db": [5, None, 6]}
    assert read(links).links.rows() == [("u", "S1", 6)]


def test_a_report_replaces_the_whole_of_an_earlier_one_across_files(tmp_path):
    header = "time,ue,cell,sinr_db,cell_1,sinr_1\n"
    late = saved(tmp_path, header + "2,u1,M1,3,S2,4\n3,u2,M1,5,,\n", "late.csv")
    early = saved(tmp_path, header + "1,u1,M1,1,S1,2\n", "early.csv")
    assert read([late, early]).links["sinr_db"].to_list() == [3, 4, 5]
    with pytest.warns(InputWarning, match="late.csv has no report up to 1"):
        network = read_network([late, early], CELLS, at=1)
    assert network.links.rows() == [("u1", "M1", 1), ("u1", "S1", 2)]
    assert len(network.ues) == 1


def test_a_link_listed_twice_keeps_the_stronger_value():
    with pytest.warns(InputWarning, match="1 link listed twice or more at one time"):
        assert read_network(log([2, 2, 1], [3, 4, 9]), CELLS).links["sinr_db"].to_list() == [4]


def test_one_file_may_give_the_rsrp_and_another_the_sinr():
    link = {"ue": ["u"], "cell": "M1"}
    network = read([link | {"sinr_db": 3}, link | {"rsrp_dbm": -90}])
    assert network.links.rows() == [("u", "M1", 3, -90)]


def test_padded_ids_are_one_user_across_files_but_not_within_one():
    first = {"ue": ["00015", "7", "07"], "cell": "01", "sinr_db": 1}
    network = read([first, {"ue": [15, 7], "cell": 2, "sinr_db": 2}], NUMBERED)
    assert network.links.select("ue", "cell").rows() == [
        *[("00015", "1"), ("00015", "2"), ("7", "1"), ("7", "2"), ("07", "1")]
    ]
    assert "links table 2: took user '15' to be '00015'." in network.notes


def test_ids_that_look_alike_stay_apart_with_a_warning():
    with pytest.warns(InputWarning, match="'anna', 'ANNA'"):
        network = read_network({"ue": ["anna", "ANNA"], "cell": "M1", "sinr_db": 1}, CELLS)
    assert len(network.ues) == 2


def column(header, values):
    return {"ue": list(range(len(values))), "cell": "M1", header: values}


@pytest.mark.parametrize(
    ("header", "values", "name", "expected"),
    [
        ("Rate (kbit/s)", [1500], "rate_mbps", [1.5]),
        ("rate_bps", [2e6], "rate_mbps", [2]),
        ("rate", ["1 Gb/s", "5"], "rate_mbps", [1000, 5]),
        ("rate", ["1,234.5", "2,000"], "rate_mbps", [1234.5, 2000]),
        ("rate", ["1.234,5", "2.000", "1\u00a0000"], "rate_mbps", [1234.5, 2000, 1000]),
        ("rate", ["0,125", "1,250"], "rate_mbps", [0.125, 1.25]),
        ("rate_mbps", [1e-9, 0], "rate_mbps", [1e-9, 0]),
        ("sinr", ["1,234", "-2.5"], "sinr_db", [1.234, -2.5]),
        ("SINR (linear)", [100, 0], "sinr_db", [20]),
        ("sinr_db", [-140, 135.5], "sinr_db", [-140, 135.5]),
        ("RSRP [W]", [1e-12], "rsrp_dbm", [-90]),
        ("rsrp_dbm", [-230, -20.5], "rsrp_dbm", [-230, -20.5]),
        ("rsrp", ["-90", "N/A", "2147483647", "", "-"], "rsrp_dbm", [-90]),
    ],
)
def test_values_and_units(header, values, name, expected):
    assert read(column(header, values)).links[name].to_list() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("header", "values", "message"),
    [
        ("rsrp", [45, 61], "row 1: rsrp '45' cannot be an RSRP in dBm. It looks like a 3GPP"),
        ("rsrp", [-90, 45], "row 2: rsrp '45' cannot be an RSRP in dBm. It looks like a 3GPP"),
        ("rsrp", [-90, 0], "If 0 means no value"),
        ("rsrp", [85.5, 101.2], "minus sign"),
        ("rsrp", [1e-12], "--column 'rsrp_w=rsrp'"),
        ("rsrp", [-855, -1012], "tenths of a dB"),
        ("rsrp", [-90, -999], "mark for a missing value"),
        ("sinr", [112, 115, 108, 90], "3GPP report index"),
        ("sinr", [0.5, 3000], "--column 'sinr_linear=sinr'"),
        ("SINR (index)", [3], "holds a report index"),
        ("SINR [MHz]", [3], "holds values in 'mhz'"),
        ("rate", [-1], "is negative"),
        ("rate", [5e7], "--column 'rate_bps=rate'"),
        ("rate", ["1,234"], "a decimal mark or a thousands mark"),
    ],
)
def test_impossible_values_name_their_likely_cause(header, values, message):
    assert message in refusal(column(header, values))


def test_doubtful_values_warn_and_a_name_may_state_the_unit():
    with pytest.warns(InputWarning, match="If these are RSRP"):
        read_network(column("sinr", [-80, -90, -100] * 2), CELLS)
    network = read(column("q", [1000]), columns={"sinr_linear": "q"})
    assert network.links["sinr_db"].to_list() == pytest.approx([30])


def sinr_db(signal_dbm, *others_dbm):
    return signal_dbm - 10 * math.log10(sum(10 ** (dbm / 10) for dbm in others_dbm))


NOISE_DBM = -174 + 10 * math.log10(15e3) + 9
HEARD = {"ue": "u", "cell": ["M1", "S1", "S2"], "rsrp_dbm": [-80, -90, -95]}


def test_sinr_comes_from_the_other_cells_on_the_carrier():
    expected = [sinr_db(-80, NOISE_DBM), sinr_db(-90, -95, NOISE_DBM), sinr_db(-95, -90, NOISE_DBM)]
    assert read(HEARD).links["sinr_db"].to_list() == pytest.approx(expected)
    cells = CELLS | {"carrier": ["a", "A", "b"], "scs_khz": [15, 15, 30]}
    noise = NOISE_DBM - 2
    expected = [
        sinr_db(-80, -90, noise),
        sinr_db(-90, -80, noise),
        -95 - noise - 10 * math.log10(2),
    ]
    network = read(HEARD, cells, noise_figure_db=7)
    assert network.links["sinr_db"].to_list() == pytest.approx(expected)


def test_a_very_strong_link_does_not_round_its_interference_away():
    with pytest.warns(InputWarning, match="Each was used"):
        network = read_network(HEARD | {"rsrp_dbm": [-80, 30.517, -125]}, CELLS)
    assert network.links["sinr_db"][1] == pytest.approx(sinr_db(30.517, -125, NOISE_DBM), abs=1e-9)


def test_a_given_sinr_is_kept_unless_its_column_is_turned_off():
    links = HEARD | {"sinr_db": [1, None, 3]}
    assert read(links).links["sinr_db"].to_list() == pytest.approx(
        [1, sinr_db(-90, -95, NOISE_DBM), 3]
    )
    assert read(links, columns={"sinr_db": ""}).links.equals(read(HEARD).links)


def test_unknown_cells(tmp_path):
    path = saved(tmp_path, "ue,cell,rsrp_dbm\nu,M1,-80\nu,X,-90\nv,Y,-70\n")
    message = refusal(path)
    assert message.startswith(f"{path}, line 3: 2 unknown cells")
    assert all(word in message for word in ("'X', 'Y'", "--unknown-cells interfere", "drop"))
    for fate, others in (("drop", []), ("interfere", [-90])):
        with pytest.warns(InputWarning, match="2 unknown cells"):
            network = read_network(path, CELLS, unknown_cells=fate)
        assert network.links["sinr_db"].to_list() == pytest.approx(
            [sinr_db(-80, *others, NOISE_DBM)]
        )
        assert network.ues["ue"].to_list() == ["u", "v"]


def test_the_raw_simulator_files_give_the_clean_trace(shared):
    raw, clean = shared / "public/ns-o-ran", shared / "cases/endc-trace"
    network = read(
        [raw / "MmWaveSinrTime.txt", raw / "cu-cp-cell-1.txt"],
        clean / "cells.csv",
        names="time,ue,cell,sinr_db",
        columns={"ue": "ueImsiComplete", "cell": "eNB id", "sinr_db": "sameCellSinr"},
    )
    expected = read(clean / "links.csv", clean / "cells.csv")
    assert sorted(network.links.rows()) == sorted(expected.links.rows())


@pytest.mark.parametrize("columns", [None, {"cell": "nbCellIdentity_*", "rsrp_dbm": "rsrp_nb*"}])
def test_the_public_reports_give_each_users_last_report(shared, columns):
    path = shared / "public/o-ran-sc/valid.csv"
    ids = [f"c{site}/{band}" for site in range(1, 14) for band in ("B2", "B13", "N77")]
    network = read(path, {"cell": ids, "tier": "macro", "bandwidth_mhz": 20}, columns=columns)
    last = pl.read_csv(path, infer_schema_length=None).sort("measTimeStampRf").group_by("ue-id")
    expected = last.last().select("ue-id", "nbCellIdentity_4", "rsrp_nb4").rows()
    assert len(network.links) == 20 * 6
    assert set(expected) <= set(network.links.select("ue", "cell", "rsrp_dbm").rows())
