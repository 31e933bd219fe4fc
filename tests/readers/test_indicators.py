"""CQI and RSRQ in place of an SINR, logs with no neighbours, and measured throughputs."""

import numpy as np
import pytest

from dualcell import InputError, InputWarning, read_network
from dualcell._model.network import parts_of
from dualcell._model.rates import CQI_BITS_PER_SYMBOL
from dualcell._readers.throughputs import read_throughputs
from tests.readers.reading import CELLS, cell_table, read, saved


def test_the_cqi_model_gives_back_each_cqis_efficiency():
    links = {"ue": range(15), "cell": "M1", "Wideband CQI": range(1, 16)}
    rates = read(links).rate_matrix("cqi")[:, 0]
    assert rates == pytest.approx(10 * 0.675 * np.array(CQI_BITS_PER_SYMBOL))


def test_sinr_counts_first_then_cqi_then_rsrq_then_rsrp(tmp_path):
    text = "ue,cell,rsrp,sinr,cqi,rsrq\na,M1,-80,3,9,-14\nb,M1,-80,,9,-14\nc,M1,-80,,0,-14\n"
    path = saved(tmp_path, text + "d,M1,-120,,255,n/a\n")
    with pytest.warns(InputWarning, match="disagree.*'sinr_db=' --column 'cqi=' --column 'rsrq"):
        sinr = read_network(path, CELLS).links["sinr_db"].to_list()
    assert sinr == pytest.approx([3, 11.0, -0.39, 3.24], abs=0.01)
    assert read(saved(tmp_path, text), columns={"cqi": ""}).links["sinr_db"][1] == sinr[2]


def test_rsrq_at_full_load_gives_the_true_sinr():
    sinr_db = np.array([-12.0, -3, 0, 8, 20])
    rsrq_db = -10 * np.log10(12 * (1 + 10 ** (-sinr_db / 10)))
    found = read({"ue": range(5), "cell": "M1", "SS-RSRQ": rsrq_db}).links["sinr_db"]
    assert found.to_numpy() == pytest.approx(sinr_db)


def test_rsrqs_that_full_load_cannot_give_stay_moderate():
    network = read({"ue": range(4), "cell": "M1", "rsrq": [-20, -12, -10, -4]})
    assert network.links["sinr_db"].to_list() == pytest.approx([-8.85, 1.84, 7.78, 15], abs=0.01)
    assert "half loaded" in " ".join(network.notes)


@pytest.mark.parametrize(
    "header",
    [
        "PCI,RSRP,RSRQ,CQI,N1 PCI,N1 RSRP,N1 RSRQ",
        "Serving PCI,Serving RSRP,RSRQ,CQI,nbCellIdentity_0,rsrp_nb0,rsrq_nb0",
        "LTE PCI,LTE RSRP,LTE RSRQ,CQI,NR PCI,NR RSRP,NR SS-RSRQ",
        "PCI (LTE pcell),RSRP (LTE pcell),RSRQ (LTE pcell),CQI (LTE pcell),"
        "PCI (LTE detected) - 1,RSRP (LTE detected) - 1,RSRQ (LTE detected) - 1",
    ],
)
def test_each_belongs_to_its_slot(tmp_path, header):
    path = saved(tmp_path, f"ue,{header}\na,1,-80,-12,9,2,-85,-14\nb,1,-80,-14,,2,-85,-12\n")
    found = read(path, cell_table(1, 2)).links["sinr_db"].to_list()
    assert found == pytest.approx([11, -0.39, -0.39, 4.94], abs=0.01)


def test_a_cqi_that_every_row_repeats_is_the_serving_cells():
    links = {"ue": "a", "cell": ["S1", "S2"], "rsrp": [-80, -100], "serving": [1, 0], "cqi": 9}
    serving, neighbour = read(links).links["sinr_db"]
    assert serving == pytest.approx(11)
    assert neighbour < -20


def test_a_log_with_no_neighbours_draws_a_warning(recwarn):
    read_network({"ue": list("aabb"), "cell": ["M1", "S1", "S1", "S2"], "rsrp": -90}, CELLS)
    read_network({"ue": list("ab"), "cell": ["S1", "S2"], "rsrp": -90, "cqi": 7}, CELLS)
    assert not recwarn
    for users, cells in (("ab", ["M1", "S1"]), ("aabb", ["M1", "S1", "M1", "S2"])):
        with pytest.warns(InputWarning, match="2 links comes from RSRP and noise alone"):
            read_network({"ue": list(users), "cell": cells, "rsrp": -90}, CELLS)


def test_a_drive_that_is_read_as_many_users_carries_a_caveat():
    drive = {"time": [0, 1, 2], "cell": "M1", "sinr_db": 5}
    (caveat,) = parts_of(read(drive)).origin.caveats
    assert "simultaneous users" in caveat
    assert "dualcell replay" in caveat
    for other in (read(drive, one_handset=True), read(drive | {"ue": list("abc")})):
        assert not parts_of(other).origin.caveats


@pytest.mark.filterwarnings("ignore::dualcell.InputWarning")
def test_the_public_drive_comes_near_what_its_cqi_implies(shared, cli, tmp_path):
    log, found = shared / "public/gnettrack/Orange_log.txt", tmp_path / "cells.csv"
    cli("inspect", log, "--write-cells", found)
    cells = cell_table(*(line.split(",")[0] for line in found.read_text().splitlines()[1:]))
    assert 31 < np.median(read_network(log, cells).rate_matrix("cqi").max(axis=1)) < 47


def test_throughputs_stay_with_the_links_of_their_own_time(tmp_path):
    text = "time,ue,cell,rsrp,cqi,Throughput (kbps),share\n"
    rows = "2,a,S1,-80,,500,0.5\n2,a,S2,-83,,,\n1,a,S2,-70,9,250,\n2,b,S1,-90,,100,0.5\n"
    found = read_throughputs(saved(tmp_path, text + rows), CELLS)
    assert (found.time_s.tolist(), found.moment.tolist()) == ([1, 2, 2], [0, 1, 1])
    assert found.links.start.tolist() == [0, 1, 3, 4]
    assert found.throughput_mbps[found.links.serving].tolist() == [0.25, 0.5, 0.1]
    assert found.is_measured_sinr.tolist() == [True, False, False, False]
    assert found.links.rate_mbps is None
    with pytest.raises(InputError, match="line 2: share '5' must be from 0 to 1"):
        read_throughputs(saved(tmp_path, text + rows.replace("0.5", "5")), CELLS)
    with pytest.raises(InputError, match="no throughput_mbps column among 'ue'"):
        read_throughputs({"ue": ["a"], "cell": "M1", "sinr_db": 3}, CELLS)
