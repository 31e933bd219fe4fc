"""`save`, map.geojson, and a folder that is written again."""

import json

import numpy as np
import polars as pl
import pyogrio
import pytest

import dualcell
from dualcell import InputError, read_network, save, solve

LINKS = {"ue": ['a "1"', 'a "1"', "b", "c"], "cell": list("MSMS"), "rate_mbps": [9, 7, 4, 5]}


def placed(lon=(11.57, 11.58, 11.575, 11.571)):
    cells = {"cell": ["M", "S"], "tier": ["macro", "small"], "bandwidth_mhz": [10, 10]}
    cells |= {"lat": [48.13, 48.14], "lon": lon[:2]}
    ues = {"ue": ['a "1"', "b"], "lat": [48.135, 48.131], "lon": lon[2:]}
    return read_network(LINKS, cells, ues)


def names(folder):
    return {path.name for path in folder.iterdir()}


def test_save_writes_what_out_writes(cli, tmp_path):
    assert cli("solve", "paper", "--out", tmp_path / "a").exit_code == 0
    page = save(solve(dualcell.load_scenario("paper").drop(0)), tmp_path / "b")
    assert names(tmp_path / "a") == names(page.parent)
    for name in ("assignment.csv", "cell_results.csv", "report.html"):
        assert (tmp_path / "a" / name).read_bytes() == (page.parent / name).read_bytes()


def test_a_gis_library_opens_the_map(tmp_path):
    save(solve(placed(), method="3c-only"), tmp_path)
    about = pyogrio.read_info(tmp_path / "map.geojson", force_total_bounds=True)
    assert (about["crs"], about["features"]) == ("EPSG:4326", 2 + 2 + 3)
    np.testing.assert_allclose(about["total_bounds"], [11.57, 48.13, 11.58, 48.14])
    features = json.loads((tmp_path / "map.geojson").read_text())["features"]
    assert [(f["properties"], f["geometry"]["coordinates"]) for f in features][-1] == (
        {
            "kind": "link",
            "ue": 'a "1"',
            "cell": "S",
            "tier": "small",
            "share": 0.5,
            "rate_mbps": 3.5,
        },
        [[11.575, 48.135], [11.58, 48.14]],
    )


def test_a_link_is_cut_at_the_antimeridian(tmp_path):
    save(solve(placed((179.99, 180.01, 179.99, 179.98)), method="3c-only"), tmp_path)
    last = json.loads((tmp_path / "map.geojson").read_text())["features"][-1]["geometry"]
    assert last["coordinates"] == [
        [[179.99, 48.135], [180, 48.1375]],
        [[-180, 48.1375], [-179.99, 48.14]],
    ]


def test_no_file_of_an_earlier_result_is_left(tmp_path):
    plain = solve(dualcell.load_scenario("paper").drop(0))
    usual = names(save(plain, tmp_path).parent)
    network = placed()
    trace = dualcell.load_scenario("paper", {"mobility.duration_s": 1, "users.count": 2}).trace(0)
    for earlier in (
        dualcell.compare(network),
        solve(network, "pf", current=[0, 0, 1], max_moves=1),
        dualcell.simulate_traffic(network, 1, "single", files=100),
        dualcell.replay(trace, ["a3"], max_links=1, frontier=True, time_limit=0),
    ):
        assert names(save(earlier, tmp_path).parent) - usual
        assert names(save(plain, tmp_path).parent) == usual

    (tmp_path / "moves.csv").write_text("my own notes")
    assert names(save(plain, tmp_path).parent) == {*usual, "moves.csv"}


def test_save_overwrites_no_input(tmp_path):
    pl.DataFrame(LINKS).write_csv(tmp_path / "assignment.csv")
    result = solve(read_network(tmp_path / "assignment.csv", placed().cells))
    with pytest.raises(InputError, match="would overwrite an input"):
        save(result, tmp_path)
    with pytest.raises(TypeError, match="not Network"):
        save(result.network, tmp_path)


def test_a_network_gives_plain_arrays_and_escaped_html():
    cells = {"cell": ["M", "<b>"], "tier": ["macro", "small"], "bandwidth_mhz": [10, 20]}
    network = read_network({"ue": [1, 1, 2], "cell": ["M", "<b>", "M"], "sinr": [0, 0, 30]}, cells)
    np.testing.assert_allclose(network.rate_matrix(), [[10, 20], [10 * np.log2(1001), 0]])
    np.testing.assert_allclose(network.rate_matrix("truncated"), [[6, 12], [44, 0]])
    np.testing.assert_array_equal(network.sinr_matrix(), [[0, 0], [30, np.nan]])
    assert np.isnan(network.rsrp_matrix()).all() and not network.serving_matrix().any()
    assert (network.is_small.tolist(), network.weights.tolist()) == ([False, True], [1, 1])
    assert "&#x27;sinr&#x27;" in network._repr_html_()
