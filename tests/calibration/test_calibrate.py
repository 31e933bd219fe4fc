"""`calibrate`: known curves are recovered, ns-3's rates are predicted, and bad input is refused."""

import json

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure

import dualcell

CELLS = pl.DataFrame({"cell": ["M", "S"], "tier": ["macro", "small"], "bandwidth_mhz": [10, 20]})
NOISE_MW = 10 ** ((-174 + 9) / 10) * 15e3


def truth(sinr_db):
    return np.minimum(0.5 * np.log2(1 + 10 ** (np.asarray(sinr_db) / 10)), 3.0)


def curve_at(fit, sinr_db):
    return np.interp(sinr_db, *fit.table.to_numpy().T, left=0)


def log_of(efficiency=truth, times=100, lowest_db=-5):
    """Five users a time, each on either cell, with equal shares."""
    random = np.random.default_rng(1)
    sinr_db = random.uniform(lowest_db, 30, 5 * times)
    rows = {
        "time_s": np.arange(5 * times) // 5,
        "ue": np.tile(list("abcde"), times),
        "cell": random.choice(["M", "S"], 5 * times),
        "sinr_db": sinr_db,
        "serving": True,
    }
    mhz = pl.col("cell").replace_strict({"M": 10, "S": 20}) / pl.len().over("time_s", "cell")
    return pl.DataFrame(rows).with_columns(throughput_mbps=mhz * pl.Series(efficiency(sinr_db)))


@pytest.fixture
def files(tmp_path):
    log_of().write_csv(tmp_path / "links.csv")
    CELLS.write_csv(tmp_path / "cells.csv")
    return tmp_path / "links.csv", "--cells", tmp_path / "cells.csv"


def test_noise_and_outliers_leave_a_rising_curve_near_the_truth():
    random = np.random.default_rng(2)
    factor = random.normal(1, 0.05, 1500) * np.where(random.random(1500) < 0.05, 4, 1)
    fit = dualcell.calibrate(log_of(lambda db: truth(db) * factor, times=300), CELLS)
    assert (np.diff(fit.table.to_numpy(), axis=0) >= 0).all()
    at = np.linspace(-4, 30, 69)
    assert curve_at(fit, at) == pytest.approx(truth(at), rel=0.08)


def test_a_share_overrules_equal_parts():
    quarter = 0.25 / pl.len().over("time_s", "cell")
    log = log_of().with_columns(pl.col("throughput_mbps") / 4, share=quarter)
    assert curve_at(dualcell.calibrate(log, CELLS), 10) == pytest.approx(truth(10), rel=0.01)


def test_the_curve_is_of_one_layer_that_sends_all_the_time():
    log = log_of(lambda db: 0.7 * np.maximum(truth(db), 2 * truth(db - 10 * np.log10(2))))
    fit = dualcell.calibrate(log, CELLS.with_columns(layers=2, dl_fraction=0.7))
    assert curve_at(fit, [5, 15, 25]) == pytest.approx(truth([5, 15, 25]), rel=0.02)


def test_a_derived_sinr_leaves_out_that_times_empty_cells():
    rows = [
        (time, ue, cell, rsrp, cell == serving, 5.0 if cell == serving else None)
        for time, ue, serving in ((0, "a", "M"), (0, "b", "M"), (1, "a", "M"), (1, "b", "S"))
        for cell, rsrp in (("M", -90.0), ("S", -100.0))
    ]
    names = ["time_s", "ue", "cell", "rsrp_dbm", "serving", "throughput_mbps"]
    log, cells = pl.DataFrame(rows, names, orient="row"), CELLS.with_columns(carrier=pl.lit("f"))
    alone, beside, weak = 1e-9 / NOISE_MW, 1e-9 / (1e-10 + NOISE_MW), 1e-10 / (1e-9 + NOISE_MW)
    for interference, first in (("load", alone), ("full", beside)):
        found = dualcell.calibrate(log, cells, interference=interference).points["sinr_db"]
        assert sorted(found) == pytest.approx(10 * np.log10([weak, beside, first, first]))


def test_the_error_is_of_times_that_were_not_fitted():
    later_faster = pl.col("throughput_mbps") * (1 + pl.col("time_s"))
    log = log_of(times=2).with_columns(later_faster)
    summary = dualcell.calibrate(log, CELLS).summary()
    assert summary["held_out"] == "times"
    assert summary["accuracy"]["fitted"]["within_10_percent"] <= 0.2


def test_links_weaker_than_any_measured_stay_usable():
    fit = dualcell.calibrate(log_of(lowest_db=10), CELLS)
    assert curve_at(fit, -7) == 0 < curve_at(fit, 0) < curve_at(fit, 5) < truth(10)


def test_rows_that_say_nothing_of_the_radio_are_left_out():
    log = log_of(lambda db: truth(db) * (np.arange(len(db)) % 3 == 0), lowest_db=1)
    with pytest.warns(dualcell.InputWarning, match="333 rows idle"):
        assert curve_at(dualcell.calibrate(log, CELLS), 25) == pytest.approx(3)
    with pytest.warns(dualcell.InputWarning, match="backhaul"):
        fit = dualcell.calibrate(log_of(), CELLS.with_columns(backhaul_mbps=pl.Series([None, 1])))
    assert set(fit.points["cell"]) == {"M"}


def test_one_handset_is_warned_of_and_one_row_is_not_tested():
    with pytest.warns(dualcell.InputWarning, match="one user at a time"):
        summary = dualcell.calibrate(log_of().head(1), CELLS).summary()
    assert summary["held_out"] is None and "fitted" not in summary["accuracy"]


def test_the_command_writes_a_curve_that_solve_takes(cli, files, tmp_path):
    curve, out = tmp_path / "rates.csv", tmp_path / "out"
    run = cli("calibrate", *files, "--curve", curve, "--out", out)
    assert run.exit_code == 0 and "saturated traffic" in " ".join(run.stdout.split())
    assert pl.read_csv(curve).equals(dualcell.calibrate(tmp_path).table)
    assert "<svg" in (out / "report.html").read_text("utf-8")
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    assert summary == json.loads(cli("calibrate", tmp_path, "--json").stdout)
    assert (summary["format_version"], summary["rows"], summary["times"]) == (1, 500, 100)
    network = dualcell.read_network({"ue": ["a"], "cell": ["M"], "sinr_db": [10.0]}, CELLS)
    assert network.rate_matrix(curve)[0, 0] == pytest.approx(10 * truth(10), rel=0.01)


def test_the_plot_shows_the_points_and_the_curve():
    fit = dualcell.calibrate(log_of(), CELLS)
    points, curve, *_ = dualcell.plots.rate_fit(fit, Figure().add_subplot()).lines
    assert points.get_ydata() == pytest.approx(truth(points.get_xdata()))
    assert curve.get_ydata() == pytest.approx(curve_at(fit, curve.get_xdata()))


@pytest.mark.parametrize("throughput", ["absent", None, 0.0])
def test_a_log_with_no_throughput_is_refused(cli, files, tmp_path, throughput):
    log = log_of().drop("throughput_mbps")
    if throughput != "absent":
        log = log.with_columns(throughput_mbps=pl.lit(throughput, pl.Float64))
    log.write_csv(files[0])
    run = cli("calibrate", *files, "--curve", tmp_path / "rates.csv")
    assert run.exit_code == 2 and "links.csv" in run.stderr and "throughput" in run.stderr
    assert not (tmp_path / "rates.csv").exists()


def test_a_throughput_in_another_unit_is_refused():
    with pytest.raises(dualcell.InputError, match=r"3,000 bit/s/Hz.* in Mb/s"):
        dualcell.calibrate(log_of(lambda db: 1000 * truth(db)), CELLS)


def test_other_mistakes_are_refused(cli, files):
    for arguments, cause in (
        (("hetnet",), "no measurements"),
        ((*files, "--at", 3), "--at is not for calibrate"),
        ((*files, "--curve", files[0]), "would overwrite an input"),
    ):
        run = cli("calibrate", *arguments)
        assert run.exit_code == 2 and cause in run.stderr


def ns3_ratios(folder, log, rate_model):
    """Measured over predicted, for links above -3 dB. SINR and shares are worked out here."""
    cells, mw = pl.read_csv(folder / "cells.csv"), 10 ** (pl.col("rsrp_dbm") / 10)
    log = log.join(cells, on="cell").with_columns(n=pl.col("serving").sum().over("time_s", "cell"))

    def sinr_db(sent):
        return 10 * (mw / (sent.sum().over("ue", "carrier") - mw + NOISE_MW)).log10()

    log = log.with_columns(sinr_db=sinr_db(mw * (pl.col("n") > 0)), full_db=sinr_db(mw))
    log = log.filter("serving", pl.col("full_db") > -3)
    network = dualcell.read_network(log.select("ue", "cell", "sinr_db"), cells)
    assert network.ues["ue"].equals(log["ue"])
    whole_cell_mbps = network.rate_matrix(rate_model).sum(axis=1)
    return (log["throughput_mbps"] * log["n"]).to_numpy() / whole_cell_mbps


def test_cqi_predicts_ns3(shared):
    folder = shared / "cases" / "ns3-rates"
    assert np.median(ns3_ratios(folder, pl.read_csv(folder / "log.csv"), "cqi")) == pytest.approx(
        1, abs=0.15
    )


@pytest.mark.parametrize("half", [0, 1])
def test_half_of_the_ns3_runs_predict_the_other_half(shared, half):
    folder = shared / "cases" / "ns3-rates"
    log, is_fitted = pl.read_csv(folder / "log.csv"), pl.col("time_s") % 2 == half
    curve = dualcell.calibrate(log.filter(is_fitted), folder / "cells.csv").table
    assert np.mean(np.abs(ns3_ratios(folder, log.filter(~is_fitted), curve) - 1) <= 0.1) >= 0.9
