"""SINR from RSRP, beside SINRs that were measured."""

import numpy as np
import pytest

from dualcell import InputWarning, read_network, solve
from tests.readers.reading import read

NOISE_DBM_PER_HZ = -174 + 9


def cells(carriers, **columns):
    ids = [f"c{k}" for k in range(len(carriers))]
    return {"cell": ids, "tier": "macro", "bandwidth_mhz": 20, "carrier": list(carriers), **columns}


def links(rsrp, sinr):
    ids = [f"c{k}" for k in range(len(rsrp))]
    return {"ue": "u", "cell": ids, "rsrp_dbm": rsrp, "sinr_db": sinr}


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("seed", range(12))
def test_measurements_bring_back_what_the_list_leaves_out(seed):
    """The truth has spacings of every kind, and either unlisted cells or unreported RSRPs."""
    rng = np.random.default_rng(seed)
    carrier, scs_khz = np.repeat(["a", "b"], 4), rng.choice([15, 30, 120], 8)
    density = 10 ** rng.uniform(-16, -12, 8)
    hides_rsrp = seed % 2
    unlisted = 0 if hides_rsrp else np.repeat(10 ** rng.uniform(-15, -12, 2), 4)
    total = np.repeat(density.reshape(2, 4).sum(1), 4) + unlisted + 10 ** (NOISE_DBM_PER_HZ / 10)
    truth = db(density / (total - density))
    is_measured = np.isin(range(8), [0, 4, 5])
    rsrp = np.where(is_measured & hides_rsrp, np.nan, db(density * scs_khz * 1e3))
    table = links(rsrp, np.where(is_measured, truth, np.nan))
    found = read(table, cells(carrier, scs_khz=scs_khz)).links.sort("cell")
    assert found["sinr_db"].to_numpy() == pytest.approx(truth, abs=1e-6)


def test_spacings_are_summed_per_hertz():
    """At twice the spacing, 3 dB more RSRP is the same power."""
    table = links([-60.0, -60 + db(2)], [None, None])
    found = read(table, cells("aa", scs_khz=[15, 30])).links["sinr_db"]
    assert found.to_list() == pytest.approx([0, 0], abs=1e-4)


@pytest.mark.parametrize("rsrp", [-70.0, None])
def test_a_weak_neighbour_does_not_beat_a_measured_link(rsrp):
    network = read(links([rsrp, -100.0], [11.0, None]), cells("aa"))
    assert network.links["sinr_db"][1] < -11
    assert solve(network).assignment["macro_cell"].to_list() == ["c0"]


def test_a_light_load_takes_no_interference_away():
    found = read(links([-70.0, -72.0], [25.0, None]), cells("aa")).links["sinr_db"]
    assert found.to_list() == pytest.approx([25, -2], abs=1e-3)


def test_measurements_that_cannot_both_hold_still_give_a_low_sinr():
    found = read(links([None, None, -90.0], [10.0, 10.0, None]), cells("aaa")).links["sinr_db"]
    assert found[2] == pytest.approx(-db(20), abs=0.01)


def test_across_carriers_a_disagreement_is_measured_and_the_advice_works():
    noise_dbm = NOISE_DBM_PER_HZ + db(15e3)
    table = links([-80.0, -102.0], [9.0, None])
    with pytest.warns(InputWarning, match=f"is {-80 - noise_dbm - 9:.1f} dB higher.*'sinr_db='"):
        read_network(table, cells("ab"))
    alike = read(table, cells("ab"), columns={"sinr_db": ""}).links["sinr_db"]
    assert alike.to_list() == pytest.approx([-80 - noise_dbm, -102 - noise_dbm])
    read(links([-80.0, -102.0], [-81 - noise_dbm, None]), cells("ab"))
